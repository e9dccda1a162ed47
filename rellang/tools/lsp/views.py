"""Spans, diagnostics, outlines and tokens in the protocol's terms."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lsprotocol import types
from pygls.workspace import PositionCodec

from rellang.catalog import ENTRIES
from rellang.diagnostics import Diagnostic, Source, Span
from rellang.syntax.tokens import tokenize
from rellang.tools.editing.symbols import Symbol
from rellang.tools.lsp.project import Document


class SymbolLook(NamedTuple):
    """How an editor shows one kind of name: in the outline, in completions and in the text."""

    symbol: types.SymbolKind
    completion: types.CompletionItemKind
    token: str


_S, _C = types.SymbolKind, types.CompletionItemKind
_LOOKS = {
    ("param", "constant", "unit"): SymbolLook(_S.Constant, _C.Constant, "variable"),
    ("parameter", "for", "argument"): SymbolLook(_S.Variable, _C.Variable, "parameter"),
    ("gate", "block", "ccf", "sequence"): SymbolLook(_S.Object, _C.Struct, "struct"),
    ("module", "distribution"): SymbolLook(_S.Class, _C.Class, "class"),
    ("crew", "stock"): SymbolLook(_S.Enum, _C.Enum, "enum"),
    ("transition",): SymbolLook(_S.Event, _C.Event, "event"),
    ("function",): SymbolLook(_S.Function, _C.Function, "function"),
    ("keyword",): SymbolLook(_S.Key, _C.Keyword, "keyword"),
    ("component", "link", "node", "place"): SymbolLook(_S.Field, _C.Field, "property"),
    ("instance", "import", "network", "flow", "petri", "event_tree"): SymbolLook(
        _S.Namespace, _C.Module, "namespace"
    ),
}
LOOKS = {kind: look for kinds, look in _LOOKS.items() for kind in kinds}
_TOKENS = [*dict.fromkeys(look.token for look in LOOKS.values()), "comment", "string", "number"]
LEGEND = types.SemanticTokensLegend(_TOKENS, ["declaration"])


class Positions(NamedTuple):
    """Columns count the code units that the editor has chosen, usually UTF-16."""

    codec: PositionCodec

    def position(self, source: Source, offset: int) -> types.Position:
        line, column = source.position(offset)
        return types.Position(line - 1, self.units(source.text[offset - column + 1 : offset]))

    def units(self, text: str) -> int:
        return len(text) if text.isascii() else int(self.codec.client_num_units(text))

    def range(self, span: Span) -> types.Range:
        source, start, end = span
        return types.Range(self.position(source, start), self.position(source, end))

    def offset(self, source: Source, position: types.Position) -> int:
        if position.line >= len(source.line_starts):
            return len(source.text)
        _, offset, end = source.line_span(position.line + 1)
        left = position.character
        while left > 0 and offset < end:
            left -= self.units(source.text[offset])
            offset += 1
        return offset


def placed(diagnostic: Diagnostic, document: Document) -> Diagnostic:
    """A mistake in another file is shown where this one brings that file in."""
    span = diagnostic.span
    if span and span.source is document.source:
        return diagnostic
    if span is None:
        return diagnostic._replace(span=document.source.line_span(1))
    if diagnostic.related and diagnostic.related[0].source is document.source:
        cause = diagnostic.related[0]
    else:
        # A file that an Open-PSA file includes has no entrance of its own.
        first = next(iter(document.entrances.values()), document.source.line_span(1))
        cause = document.entrances.get(os.path.realpath(span.source.name), first)
    message = f"in {os.path.basename(span.source.name)}:{span.line}: {diagnostic.message}"
    return diagnostic._replace(message=message, span=cause, related=(span, "here"))


class _OpenBlock(NamedTuple):
    end: int
    children: list[types.DocumentSymbol]


def outline(
    symbols: Sequence[Symbol], source: Source, positions: Positions
) -> list[types.DocumentSymbol]:
    """Return each declaration, inside the block that holds it."""
    top: list[types.DocumentSymbol] = []
    open_blocks = [_OpenBlock(len(source.text) + 1, top)]
    own = (s for s in symbols if s.spans[0].source is source and s.kind not in ("for", "node"))
    for symbol in sorted(own, key=lambda symbol: symbol.spans[0].start):
        name = symbol.spans[0]
        whole = name if symbol.kind == "parameter" else symbol.statement.span
        children: list[types.DocumentSymbol] = []
        while open_blocks[-1].end <= name.start:
            open_blocks.pop()
        open_blocks[-1].children.append(
            types.DocumentSymbol(
                name=symbol.name.strip() or name.text,
                kind=LOOKS[symbol.kind].symbol,
                range=positions.range(whole),
                selection_range=positions.range(name),
                detail=f"{symbol.kind}: {symbol.label}" if symbol.label else symbol.kind,
                children=children,
            )
        )
        if symbol.inner:
            open_blocks.append(_OpenBlock(whole.end, children))
    return top


def semantic_tokens(document: Document, positions: Positions) -> Iterator[int]:
    """Yield five numbers a token: its line and column from the last, length, kind and flags."""
    source, index = document.source, document.index
    declared = {span for symbol in index.symbols for span in symbol.spans}
    last = types.Position(0, 0)
    for token in tokenize(source.text):
        span, kind = Span(source, token.start, token.end), token.kind
        if symbols := index.names.get(span):
            kind = LOOKS[symbols[0].kind].token
        elif kind == "name" and token.text in ENTRIES and source.text.startswith("(", token.end):
            kind = "function"
        if kind in _TOKENS:
            here = positions.position(source, token.start)
            yield here.line - last.line
            yield here.character - (last.character if here.line == last.line else 0)
            yield from (positions.units(token.text), _TOKENS.index(kind), int(span in declared))
            last = here
