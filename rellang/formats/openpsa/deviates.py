"""Random deviates. Each becomes an uncertain parameter, which a trial draws once."""

from decimal import Decimal
from itertools import pairwise
from statistics import NormalDist
from typing import Protocol

from rellang.diagnostics import Mistake
from rellang.formats.openpsa.elements import content, expect, subtree
from rellang.formats.openpsa.probes import Probes
from rellang.formats.openpsa.terms import Term, call, listed, number, total
from rellang.formats.openpsa.view import View
from rellang.formats.xml import Element

_PLAIN = {
    "uniform-deviate": ("uniform", "low", "high"),
    "normal-deviate": ("normal", "mean", "sd"),
    "gamma-deviate": ("gamma", "shape", "scale"),
    "beta-deviate": ("beta", "a", "b"),
}
"""The distribution of each deviate that maps directly, and the names of its two arguments."""


class Arguments(Protocol):
    """Reads the expressions inside a deviate, as `values.Numbers` does."""

    @property
    def container(self) -> str: ...

    @property
    def view(self) -> View: ...

    def term(self, element: Element) -> Term: ...

    def constant_term(self, element: Element) -> Term: ...

    def named(self, role: str, value: Term, is_uncertain: bool, key: object) -> Term: ...


def is_deviate(element: Element) -> bool:
    return element.tag in (*_PLAIN, "lognormal-deviate", "histogram")


def draw(element: Element, numbers: Arguments) -> Term:
    """Return the value of a deviate.

    A distribution cannot change with time. Where its location or its scale does, a standard
    one is drawn, and then moved and stretched.
    """

    def drawn(law: Term) -> Term:
        return numbers.named("draw", law, True, element)

    tag, span = element.tag, element.span
    has_scale = tag not in ("beta-deviate", "histogram")
    if not (has_scale and numbers.view.is_timed(element, numbers.container)):
        return drawn(distribution(element, numbers))
    zero, one = number(Decimal(0), span), number(Decimal(1), span)
    if tag == "lognormal-deviate":
        first, *spread = content(element, 2, 3)
        is_by_mean = len(spread) == 2  # Otherwise the first is mu, the logarithm of the median.
        scale = numbers.term(first) if is_by_mean else numbers.term(first).exp()
        return scale * drawn(_lognormal(one if is_by_mean else zero, spread, numbers))
    first, second = content(element, 2, 2)
    if tag == "gamma-deviate":
        standard = call("gamma", span, shape=numbers.constant_term(first), scale=one)
        return numbers.term(second) * drawn(standard)
    if tag == "normal-deviate":
        standard = call("normal", span, mean=zero, sd=one)
        return numbers.term(first) + numbers.term(second) * drawn(standard)
    share = drawn(call("uniform", span, low=zero, high=one))
    return numbers.term(first) * (1 - share) + numbers.term(second) * share


def distribution(element: Element, numbers: Arguments) -> Term:
    """Return the call that gives a deviate's distribution."""
    if element.tag == "histogram":
        return _histogram(element, numbers)
    if element.tag == "lognormal-deviate":
        first, *spread = content(element, 2, 3)
        return _lognormal(numbers.constant_term(first), spread, numbers)
    function, *names = _PLAIN[element.tag]
    values = map(numbers.constant_term, content(element, 2, 2))
    return call(function, element.span, **dict(zip(names, values, strict=True)))


def _lognormal(first: Term, spread: list[Element], numbers: Arguments) -> Term:
    """It has mu and sigma, or else a mean, an error factor and that factor's level."""
    second, *others = map(numbers.constant_term, spread)
    if not others:
        return call("lognormal", first.span, median=first.exp(), sigma=second)
    (stated,) = others
    translation, what = numbers.view.translation, "the level of a lognormal deviate"
    level = Probes(translation).required(stated, what)
    if not 0.5 < level < 1:
        hint = 'write it as `<float value="0.95"/>`'
        raise Mistake(f"{what} must lie between 0.5 and 1, and is {level:g}", stated.span, hint)
    if any(part.tag == "parameter" for part in subtree(spread[1])):
        hint = "change it in the file, since `--set` does not reach it"
        translation.warn(f"{what} is fixed at {level:g} when the file is read", stated.span, hint)
    if level == 0.95:
        return call("lognormal", first.span, mean=first, error_factor=second)
    sigma = second.call("log") / NormalDist().inv_cdf(level)
    return call("lognormal", first.span, mean=first, sigma=sigma)


def _histogram(element: Element, numbers: Arguments) -> Term:
    span = element.span
    numbers.view.translation.warn(
        "a histogram's bins are read as SCRAM reads them, each as an upper bound and a weight; "
        "the specification and XFTA take the second number as the value, "
        "and the bin's width as its weight",
        span,
        "check that the first number of each `<bin>` is a value of the parameter",
    )
    start, *bins = content(element, 2)
    rows = [[*map(numbers.constant_term, content(expect(row, "bin"), 2, 2))] for row in bins]
    bounds = [numbers.constant_term(start), *(bound for bound, _ in rows)]
    parts = [call("uniform", span, low=low, high=high) for low, high in pairwise(bounds)]
    weights = [weight for _, weight in rows]
    return call("mixture", span, *parts, weights=listed(weights, span) / total(weights))
