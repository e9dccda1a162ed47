"""The attributes of a Galileo basic event, and the law that they make."""

from collections.abc import Container
from dataclasses import dataclass

from rellang.diagnostics import Diagnostic, Mistake, Span, listing
from rellang.formats import building
from rellang.formats.building import binary, call, literal, number
from rellang.formats.formulas import Dialect
from rellang.formats.galileo.elements import GalileoElement
from rellang.syntax import ast

_LAWS = ({"prob"}, {"lambda"}, {"lambda", "phases"}, {"rate", "shape"}, {"mean", "stddev"})
"""The sets of attributes that make a law. The qualifiers may stand beside them."""
_QUALIFIERS = {"dorm", "res", "repair", "interval"}
_WITHOUT_EFFECT = {"cov": 1, "res": 0, "repl": 1, "repair": 0, "phases": 1, "interval": 0}
"""The value at which each of these attributes changes nothing."""
_WAYS_OUT = {
    "cov": "model an uncovered failure as an event of its own",
    "repl": "list each replica as an event of its own",
    "aph": "write the stages as a `petri` net in rellang",
}


class GalileoDialect(Dialect):
    """Numbers, and arithmetic on them and on the file's parameters."""

    hint = "write a number such as 0.5 or 1/400, or declare a name with `param x;`"

    def __init__(self, parameters: Container[str]) -> None:
        self._parameters = parameters

    def name(self, text: str, span: Span) -> ast.Expression | None:
        return ast.Name(text, span) if text in self._parameters else None

    def of(self, key: ast.Name, value: ast.Name) -> ast.Expression:
        """Return the value of the attribute `key=value`."""
        return self.read(value.text, f"`{key.text}`", value.span)


@dataclass
class GalileoEvent:
    """A basic event whose attributes are known to make a law."""

    name: ast.Name
    given: dict[str, ast.Expression]
    """Its attributes, less those that change nothing. `res` is already part of `lambda`."""
    can_fail: ast.Expression | None
    """The probability that it can fail at all, which is what `prob` means beside `lambda`."""
    span: Span

    @property
    def dormancy(self) -> ast.Expression:
        return self.given.get("dorm", number(1, self.span))

    @property
    def is_on_demand(self) -> bool:
        """Whether it is failed from the start or never."""
        return "prob" in self.given

    @property
    def can_rest(self) -> bool:
        """Whether it ages at another speed as an idle spare."""
        return not self.is_on_demand and literal(self.dormancy) != 1

    def law(self, tested_every: ast.Expression | None = None) -> ast.Law:
        span = self.span
        if self.is_on_demand:
            return ast.FixedLaw("fails", self.given["prob"], span)
        repair = self.given.get("repair")
        values = {
            "repair": repair and call("exponential", span, rate=repair),
            "tested": tested_every,
            "dormancy": self.given.get("dorm"),
        }
        clauses = (ast.Clause(word, value, value.span) for word, value in values.items() if value)
        return ast.LifetimeLaw(self._life(), tuple(clauses), span)

    def _life(self) -> ast.Expression:
        given, span = self.given, self.span
        if "shape" in given:
            return call("weibull", span, shape=given["shape"], scale=given["rate"])
        if "mean" in given:
            median = call("exp", span, given["mean"])
            return call("lognormal", span, median=median, sigma=given["stddev"])
        if "phases" in given and literal(given["lambda"]) != 0:
            return call("gamma", span, shape=given["phases"], scale=binary(1, "/", given["lambda"]))
        return call("exponential", span, rate=given["lambda"])

    def component(self, tested_every: ast.Expression | None = None) -> list[ast.Statement]:
        """Return the statements that declare it, unless a net follows its stages."""
        law = self.law(tested_every)
        if not self.can_fail:
            return [building.component(self.name, law)]
        assert isinstance(law, ast.LifetimeLaw)
        if "repair" in self.given or tested_every:
            # A mixture would decide again after each repair whether the event can fail.
            life = building.suffixed(self.name, "life")
            return [building.component(life, law), *self.failing_with(life)]
        never = call("exponential", self.span, rate=number(0, self.span))
        weights = ast.List((self.can_fail, binary(1, "-", self.can_fail)), self.span)
        mixed = call("mixture", self.span, law.distribution, never, weights=weights)
        return [building.component(self.name, law._replace(distribution=mixed))]

    def failing_with(self, condition: ast.Expression) -> list[ast.Statement]:
        """Return the statements by which it is failed while the condition holds, if it can fail."""
        if not self.can_fail:
            return [building.gate(self.name, condition)]
        can_fail = building.suffixed(self.name, "can fail")
        return [
            building.component(can_fail, ast.FixedLaw("fails", self.can_fail, self.span)),
            building.gate(self.name, binary(can_fail, "and", condition)),
        ]


