"""Renaming, which is tried on a copy and refused if any name would change its meaning."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from rellang import resources
from rellang.diagnostics import Mistake, Source, Span
from rellang.driver.session import errors
from rellang.elaborate.files import is_native
from rellang.syntax import ast, printer
from rellang.tools.editing.index import ReferenceIndex
from rellang.tools.editing.symbols import Symbol
from rellang.tools.lsp.project import Buffers, Document, index_of


def renamable(index: ReferenceIndex, symbols: list[Symbol]) -> list[Span]:
    """Return all the places to change. Raises `Mistake` if they cannot all be known, or changed."""
    symbol = symbols[0]
    name, home = symbol.name, Path(symbol.spans[0].source.name)
    if home.is_relative_to(resources.STDLIB):
        raise Mistake(f"`{name}` belongs to the standard library")
    if not is_native(home):
        raise Mistake(f"`{name}` is declared in `{home.name}`, which is not a .rel file")
    spans = index.occurrences(symbol)
    for span in spans:
        if len(index.names[span]) > 1:
            raise Mistake(f"`{name}` at {_place(span)} also stands for another declaration")
        if "." in name and not span.text.startswith("`"):
            raise Mistake(f"`{name}` is written without its backticks at {_place(span)}")
    sources = {span.source for span in spans}
    word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
    for statement in index.statements:
        span = statement.span
        if isinstance(statement, ast.Broken) and word.search(span.text):
            raise Mistake(f"mend the syntax error in the statement at {_place(span)} first")
        if symbol.kind == "node" and span.source in sources:
            if isinstance(statement, ast.Load) or f'"{name}"' in span.text:
                raise Mistake(f"node `{name}` may also be named by a string, at {_place(span)}")
    return spans


def rename(
    document: Document,
    paths: Sequence[Path],
    index: ReferenceIndex,
    symbols: list[Symbol],
    name: str,
) -> tuple[list[Span], str]:
    """Return the places to change, and the text for them. `index` is that of the `paths`."""
    bare = name.strip().removeprefix("`").removesuffix("`")
    if not bare or "`" in bare or not bare.isprintable():
        raise Mistake("a name is one line of text, without backticks inside it")
    text, spans = printer.name(bare), renamable(index, symbols)
    texts = dict(document.files.texts)
    for source in {span.source for span in spans}:
        texts[Path(source.name)] = _edited(source, spans, text)
    files = Buffers(texts)
    if _bindings(index_of(files, paths)) != _bindings(index):
        raise Mistake(f"`{bare}` is taken: some name would then stand for something else")
    after = errors(Document(document.path, files).diagnostics)
    if len(after) > len(errors(document.diagnostics)):
        raise Mistake(f"renaming it to `{bare}` would break the model: {after[0].message}")
    return spans, text


def _edited(source: Source, spans: list[Span], text: str) -> str:
    pieces, position = [], 0
    for span in spans:
        if span.source is source:
            pieces += [source.text[position : span.start], text]
            position = span.end
    return "".join([*pieces, source.text[position:]])


def _bindings(index: ReferenceIndex) -> list[list[int]]:
    """Return the numbers of each name's symbols, in the order of the text; a rename keeps them."""
    numbers = {symbol: number for number, symbol in enumerate(index.symbols)}
    files = {source: os.path.realpath(source.name) for source in {s.source for s in index.names}}
    spans = sorted(index.names, key=lambda span: (files[span.source], span.start))
    return [[numbers[symbol] for symbol in index.names[span]] for span in spans]


def _place(span: Span) -> str:
    return f"{Path(span.source.name).name}:{span.line}"
