"""Text to statements, with every independent syntax error reported in one run."""

import re
import sys
import threading
import zlib
from collections.abc import Iterator
from functools import cache, partial

from lark import Lark, TextSlice, Token, UnexpectedInput, UnexpectedToken
from lark.lark import PostLex

from rellang import limits, resources
from rellang.diagnostics import Diagnostic, Mistake, Source, Span
from rellang.syntax import ast, outline, plain_statements
from rellang.syntax.builder import Builder
from rellang.syntax.errors import explain

_CONTINUING = frozenset(
    {"_COMMA", "AND", "OR", "XOR", "NOT", "PLUS", "MINUS", "TIMES", "CARET", "COMPARE"}
    | {"EQUALS", "TILDE", "ARROW", "DASHES", "DOTS", "COLON"}
)
"""After these tokens, a statement goes on in the next line."""
_DEEPENING = frozenset({"NOT", "MINUS", "PLUS", "CARET", "DOT"})
"""A run of these nests the tree without any brackets, as in `not not x`."""
_DECLARED = re.compile(r"(?:^|[\n;{])\s*\w+[^\S\n]+([^=~{(\n;\"]*)")
"""This finds what follows the first word of each statement, where its names stand."""
_WORD = re.compile(r"`([^`\n]+)`|([^\W\d]\w*)")
_PERCENTAGE = re.compile(r"\d%[^\S\n]*[\n#]")
_LAWS = frozenset({"FAILS", "WORKS", "PERFECT", "VIA"})
_FIRINGS = frozenset({"RATE", "AFTER", "WEIGHT", "PRIORITY", "WHEN", "IMMEDIATE"})
_LISTED = re.compile(r"[^\S\n]*(?:[,~\[]|perfect\b|(?:fails|works|via)[^\S\n]+[\w.(`])")
"""Before this, a word of `_LAWS` is one more name in a list of components or nodes."""
_LAW_FOLLOWS = re.compile(r"[^\S\n]*(?:[,~\[]|(?:perfect|fails|works|via|occurs|unknown)\b)")
"""Before this, so is `occurs` or `unknown`."""
_PLACED = re.compile(
    r"[^\S\n]*(?:[+*\[]|immediate\b|(?:rate|after)[^\S\n]+(?!when\b)(?:[\w(`]|\.\d))"
)
"""Before this, a word of `_FIRINGS` is the name of a place."""

_builder = Builder()
_parsing = threading.Lock()


