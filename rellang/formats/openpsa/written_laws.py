"""Laws and uncertain numbers as Open-PSA expressions."""

import math
from collections.abc import Callable
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from rellang.diagnostics import Mistake
from rellang.ir import distributions as ir
from rellang.ir.expressions import Deviate, Expression, Operation, Uncertain, subexpressions
from rellang.ir.items import Component
from rellang.ir.laws import Fixed, Lifetime, Profile

_TAGS = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"},
    **{"==": "eq", "!=": "df", "<": "lt", ">": "gt", "<=": "leq", ">=": "geq"},
}
_DEVIATES = {
    ir.Uniform: ("uniform-deviate", "low", "high"),
    ir.Normal: ("normal-deviate", "mean", "sd"),
    ir.Gamma: ("gamma-deviate", "shape", "scale"),
    ir.Beta: ("beta-deviate", "a", "b"),
}
_MOST_TERMS = 2_000


def element(tag: str, *children: Element) -> Element:
    made = Element(tag)
    made.extend(children)
    return made


class Laws:
    def __init__(self, data: Element, fresh: Callable[[str], str]) -> None:
        self.data, self.fresh = data, fresh
        self._deviates: dict[Deviate, str] = {}

    def law(self, component: Component) -> Element:
        law = component.law
        if isinstance(law, Fixed | Profile):
            if isinstance(law, Fixed) and law.fails == 1 and law.works:
                hint = "Open-PSA holds only the probability of failure, which rounds to 1"
                raise Mistake(f"`{component.name}` works too rarely to be written", hint=hint)
            return self._within(law.fails, 0.0, 1.0)
        assert isinstance(law, Lifetime)
        life, repair = law.distribution, law.repair
        if isinstance(life, ir.Weibull) and not (repair or law.tests):
            return self._timed("Weibull", life.scale, life.shape, life.location)
        if isinstance(life, ir.Exponential) and (not life.rate or not (repair or law.tests)):
            return self._timed("exponential", life.rate)
        if isinstance(life, ir.Exponential) and law.tests:
            (test,) = law.tests
            return self._timed("periodic-test", life.rate, test.interval, test.first)
        if isinstance(life, ir.Exponential) and isinstance(repair, ir.Exponential):
            return self._timed("GLM", 0.0, life.rate, repair.rate)
        raise Mistake(
            f"Open-PSA has no law for `{component.name}`",
            hint="it has fixed probabilities, Weibull lifetimes, and exponential ones with "
            "exponential repair or with proof tests",
        )

    def _timed(self, tag: str, *values: float) -> Element:
        arguments = (self._within(value, 1e-300, 1e300) for value in values)
        return element(tag, *arguments, Element("system-mission-time"))

    def _within(self, expression: Expression, low: float, high: float) -> Element:
        """SCRAM refuses a varying value unless it can see that it stays in range."""
        written = self.value(expression)
        if not isinstance(expression, Uncertain | Operation):
            return written
        return element("min", element("max", written, self.value(low)), self.value(high))

    def value(self, expression: Expression) -> Element:
        written: dict[int, Element] = {}
        for count, part in enumerate(subexpressions(expression)):
            if count > _MOST_TERMS:
                raise Mistake("this expression is too long to be written", hint="simplify it")
            if isinstance(part, Operation):
                made = _operation(part.operator, [written[id(x)] for x in part.operands])
            elif isinstance(part, Uncertain):
                made = self.value(part.expression)
            elif isinstance(part, Deviate):
                made = Element("parameter", name=self._deviate(part))
            elif isinstance(part, float | int):
                made = Element("float", value=repr(min(float(part), 1e300)))
            else:
                made = Element("system-mission-time")
            written[id(part)] = made
        return written[id(expression)]

    def _deviate(self, deviate: Deviate) -> str:
        if deviate not in self._deviates:
            drawn = self._distribution(deviate)
            self._deviates[deviate] = self.fresh(deviate.name)
            SubElement(self.data, "define-parameter", name=self._deviates[deviate]).append(drawn)
        return self._deviates[deviate]

    def _distribution(self, deviate: Deviate) -> Element:
        law = deviate.distribution
        if isinstance(law, ir.Lognormal):
            is_plain = not isinstance(law.median, Uncertain)
            mu = (
                self.value(math.log(law.median))
                if is_plain
                else element("log", self.value(law.median))
            )
            return element("lognormal-deviate", mu, self.value(law.sigma))
        if type(law) in _DEVIATES:
            tag, *fields = _DEVIATES[type(law)]
            return element(tag, *(self.value(getattr(law, name)) for name in fields))
        if isinstance(law, ir.Mixture):
            bins = [part for part in law.parts if isinstance(part, ir.Uniform)]
            if len(bins) == len(law.parts) and all(a.high == b.low for a, b in pairwise(bins)):
                rows = zip(bins, law.weights, strict=True)
                parts = (element("bin", self.value(b.high), self.value(w)) for b, w in rows)
                return element("histogram", self.value(bins[0].low), *parts)
        hint = "it has uniform, normal, lognormal, gamma and beta deviates, and histograms"
        raise Mistake(f"Open-PSA has no deviate for `{deviate.name}`", hint=hint)


def _operation(operator: str, operands: list[Element]) -> Element:
    if operator == "expm1":
        return element("sub", element("exp", *operands), Element("float", value="1"))
    if operator == "%":
        whole = element("floor", element("div", *operands))
        return element("sub", operands[0], element("mul", whole, operands[1]))
    return element("df" if operator == "xor" else _TAGS.get(operator, operator), *operands)
