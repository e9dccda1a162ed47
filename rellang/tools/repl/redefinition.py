"""Taking names out of earlier statements, so that they can be declared again.

What is left is again a statement, and so a redefined model can be saved as text. With
`n` at 5, declaring `c[3]` again turns the first line into the second:

    component c[1..n] fails 0.1
    component c[1..2], c[4..n] fails 0.1

A subscript or a loop is cut into *runs*, the stretches of its values that fare alike. An end of a
range is *open* if it depends on a parameter. It is kept as written, so that the family still
follows the parameter.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from decimal import Decimal
from itertools import groupby, product
from typing import Any, NamedTuple, TypeAlias, TypeVar

from rellang.diagnostics import Source, Span
from rellang.elaborate.blocks import declared_names
from rellang.elaborate.program import Program
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.scopes import subscripted
from rellang.elaborate.values import Value
from rellang.syntax import ast, printer
from rellang.syntax.parser import parse

Fate = TypeVar("Fate")
Key: TypeAlias = tuple[str, ...]
Variables: TypeAlias = Mapping[str, ast.Expression]
"""The value of each loop variable in one pass, as an expression."""

_NO_VARIABLES: Variables = {}


class Declared(NamedTuple):
    """A name with its subscripts. Templates, which are called, have names of their own."""

    name: str
    key: Key = ()
    is_callable: bool = False

    def __str__(self) -> str:
        return subscripted(self.name, self.key)

    def rows(self) -> list["Declared"]:
        """Return the family and the rows that hold it: `a` and `a[1]`, for `a[1][2]`."""
        return [self._replace(key=self.key[:length]) for length in range(len(self.key))]


class _ValueRun(NamedTuple):
    """Neighbouring values of a subscript or of a loop."""

    whole: ast.Expression
    """The expression, as written, of all the values."""
    values: list[ast.Expression]
    is_first: bool
    is_last: bool

    def as_written(self, is_list: bool) -> ast.Expression:
        """Return an expression for it. A range keeps its own ends, which may be open."""
        whole, values = self.whole, self.values
        if self.is_first and self.is_last:
            return whole
        if isinstance(whole, ast.Range):
            first = whole.first if self.is_first else values[0]
            last = whole.last if self.is_last else values[-1]
            if len(values) > 1 or not all(isinstance(end, ast.Number) for end in (first, last)):
                return ast.Range(first, last, whole.span)
        return self.as_list() if is_list or len(values) > 1 else values[0]

    def as_list(self) -> ast.List:
        return ast.List(tuple(self.values), self.whole.span)

    def open_ends(self, variables: Variables) -> list[ast.Range]:
        """Return the ranges, empty for now, into which the whole could grow beyond this run."""
        whole, first, last = self.whole, self.values[0], self.values[-1]
        if not isinstance(whole, ast.Range):
            return []
        assert isinstance(first, ast.Number) and isinstance(last, ast.Number)
        ends = []
        if self.is_first and _is_open(whole.first, variables):
            ends.append(whole._replace(last=first._replace(value=first.value - 1)))
        if self.is_last and _is_open(whole.last, variables):
            ends.append(whole._replace(first=last._replace(value=last.value + 1)))
        return ends


def rewritten(node: Any, change: Callable[[Any], Any]) -> Any:
    """Return the tree with each node replaced by what `change` gives, unless that is None."""
    if (changed := change(node)) is not None:
        return changed
    if not isinstance(node, tuple) or isinstance(node, Span):
        return node
    parts = (rewritten(part, change) for part in node)
    return type(node)(*parts) if hasattr(node, "_fields") else tuple(parts)


class ClaimedNames:
    """Works out subscripts and the values of loops, with the parameters of a model."""

    def __init__(self, program: Callable[[], Program]) -> None:
        self._program = program
        """Called only when a value is needed, since elaborating the model may take long."""

    def of(self, statement: Any, variables: Variables = _NO_VARIABLES) -> Iterator[Declared]:
        """Yield all that the statement declares, member by member."""
        if isinstance(statement, ast.For) and any(declared_names(statement)):
            for value in self._values(statement.values, variables):
                for inner in statement.body:
                    yield from self.of(inner, {**variables, statement.variable.text: value})
        elif isinstance(statement, ast.Mission):
            yield Declared("mission")
        elif isinstance(statement, ast.Import) and statement.alias:
            yield Declared(statement.alias.text)
        for target in ast.targets(statement):
            yield from self._members(statement, target, variables)

    def _members(
        self, statement: ast.Statement, target: ast.Target, variables: Variables
    ) -> Iterator[Declared]:
        is_callable = getattr(statement, "formals", None) is not None
        keys = self.keys(target.subscripts, variables)
        return (Declared(target.name.text, key, is_callable) for key in keys)

    def keys(self, subscripts: tuple[ast.Expression, ...], variables: Variables) -> Iterator[Key]:
        return product(*(map(_key, self._values(node, variables)) for node in subscripts))

    def _runs(
        self, whole: ast.Expression, variables: Variables, fate: Callable[[ast.Expression], Fate]
    ) -> Iterator[tuple[Fate, _ValueRun]]:
        """Yield the runs of the expression's values that have the same fate, each with it."""
        values = self._values(whole, variables)
        start = 0
        for shared, group in groupby(values, fate):
            run = list(group)
            end = start + len(run)
            yield shared, _ValueRun(whole, run, is_first=start == 0, is_last=end == len(values))
            start = end

    def _values(self, node: ast.Expression, variables: Variables) -> list[ast.Expression]:
        """Return each value as an expression; none if there is a mistake to be reported later."""

        def bound(part: object) -> object:
            if isinstance(part, ast.Member):  # The name after a dot is no variable.
                return part._replace(owner=rewritten(part.owner, bound))
            return variables.get(part.text) if isinstance(part, ast.Name) else None

        closed = rewritten(node, bound)
        if isinstance(closed, ast.Number | ast.String):
            return [closed]
        value, _ = self._program().value(closed)
        if value is None:
            return []
        if isinstance(value, list):
            return [_literal(part, closed, n) for n, part in enumerate(value, 1)]
        return [_literal(value, closed, None)]


