"""An AST as rellang text, laid out for reading."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

from rellang.syntax import ast, words

WIDTH = 100
"""A longer line is broken after a comma or an operator."""
_PRECEDENCE = {"or": 1, "xor": 2, "and": 3, "+": 6, "-": 6, "*": 7, "/": 7, "%": 7, "^": 9}
_NOT, _COMPARISON, _SIGN, _ATOM = 4, 5, 8, 10
"""Precedences, among those of the binary operators."""
_PHRASES = {"tested": "tested every", "replaced": "replaced after"}
_BREAKABLE = "\0"
"""A space where a long line may be broken."""


def name(text: str) -> str:
    """Return a name as it must be written, in backticks if it is not plain."""
    plain = re.fullmatch(words.pattern("NAME"), text) and text not in words.LOGIC_WORDS
    return text if plain else f"`{text}`"


def reference(full_name: str) -> str:
    """Return how a model refers to an item of this full name, such as `train[1].pump`."""
    pieces = (
        re.fullmatch(r"(.*?)((?:\[-?\d+\])*)", piece, re.DOTALL) for piece in full_name.split(".")
    )
    return ".".join(name(piece[1]) + piece[2] for piece in pieces if piece)


def string(text: str) -> str:
    """Return the text as a string literal on one line."""
    escaped = " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def number(value: Decimal) -> str:
    """Return a number's shortest spelling, with an exponent if it is very large or small."""
    if value.is_infinite():
        return "-inf" if value < 0 else "inf"
    digits = value.normalize()
    plain = not digits or -4 < digits.adjusted() < 7
    return f"{digits:f}" if plain else f"{digits:e}".replace("e+", "e")


def expression(node: ast.Expression) -> str:
    """Return an expression on one line, with brackets where precedence needs them."""
    return _expression(node).replace(_BREAKABLE, " ")


def _precedence(node: ast.Expression) -> int:
    if isinstance(node, ast.Infix):
        return _PRECEDENCE.get(node.operators[0], _COMPARISON)
    if isinstance(node, ast.Unary):
        return _NOT if node.operator == "not" else _SIGN
    return _SIGN if isinstance(node, ast.Number) and node.value < 0 else _ATOM


def _expression(node: ast.Expression, floor: int = 0) -> str:
    """Return its text, in brackets if its precedence is below `floor`."""
    own = _precedence(node)
    match node:
        case ast.Name():
            text = name(node.text)
        case ast.Number():
            text = number(node.value) + (f" {node.unit}" if node.unit else "")
        case ast.String():
            text = string(node.text)
        case ast.Member():
            text = f"{_expression(node.owner)}.{name(node.name.text)}"
        case ast.Index():
            text = f"{_expression(node.family)}[{_expression(node.subscript)}]"
        case ast.Range():
            text = f"{_expression(node.first)}..{_expression(node.last)}"
        case ast.List():
            text = f"[{_commas(node.elements)}]"
        case ast.Unary():
            space = " " if own == _NOT else ""
            text = node.operator + space + _expression(node.operand, own + 1)
        case ast.Infix():
            parts = [_expression(node.operands[0], own + 1)]
            for operator, operand in zip(node.operators, node.operands[1:], strict=True):
                shown = _expression(operand, own + 1)
                # `1 / min` would be read as a rate.
                is_unit = operator == "/" and shown.partition(" ")[0] in words.HOURS
                if is_unit:
                    shown = f"({shown})"
                parts.append(f" {operator}{_BREAKABLE}{shown}")
            text = "".join(parts)
        case ast.Call():
            keywords = [f"{name(key.text)} = {_expression(value)}" for key, value in node.keywords]
            arguments = f",{_BREAKABLE}".join([*map(_expression, node.arguments), *keywords])
            text = f"{_expression(node.function)}({arguments})"
    return f"({text})" if own < floor else text


def _commas(nodes: Iterable[ast.Expression]) -> str:
    return f",{_BREAKABLE}".join(map(_expression, nodes))


def _targets(statement: ast.Statement) -> str:
    return f",{_BREAKABLE}".join(
        name(target.name.text) + "".join(f"[{_expression(s)}]" for s in target.subscripts)
        for target in ast.targets(statement)
    )


def _formals(formals: tuple[ast.Formal, ...] | None) -> str:
    if formals is None:
        return ""
    each = (name(n.text) + (f" = {_expression(value)}" if value else "") for n, value in formals)
    return f"({', '.join(each)})"


def _clauses(clauses: tuple[ast.Clause, ...]) -> str:
    return "".join(
        f" {_PHRASES.get(keyword, keyword)}" + (f" {_expression(value)}" if value else "")
        for keyword, value, _ in clauses
    )


def _support(node: ast.Law | ast.Via | None) -> str:
    match node:
        case ast.FixedLaw():
            return f" {node.keyword}" + (f" {_expression(node.value)}" if node.value else "")
        case ast.LifetimeLaw():
            return f" ~ {_expression(node.distribution)}{_clauses(node.clauses)}"
        case ast.Via():
            return f" via {_expression(node.item)}"
    return ""


def law(node: ast.Law | ast.Via) -> str:
    return _support(node).replace(_BREAKABLE, " ").strip()


def _arcs(arcs: tuple[ast.Arc, ...]) -> str:
    return " + ".join(
        (f"{_expression(count, _ATOM)} * " if count else "") + _expression(place)
        for count, place in arcs
    )


def _summary(node: ast.Summary) -> Iterator[str]:
    if node.items:
        yield f"# At the top: {', '.join(map(expression, node.items))}"
    for query in node.queries:
        label = f"  # {' '.join(query.label.split())}" if query.label else ""
        yield expression(query.expression) + label


