"""What is declared where, read from the syntax alone.

Elaboration sees only what is instantiated, and may take long. This also covers a module that
nothing uses, a loop that never runs and a file with mistakes. Names are found by the elaborator's
own rules, in `syntax/lookup.py`, but without values. So a family is one symbol, and where an
argument or an importing file decides what a name means, it has several.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from rellang.diagnostics import Span
from rellang.syntax import ast
from rellang.syntax.lookup import NameTable, Viewpoint
from rellang.syntax.references import base_name, dotted_names

_MOST_ALIASES = 20
"""Parameters that stand for each other are followed so far, since they may form a circle."""


@dataclass(eq=False)
class Symbol:
    """A declared name. `inner` is the scope that a dot after it reaches into."""

    name: str
    kind: str
    """The keyword that declares it, or `parameter`, `link` or `node`."""
    statement: ast.Statement
    """Where it is first declared. A parameter has the statement of its template."""
    spans: list[Span]
    """A family may be declared in several places."""
    inner: "WrittenScope | None" = None
    values: list[tuple[ast.Expression, "WrittenScope"]] = field(default_factory=list)
    """What it may stand for: an instance's call, a parameter's arguments, a loop's list."""

    @property
    def formals(self) -> tuple[ast.Formal, ...] | None:
        return None if self.kind == "parameter" else getattr(self.statement, "formals", None)

    @property
    def label(self) -> str | None:
        return None if self.kind == "parameter" else getattr(self.statement, "label", None)


@dataclass(eq=False)
class WrittenScope(NameTable[Symbol], Viewpoint[Symbol]):
    """The names that one file, block or loop declares, as written and not as instantiated.

    A loop is written once, however often it runs, so a scope is its own viewpoint.
    """

    parent: "WrittenScope | None" = None
    kind: str = ""
    """The keyword of its block."""
    variables: dict[str, Symbol] = field(default_factory=dict)
    names: dict[str, Symbol] = field(default_factory=dict)
    callables: dict[str, Symbol] = field(default_factory=dict)
    parts: dict[str, Symbol] = field(default_factory=dict)
    """Nodes and transitions, which no expression beside them can name."""
    imported: list["WrittenScope"] = field(default_factory=list)
    importers: list["WrittenScope"] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.scope = self

    @property
    def home(self) -> "WrittenScope":
        """Where its declarations go: a loop holds only its variable."""
        return self.parent.home if self.parent and self.kind == "for" else self

    def node(self, name: str) -> Symbol | None:
        return self.parts.get(name) if self.kind == "network" else None

    def table_of_import(self, alias: str) -> "WrittenScope | None":
        found = self.find(alias)
        return found.inner if found and found.kind == "import" else None

    def visible(self) -> list[Symbol]:
        """Return what an expression here can name, nearest first."""
        symbols: list[Symbol] = []
        for scope in self._seen_scopes():
            symbols += (*scope.variables.values(), *scope.names.values(), *scope.callables.values())
        return symbols

    def members(self) -> list[Symbol]:
        """Return what a dot reaches in it."""
        tables = (t for s in self.with_imports() for t in (s.names, s.callables, s.parts))
        names = dict.fromkeys(name for table in tables for name in table)
        return list(filter(None, map(self.member, names)))

    def candidates(self, rule: Callable[["WrittenScope"], Symbol | None]) -> list[Symbol]:
        """Return what a rule of lookup finds here, or else in each file that imports this one."""
        if found := rule(self):
            return [found]
        scopes = self._seen_scopes()
        for scope in scopes:
            scopes += [other for other in scope.importers if other not in scopes]
        files = (scope for scope in scopes if scope.parent is None)
        return list(dict.fromkeys(filter(None, map(rule, files))))

    def named(self, name: str, is_called: bool = False) -> list[Symbol]:
        """Return the candidates for a name: templates if it is called, and else anything but."""
        rule = WrittenScope.find_callable if is_called else WrittenScope.find
        return self.candidates(lambda scope: rule(scope, name))

    def _seen_scopes(self) -> list["WrittenScope"]:
        return self.with_imports() + (self.parent._seen_scopes() if self.parent else [])


def resolve(node: ast.Expression, scope: WrittenScope, depth: int = 0) -> list[Symbol]:
    """Return the symbols that a reference may stand for."""
    match node:
        case ast.Name():
            return scope.candidates(lambda each: each.find_operand(node.text))
        case ast.Index():
            return resolve(node.family, scope, depth)
        case ast.List():
            return [symbol for part in node.elements for symbol in resolve(part, scope, depth)]
        case ast.Member():
            names = dotted_names(node)
            if names and (whole := scope.candidates(lambda each: each.find_dotted(names))):
                return whole
            return members_named(node.name.text, resolve(node.owner, scope, depth), depth)
    return []


def callees(function: ast.Expression, scope: WrittenScope, depth: int = 0) -> list[Symbol]:
    """Return the symbols that the head of a call may stand for; none for a built-in function."""
    if not isinstance(function, ast.Name):
        return resolve(function, scope, depth)

    def is_template(passed: Symbol) -> bool:
        return bool(templates([passed], depth))

    return scope.candidates(lambda each: each.find_callee(function.text, is_template))


def templates(symbols: Iterable[Symbol], depth: int = 0) -> list[Symbol]:
    """Return the modules, and distributions with parameters, that the symbols may stand for."""
    return [symbol for symbol in _meanings(symbols, depth) if symbol.formals is not None]


