"""Taking names out of earlier statements, so that they can be declared again.

What is left is again a statement, and so a redefined model can be saved as text.
"""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from itertools import groupby, product
from typing import Any, NamedTuple, TypeAlias

from rellang.diagnostics import Source, Span
from rellang.elaborate.blocks import declared_names
from rellang.elaborate.program import Program
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.scopes import subscripted
from rellang.elaborate.values import Value
from rellang.syntax import ast, printer
from rellang.syntax.parser import parse

Key: TypeAlias = tuple[str, ...]
Variables: TypeAlias = Mapping[str, ast.Expression]

_TOP: Variables = {}


class Declared(NamedTuple):
    name: str
    key: Key = ()
    is_callable: bool = False

    def __str__(self) -> str:
        return subscripted(self.name, self.key)


def rewritten(node: Any, change: Callable[[Any], Any]) -> Any:
    """The tree, with each node replaced by what `change` gives for it, unless that is None."""
    if (changed := change(node)) is not None:
        return changed
    if not isinstance(node, tuple) or isinstance(node, Span):
        return node
    parts = (rewritten(part, change) for part in node)
    return type(node)(*parts) if hasattr(node, "_fields") else tuple(parts)


class Names:
    """Works out subscripts and the values of loops, with the parameters of a model."""

    def __init__(self, program: Callable[[], Program]) -> None:
        self._program = program

    def of(self, statement: Any, variables: Variables = _TOP) -> Iterator[Declared]:
        if isinstance(statement, ast.For) and any(declared_names(statement)):
            for value in self._values(statement.values, variables):
                for inner in statement.body:
                    yield from self.of(inner, {**variables, statement.variable.text: value})
        elif isinstance(statement, ast.Mission):
            yield Declared("mission")
        elif isinstance(statement, ast.Import) and statement.alias:
            yield Declared(statement.alias.text)
        for target in ast.targets(statement):
            for key in self.keys(target.subscripts, variables):
                yield Declared(target.name.text, key, _is_callable(statement))

    def keys(self, subscripts: tuple[ast.Expression, ...], variables: Variables) -> Iterator[Key]:
        return product(*(map(_key, self._values(node, variables)) for node in subscripts))

    def _values(self, node: ast.Expression, variables: Variables) -> list[ast.Expression]:
        """None at all for an expression with a mistake, which elaboration will report."""

        def bound(part: object) -> object:
            if isinstance(part, ast.Member):
                return part._replace(owner=rewritten(part.owner, bound))
            return variables.get(part.text) if isinstance(part, ast.Name) else None

        closed = rewritten(node, bound)
        if isinstance(closed, ast.Number | ast.String):
            return [closed]
        value = self._program().value(closed)[0]
        if value is None:
            return []
        if isinstance(value, list):
            return [_literal(part, closed, n) for n, part in enumerate(value, 1)]
        return [_literal(value, closed, None)]


class Removal(Names):
    """Takes these names out. A whole family goes with its bare name."""

    def __init__(self, program: Callable[[], Program], names: list[Declared]) -> None:
        super().__init__(program)
        self._whole = set(names)
        self._parts = {n._replace(key=n.key[:i]) for n in names for i in range(len(n.key))}
        self._bases = {name.name for name in names}

    def covers(self, name: Declared) -> bool:
        rows = (name._replace(key=name.key[:i]) for i in range(len(name.key) + 1))
        return name in self._parts or not self._whole.isdisjoint(rows)

    def taken(self, statement: Any, variables: Variables = _TOP) -> list[Declared]:
        is_plain = isinstance(statement, ast.Mission | ast.Import)
        if not is_plain and self._bases.isdisjoint(declared_names(statement)):
            return []
        return [name for name in self.of(statement, variables) if self.covers(name)]

    def rest(self, statement: Any, variables: Variables = _TOP) -> list[ast.Statement]:
        """What is left of the statement."""
        if not self.taken(statement, variables):
            return [statement]
        if isinstance(statement, ast.For):
            return list(self._loops(statement, variables))
        targets = ast.targets(statement)
        left = [x for target in targets for x in self._targets(statement, target, 0, variables)]
        if not isinstance(statement, ast.Component | ast.Instance):
            return [statement._replace(target=target) for target in left]
        return [statement._replace(targets=tuple(left))] if left else []

    def _targets(
        self, statement: ast.Statement, target: ast.Target, axis: int, variables: Variables
    ) -> Iterator[ast.Target]:
        """The target, cut along one subscript after another."""

        def count(own: ast.Target) -> tuple[int, int]:
            keys = list(self.keys(own.subscripts, variables))
            names = (Declared(own.name.text, key, _is_callable(statement)) for key in keys)
            return sum(map(self.covers, names)), len(keys)

        def narrowed(subscript: ast.Expression) -> ast.Target:
            before, after = target.subscripts[:axis], target.subscripts[axis + 1 :]
            return target._replace(subscripts=(*before, subscript, *after))

        taken, every = count(target)
        if not taken:
            yield target
        elif taken < every:
            node = target.subscripts[axis]
            values = self._values(node, variables)
            for is_hit, run in groupby(values, lambda value: count(narrowed(value))[0] > 0):
                if is_hit:
                    for value in run:
                        yield from self._targets(statement, narrowed(value), axis + 1, variables)
                else:
                    yield narrowed(_stretch(node, values, list(run), is_list=False))

    def _loops(self, loop: ast.For, variables: Variables) -> Iterator[ast.For]:
        """The loop, cut into runs of passes that are left with the same body."""
        values = self._values(loop.values, variables)

        def body(value: ast.Expression) -> tuple[ast.Statement, ...]:
            inner = {**variables, loop.variable.text: value}
            return tuple(left for statement in loop.body for left in self.rest(statement, inner))

        for left, run in groupby(values, body):
            if left:
                stretch = _stretch(loop.values, values, list(run), is_list=True)
                yield loop._replace(values=stretch, body=left)


def _is_callable(statement: ast.Statement) -> bool:
    return getattr(statement, "formals", None) is not None


def _stretch(
    whole: ast.Expression, values: list[ast.Expression], run: list[ast.Expression], is_list: bool
) -> ast.Expression:
    """An expression for a run of the values. A range keeps its ends, which may be parameters."""
    if len(run) == len(values):
        return whole
    if isinstance(whole, ast.Range):
        first = whole.first if run[0] is values[0] else run[0]
        last = whole.last if run[-1] is values[-1] else run[-1]
        if len(run) > 1 or not all(isinstance(end, ast.Number) for end in (first, last)):
            return ast.Range(first, last, whole.span)
    return ast.List(tuple(run), whole.span) if is_list or len(run) > 1 else run[0]


def _literal(value: Value, whole: ast.Expression, position: int | None) -> ast.Expression:
    span = whole.span
    if isinstance(value, str):
        return ast.String(value, span)
    if isinstance(value, Quantity) and value.value is not None and not value.dimension:
        if value.expression is None and not value.is_condition:
            return ast.Number(value.value, None, span)
    if name := getattr(value, "name", None):
        found = parse(Source(span.source.name, printer.reference(name)))[0][0]
        if isinstance(found, ast.Query):
            return found.expression
    return ast.Index(whole, ast.Number(Decimal(position), None, span), span) if position else whole


def _key(node: ast.Expression) -> str:
    if isinstance(node, ast.Number):
        return f"{node.value.normalize():f}"
    return node.text if isinstance(node, ast.String | ast.Name) else printer.expression(node)