class Layout(PostLex):
    """Drops line breaks that end no statement, frees keywords used as names, limits nesting."""

    always_accept = ("_BREAK",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        brackets = 0
        depth = 0
        outer: list[int] = []
        opener = previous = "_BREAK"
        for token in stream:
            kind = token.type
            if kind == "_BREAK" and token == "\n" and (brackets or previous in _CONTINUING):
                continue
            if previous in ("_BREAK", "LBRACE"):
                opener = kind
            elif previous in ("_COMMA", "ARROW") and _is_name(token, opener):
                kind = token.type = "NAME"
            elif previous == "NUMBER" and token == "%":
                _check_not_percentage(token)
            if kind in ("LPAR", "LSQB", "LBRACE"):
                brackets += kind != "LBRACE"
                # Subscripts in a row nest in the tree, though not in the text.
                outer.append(depth + (previous == "RSQB"))
                depth += 1
            elif kind in ("RPAR", "RSQB", "RBRACE"):
                brackets = max(brackets - 1, 0)
                depth = outer.pop() if outer else 0
            elif kind in ("CARET", "DOT") or (kind in _DEEPENING and previous in _DEEPENING):
                depth += 1
            elif kind in _CONTINUING or kind == "_BREAK":
                if previous not in _CONTINUING:
                    depth = outer[-1] + 1 if outer else 0
            if depth > limits.NESTING:
                raise Mistake(
                    f"this is nested more than {limits.NESTING} levels deep",
                    Span(_builder.source, token.start_pos or 0, token.end_pos or 0),
                    "give an inner part a name of its own",
                )
            previous = kind
            yield token


def _is_name(token: Token, opener: str) -> bool:
    """After a comma or an arrow, only what follows tells `fails` or `rate` from a name."""
    text, end = _builder.source.text, token.end_pos or 0
    if token.type in ("OCCURS", "UNKNOWN"):
        return opener not in ("COMPONENT", "NODE") or bool(_LAW_FOLLOWS.match(text, end))
    if token.type in _LAWS:
        return opener not in ("COMPONENT", "NODE") or bool(_LISTED.match(text, end))
    return token.type in _FIRINGS and opener == "TRANSITION" and bool(_PLACED.match(text, end))


def _check_not_percentage(sign: Token) -> None:
    """`5%` would take the next line for its divisor."""
    start = sign.start_pos or 0
    if _PERCENTAGE.match(_builder.source.text, start - 1):
        raise Mistake(
            "`%` is the remainder, and not a percentage",
            Span(_builder.source, start, start + 1),
            "write a fraction, such as 0.05 for 5%",
        )


@cache
def lalr() -> Lark:
    """Return the parser, whose tables are kept in the cache folder if there is one."""
    grammar = resources.GRAMMAR.read_text(encoding="utf-8")
    options = {"parser": "lalr", "postlex": Layout(), "transformer": _builder}
    if folder := resources.cache_folder():
        try:
            # Two installed versions must not take turns at replacing one file, at seconds a turn.
            version = f"{zlib.crc32(grammar.encode()):08x}-{sys.implementation.cache_tag}"
            tables = folder / f"parser-{version}.lark"
            return Lark(grammar, cache=str(tables), **options)
        except OSError:
            pass
    return Lark(grammar, **options)


def parse(source: Source) -> tuple[tuple[ast.Statement, ...], list[Diagnostic]]:
    """Return the statements and their syntax errors. Each that has one becomes `Broken`."""
    with _parsing:
        _builder.source = source
        try:
            return tuple(plain_statements.statements(source, partial(_parse, source.text))), []
        except (UnexpectedInput, Mistake):
            pass
        statements: list[ast.Statement] = []
        errors: list[Diagnostic] = []
        for start, end in outline.statements(source.text, 0, len(source.text)):
            # A brace on a line of its own has been reported with its heading.
            is_told = bool(errors) and source.text[start] == "{"
            statements += _recover(source, start, end, [] if is_told else errors)
        return tuple(statements), errors


def _parse(text: str, start: int, end: int) -> tuple[ast.Statement, ...]:
    # Given a slice, lark counts all the lines before it, which makes a file of many quadratic.
    parser = lalr().parse_interactive(TextSlice(text, 0, end))
    parser.lexer_thread.state.line_ctr.char_pos = start  # type: ignore[union-attr]
    return parser.resume_parse()  # type: ignore[no-any-return, no-untyped-call]


def _recover(
    source: Source, start: int, end: int, errors: list[Diagnostic]
) -> tuple[ast.Statement, ...]:
    """Parse one outermost statement, blanking its bad inner statements one after another."""
    text = source.text
    salvage = None
    while len(errors) < limits.ERRORS:
        try:
            parsed = _parse(text, start, end)
        except (UnexpectedInput, Mistake) as error:
            if isinstance(error, Mistake):
                position = error.diagnostic.span.start if error.diagnostic.span else start
            else:
                position = error.pos_in_stream or start
            # A brace that is never closed is no fault of the last statement inside it.
            is_unclosed = isinstance(error, UnexpectedToken) and error.token.type == "$END"
            first, last = (start, end) if is_unclosed else _innermost(text, start, end, position)
            span = Span(source, first, last)
            errors.append(error.diagnostic if isinstance(error, Mistake) else explain(error, span))
            if (first, last) == (start, end):
                break
            text = text[:first] + re.sub(r"[^\n]", " ", text[first:last]) + text[last:]
        else:
            if text is source.text:
                return parsed
            salvage = parsed[0]
            break
    span = Span(source, start, end)
    return (ast.Broken(_declared(span, whole=salvage is None), salvage, span),)


def _innermost(text: str, start: int, end: int, position: int) -> tuple[int, int]:
    for _ in range(limits.NESTING):
        inside = outline.body(text, start, end)
        if not inside or not inside[0] <= position <= inside[1]:
            break
        before = [extent for extent in outline.statements(text, *inside) if extent[0] <= position]
        if not before:
            break
        start, end = before[-1]
    return start, end


def _declared(span: Span, whole: bool) -> tuple[ast.Name, ...]:
    """Return the names that a broken statement seems to declare. Too many does no harm."""
    text = span.text
    headers = _DECLARED.findall(text)
    if not whole and not text.startswith("for"):
        headers = headers[:1]
    words = _WORD.findall(" ".join([*headers, *re.findall(r"^\S+(?=\s*=)", text)]))
    return tuple(ast.Name(quoted or plain, span) for quoted, plain in words)
