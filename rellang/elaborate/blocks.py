"""Declaring a block of statements: its loops, its families and the bindings that they make."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rellang import limits
from rellang.diagnostics import Mistake, Span
from rellang.elaborate.bindings import Binding, PastLimit, Resolver
from rellang.elaborate.expressions import evaluate, keys
from rellang.elaborate.scopes import Environment, Key, constant, subscripted
from rellang.elaborate.shortcuts import sole_name
from rellang.elaborate.sizes import check_size, least_declared
from rellang.elaborate.values import mismatch
from rellang.syntax import ast

Declare = Callable[[ast.Statement, Environment], None]


class Agenda(Resolver):
    """Everything that has been declared, to be computed whether or not it is used."""

    def __init__(self) -> None:
        super().__init__()
        self.bindings: list[Binding] = []
        self._tasks: list[Binding | Callable[[], None]] = []
        self._queries: list[Binding] = []

    def add(self, binding: Binding) -> Binding:
        """Enter a binding, to be computed by `finish` at the latest, and return it."""
        self.bindings.append(binding)
        check_size(len(self.bindings), binding.span)
        if binding.value is not None:
            return binding
        # Queries come last, since they may give the full name of anything that is declared.
        (self._queries if binding.kind == "query" else self._tasks).append(binding)
        if binding.kind == "ccf":
            self.groups[binding.name] = binding
        if binding.kind == "param":
            self.parameters[binding.name] = binding
        return binding

    def later(self, task: Callable[[], None]) -> None:
        self._tasks.append(task)

    def finish(self) -> None:
        """Compute all that is left on the agenda.

        Depth first, so that a module that instantiates itself soon meets its limit.
        """
        stack: list[Binding | Callable[[], None]] = []
        while stack or self._tasks or self._queries:
            if not stack and not self._tasks:
                self._tasks += self._queries
                self._queries.clear()
            stack += reversed(self._tasks)
            self._tasks.clear()
            task = stack.pop()
            if isinstance(task, Binding):
                self.complete(task)
            else:
                task()

    def declare(
        self,
        target: ast.Target,
        kind: str,
        environment: Environment,
        compute: Callable[[str], Any],
    ) -> None:
        """Bind each name of the target. `compute` takes a full name."""
        chosen = keys(target.subscripts, environment)[0] if target.subscripts else [()]
        for key in chosen:
            self.bind(target.name, key, kind, environment, compute)

    def bind(
        self,
        name: ast.Name,
        key: Key,
        kind: str,
        environment: Environment,
        compute: Callable[[str], Any],
    ) -> Binding:
        """Declare one name, or one member of a family. `compute` takes its full name."""
        scope = environment.scope
        full = scope.prefix + (subscripted(name.text, key) if key else name.text)
        binding = Binding(full, kind, name.span, lambda: compute(full), scope.origin)
        scope.bind(name.text, key, binding)
        return self.add(binding)

    def block(
        self, statements: Iterable[ast.Statement], environment: Environment, declare: Declare
    ) -> None:
        """Declare the statements of a file or of a module's instance.

        Loops and families wait, since their ranges may use names that are declared later.
        """
        scope = environment.scope
        for position, statement in self._wanted(statements):
            if sole_name(statement):
                declare(statement, environment)
                continue
            here = environment.at_statement(position)
            if isinstance(statement, ast.For) or any(t.subscripts for t in ast.targets(statement)):
                expand = self._expansion(statement, here, declare)
                for name in declared_names(statement):
                    scope.pending.setdefault(name, []).append(expand)
                self.later(expand)
            else:
                try:
                    declare(statement, here)
                except Mistake as mistake:
                    self.report(mistake.diagnostic, scope.origin)

    def _wanted(self, statements: Iterable[ast.Statement]) -> Iterable[tuple[int, ast.Statement]]:
        """Return the statements to declare, each with its position among all of them."""
        numbered, replay = enumerate(statements), self.replay
        return (x for x in numbered if not replay.passes_over(x[1])) if replay else numbered

    def _expansion(
        self, statement: ast.Statement, environment: Environment, declare: Declare
    ) -> Callable[[], None]:
        started = False

        def expand() -> None:
            nonlocal started
            if not started:
                started = True
                self.unroll([statement], environment, declare)

        return expand

    def unroll(
        self,
        statements: Iterable[ast.Statement],
        environment: Environment,
        declare: Declare,
        passes: int = 1,
    ) -> None:
        """Declare the statements now, each loop's body once for each value."""
        scope = environment.scope
        for position, statement in self._wanted(statements):
            here = environment.at_statement(position)
            if not self.succeeds(self._step, statement, here, declare, passes, origin=scope.origin):
                scope.broken.update(declared_names(statement))

    def _step(
        self, statement: ast.Statement, environment: Environment, declare: Declare, passes: int
    ) -> None:
        if not isinstance(statement, ast.For):
            # Whatever can be suspended comes first, so that no name is bound twice.
            size = sum(len(keys(t.subscripts, environment)[0]) for t in ast.targets(statement))
            check_size(passes * size, statement.span)
            declare(statement, environment)
            return
        variable, values = statement.variable, evaluate(statement.values, environment)
        check_not_unit(variable)
        if not isinstance(values, list):
            raise mismatch(values, "a range such as `1..3` or a list", statement.values.span)
        passes *= max(len(values), 1)
        if passes > limits.DECLARATIONS:
            message = f"these loops make more than {limits.DECLARATIONS:,} passes"
            raise PastLimit(message, statement.values.span, "shorten them")
        check_size(passes * sum(map(least_declared, statement.body)), statement.values.span)
        self.spend(len(values) * (len(statement.body) + 1), statement.values.span)
        for position, value in enumerate(values):
            bound = constant(variable.text, "for", variable.span, value)
            variables = {**environment.variables, variable.text: bound}
            inner = Environment(environment.scope, variables, (*environment.order, position))
            self.unroll(statement.body, inner, declare, passes)


def declared_names(statement: ast.Statement) -> Iterator[str]:
    """Yield the names that a statement declares, those inside its loops included."""
    if isinstance(statement, ast.For):
        for inner in statement.body:
            yield from declared_names(inner)
    yield from (target.name.text for target in ast.targets(statement))


def check_not_unit(name: ast.Name) -> None:
    """Refuse a name for a number that would read as a unit after a `/`."""
    if name.text in ("s", "h", "d"):
        raise Mistake(
            f"a parameter cannot be named `{name.text}`, since `2 / {name.text}` is a rate",
            name.span,
            "choose a longer name",
        )


def only(found: list[Any], what: str, span: Span) -> None:
    """Refuse a second statement of a kind that a block has once."""
    if found:
        raise Mistake(f"{what} is given twice", span, "keep one", (found[0].span, "first here"))
