"""The files as the editor has them, and what is known about each."""

import _thread
import os
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

from rellang.diagnostics import Diagnostic, Mistake, Source
from rellang.driver.session import errors
from rellang.driver.solving import Solving
from rellang.elaborate.files import Files, Parsed, Unit
from rellang.elaborate.program import Program
from rellang.formats.text import from_text
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.syntax import ast, outline
from rellang.tools.editing.index import ReferenceIndex
from rellang.tools.editing.symbols import WrittenScope
from rellang.tools.lsp.reparsing import reparse

CHECK_SECONDS = 2.0
"""A check that takes longer would lag behind the typing."""
MOST_FOLDERS = 2000
"""How many are searched for files that import the one being edited."""

_latest: dict[str, Parsed] = {}


class _OutOfTime(BaseException):
    pass


@contextmanager
def _within(seconds: float) -> Iterator[None]:
    """Abandon the block when its time is up. Unlike an alarm, this works on Windows too."""

    def stop(*_: object) -> None:
        raise _OutOfTime

    timer = threading.Timer(seconds, _thread.interrupt_main)
    usual = signal.signal(signal.SIGINT, stop)
    try:
        with suppress(_OutOfTime):
            try:
                timer.start()
                yield
            finally:
                timer.cancel()
                timer.join()
    finally:
        signal.signal(signal.SIGINT, usual)


@lru_cache(maxsize=16)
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
        own = None if "\0" in str(path) else self._open.get(os.path.realpath(path))
        if own and own not in self._read_buffers:
            self._read_buffers[own] = _parsed(str(own), self.texts[own])
        return self._read_buffers[own] if own else None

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
        with _within(CHECK_SECONDS):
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
        found = program.diagnostics + ([] if errors(program.diagnostics) else program.unused)
        with _within(CHECK_SECONDS):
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
        text = self.source.text
        braces = sum(text[at] == "{" for at in outline.unclosed(text, 0, len(text)))
        source, statements = self.source, self.statements
        if braces:
            source, (statements, _) = _parsed(source.name, text + "\n}" * braces)
        index = ReferenceIndex(self.files)
        top = index.add(statements, [self.path])
        return index.scope_at(source, offset) or top

    def imports(self) -> list[ast.Import]:
        return [statement for statement in self.statements if isinstance(statement, ast.Import)]


def index_of(files: Files, paths: Sequence[Path]) -> ReferenceIndex:
    index = ReferenceIndex(files)
    for path in paths:
        index.add_file(path)
    return index


def importers(files: Buffers, folders: Sequence[Path]) -> list[Path]:
    """Return the open files, and those in the folders that import anything."""
    found = list(files.texts)
    for root in folders:
        for folder, children, names in islice(os.walk(root), MOST_FOLDERS):
            children[:] = sorted(c for c in children if c[0] != "." and c != "node_modules")
            for path in (Path(folder, name) for name in sorted(names) if name.endswith(".rel")):
                with suppress(Mistake):
                    found += [path] if "import" in files.source(path).text else []
    return found
