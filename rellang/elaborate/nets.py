"""Petri nets that users write."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake
from rellang.elaborate import expressions
from rellang.elaborate.arguments import Given, as_quantity, as_whole
from rellang.elaborate.bindings import Binding, Poisoned
from rellang.elaborate.blocks import Agenda, only
from rellang.elaborate.clauses import evaluated_clauses
from rellang.elaborate.distributions import as_delay
from rellang.elaborate.graphs import Loader
from rellang.elaborate.laws import Clauses, add_once
from rellang.elaborate.levels import state_of
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.scopes import Environment, Key, Scope, subscripted
from rellang.elaborate.values import Namespace, mismatch, spread
from rellang.ir.expressions import Expression, Tokens, unknowns
from rellang.ir.items import PetriNet
from rellang.ir.net import Clock, Delay, Immediate, Place, Rate, Transition, Untimed
from rellang.syntax import ast
from rellang.syntax.words import TIMINGS

_MOST_TOKENS = 10**9
"""A marking is stored in 32 bits a place."""


class NetBlock:
    """Elaborates one `petri` block into a `PetriNet`, and its places into quantities."""

    def __init__(
        self, name: str, statement: ast.Petri, outer: Environment, agenda: Agenda, load: Loader
    ) -> None:
        self.name, self.statement, self.agenda, self.load = name, statement, agenda, load
        self.scope = Scope(agenda, f"{name}.", outer, outer.scope.origin, outer.scope.depth)
        self.outside = Scope(agenda, f"{name}.", origin=outer.scope.origin)
        """Its places as the rest of the model sees them: as quantities."""
        self.places: list[tuple[str, ast.Place, Environment]] = []
        self.transitions: dict[str, tuple[ast.Transition, Environment]] = {}
        self.failures: list[Binding] = []
        self.is_sound = True

    def declare(self) -> Namespace:
        """Declare the places and transitions, and return the net as it is seen from outside."""
        self.agenda.unroll(self.statement.body, Environment(self.scope), self._declare)
        self.scope.is_incomplete = self.outside.is_incomplete = not self.is_sound
        output = Binding(self.name, "part", self.statement.span, self._output, self.scope.origin)
        self.outside.output = self.agenda.add(output)
        lacks = (f"`{self.name}` does not say when it has failed", "add `fails when CONDITION`")
        return Namespace(self.name, "petri", self.outside, None if self.failures else lacks)

    def _declare(self, statement: ast.Statement, environment: Environment) -> None:
        # If the statement raises a mistake, the block stays marked as unsound.
        was_sound, self.is_sound = self.is_sound, False
        match statement:
            case ast.Place():
                for target in statement.targets:
                    for key in expressions.keys(target.subscripts, environment)[0]:
                        self._declare_place(target.name, key, statement, environment)
            case ast.Transition():
                for key in expressions.keys(statement.target.subscripts, environment)[0]:
                    name = subscripted(statement.target.name.text, key)
                    earlier = [self.transitions[name][0].target] if name in self.transitions else []
                    only(earlier, f"transition `{name}`", statement.target.span)
                    self.transitions[name] = statement, environment
            case ast.FailsWhen():
                only(self.failures, "`fails when`", statement.span)
                compute = partial(_failure, statement, environment)
                self.failures.append(Binding("fails when", "", statement.span, compute))
            case ast.Load():
                for loaded in self.load(statement, "petri"):
                    self._declare(loaded, environment)
        self.is_sound = was_sound

    def _declare_place(
        self, name: ast.Name, key: Key, statement: ast.Place, environment: Environment
    ) -> None:
        number = len(self.places)
        self.places.append((subscripted(name.text, key), statement, environment))
        tokens = Quantity(None, None, Tokens(number))
        own = self.agenda.bind(name, key, "place", environment, partial(_same, tokens))
        seen = Binding(own.name, "place", name.span, partial(self._tokens, number), own.origin)
        self.outside.bind(name.text, key, seen)

    def _tokens(self, place: int) -> Quantity:
        assert self.outside.output
        return state_of(self.agenda.force(self.outside.output), place)

    def _output(self) -> PetriNet:
        each = self.agenda.each
        # They are computed under one `each`, so that a mistake in one hides none in the others.
        parts: list[Callable[[], list[Any]]] = [
            lambda: each(lambda place: _place(*place), self.places),
            lambda: each(lambda name: _transition(name, *self.transitions[name]), self.transitions),
            lambda: each(self.agenda.force, self.failures),
        ]
        places, transitions, failures = each(lambda part: part(), parts)
        if not self.is_sound:
            raise Poisoned
        if not places:
            raise Mistake(f"`{self.name}` has no places", self.statement.target.span, "add one")
        return PetriNet(
            name=self.name,
            label=self.statement.label,
            span=self.statement.target.span,
            places=tuple(places),
            transitions=tuple(transitions),
            fails_when=failures[0] if failures else 0.0,
        )


def _same(value: Quantity, name: str) -> Quantity:
    return value


def _count(node: ast.Expression, environment: Environment, role: str) -> int:
    count = as_whole(expressions.given(node, environment), role)
    if count > _MOST_TOKENS:
        raise Mistake(f"{role} can be {_MOST_TOKENS:,} at most", node.span, "lower it")
    return count


def _place(name: str, statement: ast.Place, environment: Environment) -> Place:
    tokens = statement.tokens
    return Place(name, _count(tokens, environment, "a number of tokens") if tokens else 0)


def _of_marking(given: Given, kind: Kind, role: str) -> Expression:
    expression = as_quantity(given, kind, role, waiting=True).lowered()
    if not all(isinstance(unknown, Tokens) for unknown in unknowns(expression)):
        raise Mistake(f"{role} may depend only on the marking", given.span, "use places and params")
    return expression


def _condition(given: Given) -> Expression:
    if not (isinstance(given.value, Quantity) and given.value.is_condition):
        raise mismatch(given.value, "a condition on places, such as `up == 0`,", given.span)
    return _of_marking(given, Kind.NUMBER, "a condition")


def _failure(statement: ast.FailsWhen, environment: Environment) -> Expression:
    return _condition(expressions.given(statement.condition, environment))


def _arcs(arcs: tuple[ast.Arc, ...], environment: Environment) -> tuple[tuple[int, int], ...]:
    counts: Counter[int] = Counter()
    for multiplicity, node in arcs:
        count = _count(multiplicity, environment, "a multiplicity") if multiplicity else 1
        for place in spread(expressions.evaluate(node, environment)):
            if not (isinstance(place, Quantity) and isinstance(place.expression, Tokens)):
                message = f"`{node.span.text}` is not a place of this net"
                raise Mistake(message, node.span, f"declare it: `place {node.span.text}`")
            counts[place.expression.place] += count
    return tuple((place, count) for place, count in counts.items() if count > 0)


def _clock(given: Clauses) -> Clock:
    if "rate" in given:
        return Rate(_of_marking(given["rate"], Kind.RATE, "`rate`"))
    if "after" in given:
        return Delay(as_delay(given["after"], "a delay"))
    if "unknown" in given:
        return Untimed()
    if "weight" in given:
        return Immediate(_of_marking(given["weight"], Kind.POSITIVE, "`weight`"))
    return Immediate()


def _transition(name: str, statement: ast.Transition, environment: Environment) -> Transition:
    takes, gives = _arcs(statement.takes, environment), _arcs(statement.gives, environment)
    given: Clauses = {}
    for clause in evaluated_clauses(statement.clauses, environment):
        add_once(given, clause)
    if sum(word in given for word in TIMINGS) != 1:
        raise Mistake(
            f"transition `{name}` needs exactly one kind of timing",
            statement.target.span,
            "give it `rate 1e-3 /h`, `after DISTRIBUTION`, `immediate` or `unknown`",
        )
    for word in ("weight", "priority"):
        if word in given and "immediate" not in given:
            message = f"`{word}` chooses only among immediate transitions"
            raise Mistake(message, given[word].span, "remove it, or use a `when` guard")
    return Transition(
        name,
        takes,
        gives,
        guard=_condition(given["when"]) if "when" in given else 1.0,
        clock=_clock(given),
        priority=as_whole(given["priority"], "`priority`", -math.inf) if "priority" in given else 0,
        label=statement.label,
    )
