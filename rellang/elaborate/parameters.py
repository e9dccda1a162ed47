"""The values of parameters: as declared, as set from outside, or still open."""

from collections.abc import Callable, Mapping

from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake, Span
from rellang.elaborate import expressions
from rellang.elaborate.arguments import Given, as_quantity, as_random
from rellang.elaborate.blocks import Agenda
from rellang.elaborate.distributions import check_plain
from rellang.elaborate.quantities import Quantity, common_dimension, quantity
from rellang.elaborate.scopes import Environment
from rellang.elaborate.values import (
    Random,
    Unset,
    Value,
)
from rellang.ir.expressions import Deviate
from rellang.syntax import ast


class Parameters:
    """Computes each `param`, with the settings that replace some of them."""

    def __init__(
        self, agenda: Agenda, root: Environment, settings: Mapping[str, ast.Expression]
    ) -> None:
        self.agenda, self.root = agenda, root
        self.settings = settings
        """Values that replace those of parameters, by full name."""
        self._unset: set[str] = set()
        """The names of the parameters that may have no value, as their own files write them."""

    def declare_last(
        self, statement: ast.Param, environment: Environment, declare: Callable[[], None]
    ) -> None:
        """Declare `param x = unknown` last, so that it yields to any other `x` in its scope."""
        scope, name = environment.scope, statement.target.name.text
        is_waiting = True

        def settle() -> None:
            nonlocal is_waiting
            was_waiting, is_waiting = is_waiting, False
            if was_waiting and (name not in scope.names or environment.find("unknown")):
                declare()

        self._unset.add(name)
        scope.pending.setdefault(name, []).append(settle)
        self.agenda.later(settle)

    def value(self, statement: ast.Param, span: Span, environment: Environment, name: str) -> Value:
        if is_open(statement) and not environment.find("unknown"):
            return self._open_param(name, span)
        given = expressions.given(statement.value, environment)
        value = given.value
        if statement.is_uncertain:
            value = _deviate(name, as_random(given), given.span)
        elif isinstance(value, Random):
            hint = "write `~` for an uncertain parameter, or `distribution` for a named law"
            raise Mistake("a `param` cannot equal a distribution", given.span, hint)
        if name in self.settings:
            value = self._setting(name, value)
        replay = self.agenda.replay
        return replay.marked(name, value) if replay and isinstance(value, Quantity) else value

    def _open_param(self, name: str, span: Span) -> Value:
        unset = Unset(name)
        if name in self.settings:
            return self._setting(name, unset)
        self.agenda.warn(f"the parameter `{name}` has no value", span, unset.way_out)
        return unset

    def _setting(self, name: str, value: Value) -> Value:
        """Return what replaces a parameter's own value."""
        node = self.settings[name]
        if isinstance(value, str) and isinstance(node, ast.Name) and not self.root.find(node.text):
            return node.text  # a shell takes the quotes away
        setting = expressions.given(node, self.root)
        if isinstance(value, Quantity):
            number = as_quantity(setting, Kind.NUMBER, f"`{name}`")
            if value.is_condition and not number.is_condition and number.value not in (0, 1):
                raise Mistake(f"`{name}` is a condition", setting.span, "write `true` or `false`")
            number = number._replace(is_condition=value.is_condition or number.is_condition)
            return number._replace(dimension=common_dimension([value, number], setting.span))
        return setting.value

    def is_any_unset(self, law: ast.Law, environment: Environment) -> bool:
        """Does the law name a parameter that has no value?"""
        nodes = ast.walk(law) if self._unset else ()
        names = [x for x in nodes if isinstance(x, ast.Name) and x.text in self._unset]
        values = [expressions.evaluate(x, environment) for x in names if environment.find(x.text)]
        return any(isinstance(value, Unset) for value in values)


def is_open(statement: ast.Param) -> bool:
    """Return whether the statement is `param x = unknown`."""
    value = statement.value
    is_plain = not (statement.is_uncertain or statement.target.subscripts)
    return is_plain and isinstance(value, ast.Name) and value.text == "unknown"


def _deviate(name: str, random: Random, span: Span) -> Quantity:
    """Return an uncertain parameter: its mean, which remembers the distribution."""
    check_plain(random, "an uncertain parameter", span)
    try:
        mean = quantity(float(random.distribution.expectation()), random.dimension)
    except OverflowError:
        mean = quantity(float("inf"))
    as_quantity(Given(mean, span), Kind.VALUE, "the mean of an uncertain parameter")
    return mean._replace(expression=Deviate(name, random.distribution))
