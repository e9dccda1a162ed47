"""The statement that declares one gate, event or parameter."""

from decimal import Decimal

from rellang.diagnostics import Span
from rellang.formats import building
from rellang.formats.openpsa import laws
from rellang.formats.openpsa.definitions import Definition
from rellang.formats.openpsa.elements import content, label, only_child, truth
from rellang.formats.openpsa.formulas import atleast, boolean, chain, formula
from rellang.formats.openpsa.plain import OPERAND, PlainDefinition
from rellang.formats.openpsa.terms import target
from rellang.formats.openpsa.translation import Translation
from rellang.formats.openpsa.values import Numbers
from rellang.formats.openpsa.view import View
from rellang.syntax import ast

Declaration = ast.Gate | ast.Component | ast.Param


def numbers_of(definition: Definition, view: View) -> Numbers:
    return Numbers(view.translation.name_of(definition), definition.container, view)


def declaration(definition: Definition, view: View) -> Declaration:
    """Return a definition as the files give it, with its references as the view has them."""
    element = definition.element
    if definition.kind == "gate":
        value = formula(only_child(element), definition.container, view)
        return gate(definition, value, view)
    if definition.kind == "house-event":
        is_true = any(map(truth, content(element, 0, 1)))  # Without a constant, it is false.
        return gate(definition, boolean(is_true, element.span), view)
    if definition.kind == "parameter":
        numbers = numbers_of(definition, view)
        term, is_drawn = laws.parameter_value(definition, only_child(element), numbers)
        return parameter(definition, term.node, is_drawn, view)
    if not (expressions := content(element, 0, 1)):
        return event(definition, ast.FixedLaw("unknown", None, element.span))
    return event(definition, laws.law(expressions[0], numbers_of(definition, view)))


def plain_declaration(definition: Definition, translation: Translation) -> Declaration | None:
    """Return what `declaration` would for a plain definition with no mistake, or else None."""
    element, span = definition.element, definition.own.span
    if not isinstance(element, PlainDefinition):
        return None
    match, own = element.match, ast.Target(definition.own, (), span)
    text, value, connective, least = match.group("label", "value", "connective", "min")
    text = text and " ".join(text.split())
    if value:
        if not (law := translation.plain_laws.get(value)):
            number = ast.Number(Decimal(value), None, Span(span.source, *match.span("float")))
            law = ast.FixedLaw("fails", number, number.span)
            if number.value <= 1:  # A wrong one needs its own place, for the error.
                translation.plain_laws[value] = law
        return ast.Component((own,), law, text or None, span)
    operands, find, container = [], translation.definitions.find, definition.container
    for kind, name in OPERAND.findall(match.string, *match.span("operands")):
        found = find(kind, name, container)
        if not found or kind not in (found.kind, "event"):
            return None
        operands.append(found.own)
    if translation.constraints:
        return None
    if not least:
        return ast.Gate("gate", own, chain(connective, operands, span), text or None, span)
    place = Span(span.source, match.start("formula"), match.start("operands"))
    return ast.Gate("gate", own, atleast(int(least), operands, place), text or None, span)


def gate(definition: Definition, value: ast.Expression, view: View) -> ast.Gate:
    """Return a gate's statement. A top gate also gets the constraints of the substitutions."""
    span, translation = definition.own.span, view.translation
    if translation.constraints and definition in translation.tops:
        value = chain("and", [value, *translation.constraints], span)
    return ast.Gate("gate", building.target(definition.own), value, label(definition.element), span)


def event(definition: Definition, law: ast.Law) -> ast.Component:
    own = building.target(definition.own)
    return ast.Component((own,), law, label(definition.element), own.span)


def parameter(
    definition: Definition, value: ast.Expression, is_drawn: bool, view: View
) -> ast.Param:
    span, name = definition.element.span, view.translation.name_of(definition)
    return ast.Param(target(name, span), value, is_drawn, label(definition.element), span)


def renamed(statement: Declaration, name: str) -> Declaration:
    own = target(name, statement.span)
    if isinstance(statement, ast.Component):
        return statement._replace(targets=(own,))
    return statement._replace(target=own)