def read_event(
    element: GalileoElement, values: GalileoDialect, warnings: list[Diagnostic]
) -> GalileoEvent:
    """Return the event of an element, and add to `warnings` where tools read it differently."""
    name, attributes = element.name, element.attributes
    span = attributes[0][0].span.to(attributes[-1][1].span)
    given = _effective(attributes, values)
    can_fail = given.pop("prob", None) if "lambda" in given else None
    law = given.keys() - _QUALIFIERS
    if law not in _LAWS:
        found = listing(sorted(law)) or "no distribution"
        hint = "give `lambda` (and `phases`), `prob`, `shape` and `rate`, or `mean` and `stddev`"
        raise Mistake(f"`{name.text}` has {found}, which makes no law", span, hint)
    if "repair" in given and law == {"prob"}:
        hint = "give it a `lambda` in place of `prob`, or remove `repair`"
        raise Mistake("`repair` of an event that has only `prob` is not supported", span, hint)
    if restored := given.pop("res", None):
        if law != {"lambda"}:
            hint = "scale the law by the share of faults that are not restored, and remove `res`"
            raise Mistake(f"`res` beside {listing(sorted(law))} is not supported", span, hint)
        if not 0 <= (literal(restored) or 0) <= 1:
            raise Mistake("`res` must be a share from 0 to 1", restored.span, "correct the value")
        given["lambda"] = binary(given["lambda"], "*", binary(1, "-", restored))
    if law.isdisjoint({"lambda", "prob"}):
        reading = "`rate` is the scale" if "rate" in given else "these describe the logarithm"
        message = f"as in Storm, {reading} of the lifetime"
        hint = "tools differ here, so check that this is meant"
        warnings.append(Diagnostic("warning", message, span, hint))
    if can_fail and literal(can_fail) != 0 and literal(given["lambda"]) == 0:
        message = f"as in DFTCalc, `{name.text}` never fails, since its `lambda` is 0"
        hint = "for a failure from the start, give only `prob`"
        warnings.append(Diagnostic("warning", message, span, hint))
    if can_fail and literal(can_fail) == 1:
        can_fail = None
    return GalileoEvent(name, given, can_fail, span)


def _effective(
    attributes: list[tuple[ast.Name, ast.Name]], values: GalileoDialect
) -> dict[str, ast.Expression]:
    """Return the attributes less those that change nothing."""
    given: dict[str, ast.Expression] = {}
    read = _QUALIFIERS.union(*_LAWS)
    seen = set()
    for key, text in attributes:
        word = key.text.lower()
        if word in seen:
            raise Mistake(f"`{word}` is given twice", key.span, "remove one, or add a missing `;`")
        seen.add(word)
        if word in _WITHOUT_EFFECT and literal(values.of(key, text)) == _WITHOUT_EFFECT[word]:
            continue
        if word not in read:
            message = f"the attribute `{key.text}={text.text}` is not supported"
            raise Mistake(message, key.span, _WAYS_OUT.get(word, "mend its name, or remove it"))
        given[word] = values.of(key, text)
    return given
