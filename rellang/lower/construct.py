"""What the file of a construct provides, and how the construct of an item is found."""

import pkgutil
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from enum import IntFlag
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Generic, Self, TypeVar

from rellang.ir.expressions import Expression
from rellang.ir.items import Component, DynamicGate, Item
from rellang.lower.builder import Conditions, NetBuilder, Stage
from rellang.lower.tree import Tree

Lowered = TypeVar("Lowered", bound=Item)


class Trend(IntFlag):
    """Which way an item's state can move."""

    STEADY = 0
    RISING = 1
    """It can fail."""
    FALLING = 2
    """It can work again."""
    MIXED = 3

    def negated(self) -> "Trend":
        """Return the trend of its negation, in which rising and falling change places."""
        return {Trend.RISING: Trend.FALLING, Trend.FALLING: Trend.RISING}.get(self, self)


class Construct(Generic[Lowered]):
    """The rule of one kind of item. Only `failure` must be given; the rest have safe defaults."""

    kinds: ClassVar[tuple[object, ...]]
    """What it lowers: classes of items, classes of laws, or kinds of dynamic gates."""
    stage: ClassVar[Stage] = Stage.GATES
    """When its immediate transitions fire."""
    is_restrained: ClassVar[bool] = False
    """Whether its transitions depend on what `restrain` has decided."""

    def __init_subclass__(cls) -> None:
        _CONSTRUCTS.update(dict.fromkeys(vars(cls).get("kinds", ()), cls))

    def __init__(self, net: NetBuilder, item: Lowered) -> None:
        self.net, self.item, self.terms = net, item, net.terms

    def failure(self, failed: Conditions) -> Expression:
        """Return whether the item is failed, given which of its inputs are.

        It must hold from the moment a step begins, before the item's own transitions have fired.
        """
        raise NotImplementedError

    def add_transitions(self) -> None:
        """Add the transitions that change the item's own places."""

    @classmethod
    def restrain(cls, net: NetBuilder, constructs: Sequence[Self]) -> None:
        """Slow down or bar the failures of other items, for all items of this kind together."""

    @classmethod
    def check(cls, tree: Tree) -> None:
        """Raise a `Mistake` if this construct has no meaning in the tree."""

    @classmethod
    def made_static(cls, tree: Tree) -> Tree:
        """Return the tree with static logic in place of each use that is only that in disguise."""
        return tree

    @classmethod
    def trend(cls, item: Lowered, inputs: Trend) -> Trend:
        """Return which way the item can move, given the ways in which its inputs can."""
        return inputs | Trend.RISING

    # The rest lets a Markov chain be smaller; see `pools.py` and `pruning.py`.

    @classmethod
    def roles(cls, item: Lowered) -> Mapping[Item, Hashable]:
        """Return a role for each input that the item only counts, together with its like."""
        return {}

    def safety(self, safe: Conditions, is_lasting: bool) -> Expression:
        """Return whether it can never fail from now on. If it is lasting, it never recovers."""
        return 0.0

    def side_effects(self, doomed: Conditions) -> Iterator[tuple[Item, Expression]]:
        """Yield each item that matters to others than its readers, and what puts an end to that."""
        yield from ()

    def matters(self, needed: Expression, undecided: Expression) -> Expression:
        """Return whether its places must be kept up to date."""
        return needed

    def forgotten(self) -> Mapping[str, float]:
        """Return the tokens of its places, by role, once they are not. They must read as failed."""
        return {}


_CONSTRUCTS: dict[object, type[Construct[Any]]] = {}


@cache
def all_constructs() -> Iterable[type[Construct[Any]]]:
    """Return the constructs of every file in this package, so that none has to be listed."""
    package = import_module(__package__)
    for module in pkgutil.iter_modules(package.__path__):
        import_module(f"{__package__}.{module.name}")
    return sorted(set(_CONSTRUCTS.values()), key=lambda kind: (kind.stage, kind.__name__))


def construct_of(item: Item) -> type[Construct[Any]]:
    """Return the construct that lowers an item, by its law, its kind of gate or its class."""
    all_constructs()
    if isinstance(item, Component):
        return _CONSTRUCTS[type(item.law)]
    return _CONSTRUCTS[item.kind if isinstance(item, DynamicGate) else type(item)]
