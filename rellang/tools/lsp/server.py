"""The language server's features."""

import asyncio
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path
from pygls.workspace import TextDocument

from rellang import __version__
from rellang.diagnostics import Diagnostic, Mistake, ModelError, Source, Span
from rellang.syntax.formatter import format_source
from rellang.tools.editing import completion
from rellang.tools.editing.index import ReferenceIndex
from rellang.tools.editing.symbols import Symbol
from rellang.tools.lsp import views
from rellang.tools.lsp.fixes import edit_of
from rellang.tools.lsp.hover import hover
from rellang.tools.lsp.project import (
    Buffers,
    Document,
    file_of,
    file_statements,
    importers,
    index_of,
)
from rellang.tools.lsp.rename import renamable, rename

_PAUSE = 0.03
"""Seconds without a keystroke before a check; longer if the last check was slow."""
_LONGEST_EXTRA_PAUSE = 1.0
"""Seconds. Waiting longer after a slow check would make the editor seem to have stopped."""
_REQUEST_FAILED = -32803
"""The protocol's error code for a valid request that cannot be met."""


class Server(LanguageServer):
    """Keeps a `Document` for each open file, and checks it when the typing pauses."""

    def __init__(self) -> None:
        super().__init__("rellang", __version__, types.TextDocumentSyncKind.Full)
        self._documents: dict[str, Document] = {}
        self._checks: dict[str, asyncio.TimerHandle] = {}
        self._check_seconds: dict[str, float] = {}
        self.is_shut_down = False
        """The editor has sent `shutdown`, as it must before `exit`."""

    @property
    def positions(self) -> views.Positions:
        return views.Positions(self.workspace.position_codec)

    @property
    def opened(self) -> dict[str, TextDocument]:
        """By the editor's own spelling of each URI; pygls's keys are unquoted."""
        return {document.uri: document for document in self.workspace.text_documents.values()}

    def document(self, uri: str) -> Document:
        if uri not in self._documents:
            opened = (*self.opened, uri)
            texts = {_path(each): self.workspace.get_text_document(each).source for each in opened}
            self._documents[uri] = Document(_path(uri), Buffers(texts))
        return self._documents[uri]

    def cursor(self, params: Any) -> tuple[Document, int]:
        document = self.document(params.text_document.uri)
        return document, self.positions.offset(document.source, params.position)

    def related_files(self, document: Document) -> list[Path]:
        """Return the files that might use the document's names."""
        roots = [_path(folder.uri) for folder in self.workspace.folders.values()]
        if not roots and self.workspace.root_path:
            roots.append(Path(self.workspace.root_path))
        if document.path.is_file() and not any(map(document.path.is_relative_to, roots)):
            roots.append(document.path.parent)
        return importers(document.files, roots)

    def uri(self, source: Source) -> str:
        known = (uri for uri in self.opened if str(_path(uri)) == source.name)
        return next(known, Path(os.path.abspath(source.name)).as_uri())

    def location(self, span: Span) -> types.Location:
        return types.Location(self.uri(span.source), self.positions.range(span))

    def changed(self, uri: str) -> None:
        """Check the file soon, and the open files that might import it."""
        self._documents.clear()
        if uri not in self.opened:
            self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))
        for each, document in self.opened.items():
            if each == uri or "import" in document.source:
                if each in self._checks:
                    self._checks[each].cancel()
                pause = _PAUSE + min(self._check_seconds.get(each, 0.0) / 2, _LONGEST_EXTRA_PAUSE)
                self._checks[each] = asyncio.get_running_loop().call_later(pause, self._check, each)

    def _check(self, uri: str) -> None:
        if opened := self.opened.get(uri):
            start = time.monotonic()
            document = self.document(uri)
            found = [self.diagnostic(d, document) for d in document.diagnostics]
            self._check_seconds[uri] = time.monotonic() - start
            self.text_document_publish_diagnostics(
                types.PublishDiagnosticsParams(uri, found, opened.version)
            )

    def diagnostic(self, diagnostic: Diagnostic, document: Document) -> types.Diagnostic:
        severity, message, span, hint, related = views.placed(diagnostic, document)
        is_unused = document.program and diagnostic in document.program.unused
        assert span
        return types.Diagnostic(
            range=self.positions.range(span),
            message=f"{message}\nhint: {hint}" if hint else message,
            severity=types.DiagnosticSeverity[severity.title()],
            source="rellang",
            tags=[types.DiagnosticTag.Unnecessary] if is_unused else None,
            related_information=related
            and [types.DiagnosticRelatedInformation(self.location(related[0]), related[1])],
        )


def _path(uri: str) -> Path:
    """A buffer that has no file yet goes by its title."""
    return Path(to_fs_path(uri) or uri)


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise JsonRpcException(str(mistake), _REQUEST_FAILED) from None


class _Occurrence(NamedTuple):
    """The name at the cursor, in an index of all the files that could use it."""

    document: Document
    paths: list[Path]
    names: ReferenceIndex
    span: Span
    symbols: list[Symbol]


def _occurrence(params: Any) -> _Occurrence | None:
    document, offset = server.cursor(params)
    paths = server.related_files(document)
    index = index_of(document.files, paths)
    found = index.at(document.source, offset)
    return _Occurrence(document, paths, index, *found) if found else None


server = Server()


