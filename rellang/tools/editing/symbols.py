"""What is declared where, read from the syntax alone.

Elaboration sees only what is instantiated, and may take long. This also covers a module that
nothing uses, a loop that never runs and a file with mistakes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from rellang.diagnostics import Span
from rellang.syntax import ast
from rellang.syntax.nesting import Nested

_MOST_ALIASES = 20
"""Parameters that stand for each other are followed so far, since they may form a circle."""
_VALUES = {"instance": "call", "param": "value"}


@dataclass(eq=False)
class Symbol:
    """A declared name. `inner` is the scope that a dot after it reaches into."""

    name: str
    kind: str
    """The keyword that declares it, or `parameter`, `link` or `node`."""
    statement: ast.Statement
    spans: list[Span]
    """A family may be declared in several places."""
    inner: "WrittenScope | None" = None
    values: list[tuple[ast.Expression, "WrittenScope"]] = field(default_factory=list)
    """What it may stand for: an instance's call, a parameter's arguments, a loop's list."""

    @property
    def formals(self) -> tuple[ast.Formal, ...] | None:
        return None if self.kind == "parameter" else getattr(self.statement, "formals", None)


@dataclass(eq=False)
class WrittenScope(Nested):
    """The names that one file or block declares, as written and not as instantiated."""

    parent: "WrittenScope | None" = None
    kind: str = ""
    """The keyword of its block."""
    names: dict[str, Symbol] = field(default_factory=dict)
    callables: dict[str, Symbol] = field(default_factory=dict)
    parts: dict[str, Symbol] = field(default_factory=dict)
    """Nodes and transitions, which no expression beside them can name."""
    imported: list["WrittenScope"] = field(default_factory=list)
    importers: list["WrittenScope"] = field(default_factory=list)

    @property
    def home(self) -> "WrittenScope":
        """Where its declarations go: a loop holds only its variable."""
        return self.parent.home if self.parent and self.kind == "for" else self

    @property
    def enclosing(self) -> "WrittenScope | None":
        return self.parent

    def visible(self) -> list[Symbol]:
        return [x for s in self.outwards() for x in (*s.names.values(), *s.callables.values())]

    def members(self) -> list[Symbol]:
        if self.kind == "petri":
            return list(self.names.values())
        tables = (t for s in self.with_imports() for t in (s.names, s.callables, s.parts))
        return [symbol for table in tables for symbol in table.values()]

    def find(self, name: str, is_called: bool = False) -> list[Symbol]:
        """Several, if it is left to the files that import this one to declare it."""
        if found := self._nearest(name, is_called):
            return [found]
        files = list(self.outwards())
        for scope in files:
            files += [other for other in scope.importers if other not in files]
        return list(dict.fromkeys(filter(None, (s._nearest(name, is_called) for s in files))))

    def _nearest(self, name: str, is_called: bool) -> Symbol | None:
        for scope in self.outwards():
            if found := (scope.callables if is_called else scope.names).get(name):
                return found
        return None


def resolve(node: ast.Expression, scope: WrittenScope, depth: int = 0) -> list[Symbol]:
    """Return the symbols that a reference may stand for."""
    match node:
        case ast.Name():
            return scope.find(node.text) or scope.find(node.text, is_called=True)
        case ast.Index():
            return resolve(node.family, scope, depth)
        case ast.List():
            return [symbol for part in node.elements for symbol in resolve(part, scope, depth)]
        case ast.Member():
            owners = namespaces(resolve(node.owner, scope, depth), depth)
            return [x for owner in owners for x in owner.members() if x.name == node.name.text]
    return []


def callees(function: ast.Expression, scope: WrittenScope, depth: int = 0) -> list[Symbol]:
    """Return the modules or distributions that the head of a call may stand for."""
    if isinstance(function, ast.Name):
        return scope.find(function.text, is_called=True)
    return resolve(function, scope, depth)