def members_of(owners: Iterable[Symbol], depth: int = 0) -> list[Symbol]:
    """Return all that a dot after these symbols reaches."""
    scopes = (owner.inner for owner in _meanings(owners, depth) if owner.inner)
    return [symbol for scope in scopes for symbol in scope.members()]


def members_named(name: str, owners: Iterable[Symbol], depth: int = 0) -> list[Symbol]:
    """Return what a dot and this name after these symbols may stand for."""
    found = (owner.inner.member(name) for owner in _meanings(owners, depth) if owner.inner)
    return list(filter(None, found))


def _meanings(symbols: Iterable[Symbol], depth: int) -> list[Symbol]:
    """Return the symbols and all that their `values` lead to, such as an instance's module."""
    found = list(dict.fromkeys(symbols)) if depth < _MOST_ALIASES else []
    for symbol in found:
        # Its values are put aside meanwhile, so that one defined by itself is not followed again.
        values, symbol.values = symbol.values, []
        try:
            for value, scope in values:
                if symbol.kind == "instance":
                    function = value.function if isinstance(value, ast.Call) else value
                    others = callees(function, scope, depth + 1)
                else:
                    others = resolve(value, scope, depth + 1)
                found += [other for other in others if other not in found]
        finally:
            symbol.values = values
    return found


class WrittenDeclarations:
    """The scopes of some files. `importing` gives the scope of an imported file, if it has one."""

    def __init__(self, importing: Callable[[ast.Import], WrittenScope | None]) -> None:
        self.importing = importing
        self.statements: list[tuple[ast.Statement, WrittenScope, WrittenScope]] = []
        """Each statement at any depth, the scope that it is in, and the scope of its body."""
        self.symbols: list[Symbol] = []

    def declare(self, statements: Sequence[ast.Statement], scope: WrittenScope) -> None:
        for statement in statements:
            inner = WrittenScope(scope, _keyword(statement)) if _has_scope(statement) else scope
            self.statements.append((statement, scope, inner))
            self._implied_names(statement, scope, inner)
            self._targets(statement, scope, inner)
            self.declare(getattr(statement, "body", ()), inner)

    # Narrowing the recursive union `ast.Statement` here would take mypy minutes.
    def _implied_names(self, statement: Any, scope: WrittenScope, inner: WrittenScope) -> None:
        home = scope.home
        match type(statement):
            case ast.Broken if statement.salvage:
                self.declare([statement.salvage], scope)
            case ast.Outcome:
                self.declare([statement.then], scope)
            case ast.For:
                symbol = self._add(inner.variables, statement.variable, "for", statement)
                symbol.values.append((statement.values, scope))
            case ast.Import:
                self._import(statement, home)
            case ast.Sequence:
                for name in filter(None, (statement.name, statement.end_state)):
                    self._add(home.names, name, "sequence", statement)
            case ast.Link | ast.Node:
                self._graph_parts(statement, scope)

    def _targets(self, statement: Any, scope: WrittenScope, inner: WrittenScope) -> None:
        home = scope.home
        formals = getattr(statement, "formals", None)
        kind = _keyword(statement)
        if formals is not None:
            table = home.callables
        else:
            table = home.parts if kind == "transition" else home.names
        for target in ast.targets(statement):
            symbol = self._add(table, target.name, kind, statement)
            if inner is not scope:
                symbol.inner = symbol.inner or inner
            elif kind == "instance":
                symbol.values.append((statement.call, scope))
            elif kind == "param":
                symbol.values.append((statement.value, scope))
        for name, default in formals or ():
            symbol = self._add(inner.names, name, "parameter", statement)
            if default:
                symbol.values.append((default, scope))

    def _import(self, statement: ast.Import, home: WrittenScope) -> None:
        other = self.importing(statement)
        if statement.alias:
            self._add(home.names, statement.alias, "import", statement).inner = other
        elif other and other is not home:
            home.imported.append(other)
            if not statement.is_library:
                other.importers.append(home)

    def _graph_parts(self, statement: ast.Link | ast.Node, scope: WrittenScope) -> None:
        home = scope.home
        if isinstance(statement, ast.Link) and (name := base_name(statement.name)):
            self._add(home.names, name, "link", statement)
        if home.kind == "network":
            for name in filter(None, map(base_name, endpoints(statement))):
                if name.text not in home.parts and not scope.is_loop_variable(name.text):
                    self._add(home.parts, name, "node", statement)

    def _add(
        self, table: dict[str, Symbol], name: ast.Name, kind: str, statement: ast.Statement
    ) -> Symbol:
        if name.text not in table:
            table[name.text] = Symbol(name.text, kind, statement, [])
            self.symbols.append(table[name.text])
        table[name.text].spans.append(name.span)
        return table[name.text]


def _keyword(statement: object) -> str:
    own = type(statement).__name__.lower().replace("eventtree", "event_tree")
    return getattr(statement, "keyword", own)


def _has_scope(statement: object) -> bool:
    """Blocks and templates have. The sequences of a fork belong to the whole event tree."""
    if isinstance(statement, ast.Fork):
        return False
    return hasattr(statement, "body") or getattr(statement, "formals", None) is not None


def endpoints(statement: object) -> tuple[ast.Expression, ...]:
    """Return what a link joins, or what a statement such as `node` or `source` lists."""
    if isinstance(statement, ast.Link):
        return statement.tail, statement.head
    if isinstance(statement, ast.Node):
        return statement.nodes
    return statement.members if isinstance(statement, ast.Role) else ()