class Removal(ClaimedNames):
    """Takes these names out. A whole family goes with its bare name.

    Of the families in `growing`, an end that depends on a parameter stays as an empty range. So
    `c[1..n]` without `c[3]`, while `n` is 3, is `c[1..2], c[4..n]`.
    """

    def __init__(
        self, program: Callable[[], Program], names: list[Declared], growing: Collection[str] = ()
    ) -> None:
        super().__init__(program)
        self._growing = set(growing) - {name.name for name in names if not name.key}
        self._removed = set(names)
        self._rows_of_removed = {row for name in names for row in name.rows()}
        self._families = {name.name for name in names}

    def covers(self, name: Declared) -> bool:
        """Return whether the name goes. `a` goes with `a[1]` too, since they cannot both exist."""
        return name in self._rows_of_removed or not self._removed.isdisjoint([name, *name.rows()])

    def lets_grow(self, statement: ast.Statement) -> bool:
        return not self._growing.isdisjoint(declared_names(statement))

    def supersedes(self, statement: ast.Statement) -> bool:
        """Is it an empty range that is of no more use, since its family is declared anew?"""
        families = set(declared_names(statement))
        is_anew = bool(families) and families <= self._families - self._growing
        return is_anew and not any(self.of(statement))

    def taken(self, statement: Any, variables: Variables = _NO_VARIABLES) -> list[Declared]:
        """Return the names that the statement loses."""
        if not may_declare(statement, self._families):
            return []
        return [name for name in self.of(statement, variables) if self.covers(name)]

    def rest(self, statement: Any, variables: Variables = _NO_VARIABLES) -> list[ast.Statement]:
        """Return what is left of the statement."""
        if not self.taken(statement, variables):
            return [statement]
        if isinstance(statement, ast.For):
            return list(self._loops(statement, variables))
        left = [
            piece
            for target in ast.targets(statement)
            for piece in self._targets(statement, target, 0, variables)
        ]
        if not isinstance(statement, ast.Component | ast.Instance):
            return [statement._replace(target=target) for target in left]
        return [statement._replace(targets=tuple(left))] if left else []

    def _targets(
        self, statement: ast.Statement, target: ast.Target, axis: int, variables: Variables
    ) -> Iterator[ast.Target]:
        """Yield what is left of the target, cut along this subscript and then the later ones."""

        def losses(own: ast.Target) -> list[bool]:
            return [self.covers(name) for name in self._members(statement, own, variables)]

        def narrowed(subscript: ast.Expression) -> ast.Target:
            before, after = target.subscripts[:axis], target.subscripts[axis + 1 :]
            return target._replace(subscripts=(*before, subscript, *after))

        def loses_some(value: ast.Expression) -> bool:
            return any(losses(narrowed(value)))

        lost = losses(target)
        if not any(lost):
            yield target
            return
        grows = target.name.text in self._growing
        may_leave_open_end = grows and axis < len(target.subscripts)
        if all(lost) and not may_leave_open_end:
            return
        for is_hit, run in self._runs(target.subscripts[axis], variables, loses_some):
            if not is_hit:
                yield narrowed(run.as_written(is_list=False))
                continue
            for value in run.values:
                yield from self._targets(statement, narrowed(value), axis + 1, variables)
            if grows:
                yield from map(narrowed, run.open_ends(variables))

    def _loops(self, loop: ast.For, variables: Variables) -> Iterator[ast.For]:
        """Yield the loop, cut into runs of passes that are left with the same body."""

        def body_left(value: ast.Expression) -> tuple[ast.Statement, ...]:
            inner = {**variables, loop.variable.text: value}
            return tuple(left for statement in loop.body for left in self.rest(statement, inner))

        grows = self.lets_grow(loop)
        for body, run in self._runs(loop.values, variables, body_left):
            # Passes that a parameter adds later get the whole body, and not this run's.
            ends = run.open_ends(variables) if grows and body != loop.body else []
            if body:
                values = run.as_list() if ends else run.as_written(is_list=True)
                yield loop._replace(values=values, body=body)
            yield from (loop._replace(values=end) for end in ends)


