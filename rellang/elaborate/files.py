"""Finding and reading the files of a model."""

import re
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from rellang import resources
from rellang.diagnostics import Diagnostic, Mistake, Source, Span, did_you_mean, listing
from rellang.formats import includes
from rellang.formats.includes import identity
from rellang.formats.text import read_source
from rellang.syntax import ast

Parsed = tuple[Sequence[ast.Statement], list[Diagnostic]]

_READERS = {
    ".dft": ("galileo", "read_galileo"),
    ".ftp": ("cafta", "read_cafta"),
    ".pnml": ("pnml", "read_pnml"),
}
_FOREIGN = re.compile(r'\s*(?:(<)[?!\w]|toplevel\s+["\w])')
_LOADED = {"network": (".csv", ".tsv", ".txt", ".graphml", ".gml"), "petri": (".pnml", ".xml")}


class Unit(NamedTuple):
    """A file that is named, or else a text that is given."""

    path: Path | None = None
    statements: Sequence[ast.Statement] | None = None
    diagnostics: Sequence[Diagnostic] = ()
    """What parsing the statements has reported."""


def is_open_psa(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".opsa", ".mef")


def is_native(path: Path) -> bool:
    """Whether the file's name says that it is written in rellang."""
    return not is_open_psa(path) and path.suffix.lower() not in _READERS


def beside(text: str, statement: ast.Import | ast.Load) -> Path:
    return includes.beside(text, statement.span)


def locate(statement: ast.Import) -> Path:
    if not statement.is_library:
        return beside(statement.path, statement)
    known = sorted(f"std.{path.stem}" for path in resources.STDLIB.glob("*.rel"))
    if statement.path not in known:
        hint = did_you_mean(statement.path, known, 0.8) or (
            f'the library has {listing(known)}; a file is imported as `import "parts.rel"`'
        )
        raise Mistake(f"there is no library `{statement.path}`", statement.span, hint)
    return resources.STDLIB / f"{statement.path.removeprefix('std.')}.rel"


class Files:
    """Reads each file once. With a `root`, only those in that folder and the standard library."""

    def __init__(self, root: Path | None = None) -> None:
        self.root = root
        self.sources: dict[Path, Source] = {}
        self._parsed: dict[tuple[object, ...], Parsed] = {}

    def source(self, path: Path) -> Source:
        if path not in self.sources:
            self._check_root(path)
            self.sources[path] = read_source(path)
        return self.sources[path]

    def _check_root(self, path: Path) -> None:
        """This comes before any look at the file, so that an error tells nothing about it."""
        if self.root is None:
            return
        folders = (identity(self.root), identity(resources.STDLIB))
        if not any(identity(path).is_relative_to(folder) for folder in folders):
            hint = "copy the file into that folder, or choose a root that holds it"
            raise Mistake(f"`{path}` lies outside the root `{self.root}`", hint=hint)

    def model(self, path: Path) -> Parsed:
        suffix = path.suffix.lower()
        if suffix == ".pnml":
            return self._once((path, "model"), lambda: _whole_net(path, self._read(path, suffix)))
        if suffix in _LOADED["network"] and suffix != ".txt":
            hint = f'write `network net {{ load "{path.name}"; source a; target b }}` in a model'
            raise Mistake(f"`{path.name}` holds links, and is not a whole model", hint=hint)
        return self._once((path,), lambda: self._read(path, suffix))

    def open_psa(self, paths: list[Path]) -> Parsed:
        from rellang.formats.openpsa.reader import read_open_psa

        return self._once(tuple(paths), lambda: read_open_psa([self.source(p) for p in paths]))

    def statements(self, paths: Sequence[Path]) -> list[ast.Statement]:
        """All that some files say, in whatever formats."""
        parts = [self.model(path) for path in paths if not is_open_psa(path)]
        if xml := [path for path in paths if is_open_psa(path)]:
            parts.append(self.open_psa(xml))
        return [statement for statements, _ in parts for statement in statements]

    def contents(self, statement: ast.Load, block: str) -> Parsed:
        """The statements that a `load` stands for."""
        path = beside(statement.path, statement)
        suffix = path.suffix.lower()
        if suffix not in _LOADED[block]:
            hint = f"the file's name must end in {listing(_LOADED[block], 'or')}"
            raise Mistake(f"a `{block}` cannot load `{path.name}`", statement.span, hint)
        if block == "petri":
            return self._once((path, block), lambda: self._read(path, ".pnml"))
        from rellang.formats.graphs import read_links

        kind = suffix if suffix in (".graphml", ".gml") else ".csv"
        return self._once((path, block), lambda: read_links(self.source(path), kind))

    def _read(self, path: Path, suffix: str) -> Parsed:
        if suffix in _READERS:
            module, function = _READERS[suffix]
            reader: Callable[[Source], Parsed]
            reader = getattr(import_module(f"rellang.formats.{module}"), function)
        else:
            _check_ending(self.source(path))
            from rellang.syntax.parser import parse as reader
        return reader(self.source(path))

    def _once(self, key: tuple[object, ...], read: Callable[[], Parsed]) -> Parsed:
        if key not in self._parsed:
            self._parsed[key] = read()
        return self._parsed[key]


def _check_ending(source: Source) -> None:
    if found := _FOREIGN.match(source.text):
        kind, ending = ("XML", ".xml, or .pnml for a net") if found[1] else ("Galileo", ".dft")
        message = f"this is {kind}, but the file's name does not say so"
        raise Mistake(message, Span(source, found.end() - 1, found.end()), f"end it in {ending}")


def _whole_net(path: Path, parsed: Parsed) -> Parsed:
    body, diagnostics = parsed
    if not body:
        return parsed
    span = body[0].span
    target = ast.Target(ast.Name(path.stem, span), (), span)
    return [ast.Petri(target, tuple(body), None, span)], diagnostics
