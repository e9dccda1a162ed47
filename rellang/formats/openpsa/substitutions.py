"""Substitutions: delete terms, recovery rules and exchange events."""

from rellang.diagnostics import Mistake
from rellang.formats.openpsa.definitions import EVENTS, Definition
from rellang.formats.openpsa.elements import (
    content,
    expect,
    is_truth,
    label,
    only_child,
    parts,
    subtree,
    truth,
)
from rellang.formats.openpsa.formulas import chain, formula, negation
from rellang.formats.openpsa.view import View
from rellang.formats.xml import Element
from rellang.syntax import ast


def read_substitution(definition: Definition, view: View) -> None:
    """One that removes no events is a constraint: its hypothesis implies its target.

    Any other edits the cut sets, which no logic can do, and so is left to the queries.
    """
    translation, element, container = view.translation, definition.element, definition.container
    found, span = parts(element, ("hypothesis", "target"), "source"), element.span
    targets = content(found["target"], 1)
    is_deleting = any(is_truth(target) and not truth(target) for target in targets)
    added = [target for target in targets if not is_truth(target)]
    removed = content(found["source"]) if "source" in found else []
    hypothesis = formula(only_child(found["hypothesis"]), container, view)
    events = _events(definition, view)
    translation.constrained.update(events)

    def references(elements: list[Element]) -> tuple[ast.Expression, ...]:
        return tuple(formula(expect(x, "basic-event", "event"), container, view) for x in elements)

    if removed and not is_deleting:
        if member := next((event for event in events if event.group), None):
            message = f"`{member.name}` is in a CCF group, so cut sets do not hold it as one event"
            raise Mistake(message, span, "leave it out of the substitution, or remove `<source>`")
        translation.add(ast.Exchange(hypothesis, references(removed), references(added), span))
    elif is_deleting or added:
        otherwise = [] if is_deleting else [chain("and", references(added), span)]
        name = translation.fresh(definition.name)
        holds = chain("or", [negation(hypothesis), *otherwise], span)
        translation.add_gate(name, holds, label(element), span)
        translation.constraints.append(ast.Name(name, span))


def _events(definition: Definition, view: View) -> list[Definition]:
    references = (x for x in subtree(definition.element) if x.tag in (*EVENTS, "event"))
    definitions = view.translation.definitions
    return [definitions.require("basic-event", x, definition.container) for x in references]
