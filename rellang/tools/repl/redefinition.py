"""Taking names out of earlier statements, so that they can be declared again.

What is left is again a statement, and so a redefined model can be saved as text.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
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
    """A name with its subscripts. Templates, which are called, have names of their own."""

    name: str
    key: Key = ()
    is_callable: bool = False

    def __str__(self) -> str:
        return subscripted(self.name, self.key)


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
        self._whole = set(names)
        self._parts = {n._replace(key=n.key[:i]) for n in names for i in range(len(n.key))}
        self._bases = {name.name for name in names}

    def covers(self, name: Declared) -> bool:
        rows = (name._replace(key=name.key[:i]) for i in range(len(name.key) + 1))
        return name in self._parts or not self._whole.isdisjoint(rows)

    def lets_grow(self, statement: ast.Statement) -> bool:
        return not self._growing.isdisjoint(declared_names(statement))

    def supersedes(self, statement: ast.Statement) -> bool:
        """Is it an empty range that is of no more use, since its family is declared anew?"""
        bases = set(declared_names(statement))
        is_anew = bool(bases) and bases <= self._bases - self._growing
        return is_anew and not any(self.of(statement))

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
        grows = target.name.text in self._growing
        if not taken:
            yield target
        elif taken < every or (grows and axis < len(target.subscripts)):
            node = target.subscripts[axis]
            values = self._values(node, variables)
            for is_hit, own in groupby(values, lambda value: count(narrowed(value))[0] > 0):
                run = list(own)
                if not is_hit:
                    yield narrowed(_stretch(node, values, run, is_list=False))
                    continue
                for value in run:
                    yield from self._targets(statement, narrowed(value), axis + 1, variables)
                yield from map(narrowed, _open_ends(node, values, run, variables) if grows else ())

    def _loops(self, loop: ast.For, variables: Variables) -> Iterator[ast.For]:
        """The loop, cut into runs of passes that are left with the same body."""
        values = self._values(loop.values, variables)

        def body(value: ast.Expression) -> tuple[ast.Statement, ...]:
            inner = {**variables, loop.variable.text: value}
            return tuple(left for statement in loop.body for left in self.rest(statement, inner))

        grows = self.lets_grow(loop)
        for left, own in groupby(values, body):
            run = list(own)
            is_hit = grows and left != loop.body
            ends = list(_open_ends(loop.values, values, run, variables)) if is_hit else []
            if left:
                listed = ast.List(tuple(run), loop.values.span)
                stretch = listed if ends else _stretch(loop.values, values, run, is_list=True)
                yield loop._replace(values=stretch, body=left)
            yield from (loop._replace(values=end) for end in ends)


def has_fixed_members(statement: ast.Statement) -> bool:
    """Does it declare the same names whatever the parameters are?"""
    if isinstance(statement, ast.For):
        inner = (x for x in ast.walk(statement) if isinstance(x, ast.For))
        loops = {loop.variable.text: loop.values for loop in inner}
        targets = (x for x in ast.walk(statement) if isinstance(x, ast.Target))
        return not _is_open((*loops.values(), *(t.subscripts for t in targets)), loops)
    return not _is_open(tuple(target.subscripts for target in ast.targets(statement)), _TOP)


def dormant(statement: ast.Statement) -> list[ast.Statement]:
    """Return a loop of no passes, which keeps a statement that a parameter may bring back."""
    if has_fixed_members(statement):
        return []
    span = statement.span
    return [ast.For(ast.Name("none", span), ast.List((), span), (statement,), span)]


def _is_open(node: object, variables: Variables) -> bool:
    """Does it depend on more than the variables of loops?"""
    return any(isinstance(x, ast.Name) and x.text not in variables for x in ast.walk(node))


def _open_ends(
    whole: ast.Expression,
    values: list[ast.Expression],
    run: list[ast.Expression],
    variables: Variables,
) -> Iterator[ast.Range]:
    """Yield the ranges, empty for now, into which the whole could grow beyond this run of it."""
    first, last = run[0], run[-1]
    if not isinstance(whole, ast.Range):
        return
    assert isinstance(first, ast.Number) and isinstance(last, ast.Number)
    if first is values[0] and _is_open(whole.first, variables):
        yield whole._replace(last=first._replace(value=first.value - 1))
    if last is values[-1] and _is_open(whole.last, variables):
        yield whole._replace(first=last._replace(value=last.value + 1))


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
