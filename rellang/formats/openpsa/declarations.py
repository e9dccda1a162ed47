"""The statement that declares one gate, event or parameter."""

from rellang.formats.openpsa import laws
from rellang.formats.openpsa.definitions import Definition
from rellang.formats.openpsa.elements import content, label, only_child, truth
from rellang.formats.openpsa.formulas import boolean, chain, formula
from rellang.formats.openpsa.terms import target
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
        return gate(
            definition, boolean(any(map(truth, content(element, 0, 1))), element.span), view
        )
    numbers = numbers_of(definition, view)
    if definition.kind == "parameter":
        term, is_drawn = laws.parameter_value(definition, only_child(element), numbers)
        return parameter(definition, term.node, is_drawn, view)
    if expressions := content(element, 0, 1):
        return event(definition, laws.law(expressions[0], numbers))
    return event(definition, ast.FixedLaw("unknown", None, element.span))


def gate(definition: Definition, value: ast.Expression, view: View) -> ast.Gate:
    span, translation = definition.element.span, view.translation
    if translation.constraints and definition in translation.tops:
        value = chain("and", [value, *translation.constraints], span)
    return ast.Gate("gate", target(definition.name, span), value, label(definition.element), span)


def event(definition: Definition, law: ast.Law) -> ast.Component:
    span = definition.element.span
    return ast.Component((target(definition.name, span),), law, label(definition.element), span)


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
