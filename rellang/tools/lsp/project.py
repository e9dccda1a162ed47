"""The files as the editor has them, and what is known about each."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

from rellang.diagnostics import Diagnostic, Mistake, Source, Span
from rellang.driver.session import errors
from rellang.driver.solving import Solving
from rellang.elaborate.files import Files, Parsed, Unit, beside, is_native, locate
from rellang.elaborate.program import Program
from rellang.formats.text import from_text
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.syntax import ast, outline
from rellang.tools.editing.index import ReferenceIndex
from rellang.tools.editing.symbols import WrittenScope
from rellang.tools.lsp.patience import abandoned_after
from rellang.tools.lsp.reparsing import reparse

CHECK_SECONDS = 2.0
"""A check that takes longer would lag behind the typing."""
MOST_FOLDERS = 2000
"""How many are searched for files that import the one being edited."""

_latest: dict[str, Parsed] = {}
"""The last parse of each file, from which the next takes the unchanged statements."""
_KEPT_VERSIONS = 16
"""Parsed texts that are kept: enough for the open files, which every keystroke asks for again."""


@lru_cache(maxsize=_KEPT_VERSIONS)
def _parsed(name: str, text: str) -> tuple[Source, Parsed]:
    source = from_text(name, text)
    parsed = _latest[name] = reparse(source, _latest.get(name))
    return source, parsed


class Buffers(Files):
    """An open file is read from the editor, and any other from the disk."""

    def __init__(self, texts: Mapping[Path, str]) -> None:
        super().__init__()
        self.texts = texts
        self._open = {os.path.realpath(path): path for path in texts}
        self._read_buffers: dict[Path, tuple[Source, Parsed]] = {}

    def _buffer(self, path: Path) -> tuple[Source, Parsed] | None:
        if "\0" in str(path):  # A string in a model may hold one, and `realpath` refuses it.
            return None
        opened = self._open.get(os.path.realpath(path))
        if opened is None:
            return None
        if opened not in self._read_buffers:
            self._read_buffers[opened] = _parsed(str(opened), self.texts[opened])
        return self._read_buffers[opened]

    def source(self, path: Path) -> Source:
        buffer = self._buffer(path)
        return buffer[0] if buffer else super().source(path)

    def model(self, path: Path, is_imported: bool = False) -> Parsed:
        buffer = self._buffer(path)
        return buffer[1] if buffer else super().model(path, is_imported)


class Document:
    """One version of an open file. Each fact about it is worked out when it is first wanted."""

    def __init__(self, path: Path, files: Buffers) -> None:
        self.path, self.files = path, files
        self.source = files.source(path)
        self.statements, self._syntax_errors = files.model(path)

    @cached_property
    def program(self) -> Program | None:
        """None if the model is too large to elaborate while someone types."""
        with abandoned_after(CHECK_SECONDS):
            return Program([Unit(self.path)], self.files)
        return None

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        program = self.program
        if program is None:
            message = "this model is too large to check while you type, beyond its syntax"
            note = Diagnostic("warning", message, hint="run `rellang check`")
            return [*self._syntax_errors, note]
        # A half-typed line may be the very use that a declaration lacks.
        found = list(program.diagnostics)
        if not errors(found):
            found += program.unused
        with abandoned_after(CHECK_SECONDS):
            for question in program.questions if program.is_whole else ():
                try:
                    Solving(program.model, Budget(), Store()).check(question)
                except Mistake as mistake:
                    found.append(mistake.diagnostic)
        return list(dict.fromkeys(found))

    @cached_property
    def index(self) -> ReferenceIndex:
        return index_of(self.files, [self.path])

    def scope_at(self, offset: int) -> WrittenScope:
        """Open braces are closed first, so that a block being written has its names."""
        source, statements = self.source, self.statements
        if (closed := outline.with_braces_closed(source.text)) != source.text:
            source, (statements, _) = _parsed(source.name, closed)
        index = ReferenceIndex(self.files)
        top = index.add(statements, [self.path])
        return index.scope_at(source, offset) or top

    @cached_property
    def entrances(self) -> dict[str, Span]:
        """For the real path of each file that is read, the statement here that leads to it."""
        found: dict[str, Span] = {}
        routes = [(statement, statement.span) for statement in file_statements(self.statements)]
        for statement, entrance in routes:
            with suppress(Mistake, ValueError):
                path = file_of(statement)
                if os.path.realpath(path) in found:
                    continue
                found[os.path.realpath(path)] = entrance
                if isinstance(statement, ast.Import) and is_native(path):
                    inner, _ = self.files.model(path, is_imported=True)
                    routes += [(further, entrance) for further in file_statements(inner)]
        return found


def file_statements(statements: Sequence[ast.Statement]) -> Iterator[ast.Import | ast.Load]:
    """Yield the statements, at any depth, that name a file."""
    for statement in statements:
        if isinstance(statement, ast.Import | ast.Load):
            yield statement
        yield from file_statements(getattr(statement, "body", ()))


def file_of(statement: ast.Import | ast.Load) -> Path:
    if isinstance(statement, ast.Import):
        return locate(statement)
    return beside(statement.path, statement)


def index_of(files: Files, paths: Sequence[Path]) -> ReferenceIndex:
    index = ReferenceIndex(files)
    for path in paths:
        index.add_file(path)
    return index


def importers(files: Buffers, folders: Sequence[Path]) -> list[Path]:
    """Return the open files, and those in the folders that import anything."""
    found = list(files.texts)
    for root in folders:
        for path in _models_under(root):
            with suppress(Mistake):
                if "import" in files.source(path).text:
                    found.append(path)
    return found


def _models_under(root: Path) -> Iterator[Path]:
    for folder, children, names in islice(os.walk(root), MOST_FOLDERS):
        children[:] = sorted(c for c in children if not c.startswith(".") and c != "node_modules")
        yield from (Path(folder, name) for name in sorted(names) if name.endswith(".rel"))
