"""Numbers, functions of time and uncertain parameters as Open-PSA expressions."""

import math
from collections.abc import Callable
from itertools import pairwise
from statistics import NormalDist
from xml.etree.ElementTree import Element, SubElement

from rellang.diagnostics import Mistake
from rellang.ir import distributions as ir
from rellang.ir.expressions import Deviate, Expression, Operation, Uncertain, subexpressions

LARGEST = 1e300
"""This stands for infinity, which SCRAM does not read."""

_TAGS = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow", "xor": "df"},
    **{"==": "eq", "!=": "df", "<": "lt", ">": "gt", "<=": "leq", ">=": "geq"},
}
_DEVIATES = {
    ir.Uniform: ("uniform-deviate", "low", "high"),
    ir.Normal: ("normal-deviate", "mean", "sd"),
    ir.Gamma: ("gamma-deviate", "shape", "scale"),
    ir.Beta: ("beta-deviate", "a", "b"),
}
_LEVEL = 0.95
"""The usual level of an error factor."""
_LONGEST = 40
"""A part with more elements becomes a parameter, so that neither depth nor repeats can grow."""


def element(tag: str, *children: Element) -> Element:
    made = Element(tag)
    made.extend(children)
    return made


class Values:
    """Writes expressions, and defines in `data` the parameters that they need."""

    def __init__(self, data: Element, fresh: Callable[[str], str]) -> None:
        self._data, self._fresh = data, fresh
        self._deviates: dict[Deviate, Element] = {}

    def within(self, expression: Expression, low: float, high: float) -> Element:
        """SCRAM refuses a varying value unless it can see that it stays in range."""
        written = self.value(expression)
        if not isinstance(expression, Uncertain | Operation):
            return written
        return self.clamped(written, low, high)

    def clamped(self, written: Element, low: float, high: float) -> Element:
        return element("min", element("max", written, self.value(low)), self.value(high))

    def value(self, expression: Expression) -> Element:
        written: dict[int, Element] = {}
        for part in subexpressions(expression):
            if isinstance(part, Operation):
                made = _operation(part.operator, [written[id(x)] for x in part.operands])
            elif isinstance(part, Uncertain):
                made = self.value(part.expression)
            elif isinstance(part, Deviate):
                made = self._deviate(part)
            elif isinstance(part, float | int):
                made = Element("float", value=repr(max(min(float(part), LARGEST), -LARGEST)))
            else:
                made = Element("system-mission-time")
            is_long = sum(1 for _ in made.iter()) > _LONGEST
            written[id(part)] = self._parameter("term", made) if is_long else made
        return written[id(expression)]

    def _parameter(self, wanted: str, value: Element) -> Element:
        name = self._fresh(wanted)
        SubElement(self._data, "define-parameter", name=name).append(value)
        return Element("parameter", name=name)

    def _deviate(self, deviate: Deviate) -> Element:
        if deviate not in self._deviates:
            self._deviates[deviate] = self._parameter(deviate.name, self._distribution(deviate))
        return self._deviates[deviate]

    def _distribution(self, deviate: Deviate) -> Element:
        law = deviate.distribution
        if isinstance(law, ir.Lognormal):
            return element("lognormal-deviate", *map(self.value, _lognormal_arguments(law)))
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


def _lognormal_arguments(law: ir.Lognormal) -> tuple[Expression, Expression, float]:
    """Return the mean, the error factor and its level. Older schemas have no other form."""
    median, sigma, score = law.median, law.sigma, NormalDist().inv_cdf(_LEVEL)
    if not isinstance(median, Uncertain) and not isinstance(sigma, Uncertain):
        return median * math.exp(sigma**2 / 2), math.exp(score * sigma), _LEVEL
    half_variance = Operation("/", (Operation("*", (sigma, sigma)), 2.0))
    mean = Operation("*", (median, Operation("exp", (half_variance,))))
    error_factor = Operation("exp", (Operation("*", (score, sigma)),))
    return mean, error_factor, _LEVEL


def _operation(operator: str, operands: list[Element]) -> Element:
    if operator == "expm1":
        return element("sub", element("exp", *operands), Element("float", value="1"))
    if operator == "%":
        whole = element("floor", element("div", *operands))
        return element("sub", operands[0], element("mul", whole, operands[1]))
    return element(_TAGS.get(operator, operator), *operands)
