"""Common-cause groups."""

from typing import NamedTuple

from rellang.diagnostics import Mistake, Span, listing
from rellang.formats.openpsa.definitions import Definition
from rellang.formats.openpsa.elements import attribute, content, expect, label, only_child, parts
from rellang.formats.openpsa.formulas import whole
from rellang.formats.openpsa.probes import Probes
from rellang.formats.openpsa.terms import Term, call, listed, target, total
from rellang.formats.openpsa.values import Numbers
from rellang.formats.xml import Element
from rellang.syntax import ast

_MODELS = {
    "beta-factor": ("beta_factor", "beta"),
    "MGL": ("mgl", "factors"),
    "alpha-factor": ("alpha_factor", "alphas"),
    "phi-factor": ("phi_factor", "factors"),
}
"""The function of each model, and the argument that takes its factors."""
_ROUNDING = 1e-3
"""Published alpha factors have about three digits, so a sum this near to 1 is taken as meant."""


class CcfTerms(NamedTuple):
    """What a group says, whatever its members are named."""

    model: str
    probability: ast.Expression
    factors: ast.Expression

    def statements(
        self, name: str, members: list[ast.Name], element: Element
    ) -> list[ast.Statement]:
        span = element.span
        function, keyword = _MODELS[self.model]
        split = call(function, span, *map(Term, members), **{keyword: Term(self.factors)})
        # The format splits the probability, even where it comes from a rate.
        law = ast.FixedLaw("fails", self.probability, span)
        targets = tuple(target(member.text, member.span) for member in members)
        return [
            ast.Component(targets, law, None, span),
            ast.Ccf(target(name, span), split.node, label(element), span),
        ]


def members_of(group: Definition, numbers: Numbers) -> list[Definition]:
    definitions = numbers.view.translation.definitions
    named = content(_parts(group.element)["members"], 2)
    return [definitions.require("basic-event", member, group.container) for member in named]


def read_group(group: Definition, numbers: Numbers) -> CcfTerms:
    element, span = group.element, group.element.span
    model = attribute(element, "model")
    if model not in _MODELS:
        message = f"the CCF model `{model}` is not supported"
        raise Mistake(message, span, f"choose {listing(_MODELS, 'or')}")
    found = _parts(element)
    given = content(found["factors"], 1) if "factors" in found else [found["factor"]]
    ordered = _by_level(given, model, len(content(found["members"], 2)))
    factors = [numbers.constant_term(only_child(factor)) for factor in ordered]
    value = factors[0] if model == "beta-factor" else listed(factors, span)
    if model == "alpha-factor" and not _sum_to_one(factors, numbers, span):
        value = value / total(factors)
    return CcfTerms(model, numbers.term(only_child(found["distribution"])).node, value.node)


def _parts(element: Element) -> dict[str, Element]:
    is_single = any(child.tag == "factor" for child in element.children)
    return parts(element, ("members", "distribution", "factor" if is_single else "factors"))


def _by_level(factors: list[Element], model: str, size: int) -> list[Element]:
    """Return the factors of a group of `size` members, by the number of them that fail."""
    lowest = {"beta-factor": size, "MGL": 2}.get(model, 1)
    levels = {
        whole(factor, "level") if "level" in factor.attributes else level: expect(factor, "factor")
        for level, factor in enumerate(factors, lowest)
    }
    wanted = range(lowest, lowest + len(factors))
    if set(levels) != set(wanted) or wanted[-1] > size:
        message = f"the levels of `{model}` must run from {lowest} up, to {size} at most"
        raise Mistake(message, factors[0].span, "give one factor for each level")
    return [levels[level] for level in wanted]


def _sum_to_one(alphas: list[Term], numbers: Numbers, span: Span) -> bool:
    """Return whether they do in any case, and warn if they are known not to."""
    translation = numbers.view.translation
    summed = Probes(translation).constant(total(alphas))
    if summed is not None and abs(summed - 1) > _ROUNDING:
        message = f"the alpha factors of `{numbers.owner}` sum to {summed:.6g}"
        translation.warn(message, span, "only their ratios count; check that none is missing")
        return False
    return all(alpha.literal is not None for alpha in alphas)