@server.feature(types.SHUTDOWN)
def _shut_down(params: None) -> None:
    server.is_shut_down = True


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _changed(params: Any) -> None:
    server.changed(params.text_document.uri)


@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _changed_on_disk(params: types.DidChangeWatchedFilesParams) -> None:
    for uri in server.opened:
        server.changed(uri)


@server.feature(
    types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=[".", '"'])
)
def _complete(params: types.CompletionParams) -> types.CompletionList:
    document, offset = server.cursor(params)
    text = document.source.text
    start, found = completion.complete(text[:offset], document.scope_at(offset))
    # An editor closes a quote as soon as it is opened.
    is_closed = start < offset and text[start] in '"`' and text.startswith(text[start], offset)
    typed = server.positions.range(Span(document.source, start, offset + is_closed))
    items = [
        types.CompletionItem(
            label=word.strip(),
            kind=views.LOOKS[kind].completion,
            detail=kind,
            documentation=about or None,
            sort_text=f"{rank:04}",
            text_edit=types.TextEdit(typed, word),
        )
        for rank, (word, kind, about) in enumerate(found)
    ]
    return types.CompletionList(is_incomplete=True, items=items)


@server.feature(
    types.TEXT_DOCUMENT_SIGNATURE_HELP, types.SignatureHelpOptions(trigger_characters=[*"(,="])
)
def _signature(params: types.SignatureHelpParams) -> types.SignatureHelp | None:
    document, offset = server.cursor(params)
    found = completion.signature(document.source.text[:offset], document.scope_at(offset))
    if found is None:
        return None
    parameters = [types.ParameterInformation(p.label, p.help) for p in found.parameters]
    active = len(parameters) if found.active is None else found.active
    information = types.SignatureInformation(found.label, found.help, parameters, active)
    return types.SignatureHelp([information], 0, active)


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(params: types.HoverParams) -> types.Hover | None:
    if found := hover(*server.cursor(params)):
        content = types.MarkupContent(types.MarkupKind.Markdown, found[1])
        return types.Hover(content, server.positions.range(found[0]))
    return None


@server.feature(
    types.TEXT_DOCUMENT_CODE_ACTION,
    types.CodeActionOptions(code_action_kinds=[types.CodeActionKind.QuickFix]),
)
def _quick_fixes(params: types.CodeActionParams) -> list[types.CodeAction]:
    uri = params.text_document.uri
    document = server.document(uri)
    lines = range(params.range.start.line + 1, params.range.end.line + 2)
    actions = []
    for diagnostic in document.diagnostics:
        edit = edit_of(diagnostic) if diagnostic.line in lines else None
        if edit and edit[0].source is document.source:
            span, text = edit
            change = types.TextEdit(server.positions.range(span), text)
            action = types.CodeAction(
                title=f"Change to {text.strip()}",
                kind=types.CodeActionKind.QuickFix,
                diagnostics=[server.diagnostic(diagnostic, document)],
                edit=types.WorkspaceEdit(changes={uri: [change]}),
                is_preferred=True,
            )
            actions.append(action)
    return actions


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> list[types.Location]:
    document, offset = server.cursor(params)
    for statement in file_statements(document.statements):
        if statement.span.start <= offset < statement.span.end:
            with _refusals():
                return [server.location(Span(document.files.source(file_of(statement)), 0, 0))]
    if found := document.index.at(document.source, offset):
        _, symbols = found
    else:
        # It may be left to a file that imports this one to declare it.
        occurrence = _occurrence(params)
        symbols = occurrence.symbols if occurrence else []
    return [server.location(span) for symbol in symbols for span in symbol.spans]


@server.feature(types.TEXT_DOCUMENT_REFERENCES)
def _references(params: types.ReferenceParams) -> list[types.Location]:
    found = _occurrence(params)
    if found is None:
        return []
    return [
        server.location(span)
        for symbol in found.symbols
        for span in found.names.occurrences(symbol)
        if params.context.include_declaration or span not in symbol.spans
    ]


@server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(params: types.PrepareRenameParams) -> types.Range | None:
    found = _occurrence(params)
    if found is None:
        return None
    with _refusals():
        renamable(found.names, found.symbols)
    return server.positions.range(found.span)


@server.feature(types.TEXT_DOCUMENT_RENAME)
def _rename(params: types.RenameParams) -> types.WorkspaceEdit | None:
    found = _occurrence(params)
    if found is None:
        return None
    with _refusals():
        spans, text = rename(
            found.document, found.paths, found.names, found.symbols, params.new_name
        )
    changes: dict[str, list[types.TextEdit]] = {}
    for place in map(server.location, spans):
        changes.setdefault(place.uri, []).append(types.TextEdit(place.range, text))
    return types.WorkspaceEdit(changes=changes)


@server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    document = server.document(params.text_document.uri)
    return views.outline(document.index.symbols, document.source, server.positions)


@server.feature(types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, views.LEGEND)
def _tokens(params: types.SemanticTokensParams) -> types.SemanticTokens:
    document = server.document(params.text_document.uri)
    return types.SemanticTokens(list(views.semantic_tokens(document, server.positions)))


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _format(params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    source = server.document(params.text_document.uri).source
    try:
        text = format_source(source)
    except (ModelError, Mistake):
        return None
    whole = server.positions.range(Span(source, 0, len(source.text)))
    return [] if text == source.text else [types.TextEdit(whole, text)]
