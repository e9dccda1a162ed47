"""Numeric expressions, random deviates and built-in laws. Every time is a bare number of hours."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import reduce
from statistics import NormalDist

from rellang.diagnostics import Mistake
from rellang.formats.openpsa.definitions import Definitions, attribute, content, truth, unsupported
from rellang.formats.openpsa.formulas import boolean
from rellang.formats.openpsa.terms import Term, call, listed, number, target
from rellang.formats.xml import Element
from rellang.syntax import ast

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,6})?")
_FOLDS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_PAIRS = {"pow": "^", "eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
_FUNCTIONS = (
    "abs",
    "exp",
    "log",
    "sqrt",
    "ceil",
    "floor",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
)
_DERIVED: dict[str, Callable[[Term], Term]] = {
    "neg": lambda x: -x,
    "not": lambda x: x.join("==", 0),
    "log10": lambda x: x.call("log") / x.lift(10).call("log"),
    "sinh": lambda x: (x.call("exp") - (-x).call("exp")) / 2,
    "cosh": lambda x: (x.call("exp") + (-x).call("exp")) / 2,
    "tanh": lambda x: ((x * 2).call("exp") - 1) / ((x * 2).call("exp") + 1),
}
_DEVIATES = {
    "uniform-deviate": ("uniform", "low", "high"),
    "normal-deviate": ("normal", "mean", "sd"),
    "gamma-deviate": ("gamma", "shape", "scale"),
    "beta-deviate": ("beta", "a", "b"),
}
_BUILT_IN = {"exponential": (2, 2), "GLM": (4, 4), "Weibull": (4, 4), "periodic-test": (4, 11)}


def is_deviate(element: Element) -> bool:
    return element.tag in (*_DEVIATES, "lognormal-deviate", "histogram")


class Numbers:
    """The expressions of one definition. A deviate inside them becomes a parameter of its own."""

    def __init__(
        self,
        owner: str,
        container: str,
        definitions: Definitions,
        statements: list[ast.Statement],
        test: Callable[[Element], bool] | None = None,
    ) -> None:
        self.owner, self.container = owner, container
        self.definitions, self.statements, self.test = definitions, statements, test

    def term(self, element: Element) -> Term:
        tag, span = element.tag, element.span
        if tag in ("float", "int"):
            return number(_decimal(element), span)
        if tag in ("bool", "constant"):
            return Term(boolean(truth(element), span))
        if tag.startswith("test-") and self.test:
            return Term(boolean(self.test(element), span))
        if tag == "pi":
            return number(Decimal(repr(math.pi)), span)
        if tag == "system-mission-time":
            _check_hours(element)
            return call("time", span) / Term(ast.Number(Decimal(1), "h", span))
        if tag == "parameter":
            return self._parameter(element)
        if is_deviate(element):
            name = self.definitions.fresh(f"{self.owner}_draw")
            drawn = self.distribution(element).node
            self.statements.append(ast.Param(target(name, span), drawn, True, None, span))
            return Term(ast.Name(name, span))
        if tag in _BUILT_IN:
            return _unavailability(element, self._terms(element, *_BUILT_IN[tag]))
        if tag == "switch":
            *cases, default = content(element, 1)
            result = self.term(default)
            for case in reversed(cases):
                condition, then = self._terms(case, 2, 2)
                result = _choice(condition, then, result)
            return result
        return self._operation(element)

    def _terms(self, element: Element, least: int, most: float = math.inf) -> list[Term]:
        return [self.term(child) for child in content(element, least, most)]

    def _operation(self, element: Element) -> Term:
        tag = element.tag
        if tag in _FOLDS:
            return reduce(lambda x, y: x.join(_FOLDS[tag], y), self._terms(element, 1))
        if tag in _PAIRS:
            first, second = self._terms(element, 2, 2)
            return first.join(_PAIRS[tag], second)
        if tag in _FUNCTIONS or tag in _DERIVED:
            (x,) = self._terms(element, 1, 1)
            return _DERIVED[tag](x) if tag in _DERIVED else x.call(tag)
        if tag in ("min", "max"):
            return call(tag, element.span, *self._terms(element, 1))
        if tag == "mean":
            terms = self._terms(element, 1)
            return reduce(Term.__add__, terms) / len(terms)
        if tag == "mod":
            first, second = self._terms(element, 2, 2)
            return first.join("%", second)
        if tag in ("and", "or"):
            return reduce(
                lambda x, y: x.join(tag, y), (x.join("!=", 0) for x in self._terms(element, 1))
            )
        if tag == "ite":
            return _choice(*self._terms(element, 3, 3))
        raise unsupported(element, (*_FOLDS, *_PAIRS, *_BUILT_IN, *_DEVIATES, "float", "parameter"))

    def _parameter(self, element: Element) -> Term:
        found = self.definitions.find("parameter", attribute(element, "name"), self.container)
        if not found and attribute(element, "name") in ("true", "false", "inf", "mission"):
            found = self.definitions.require("parameter", element, self.container)
        if not found:
            return Term(ast.Name(attribute(element, "name"), element.span))
        stated, own = element.attributes.get("unit"), found.element.attributes.get("unit")
        if stated and stated != own:
            message = f"`{found.name}` is used in `{stated}`, but defined in `{own or 'no unit'}`"
            raise Mistake(message, element.span, "state the same unit in both places")
        return Term(ast.Name(self.definitions.renamed[found], element.span))

    def distribution(self, element: Element) -> Term:
        span = element.span
        if element.tag in _DEVIATES:
            function, *names = _DEVIATES[element.tag]
            return call(function, span, **dict(zip(names, self._terms(element, 2, 2), strict=True)))
        if element.tag == "histogram":
            start, *bins = content(element, 2)
            rows = [self._terms(row, 2, 2) for row in bins]
            lows = [self.term(start), *(row[0] for row in rows)]
            parts = [
                call("uniform", span, low=low, high=row[0])
                for low, row in zip(lows, rows, strict=False)
            ]
            total = reduce(Term.__add__, (row[1] for row in rows))
            return call(
                "mixture", span, *parts, weights=listed([row[1] for row in rows], span) / total
            )
        first, second, *level = self._terms(element, 2, 3)
        if not level:
            return call("lognormal", span, median=first.call("exp"), sigma=second)
        if level[0].literal == Decimal("0.95"):
            return call("lognormal", span, mean=first, error_factor=second)
        if not 0.5 < (chance := float(level[0].literal or 0)) < 1:
            message = "the level of a lognormal deviate must be a number between 0.5 and 1"
            raise Mistake(message, level[0].span, 'write it as `<float value="0.95"/>`')
        return call(
            "lognormal", span, mean=first, sigma=second.call("log") / NormalDist().inv_cdf(chance)
        )

    def law(self, element: Element) -> ast.Law:
        """A lifetime where the expression is one, so that `mttf` and the like can answer."""
        span = element.span
        parts = content(element, *_BUILT_IN[element.tag]) if element.tag in _BUILT_IN else []
        if not parts or not self._is_mission_time(parts[-1]):
            return ast.FixedLaw("fails", self.term(element).node, span)
        terms = [self.term(part) for part in parts[:-1]]
        clauses: dict[str, Term] = {}
        if element.tag == "Weibull":
            shift = {"location": terms[2]} if terms[2].literal != 0 else {}
            life = call("weibull", span, shape=terms[1], scale=terms[0], **shift)
        elif element.tag == "GLM" and terms[0].literal == 0:
            life = call("exponential", span, rate=terms[1])
            clauses = (
                {"repair": call("exponential", span, rate=terms[2])}
                if terms[2].literal != 0
                else {}
            )
        elif element.tag == "exponential" or (element.tag, len(terms)) == ("periodic-test", 3):
            life = call("exponential", span, rate=terms[0])
            clauses = dict(zip(("tested", "first"), terms[1:], strict=False))
        else:
            whole = _unavailability(element, [*terms, self.term(parts[-1])])
            return ast.FixedLaw("fails", whole.node, span)
        return ast.LifetimeLaw(
            life.node, tuple(ast.Clause(k, x.node, span) for k, x in clauses.items()), span
        )

    def _is_mission_time(self, element: Element) -> bool:
        if element.tag == "parameter":
            found = self.definitions.find("parameter", attribute(element, "name"), self.container)
            element = content(found.element, 1, 1)[0] if found else element
        if element.tag == "system-mission-time":
            _check_hours(element)
        return element.tag == "system-mission-time"


def _check_hours(time: Element) -> None:
    if (unit := time.attributes.get("unit", "hours")) != "hours":
        hint = "remove the `unit`, and give each rate its own in a parameter"
        raise Mistake(f"the mission time is in hours, and not in `{unit}`", time.span, hint)


def _decimal(element: Element) -> Decimal:
    text = attribute(element, "value")
    if element.children or element.text:
        content(element, 0, 0)
    if not _NUMBER.fullmatch(text):
        hint = "write it like 0.001 or 1e-3, with a decimal point and a plain minus"
        raise Mistake(f"`{text}` is not a number", element.span, hint)
    return Decimal(text)


def _choice(condition: Term, then: Term, otherwise: Term) -> Term:
    return condition.join("!=", 0) * then + condition.join("==", 0) * otherwise


def _failed(rate: Term, time: Term) -> Term:
    return 1 - (-(rate * time)).call("exp")


def _unavailability(element: Element, terms: list[Term]) -> Term:
    *terms, time = terms
    if element.tag == "exponential":
        return _failed(terms[0], time)
    if element.tag == "Weibull":
        scale, shape, shift = terms
        return 1 - (-(((time - shift).call("max", 0) / scale) ** shape)).call("exp")
    if element.tag == "GLM":
        initial, rate, repair = terms
        settled = _failed(rate + repair, time)
        return initial * (1 - settled) + rate / (rate + repair) * settled
    if len(terms) > 4:
        hint = "the forms with 4 and with 5 arguments are supported"
        raise Mistake(
            f"`<periodic-test>` with {len(terms) + 1} arguments is not supported",
            element.span,
            hint,
        )
    rate, interval, first = terms[0], terms[-2], terms[-1]
    passed = (((time - first) / interval).call("ceil") - 1).call("max", 0)
    since = (time - first - passed * interval).call("max", 0)
    later = _failed(rate, since)
    if len(terms) == 4:
        later = _with_repair(rate, terms[1], interval, first, passed, since)
    return time.join("<=", first) * _failed(rate, time) + time.join(">", first) * later


def _with_repair(
    rate: Term, repair: Term, interval: Term, first: Term, passed: Term, since: Term
) -> Term:
    """What is found failed at a test is then under repair. Over the tests, a geometric series."""

    def carried(time: Term) -> Term:
        decays = [x * (-(x * time)).call("exp") for x in (repair, rate)]
        return (decays[0] - decays[1]) / (repair - rate)

    ratio = carried(interval)
    series = (1 - ratio**passed) / (1 - ratio)
    at_test = _failed(rate, first) * ratio**passed + _failed(rate, interval) * series
    return at_test * carried(since) + _failed(rate, since)
