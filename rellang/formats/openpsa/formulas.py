"""Boolean formulas."""

import re
from collections.abc import Sequence
from decimal import Decimal

from rellang.diagnostics import Mistake, Span
from rellang.formats.building import joined
from rellang.formats.openpsa.definitions import EVENTS
from rellang.formats.openpsa.elements import attribute, content, is_truth, truth, unsupported
from rellang.formats.openpsa.view import View
from rellang.formats.xml import Element
from rellang.syntax import ast

_REFERENCES = frozenset({*EVENTS, "event"})
_ARITIES: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("and", "or", "xor", "nand", "nor", "iff", "atleast", "cardinality"), (1,)),
    **{"not": (1, 1), "null": (1, 1), "imply": (2, 2)},
}
"""The least number of operands of each connective, and the greatest if there is one."""
_WHOLE = re.compile(r"\+?[0-9]{1,9}")


def boolean(value: bool, span: Span) -> ast.Expression:
    return ast.Name(str(value).lower(), span)


def chain(operator: str, operands: Sequence[ast.Expression], span: Span) -> ast.Expression:
    """Return the operands joined by a connective. An empty `and` is true, and any other false."""
    return joined(operator, operands, span) if operands else boolean(operator == "and", span)


def negation(operand: ast.Expression) -> ast.Expression:
    return ast.Unary("not", operand, operand.span)


def formula(element: Element, container: str, view: View) -> ast.Expression:
    tag = element.tag
    if tag in _REFERENCES:
        return _event(element, container, view)
    span = element.span
    if tag not in _ARITIES:
        if not is_truth(element):
            raise unsupported(element, (*_ARITIES, *EVENTS))
        return boolean(truth(element), span)
    operands = [formula(child, container, view) for child in content(element, *_ARITIES[tag])]
    match tag:
        case "and" | "or" | "xor" | "null":
            return chain(tag, operands, span)
        case "not":
            return ast.Unary("not", operands[0], span)
        case "nand" | "nor":
            return negation(chain(tag.removeprefix("n"), operands, span))
        case "imply":
            return chain("or", [negation(operands[0]), operands[1]], span)
        case "iff":
            # It is associative, and each `iff` of the chain is a negated `xor`.
            parity = chain("xor", operands, span)
            return parity if len(operands) % 2 else negation(parity)
    return _count(element, operands)


def _event(element: Element, container: str, view: View) -> ast.Expression:
    """A name that the files do not define is left for another file of the model to declare."""
    name = attribute(element, "name")
    kind = attribute(element, "type") if "type" in element.attributes else element.tag
    if kind not in _REFERENCES:
        hint = f"choose from {', '.join(EVENTS)}"
        raise Mistake(f"`{kind}` is no type of event", element.span, hint)
    found = view.translation.definitions.find(kind, name, container)
    if found and kind in ("event", found.kind):
        return view.reference(found)
    span = element.span
    if not found and name in ("true", "false"):
        raise Mistake(f"there is no event `{name}`", span, f'write `<constant value="{name}"/>`')
    if not found:
        return ast.Name(name, span)
    hint = f'write `<{found.kind} name="{name}"/>`'
    raise Mistake(f"`{name}` is a {found.kind}, and not a {kind}", span, hint)


def _count(element: Element, operands: list[ast.Expression]) -> ast.Expression:
    """Return an `atleast`, or a `cardinality`."""
    span, least = element.span, whole(element, "min")
    vote = atleast(least, operands, span)
    if element.tag == "atleast" or (most := whole(element, "max")) >= len(operands):
        return vote
    if most < least:
        raise Mistake("`min` is above `max`", span, "swap them")
    return chain("and", [vote, negation(atleast(most + 1, operands, span))], span)


def whole(element: Element, name: str) -> int:
    text = attribute(element, name)
    if not _WHOLE.fullmatch(text):
        raise Mistake(f"`{name}` must be a whole number, not `{text}`", element.span, "change it")
    return int(text)


def atleast(k: int, operands: Sequence[ast.Expression], span: Span) -> ast.Expression:
    arguments = (ast.Number(Decimal(k), None, span), *operands)
    return ast.Call(ast.Name("atleast", span), arguments, (), span)
