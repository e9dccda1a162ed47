"""Open-PSA files as statements. They are read together, since they may refer to each other."""

from decimal import Decimal

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, listing
from rellang.formats.openpsa.attributes import stray_attributes
from rellang.formats.openpsa.definitions import (
    Definition,
    Definitions,
    attribute,
    content,
    label,
    truth,
)
from rellang.formats.openpsa.formulas import boolean, formula
from rellang.formats.openpsa.terms import Term, call, listed, target
from rellang.formats.openpsa.values import Numbers, is_deviate
from rellang.formats.xml import Element, parse_xml
from rellang.syntax import ast

_TO_HOURS = {"years": ("*", 8760), "years-1": ("/", 8760), "fit": ("*", 1e-9)}
_UNITS = ("bool", "int", "float", "demands", "hours", "hours-1", *_TO_HOURS)
_MODELS = {
    "beta-factor": ("beta_factor", "beta"),
    "MGL": ("mgl", "factors"),
    "alpha-factor": ("alpha_factor", "alphas"),
    "phi-factor": ("phi_factor", "factors"),
}


def read_open_psa(sources: list[Source]) -> tuple[list[ast.Statement], list[Diagnostic]]:
    diagnostics: list[Diagnostic] = []
    roots = []
    for source in sources:
        try:
            roots.append(_root(source))
            diagnostics += stray_attributes(roots[-1])
        except Mistake as mistake:
            diagnostics.append(mistake.diagnostic)
    if not roots:
        return [], diagnostics
    span = roots[0].span
    statements: list[ast.Statement] = [
        ast.Mission(ast.Number(Decimal(8760), "h", span), span, True)
    ]
    definitions = Definitions(roots, diagnostics)
    for kind, read in _READERS.items():
        for definition in definitions.of_kind(kind):
            try:
                read(definition, definitions, statements)
            except Mistake as mistake:
                diagnostics.append(mistake.diagnostic)
    if any(d.kind in ("event-tree", "initiating-event") for d in definitions.all):
        from rellang.formats.openpsa.event_trees import EventTrees

        try:
            EventTrees(definitions, statements).read()
        except Mistake as mistake:
            diagnostics.append(mistake.diagnostic)
    return statements, sorted(diagnostics, key=lambda d: d.severity)[: limits.ERRORS]


def _root(source: Source) -> Element:
    root = parse_xml(source)
    if root.tag not in ("opsa-mef", "open-psa"):
        hint = "an Open-PSA file starts with `<opsa-mef>`; a Petri net's name must end in .pnml"
        raise Mistake(f"`<{root.tag}>` does not start an Open-PSA model", root.span, hint)
    return root


def _gate(
    definition: Definition, definitions: Definitions, statements: list[ast.Statement]
) -> None:
    element, span = definition.element, definition.element.span
    if definition.kind == "gate":
        value = formula(content(element, 1, 1)[0], definition.container, definitions)
    else:
        value = boolean(any(map(truth, content(element, 0, 1))), span)
    statements.append(ast.Gate("gate", target(definition.name, span), value, label(element), span))


def _event(
    definition: Definition, definitions: Definitions, statements: list[ast.Statement]
) -> None:
    element, span = definition.element, definition.element.span
    if element.tag == "basic-event":
        return  # a member of a common-cause group, which gives it its law
    if not (parts := content(element, 0, 1)):
        hint = 'give it one, such as `<float value="0.001"/>`'
        raise Mistake(f"the basic event `{definition.name}` has no probability", span, hint)
    law = Numbers(definition.name, definition.container, definitions, statements).law(parts[0])
    statements.append(ast.Component((target(definition.name, span),), law, label(element), span))


