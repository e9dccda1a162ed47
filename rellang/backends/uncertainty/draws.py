"""The parts of a model, with an array of draws in place of each uncertain number."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from rellang.diagnostics import Mistake
from rellang.ir.distributions import Distribution, Mixture, Uniform
from rellang.ir.distributions.derived import Aged, HazardShare, Stressed, hazard_share
from rellang.ir.expressions import OPERATORS, Deviate, Operation, Uncertain
from rellang.ir.items import During, Item
from rellang.ir.laws import Fixed, Lifetime, Occurs, Profile, ProofTest, Replacement
from rellang.ir.net import Calendar, Delay, Immediate, Rate, Schedule, Transition
from rellang.ir.numbers import Floats

Part = TypeVar("Part")

_LAWS = (Fixed, Lifetime, Profile, Occurs, ProofTest, Replacement)
_CLOCKS = (Immediate, Rate, Delay, Calendar, Schedule)
_RECORDS = (*_LAWS, *_CLOCKS, Distribution, Transition, Operation)
_NOT_NUMBERS = ("name", "label", "span", "inputs", "topology", "root", "end_states")
"""The fields of items that hold nothing to draw, and are long to search."""

# The range of each number, by the name of its field.
_SHARES = ("fails", "works", "dormancy", "weights", "coverage", "share")
_RATES = ("rate", "weight", "frequency", "factors", "speed")
_TIMES = ("low", "location", "time", "first", "lasting", "age", "changes", "start", "end")
_POSITIVE = ("shape", "scale", "median", "sd", "sigma", "a", "b", "interval")


def _contents(node: Any) -> Iterable[Any]:
    if isinstance(node, tuple):
        return node
    return vars(node).values() if isinstance(node, _RECORDS) else ()


def _rebuilt(node: Any, contents: list[Any]) -> Any:
    if all(new is old for new, old in zip(contents, _contents(node), strict=True)):
        return node
    return tuple(contents) if isinstance(node, tuple) else type(node)(*contents)


def _bottom_up(
    root: Any,
    contents: Callable[[Any], Iterable[Any]],
    combine: Callable[[Any, list[Any]], Any],
    done: dict[int, Any],
) -> Any:
    """Combine each node with the results for its contents, keeping all results in `done`.

    Nodes are told apart by identity, since an uncertain number equals its nominal value.
    """
    stack = [root]
    while stack:
        node = stack[-1]
        if id(node) in done:
            stack.pop()
        elif waiting := [inner for inner in contents(node) if id(inner) not in done]:
            stack += reversed(waiting)
        else:
            done[id(node)] = combine(node, [done[id(inner)] for inner in contents(node)])
    return done[id(root)]


def is_uncertain(part: Any) -> bool:
    """Return whether a law, an argument or a tuple of those holds an uncertain number."""

    def holds(node: Any, inner: list[bool]) -> bool:
        return isinstance(node, Uncertain) or any(inner)

    return bool(_bottom_up(part, _contents, holds, {}))


def has_uncertain_fields(item: Item) -> bool:
    return is_uncertain(tuple(_numeric_fields(item).values()))


def _numeric_fields(item: Item) -> dict[str, Any]:
    return {name: part for name, part in vars(item).items() if name not in _NOT_NUMBERS}


def in_trial(part: Part, trial: int) -> Part:
    """Return a part with draws as it is in one trial."""

    def pick(node: Any, contents: list[Any]) -> Any:
        if isinstance(node, np.ndarray):
            return float(node[trial])
        if isinstance(node, HazardShare):
            return hazard_share(*contents)  # A share of 0 or 1 has a plainer form.
        return _rebuilt(node, contents)

    picked: Part = _bottom_up(part, _contents, pick, {})
    return picked


class Draws:
    """One block of trials. A deviate is drawn when it is first met, and only then."""

    def __init__(self, fractions: Callable[[], Floats], trials: int) -> None:
        self._fractions = fractions
        self._values: dict[int, Any] = {}
        self._parts: dict[int, Any] = {}
        self.trials = trials
        self.deviates: list[tuple[str, Floats]] = []
        self.clipped = np.zeros(trials, dtype=bool)
        """The trials in which some number had to be moved into its range."""
        self.culprits: dict[str, None] = {}
        self._owner = ""

    def of(self, part: Part, owner: str) -> Part:
        """Return a law, a transition, an expression or a tuple of those with its numbers drawn.

        One that is certain is returned itself.
        """
        self._owner = owner
        drawn: Part = _bottom_up(part, _contents, self._part, self._parts)
        return drawn

    def fields_of(self, item: Item) -> dict[str, Any]:
        """Return the item's own uncertain fields, drawn and in range."""
        owner = item.name or (" ".join(item.span.text.split()) if item.span else "")
        stated = _numeric_fields(item)
        drawn = {name: self.of(part, owner) for name, part in stated.items()}
        for name in drawn.keys() & {*_RATES, *_TIMES}:
            drawn[name] = self.clip(drawn[name], math.inf, owner)
        if isinstance(item, During):
            drawn["start"], drawn["end"] = self._rising((drawn["start"], drawn["end"]))
        return {name: part for name, part in drawn.items() if part is not stated[name]}

    def argument(self, value: Any, name: str) -> Any:
        """Return an argument of a query, drawn and in range."""
        drawn = self.of(value, name)
        if isinstance(drawn, np.ndarray) and name in ("over", "fraction"):
            is_wrong = (drawn <= 0) | ((drawn >= 1) & (name == "fraction"))
            self._refuse(is_wrong, "a value that it cannot take")
        return self.clip(drawn, math.inf, name)

    def _part(self, node: Any, contents: list[Any]) -> Any:
        if isinstance(node, Uncertain):
            value = _bottom_up(node, _sources, self._value, self._values) + np.zeros(self.trials)
            self._refuse(np.isnan(value), "a number with no value, such as a negative one's root")
            return value
        drawn = _rebuilt(node, contents)
        return drawn if drawn is node else self._in_range(drawn, is_time=True)

    def _value(self, node: Any, sources: list[Any]) -> Any:
        if isinstance(node, Uncertain):
            return sources[0]
        if isinstance(node, Deviate):
            self.deviates.append((node.name, sources[0].quantile(self._fractions())))
            return self.deviates[-1][1]
        if isinstance(node, Operation):
            with np.errstate(all="ignore"):
                return OPERATORS[node.operator](*sources[0]).astype(float)
        drawn = _rebuilt(node, sources)
        return drawn if drawn is node else self._in_range(drawn, is_time=False)

    def clip(self, values: Any, high: float, owner: str) -> Any:
        """Return draws moved to between 0 and `high`, and anything else as it is."""
        if isinstance(values, tuple):
            return tuple(self.clip(value, high, owner) for value in values)
        if not isinstance(values, np.ndarray):
            return values
        if (outside := (values < 0) | (values > high * (1 + 1e-12))).any():
            self._note_clipped(outside, owner)
        return np.clip(values, 0, high)

    def _in_range(self, record: Any, is_time: bool) -> Any:
        """Return a record with each drawn field clipped to its range, or refuse it.

        With `is_time`, a distribution is that of a life or a delay, and not of a parameter.
        """
        if isinstance(record, tuple | Operation):
            return record
        fields = dict(vars(record))
        for name, values in fields.items():
            is_positive = name in _POSITIVE or (name == "age" and isinstance(record, Replacement))
            if is_positive and isinstance(values, np.ndarray):
                self._refuse(values <= 0, f"a `{name}` that is not above 0")
            elif name in _RATES:
                fields[name] = self._clip_factors(values)
            elif name in _SHARES:
                fields[name] = self.clip(values, 1.0, self._owner)
            elif is_time and name in _TIMES:
                fields[name] = self.clip(values, math.inf, self._owner)
        return self._consistent(replace(record, **fields))

    def _consistent(self, record: Any) -> Any:
        """Apply the rules that tie one number of a record to another."""
        match record:
            case Uniform(low, high):
                self._refuse(low > high, "a `low` above its `high`")
            case ProofTest(interval=interval, lasting=lasting):
                self._refuse(lasting >= interval, "a test that lasts as long as its interval")
            case Aged(life, age):
                is_outlived = life.log_survival(np.asarray(age, float)) == -math.inf
                self._refuse(is_outlived, "an `age` that its life cannot reach")
            case Mixture(weights):
                total = sum(weights)
                self._refuse(total == 0, "weights that are all 0")
                return replace(record, weights=tuple(weight / total for weight in weights))
            case Stressed(changes=changes):
                return replace(record, changes=self._rising(changes))
            case Lifetime(tests=tests) if len(tests) > 1:
                coverages = self._rising([test.coverage for test in tests])
                pairs = zip(tests, coverages, strict=True)
                return replace(record, tests=tuple(replace(t, coverage=c) for t, c in pairs))
        return record

    def _rising(self, numbers: Sequence[Any]) -> tuple[Any, ...]:
        """Return the numbers, with each that is drawn below the one before moved up to that."""
        moved = list(numbers[:1])
        for number in numbers[1:]:
            is_early = np.asarray(number < moved[-1])
            if is_early.ndim and is_early.any():
                self._note_clipped(is_early, self._owner)
                number = np.maximum(number, moved[-1])
            moved.append(number)
        return tuple(moved)

    def _note_clipped(self, trials: Any, owner: str) -> None:
        self.clipped |= trials
        self.culprits[owner] = None

    def _clip_factors(self, rate: Any) -> Any:
        """In a Petri net, a rate is often a drawn number times a count of tokens."""
        if isinstance(rate, Operation) and rate.operator == "*":
            factors = rate.operands
            return Operation("*", self.clip(factors, math.inf, self._owner))
        return self.clip(rate, math.inf, self._owner)

    def _refuse(self, wrong: Any, what: str) -> None:
        if np.any(wrong):
            raise Mistake(
                f"in {np.sum(wrong):,} of {self.trials:,} trials, `{self._owner}` draws {what}",
                hint="give the parameter a distribution that stays in range, such as a lognormal",
            )


def _sources(node: Any) -> Iterable[Any]:
    if isinstance(node, Uncertain):
        return (node.expression,)
    if isinstance(node, Deviate):
        return (node.distribution,)
    return (node.operands,) if isinstance(node, Operation) else _contents(node)
