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
from rellang.syntax.references import base_name, namesake_carrier
from rellang.tools.editing.symbols import (
    Symbol,
    WrittenDeclarations,
    WrittenScope,
    callees,
    endpoints,
    resolve,
    templates,
)

_NO_EXPRESSIONS = ("body", "then", "salvage", "names")
"""The fields of a statement that hold other statements, or the guessed names of a broken one."""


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
        """Declare the statements of these files in one new scope, and return it."""
        scope = WrittenScope()
        self.scopes.append(scope)
        self._homes |= {os.path.realpath(path): scope for path in paths}
        self._depth += 1
        self._declarations.declare(statements, scope)
        self._depth -= 1
        return scope

    def add_file(self, path: Path) -> WrittenScope | None:
        """Return the scope of a file, which is declared once, or None if it cannot be read."""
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
        """Return the innermost block around the offset, if there is one."""
        found = None
        for statement, outer, inner in self._declarations.statements:
            span = statement.span
            if inner is not outer and span.source is source and span.start < offset < span.end:
                found = inner
        return found

    def at(self, source: Source, offset: int) -> tuple[Span, list[Symbol]] | None:
        """Return the name that the cursor is in or just after, and what it may stand for."""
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
        calls: list[tuple[ast.Call, WrittenScope]] = []
        references: list[tuple[ast.Name | ast.Member, WrittenScope]] = []
        for statement, outer, inner in self._declarations.statements:
            names |= _graph_names(statement, outer)
            for node, scope in _expressions(statement, outer, inner):
                if isinstance(node, ast.Call):
                    calls.append((node, scope))
                elif isinstance(node, ast.Name | ast.Member):
                    references.append((node, scope))

        declared = {symbol.name for symbol in self.symbols}
        _pass_arguments([call for call in calls if not _is_built_in(call[0], declared)])
        for call, scope in calls:
            heads = [] if _is_built_in(call, declared) else callees(call.function, scope)
            names |= _call_names(call, heads, scope)
        # A member comes before the name after its dot, which then is not resolved on its own.
        for node, scope in references:
            span = node.name.span if isinstance(node, ast.Member) else node.span
            if span not in names:
                names[span] = resolve(node, scope)
        return {span: symbols for span, symbols in names.items() if symbols}


def _expressions(
    statement: Any, outer: WrittenScope, inner: WrittenScope
) -> Iterator[tuple[object, WrittenScope]]:
    """Yield the nodes of the statement's own expressions, each with the scope that it sees."""
    if outer.kind == "event_tree" and outer.parent:
        outer = outer.parent
    for field, part in statement._asdict().items():
        if field == "formals":
            # A default sees the earlier parameters, and not the one that it is for.
            earlier: dict[str, Symbol] = {}
            for name, default in part or ():
                scope = WrittenScope(outer, names=dict(earlier))
                yield from ((node, scope) for node in ast.walk(default))
                earlier[name.text] = inner.names[name.text]
        elif field not in _NO_EXPRESSIONS:
            if field == "call" and not isinstance(part, ast.Call):
                part = ast.Call(part, (), (), part.span)  # `instance x = M` means `M()`.
            scope = inner if field == "value" else outer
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
            if name.text in table and not scope.is_loop_variable(name.text):
                yield name.span, [table[name.text]]
    if isinstance(statement, ast.Link) and home.parent:
        if carrier := namesake_carrier(statement):
            yield carrier.span, home.parent.named(carrier.text)


def _is_built_in(call: ast.Call, declared: set[str]) -> bool:
    """Most calls are, and this spares them the search of every scope."""
    return isinstance(call.function, ast.Name) and call.function.text not in declared


def _parameters(template: Symbol) -> dict[str, Symbol]:
    assert template.inner
    return {name.text: template.inner.names[name.text] for name, _ in template.formals or ()}


def _pass_arguments(calls: list[tuple[ast.Call, WrittenScope]]) -> None:
    """Add each argument to the `values` of its parameter.

    An argument may be a template, and so show what another call calls: hence the rounds.
    """
    passed: set[tuple[Span, Symbol]] = set()
    while new := [
        (call, scope, template)
        for call, scope in calls
        for template in templates(callees(call.function, scope))
        if (call.span, template) not in passed
    ]:
        for call, scope, template in new:
            passed.add((call.span, template))
            parameters = _parameters(template)
            arguments = dict(zip(parameters, call.arguments, strict=False))
            arguments |= {keyword.text: value for keyword, value in call.keywords}
            for name, parameter in parameters.items():
                if name in arguments:
                    parameter.values.append((arguments[name], scope))


def _call_names(
    call: ast.Call, heads: list[Symbol], scope: WrittenScope
) -> Iterator[tuple[Span, list[Symbol]]]:
    """Yield the symbols of a call's head, which are `heads`, and those of its keywords."""
    if isinstance(call.function, ast.Name):
        yield call.function.span, heads
    query = None if heads else QUERIES.get(call.function.span.text)
    tables = [_parameters(template) for template in templates(heads)]
    for keyword, _ in call.keywords:
        if query and query.is_study and not query.argument(keyword.text):
            yield keyword.span, scope.named(keyword.text)  # It names a parameter to vary.
        else:
            yield keyword.span, [table[keyword.text] for table in tables if keyword.text in table]