def _header(node: ast.Statement) -> str:
    targets = _targets(node)
    match node:
        case ast.Param():
            return f"param {targets} {'~' if node.is_uncertain else '='} {_expression(node.value)}"
        case ast.Mission():
            return f"mission {_expression(node.time)}"
        case ast.Distribution():
            return f"distribution {targets}{_formals(node.formals)} = {_expression(node.value)}"
        case ast.Component():
            return f"component {targets}{_support(node.law)}"
        case ast.Gate():
            return f"{node.keyword} {targets} = {_expression(node.value)}"
        case ast.Module():
            return f"module {targets}{_formals(node.formals)}"
        case ast.Output():
            return f"output {_expression(node.item)}"
        case ast.Instance():
            return f"instance {targets} = {_expression(node.call)}"
        case ast.For():
            return f"for {name(node.variable.text)} in {_expression(node.values)}"
        case ast.Import():
            path = node.path if node.is_library else string(node.path)
            return f"import {path}" + (f" as {name(node.alias.text)}" if node.alias else "")
        case ast.Ccf():
            return f"ccf {targets} = {_expression(node.model)}"
        case ast.Fdep():
            return f"fdep {_expression(node.trigger)} -> {_commas(node.dependents)}"
        case ast.Seq():
            return f"{node.keyword} {_commas(node.items)}"
        case ast.Resource():
            size, members = _expression(node.size), _commas(node.members)
            delivery = f" after {_expression(node.delivery)}" if node.delivery else ""
            return f"{node.keyword} {targets} = {size} for {members}{delivery}"
        case ast.Summary():
            return "\n".join(_summary(node))
        case ast.Exchange():
            edit = f"{_commas(node.removed)} -> {_commas(node.added)}".replace(_BREAKABLE, " ")
            return f"# In cut sets with {expression(node.hypothesis)}: {edit}"
        case ast.Network():
            return f"{node.keyword} {targets}"
        case ast.Link():
            named = f"{_expression(node.name)}: " if node.name else ""
            ends = (_expression(end, _ATOM) for end in (node.tail, node.head))
            return named + (" -> " if node.one_way else " -- ").join(ends) + _support(node.support)
        case ast.Node():
            return f"node {_commas(node.nodes)}{_support(node.support)}"
        case ast.Alias():
            return f"# {string(node.name)} is the node {string(node.node)}"
        case ast.Default():
            return f"default{_support(node.law)}"
        case ast.Load():
            return f"load {string(node.path)}"
        case ast.Role():
            return f"{node.keyword} {_commas(node.members)}"
        case ast.Petri():
            return f"petri {targets}"
        case ast.Place():
            return f"place {targets}" + (f" = {_expression(node.tokens)}" if node.tokens else "")
        case ast.Transition():
            arcs = f"{_arcs(node.takes)} -> {_arcs(node.gives)}".strip()
            return f"transition {targets}: {arcs}{_clauses(node.clauses)}"
        case ast.FailsWhen():
            return f"fails when {_expression(node.condition)}"
        case ast.EventTree():
            return f"event_tree {targets}"
        case ast.Initiator():
            return f"initiator {_expression(node.frequency)}"
        case ast.Fork():
            return f"fork {_expression(node.item)}"
        case ast.Outcome():
            condition = f" {_expression(node.condition)}" if node.condition else ""
            state = f" {string(node.state)}" if node.state else ""
            return f"{node.keyword}{condition}{state}: {_header(node.then)}"
        case ast.Sequence():
            end_state = f" -> {name(node.end_state.text)}" if node.end_state else ""
            return f"sequence {name(node.name.text)}{end_state}"
        case ast.Query():
            asked = _expression(node.expression)
            return f"assert {asked}" if node.is_assertion else asked
        case ast.Broken():
            return node.span.text


def _lines(node: ast.Statement, indent: str) -> Iterator[str]:
    inner = node.then if isinstance(node, ast.Outcome) else node
    label, body = getattr(inner, "label", None), getattr(inner, "body", None)
    text = _header(node)
    if label:
        text += f" {string(label)}"
    if body is not None:
        text += " {"
    first, *pieces = text.split(_BREAKABLE)
    line = indent + first
    for piece in pieces:
        if len(line) + 1 + len(piece) > WIDTH:
            yield line
            line = f"{indent}  {piece}"
        else:
            line += f" {piece}"
    yield line
    if body is not None:
        for child in body:
            yield from _lines(child, indent + "  ")
        yield indent + "}"


def text(statements: Iterable[ast.Statement]) -> str:
    """Return the statements, with a blank line where their kind changes and around blocks."""
    lines: list[str] = []
    previous = None
    for statement in statements:
        if previous and (type(previous) is not type(statement) or hasattr(statement, "body")):
            lines.append("")
        lines += _lines(statement, "")
        previous = statement
    return "".join(f"{line}\n" for line in lines)


def tree(node: object, indent: str = "", role: str = "") -> Iterator[str]:
    """Yield the AST's own structure, a node to a line."""
    fields = node._asdict() if hasattr(node, "_asdict") else None
    if fields is None:
        for element in node if isinstance(node, tuple) else ():
            yield from tree(element, indent, role)
        return
    span = fields.pop("span", None)
    nested = {k: v for k, v in fields.items() if isinstance(v, tuple) and k != "operators"}
    plain = "".join(f" {k}={v}" for k, v in fields.items() if k not in nested and v is not None)
    place = " @{}:{}".format(*span.source.position(span.start)) if span else ""
    yield f"{indent}{role}{type(node).__name__}{plain}{place}"
    for key, child in nested.items():
        yield from tree(child, indent + "  ", f"{key}: ")