def namespaces(symbols: Iterable[Symbol], depth: int = 0) -> list[WrittenScope]:
    """Return the scopes that a dot after these symbols reaches into."""
    found: list[WrittenScope] = []
    pending = list(dict.fromkeys(symbols)) if depth < _MOST_ALIASES else []
    for symbol in pending:
        found += [symbol.inner] if symbol.inner else []
        # A value that is defined by itself must not be followed for ever.
        values, symbol.values = symbol.values, []
        try:
            for value, scope in values:
                if symbol.kind == "instance":
                    function = value.function if isinstance(value, ast.Call) else value
                    others = callees(function, scope, depth + 1)
                else:
                    others = resolve(value, scope, depth + 1)
                pending += [other for other in others if other not in pending]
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
            body = getattr(statement, "body", None)
            has_scope = body is not None or getattr(statement, "formals", None) is not None
            is_open = not has_scope or isinstance(statement, ast.Fork)
            inner = scope if is_open else WrittenScope(scope, _keyword(statement))
            self.statements.append((statement, scope, inner))
            self._implied_names(statement, scope, inner)
            self._targets(statement, scope, inner)
            self.declare(body or (), inner)

    # Narrowing the recursive union `ast.Statement` here would take mypy minutes.
    def _implied_names(self, statement: Any, scope: WrittenScope, inner: WrittenScope) -> None:
        home = scope.home
        match type(statement):
            case ast.Broken if statement.salvage:
                self.declare([statement.salvage], scope)
            case ast.Outcome:
                self.declare([statement.then], scope)
            case ast.For:
                symbol = self._add(inner.names, statement.variable, "for", statement)
                symbol.values.append((statement.values, scope))
            case ast.Import:
                self._import(statement, home)
            case ast.Sequence:
                for name in filter(None, (statement.name, statement.end_state)):
                    self._add(home.names, name, "sequence", statement)
            case ast.Link | ast.Node:
                self._graph_parts(statement, scope)

    def _targets(self, statement: ast.Statement, scope: WrittenScope, inner: WrittenScope) -> None:
        home = scope.home
        formals = getattr(statement, "formals", None)
        kind = _keyword(statement)
        table = home.parts if kind == "transition" else home.names
        for target in ast.targets(statement):
            symbol = self._add(
                table if formals is None else home.callables, target.name, kind, statement
            )
            if inner is not scope:
                symbol.inner = symbol.inner or inner
            elif kind in _VALUES:
                symbol.values.append((getattr(statement, _VALUES[kind]), scope))
        for name, default in formals or ():
            symbol = self._add(inner.names, name, "parameter", statement)
            symbol.values += [(default, scope)] if default else []

    def _import(self, statement: ast.Import, home: WrittenScope) -> None:
        other = self.importing(statement)
        if statement.alias:
            self._add(home.names, statement.alias, "import", statement).inner = other
        elif other and other is not home:
            home.imported.append(other)
            other.importers += [] if statement.is_library else [home]

    def _graph_parts(self, statement: ast.Link | ast.Node, scope: WrittenScope) -> None:
        home = scope.home
        if isinstance(statement, ast.Link) and (name := base_name(statement.name)):
            self._add(home.names, name, "link", statement)
        if home.kind == "network":
            for name in filter(None, map(base_name, endpoints(statement))):
                if name.text not in home.parts and not is_loop_variable(name, scope):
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


def base_name(node: ast.Expression | None) -> ast.Name | None:
    """Return the name under any subscripts, or None if the expression is no such name."""
    while isinstance(node, ast.Index):
        node = node.family
    return node if isinstance(node, ast.Name) else None


def endpoints(statement: object) -> tuple[ast.Expression, ...]:
    """Return what a link joins, or what a statement such as `node` or `source` lists."""
    if isinstance(statement, ast.Link):
        return statement.tail, statement.head
    if isinstance(statement, ast.Node):
        return statement.nodes
    return statement.members if isinstance(statement, ast.Role) else ()


def is_loop_variable(name: ast.Name, scope: WrittenScope) -> bool:
    return any(symbol.kind == "for" for symbol in scope.find(name.text))
