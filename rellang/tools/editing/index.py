"""Which declaration each name in some files stands for."""

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from rellang import limits
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, Source, Span
from rellang.elaborate.files import Files, locate
from rellang.syntax import ast
from rellang.tools.editing.symbols import (
    Symbol,
    WrittenDeclarations,
    WrittenScope,
    base_name,
    callees,
    endpoints,
    is_loop_variable,
    resolve,
)


class ReferenceIndex:
    """Maps each name in some files, and in those that they import, to its declarations."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self._declarations = WrittenDeclarations(self._imported)
        self._homes: dict[str, WrittenScope] = {}
        self._depth = 0
        self.scopes: list[WrittenScope] = []
        """Those of the files, in the order that they were begun."""

    @property
    def symbols(self) -> list[Symbol]:
        return self._declarations.symbols

    @property
    def statements(self) -> list[ast.Statement]:
        return [statement for statement, *_ in self._declarations.statements]

    def add(self, statements: Sequence[ast.Statement], paths: Sequence[Path]) -> WrittenScope:
        """One scope for the statements, which are those of these files."""
        scope = WrittenScope()
        self.scopes.append(scope)
        self._homes |= {os.path.realpath(path): scope for path in paths}
        self._depth += 1
        self._declarations.declare(statements, scope)
        self._depth -= 1
        return scope

    def add_file(self, path: Path) -> WrittenScope | None:
        try:
            if known := self._homes.get(os.path.realpath(path)):
                return known
            return self.add(self.files.statements([path]), [path])
        except (Mistake, ValueError):
            return None

    def _imported(self, statement: ast.Import) -> WrittenScope | None:
        try:
            return self.add_file(locate(statement)) if self._depth < limits.IMPORT_DEPTH else None
        except Mistake:
            return None

    def scope_at(self, source: Source, offset: int) -> WrittenScope | None:
        """The innermost block around the offset, if there is one."""
        found = None
        for statement, outer, inner in self._declarations.statements:
            span = statement.span
            if inner is not outer and span.source is source and span.start < offset < span.end:
                found = inner
        return found

    def at(self, source: Source, offset: int) -> tuple[Span, list[Symbol]] | None:
        """The name that the cursor is in or just after, and what it may stand for."""
        near = (s for s in self.names if s.source is source and s.start <= offset <= s.end)
        span = max(near, key=lambda span: span.start, default=None)
        return (span, self.names[span]) if span else None

    def occurrences(self, symbol: Symbol) -> list[Span]:
        found = (span for span, symbols in self.names.items() if symbol in symbols)
        return sorted(found, key=lambda span: (span.source.name, span.start))

    @cached_property
    def names(self) -> dict[Span, list[Symbol]]:
        """Every name that is declared or resolved. Add all files before asking."""
        names = {span: [symbol] for symbol in self.symbols for span in symbol.spans}
        members: list[tuple[ast.Member, WrittenScope]] = []
        for statement, outer, inner in self._declarations.statements:
            names |= _graph_names(statement, outer)
            for node, scope in _expressions(statement, outer, inner):
                if isinstance(node, ast.Call):
                    names |= _call_names(node, scope)
                elif isinstance(node, ast.Member):
                    members.append((node, scope))
                    names.setdefault(node.name.span, [])
                elif isinstance(node, ast.Name) and node.span not in names:
                    names[node.span] = resolve(node, scope)
        # What a parameter reaches with a dot is known once all its arguments are.
        names |= {node.name.span: resolve(node, scope) for node, scope in members}
        return {span: symbols for span, symbols in names.items() if symbols}


def _expressions(
    statement: Any, outer: WrittenScope, inner: WrittenScope
) -> Iterator[tuple[object, WrittenScope]]:
    """The nodes of the statement's own expressions, each with the scope that it sees."""
    if outer.kind == "event_tree" and outer.parent:
        outer = outer.parent
    for role, part in statement._asdict().items():
        if role == "formals":
            earlier = WrittenScope(outer)
            for name, default in part or ():
                yield from ((node, earlier) for node in ast.walk(default))
                earlier = WrittenScope(
                    outer, names=earlier.names | {name.text: inner.names[name.text]}
                )
        elif role not in ("body", "then", "salvage", "names"):
            scope = inner if role == "value" else outer
            yield from ((node, scope) for node in ast.walk(part))


def _graph_names(
    statement: ast.Statement, scope: WrittenScope
) -> Iterator[tuple[Span, list[Symbol]]]:
    """A network's nodes and a flow's signals are names of their own, and not expressions."""
    home = scope.home
    is_network = home.kind == "network"
    if is_network or isinstance(statement, ast.Role):
        table = home.parts if is_network else home.names
        for name in filter(None, map(base_name, endpoints(statement))):
            if name.text in table and not is_loop_variable(name, scope):
                yield name.span, [table[name.text]]


def _call_names(call: ast.Call, scope: WrittenScope) -> Iterator[tuple[Span, list[Symbol]]]:
    templates = callees(call.function, scope)
    if isinstance(call.function, ast.Name):
        yield call.function.span, templates
    entry = None if templates else QUERIES.get(call.function.span.text)
    for keyword, _ in call.keywords:
        is_varied = entry and entry.is_study and not entry.argument(keyword.text)
        yield keyword.span, scope.find(keyword.text) if is_varied else []
    for template in templates:
        if template.inner and template.formals:
            known = {name.text: template.inner.names[name.text] for name, _ in template.formals}
            for parameter, value in zip(known.values(), call.arguments, strict=False):
                parameter.values.append((value, scope))
            for keyword, value in call.keywords:
                if keyword.text in known:
                    known[keyword.text].values.append((value, scope))
                    yield keyword.span, [known[keyword.text]]