def may_declare(statement: Any, names: set[str]) -> bool:
    """Return False if it plainly declares none of the names, without evaluating anything."""
    if isinstance(statement, ast.Mission | ast.Import):
        return True
    return not names.isdisjoint(declared_names(statement))


def has_fixed_members(statement: ast.Statement) -> bool:
    """Does it declare the same names whatever the parameters are?"""
    if isinstance(statement, ast.For):
        nodes = list(ast.walk(statement))
        loops = {node.variable.text: node.values for node in nodes if isinstance(node, ast.For)}
        subscripts = [node.subscripts for node in nodes if isinstance(node, ast.Target)]
    else:
        loops, subscripts = {}, [target.subscripts for target in ast.targets(statement)]
    return not _is_open((*loops.values(), *subscripts), loops)


def dormant(statement: ast.Statement) -> list[ast.Statement]:
    """Return a loop of no passes, which keeps a statement that a parameter may bring back."""
    if has_fixed_members(statement):
        return []
    span = statement.span
    return [ast.For(ast.Name("none", span), ast.List((), span), (statement,), span)]


def _is_open(node: object, variables: Variables) -> bool:
    """Does it depend on more than the variables of loops?"""
    return any(isinstance(x, ast.Name) and x.text not in variables for x in ast.walk(node))


def _literal(value: Value, whole: ast.Expression, position: int | None) -> ast.Expression:
    """Return an expression for the value of `whole`, or for its element at a position."""
    span = whole.span
    if isinstance(value, str):
        return ast.String(value, span)
    if isinstance(value, Quantity) and value.value is not None and not value.dimension:
        if value.expression is None and not value.is_condition:
            return ast.Number(value.value, None, span)
    if name := getattr(value, "name", None):
        (found, *_), _ = parse(Source(span.source.name, printer.reference(name)))
        if isinstance(found, ast.Query):
            return found.expression
    return ast.Index(whole, ast.Number(Decimal(position), None, span), span) if position else whole


def _key(node: ast.Expression) -> str:
    if isinstance(node, ast.Number):
        return f"{node.value.normalize():f}"
    return node.text if isinstance(node, ast.String | ast.Name) else printer.expression(node)