def _parameter(
    definition: Definition, definitions: Definitions, statements: list[ast.Statement]
) -> None:
    element, span, name = (
        definition.element,
        definition.element.span,
        definitions.renamed[definition],
    )
    numbers = Numbers(name, definition.container, definitions, statements)
    (value,) = content(element, 1, 1)
    unit = element.attributes.get("unit", "float")
    if unit not in _UNITS:
        raise Mistake(f"`{unit}` is no Open-PSA unit", span, f"choose {listing(_UNITS, 'or', 9)}")
    is_drawn = is_deviate(value) and unit not in _TO_HOURS
    term = numbers.distribution(value) if is_drawn else numbers.term(value)
    if unit in _TO_HOURS and _is_in_own_unit(value, definition, definitions):
        term = term.join(*_TO_HOURS[unit])
        message = f"`{name}` is converted from `{unit}` to hours, which not every tool does"
        hint = "any time or rate that goes with it must state its unit, or be in hours"
        definitions.diagnostics.append(Diagnostic("warning", message, span, hint))
    statements.append(ast.Param(target(name, span), term.node, is_drawn, label(element), span))


def _is_in_own_unit(value: Element, definition: Definition, definitions: Definitions) -> bool:
    """False for another name of something that has a unit, and so is in hours already."""
    parts = [value]
    for part in parts:
        parts += part.children
        found = part.tag == "parameter" and definitions.require(
            "parameter", part, definition.container
        )
        if found:
            parts += found.element.children if len(parts) < 10_000 else []
        if part.tag == "system-mission-time" or (
            found and found.element.attributes.get("unit") in _UNITS[4:]
        ):
            if part is value:
                return False
            raise Mistake(
                f"`{definition.name}` states a unit, and is computed from values that have units",
                definition.element.span,
                "remove its `unit`: those values are converted to hours, and so is the result",
            )
    return True


def _group(
    definition: Definition, definitions: Definitions, statements: list[ast.Statement]
) -> None:
    element, span, name = (
        definition.element,
        definition.element.span,
        definitions.renamed[definition],
    )
    model = attribute(element, "model")
    if model not in _MODELS:
        raise Mistake(
            f"the CCF model `{model}` is not supported", span, f"choose {listing(_MODELS, 'or')}"
        )
    parts = {part.tag: part for part in content(element, 3, 3)}
    if not {"members", "distribution"} <= set(parts) or not {"factor", "factors"} & set(parts):
        raise Mistake(
            "a CCF group needs `<members>`, `<distribution>` and `<factors>`", span, "add them"
        )
    numbers = Numbers(name, definition.container, definitions, statements)
    members = [
        target(definitions.require("basic-event", member, definition.container).name, member.span)
        for member in content(parts["members"], 2)
    ]
    # The format splits the probability, even where it comes from a rate.
    law = ast.FixedLaw("fails", numbers.term(content(parts["distribution"], 1, 1)[0]).node, span)
    statements.append(ast.Component(tuple(members), law, None, span))

    lowest = {"beta-factor": len(members), "MGL": 2}.get(model, 1)
    given = content(parts["factors"], 1) if "factors" in parts else [parts["factor"]]
    levels = {f.attributes.get("level", str(n)).strip(): f for n, f in enumerate(given, lowest)}
    wanted = [str(level) for level in range(lowest, lowest + len(given))]
    if set(levels) != set(wanted) or lowest + len(given) > len(members) + 1:
        message = f"the levels of `{model}` must run from {lowest} up, to {len(members)} at most"
        raise Mistake(message, given[0].span, "give one factor for each level")
    factors = [numbers.term(content(levels[level], 1, 1)[0]) for level in wanted]
    function, keyword = _MODELS[model]
    value = factors[0] if model == "beta-factor" else listed(factors, span)
    whole = call(function, span, *(Term(member.name) for member in members), **{keyword: value})
    statements.append(ast.Ccf(target(name, span), whole.node, label(element), span))


_READERS = {
    "parameter": _parameter,
    "gate": _gate,
    "house-event": _gate,
    "CCF-group": _group,
    "basic-event": _event,
}
