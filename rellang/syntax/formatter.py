"""One layout for `.rel` text. Only spaces change: the author's lines and comments stay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from rellang.diagnostics import Mistake, ModelError, Source, Span
from rellang.syntax import ast, words
from rellang.syntax.parser import parse
from rellang.syntax.tokens import Token, split_unit, tokenize

_INDENT = "  "
_MOST_BLANK_LINES = 2
"""One parts paragraphs, and two part sections."""


@dataclass
class _TokenLine:
    tokens: list[Token] = field(default_factory=list)
    comment: str = ""
    column: int = 0
    """Where the comment starts."""
    code: str = ""


def format_source(source: Source) -> str:
    """Return the text in the standard layout. A syntax error raises `ModelError`."""
    statements, diagnostics = parse(source)
    if diagnostics:
        raise ModelError(diagnostics)
    lines = _lines(source, statements)
    _indent(lines)
    text = "\n".join(_paragraphs(lines)).strip("\n")
    if text:
        text += "\n"
    again, diagnostics = parse(Source(source.name, text))
    if diagnostics or _meaning(again) != _meaning(statements):
        message = f"formatting would change what `{source.name}` means, so it is left as it is"
        raise Mistake(message, hint="put backticks around names that are keywords or units")
    return text


def _meaning(statements: Sequence[ast.Statement]) -> list[object]:
    """Return the tree without its positions."""
    flat: list[object] = []
    stack: list[object] = [tuple(statements)]
    while stack:
        node = stack.pop()
        if not isinstance(node, tuple):
            flat.append(node)
        elif not isinstance(node, Span):
            flat.append((type(node), len(node)))
            stack += node
    return flat


def _lines(source: Source, statements: Sequence[ast.Statement]) -> list[_TokenLine]:
    names = {n.span.start: n.text for n in ast.walk(statements) if isinstance(n, ast.Name)}
    divisions = {f"/{name}" for name in names.values() if name in words.HOURS}
    keywords = words.keywords()
    lines, line_start = [_TokenLine()], 0
    for token in tokenize(source.text):
        if token.text == "\n":
            lines.append(_TokenLine())
            line_start = token.end
        elif token.kind == "comment":
            lines[-1].comment = token.text.rstrip(" \t")
            lines[-1].column = len(source.text[line_start : token.start].expandtabs())
        elif token.kind == "number":
            digits, unit = split_unit(token.text)
            unit = "".join(unit.split())
            # Where `d` is a name too, `1 / d` may be a mistake that `1 /d` would hide.
            text = token.text if unit in divisions else f"{digits} {unit}".rstrip()
            lines[-1].tokens.append(token._replace(text=text))
        elif token.text in keywords:
            # The parser knows for sure what the tokenizer can only guess.
            kind = "name" if token.start in names else "keyword"
            lines[-1].tokens.append(token._replace(kind=kind))
        else:
            lines[-1].tokens.append(token)
    return lines


def _indent(lines: list[_TokenLine]) -> None:
    """A line is one step deeper than the line that opened its bracket or began its statement."""
    opened: list[tuple[str, int]] = []  # Each open bracket, and the depth of what it belongs to.
    previous = Token("end", ";", 0)
    statement_depth = 0
    for line in lines:
        bracket, outer = opened[-1] if opened else ("{", -1)
        if line.tokens and line.tokens[0].kind == "close":
            depth = outer
        elif bracket == "{" and not previous.wants_more:
            depth = statement_depth = outer + 1
        else:
            # The line goes on with a statement, or with what is in brackets.
            depth = outer + 2 if bracket == "{" else outer + 1
        line.code = _INDENT * depth + "".join(_spaced(line.tokens, previous))
        for token in line.tokens:
            if token.kind == "open":
                opened.append((token.text, statement_depth if token.text == "{" else depth))
            elif token.kind == "close" and opened:
                bracket, outer = opened.pop()
                statement_depth = outer if bracket == "{" else statement_depth
            previous = token


def _spaced(tokens: list[Token], previous: Token) -> Iterator[str]:
    is_tight = True
    for token in tokens:
        if not is_tight and _has_space(previous, token):
            yield " "
        yield token.text
        follows_operand = previous.kind in ("name", "number", "string", "close")
        is_tight = token.text in ("+", "-") and (token.opens_statement or not follows_operand)
        previous = token


def _has_space(before: Token, after: Token) -> bool:
    if before.text == "-" == after.text or (before.text == ".." and after.text[0] == "."):
        return True
    if before.text in ("(", "[", ".", "..") or after.text in (")", "]", ".", ",", ";", ":"):
        return False
    if after.text == "..":
        return before.text.endswith(".")
    if after.text in ("(", "["):
        return before.kind != "name" and before.text != "]"
    return (before.text, after.text) != ("{", "}")


def _paragraphs(lines: list[_TokenLine]) -> Iterator[str]:
    for is_blank, group in groupby(lines, lambda line: not line.tokens and not line.comment):
        if is_blank:
            yield from [""] * min(len(list(group)), _MOST_BLANK_LINES)
        else:
            yield from _commented(list(group))


def _commented(lines: list[_TokenLine]) -> Iterator[str]:
    """Trailing comments keep their column; if one must move right, those aligned with it do."""
    columns: dict[int, int] = {}
    for line in lines:
        if line.tokens and line.comment:
            columns[line.column] = max(columns.get(line.column, line.column), len(line.code) + 2)
    above = None
    for line in lines:
        if line.comment and (line.tokens or line.column == above):
            above = line.column
            yield line.code.ljust(columns[above]) + line.comment
        else:
            above = None
            yield line.code + line.comment
