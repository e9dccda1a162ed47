"""Finding and reading the files of a model."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from rellang import resources
from rellang.diagnostics import Diagnostic, Mistake, Source, did_you_mean, listing
from rellang.formats import includes, signs
from rellang.formats.includes import identity
from rellang.formats.text import read_source
from rellang.syntax import ast

Parsed = tuple[Sequence[ast.Statement], list[Diagnostic]]


class _Format(NamedTuple):
    """A format that one function reads. Its module is imported only when a file needs it."""

    name: str | None
    """None if the reader itself tells whether a file is in its format."""
    module: str
    function: str

    def read(self, source: Source, *options: str) -> Parsed:
        if self.name:
            signs.check_format(source, self.name)
        module = import_module(f"rellang.formats.{self.module}")
        reader: Callable[..., Parsed] = getattr(module, self.function)
        return reader(source, *options)


_PNML = _Format("PNML", "pnml", "read_pnml")
_GREATSPN = _Format("GreatSPN", "greatspn", "read_greatspn")
_NETS = {".pnml": _PNML, ".pnpro": _GREATSPN}
_TABLES = (".csv", ".tsv", ".xlsx")
_MODELS = {
    **dict.fromkeys(_TABLES, _Format(None, "tables.components", "read_components")),
    ".dft": _Format("Galileo", "galileo", "read_galileo"),
    ".ftp": _Format(None, "cafta.reader", "read_cafta"),
    **_NETS,
}
_LINKS = {
    **dict.fromkeys((*_TABLES, ".txt"), _Format(None, "graphs.table", "read_table")),
    ".graphml": _Format("GraphML", "graphs.graphml", "read_graphml"),
    ".gml": _Format("GML", "graphs.gml", "read_gml"),
}
_LOADED = {"network": _LINKS, "petri": {**_NETS, ".xml": _PNML}}


class Unit(NamedTuple):
    """A file that is named, or else a text that is given."""

    path: Path | None = None
    statements: Sequence[ast.Statement] | None = None
    diagnostics: Sequence[Diagnostic] = ()
    """What parsing the statements has reported."""


def is_open_psa(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".opsa", ".mef")


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES


def is_native(path: Path) -> bool:
    """Return whether the file's name says that it is written in rellang."""
    return not is_open_psa(path) and path.suffix.lower() not in _MODELS


def beside(text: str, statement: ast.Import | ast.Load) -> Path:
    """Return the path that a statement names, taken from the folder of the statement's file."""
    return includes.beside(text, statement.span)


def locate(statement: ast.Import) -> Path:
    """Return the path of the file or the library that an import names."""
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

    def model(self, path: Path, is_imported: bool = False) -> Parsed:
        """Return the statements of a file in any format but Open-PSA."""
        suffix = path.suffix.lower()
        if suffix in _NETS:
            return self._once(
                (path, "net"), lambda: _whole_net(path, self._read(path, _NETS[suffix]))
            )
        if suffix in _MODELS:
            return self._read(path, _MODELS[suffix])
        if suffix in _LINKS and suffix != ".txt":
            hint = f'write `network net {{ load "{path.name}"; source a; target b }}` in a model'
            raise Mistake(f"`{path.name}` holds links, and is not a whole model", hint=hint)
        statements, errors = self._once((path,), lambda: _parse(self.source(path)))
        if errors:
            signs.check_model(self.source(path), statements, is_imported)
        return statements, errors

    def open_psa(self, paths: list[Path]) -> Parsed:
        """Return the statements of some Open-PSA files, which must be read together."""
        from rellang.formats.openpsa.reader import read_open_psa

        for path in paths:
            signs.check_format(self.source(path), "Open-PSA")
        return self._once(
            tuple(paths), lambda: read_open_psa([*map(self.source, paths)], self.source)
        )

    def statements(self, paths: Sequence[Path]) -> list[ast.Statement]:
        """Return all that some files say, in whatever formats."""
        parts = [self.model(path) for path in paths if not is_open_psa(path)]
        if xml := [path for path in paths if is_open_psa(path)]:
            parts.append(self.open_psa(xml))
        return [statement for statements, _ in parts for statement in statements]

    def read_so_far(self) -> list[ast.Statement]:
        """Return all that has been read, of models and of the files that they load."""
        found = {id(x): x for statements, _ in self._parsed.values() for x in statements}
        return list(found.values())

    def contents(self, statement: ast.Load, block: str, name: str) -> Parsed:
        """Return the statements that a `load` stands for, in a block of this kind and name."""
        path = beside(statement.path, statement)
        suffix = path.suffix.lower()
        if suffix not in _LOADED[block]:
            hint = f"the file's name must end in {listing(_LOADED[block], 'or')}"
            raise Mistake(f"a `{block}` cannot load `{path.name}`", statement.span, hint)
        kind = _LOADED[block][suffix]
        return self._read(path, kind, name) if kind is _GREATSPN else self._read(path, kind)

    def _read(self, path: Path, kind: _Format, *options: str) -> Parsed:
        return self._once((path, kind, options), lambda: kind.read(self.source(path), *options))

    def _once(self, key: tuple[object, ...], read: Callable[[], Parsed]) -> Parsed:
        if key not in self._parsed:
            self._parsed[key] = read()
        return self._parsed[key]


def _parse(source: Source) -> Parsed:
    from rellang.syntax.parser import parse

    signs.check_not_foreign(source)
    return parse(source)


def _whole_net(path: Path, parsed: Parsed) -> Parsed:
    """Return a net's file as a model: its parameters, and a `petri` block of the file's name."""
    statements, diagnostics = parsed
    parameters = [each for each in statements if isinstance(each, ast.Param)]
    body = tuple(each for each in statements if not isinstance(each, ast.Param))
    if not body:
        return parsed
    span = body[0].span
    target = ast.Target(ast.Name(path.stem, span), (), span)
    return [*parameters, ast.Petri(target, body, None, span)], diagnostics
