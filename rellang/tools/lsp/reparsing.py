"""Parsing after an edit, which takes the unchanged statements from the version before."""

from collections.abc import Sequence
from typing import Any

from rellang.diagnostics import Source, Span
from rellang.elaborate.files import Parsed
from rellang.syntax import ast, outline
from rellang.syntax.parser import parse


def reparse(source: Source, earlier: Parsed | None) -> Parsed:
    """Return what `parse` would, but parse only the statements that `earlier` lacks."""
    before: Sequence[Any] = earlier[0] if earlier else ()
    known = {x.span.text: x for x in before if not isinstance(x, ast.Broken)}
    if not known:
        return parse(source)
    text = source.text
    kept = []
    pieces, position = [], 0
    for start, end in outline.statements(text, 0, len(text)):
        if statement := known.get(text[start:end]):
            kept.append(_moved(statement, source, start - statement.span.start))
            # The semicolon keeps an unfinished statement from running on into a later one.
            pieces += [text[position:start], ";".ljust(end - start)]
            position = end
    with_kept_blanked = "".join([*pieces, text[position:]])
    new, diagnostics = parse(Source(source.name, with_kept_blanked))
    statements = sorted([*kept, *_moved(new, source, 0)], key=lambda x: x.span.start)
    return tuple(statements), [_moved(diagnostic, source, 0) for diagnostic in diagnostics]


def _moved(node: Any, source: Source, distance: int) -> Any:
    """Return a copy whose spans are in `source`, so much further on.

    It runs on every node at every keystroke, so it skips the named tuples' own constructors.
    """
    if type(node) is Span:
        return tuple.__new__(Span, (source, node.start + distance, node.end + distance))
    parts = [_moved(x, source, distance) if isinstance(x, tuple) else x for x in node]
    return tuple.__new__(type(node), parts)
