"""Boolean formulas."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from rellang.diagnostics import Mistake, Span
from rellang.formats.openpsa.definitions import (
    EVENTS,
    Definition,
    Definitions,
    attribute,
    content,
    truth,
    unsupported,
)
from rellang.formats.xml import Element
from rellang.syntax import ast

_CONNECTIVES = (
    "and",
    "or",
    "xor",
    "not",
    "nand",
    "nor",
    "iff",
    "imply",
    "atleast",
    "cardinality",
    "null",
)
_ARITY = {"not": (1, 1), "null": (1, 1), "imply": (2, 2), "iff": (2, 2)}


def boolean(value: bool, span: Span) -> ast.Expression:
    return ast.Name(str(value).lower(), span)


def chain(operator: str, operands: Sequence[ast.Expression], span: Span) -> ast.Expression:
    if len(operands) == 1:
        return operands[0]
    return ast.Chain((operator,) * (len(operands) - 1), tuple(operands), span)


def formula(
    element: Element,
    container: str,
    definitions: Definitions,
    replace: Callable[[Definition, Span], ast.Expression | None] | None = None,
) -> ast.Expression:
    """`replace` may give something else in the place of an event."""
    tag, span = element.tag, element.span
    if tag in EVENTS or tag == "event":
        name, kind = attribute(element, "name"), element.attributes.get("type", tag)
        found = definitions.find("event", name, container)
        if not found and name in ("true", "false"):
            hint = f'write `<constant value="{name}"/>`'
            raise Mistake(f"there is no event `{name}`", span, hint)
        if found and kind not in ("event", found.kind):
            hint = f'write `<{found.kind} name="{name}"/>`'
            raise Mistake(f"`{name}` is a {found.kind}, and not a {kind}", span, hint)
        if element.children:
            content(element, 0, 0)
        return (found and replace and replace(found, span)) or ast.Name(
            found.name if found else name, span
        )
    if tag == "constant":
        return boolean(truth(element), span)
    if tag not in _CONNECTIVES:
        raise unsupported(element, (*_CONNECTIVES, *EVENTS))
    children = content(element, *_ARITY.get(tag, (1,)))
    operands = [formula(child, container, definitions, replace) for child in children]
    if tag in ("and", "or", "xor", "null"):
        return chain(tag, operands, span)
    if tag == "imply":
        return chain("or", [ast.Unary("not", operands[0], span), operands[1]], span)
    if tag in ("not", "nand", "nor", "iff"):
        return ast.Unary("not", chain("xor" if tag == "iff" else tag[1:], operands, span), span)
    vote = _atleast(least := _whole(element, "min"), operands, span)
    if tag == "atleast" or (most := _whole(element, "max")) >= len(operands):
        return vote
    if most < least:
        raise Mistake("`min` is above `max`", span, "swap them")
    return chain("and", [vote, ast.Unary("not", _atleast(most + 1, operands, span), span)], span)


def _whole(element: Element, name: str) -> int:
    text = attribute(element, name)
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise Mistake(f"`{name}` must be a whole number, not `{text}`", element.span, "change it")
    return int(text)


def _atleast(k: int, operands: list[ast.Expression], span: Span) -> ast.Expression:
    arguments = (ast.Number(Decimal(k), None, span), *operands)
    return ast.Call(ast.Name("atleast", span), arguments, (), span)
