"""Imports. A file is declared once, however many others import it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Span
from rellang.elaborate.bindings import Binding, Poisoned
from rellang.elaborate.blocks import Agenda, Declare
from rellang.elaborate.expressions import evaluate
from rellang.elaborate.files import Files, Parsed, Unit, is_open_psa, is_table, locate
from rellang.elaborate.scopes import Environment, Scope, constant
from rellang.elaborate.values import Namespace, Value
from rellang.formats import signs
from rellang.formats.includes import identity
from rellang.syntax import ast


class Importer:
    """Puts the declarations of files, and of all that they import, on the agenda."""

    def __init__(self, files: Files, agenda: Agenda, declare: Declare) -> None:
        self.files, self.agenda, self.declare = files, agenda, declare
        self.mains: set[object] = set()
        """The sources whose queries are answered."""
        self._homes: dict[Path, Scope] = {}
        self._open: list[Path] = []
        self._xml: dict[Scope, list[Path]] = {}
        self._shared: list[tuple[Scope, Path]] = []
        self._blocks = 0

    @property
    def homes(self) -> list[Scope]:
        """The scopes that Open-PSA files are declared in, which may name the mission time."""
        return list(self._xml)

    def include(self, units: Sequence[Unit], scope: Scope) -> None:
        """Declare some files in one scope, as one model."""
        for path, *_ in units:
            if path:
                self._homes.setdefault(identity(path), scope)
        done = set()
        for path, statements, diagnostics in units:
            if statements is not None:
                self.accept((statements, list(diagnostics)), scope)
                self.mains.update(statement.span.source for statement in statements)
                self._block(statements, scope, path)
            elif path and identity(path) not in done:
                done.add(identity(path))
                self._file(path, scope, None)
        for home, paths in self._xml.items():
            self._block(self.accept(self.files.open_psa(paths), home), home, None)
        for shared in self._shared:
            self._check_clashes(*shared)

    def _check_clashes(self, scope: Scope, file: Path) -> None:
        """A file stays in the scope that imported it first, where `scope` could hide its names."""
        home = self._homes[file]
        for name in [name for name in (*scope.names, *scope.pending) if home.own(name)]:
            own, other = scope.own(name), home.own(name)
            if own and other and own.kind != "import":
                if identity(Path(other.span.source.name)) == file:
                    message, hint = f"`{name}` is declared twice", "rename one of the two"
                    related = (other.span, "also imported from here")
                    self.agenda.report(Diagnostic("error", message, own.span, hint, related))

    def accept(self, parsed: Parsed, scope: Scope) -> Sequence[ast.Statement]:
        """Report a reader's diagnostics, and return its statements."""
        statements, diagnostics = parsed
        for diagnostic in diagnostics:
            self.agenda.report(diagnostic)
        # A reader that marks no statement as broken may have left declarations out.
        if any(diagnostic.severity == "error" for diagnostic in diagnostics):
            scope.is_incomplete |= not any(isinstance(s, ast.Broken) for s in statements)
        return statements

    def _file(self, path: Path, scope: Scope, span: Span | None) -> None:
        """`span` is that of the import; a main file has none."""
        try:
            source = self.files.source(path)
            if span is None:
                self.mains.add(source)
            if is_open_psa(path):
                signs.check_format(source, "Open-PSA")
                self._xml.setdefault(scope, []).append(path)
            else:
                parsed = self.files.model(path, is_imported=span is not None)
                self._block(self.accept(parsed, scope), scope, path)
        except Mistake as mistake:
            self._fail(mistake.diagnostic._replace(span=mistake.diagnostic.span or span), scope)

    def _fail(self, diagnostic: Diagnostic, scope: Scope) -> None:
        self.agenda.report(diagnostic)
        scope.is_incomplete = True

    def _block(self, statements: Sequence[ast.Statement], scope: Scope, path: Path | None) -> None:
        self._open.append(identity(path) if path else Path())
        for statement in statements:
            if isinstance(statement, ast.Import):
                try:
                    self._import(statement, scope)
                except Mistake as mistake:
                    self._fail(mistake.diagnostic, scope)
        self._open.pop()
        self._blocks += 1
        own = (statement for statement in statements if not isinstance(statement, ast.Import))
        self.agenda.block(own, Environment(scope, order=(self._blocks,)), self.declare)

    def _import(self, statement: ast.Import, scope: Scope) -> None:
        path, alias = locate(statement), statement.alias
        file = identity(path)
        if file in self._open:
            chain = [p.name for p in self._open[self._open.index(file) :]] + [path.name]
            hint = "move what they share to a third file"
            raise Mistake(f"the imports form a circle: {' -> '.join(chain)}", statement.span, hint)
        if len(self._open) > limits.IMPORT_DEPTH:
            message = f"imports are nested more than {limits.IMPORT_DEPTH} deep"
            raise Mistake(message, statement.span, "import the files from one place")

        home = self._homes.get(file)
        if home is None:
            if alias or statement.is_library:
                prefix = scope.prefix + alias.text if alias and not statement.is_library else "std"
                home = Scope(self.agenda, f"{prefix}.")
            else:
                home = scope
            self._homes[file] = home
            self._file(path, home, statement.span)
        elif alias and not statement.is_library and home.prefix != f"{scope.prefix}{alias.text}.":
            self.agenda.warn(
                f"`{path.name}` is imported already, so `{alias.text}` names the same components",
                statement.span,
                "for an independent copy, put its contents in a `module`",
            )
        if alias:
            name = scope.prefix + alias.text
            earlier = scope.names.get(alias.text)
            if not self._is_import_of(earlier, home):
                listing = Binding(name, "import", alias.span, partial(self._rows, path, home))
                namespace = Namespace(
                    name, "import", home, listing=listing if is_table(path) else None
                )
                scope.bind(alias.text, (), constant(name, "import", alias.span, namespace))
        elif home is not scope:
            scope.imported.append(home)
            if not statement.is_library:
                self._shared.append((scope, file))

    def _is_import_of(self, binding: object, home: Scope) -> bool:
        if not isinstance(binding, Binding) or binding.kind != "import":
            return False
        return self.agenda.force(binding).scope is home

    def _rows(self, path: Path, home: Scope) -> Value:
        """Return the components of a table, in the order of its rows."""
        from rellang.formats.tables.components import members

        if home.is_incomplete:
            raise Poisoned
        rows = [each for each in self.files.model(path)[0] if isinstance(each, ast.Component)]
        return evaluate(members(rows, rows[0].span), Environment(home))
