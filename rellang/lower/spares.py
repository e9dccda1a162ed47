"""A spare gate uses one input at a time, and is failed while it has none to use.

It starts by using its primary. When the input in use fails, the gate lets it go and claims the
left-most input that works and that no other gate is using. It does not switch back.

An input is *active* from when an active gate uses it, until it works and no active gate uses it.
What lies inside an input is active with it. A component that is not active ages at its `dormancy`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Self

from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Component, Connective, Dynamic, DynamicGate, Item, postorder
from rellang.ir.laws import Lifetime
from rellang.lower.builder import Conditions, NetBuilder, Stage
from rellang.lower.construct import Construct
from rellang.lower.tree import Tree, failures_needed, is_gate, joined, with_inputs


def _uses(net: NetBuilder, gate: Item, position: int) -> Tokens:
    return net.place(gate, f"uses{position + 1}", int(position == 0))


def _using(net: NetBuilder, gate: Item, item: Item) -> Expression:
    positions = (position for position, part in enumerate(gate.inputs) if part is item)
    return net.terms.any(*(_uses(net, gate, position) for position in positions))


class Spare(Construct[DynamicGate]):
    """Lowers a spare gate to one token, which is on the input in use or else on `vacant`."""

    kinds = (Dynamic.SPARE,)

    def failure(self, failed: Conditions) -> Expression:
        terms, gate = self.terms, self.item
        lost = (terms.unless(self._is_taken(x), _using(self.net, gate, x)) for x in gate.inputs)
        unusable = map(terms.any, map(failed, gate.inputs), lost)
        return terms.all(*unusable)

    def _is_taken(self, item: Item) -> Expression:
        others = (gate for gate in self.net.tree.users(item) if gate is not self.item)
        return self.terms.any(*(_using(self.net, gate, item) for gate in others))

    def add_transitions(self) -> None:
        net, gate = self.net, self.item
        vacant = net.place(gate, "vacant")
        for position, item in enumerate(gate.inputs):
            uses, failed = _uses(net, gate, position), net.failed[item]
            is_free = self.terms.negate(self.terms.any(failed, self._is_taken(item)))
            drop, claim = (net.name(gate, f"{verb}{position + 1}") for verb in ("drop", "claim"))
            net.add_move(self.stage, drop, [uses], [vacant], failed)
            net.add_move(self.stage, claim, [vacant], [uses], is_free)

    @classmethod
    def restrain(cls, net: NetBuilder, constructs: Sequence[Self]) -> None:
        for item, is_active in _activity(net).items():
            if (dormancy := _dormancy(item)) != 1:
                net.speeds[item].append(net.terms.choose(is_active, 1.0, dormancy))

    @classmethod
    def made_static(cls, tree: Tree) -> Tree:
        """A spare gate that shares nothing, and in which nothing rests, is an AND."""
        resting = _resting(tree)
        new: dict[Item, Item] = {}
        for item in tree.items:
            inputs = [new[part] for part in item.inputs]
            is_hot = is_gate(item, Dynamic.SPARE) and item not in resting
            if is_hot and not tree.shares_spares(item):
                new[item] = joined(Connective.AND, inputs, item)
            else:
                new[item] = with_inputs(item, inputs)
        return tree.mapped(new.__getitem__)

    def side_effects(self, doomed: Conditions) -> Iterator[tuple[Item, Expression]]:
        tree = self.net.tree
        inside = set(postorder([self.item]))
        for item in inside - {self.item}:
            if item in tree.outputs or not inside.issuperset(tree.parents[item]):
                yield self.item, 0.0
                return


def _dormancy(item: Item) -> float:
    law = item.law if isinstance(item, Component) else None
    return float(law.dormancy) if isinstance(law, Lifetime) else 1.0


def _resting(tree: Tree) -> set[Item]:
    """Return the items that hold a component which ages at another speed while it is dormant."""
    found: set[Item] = set()
    for item in tree.items:
        if _dormancy(item) != 1 or not found.isdisjoint(item.inputs):
            found.add(item)
    return found


def _activity(net: NetBuilder) -> dict[Item, Expression]:
    """Return whether each item is active, and add the transitions that remember it."""
    terms, resting = net.terms, _resting(net.tree)
    reasons: dict[Item, list[Expression]] = defaultdict(list)
    active: dict[Item, Expression] = {}
    first_in_service: set[Item] = set()
    for item in reversed(net.items):
        if item in resting and (users := net.tree.users(item)):
            used = terms.any(*(terms.all(active[gate], _using(net, gate, item)) for gate in users))
            if any(gate in first_in_service and gate.inputs[0] is item for gate in users):
                first_in_service.add(item)
            starts_active = item in first_in_service
            reasons[item].append(
                _remembered(net, item, used, starts_active) if item.inputs else used
            )
        is_inside = item in reasons
        active[item] = terms.any(*reasons[item]) if is_inside else 1.0
        if not is_inside:
            first_in_service.add(item)
        elif not is_gate(item, Dynamic.SPARE):
            for part in item.inputs:
                reasons[part].append(active[item])
            if item in first_in_service:
                first_in_service.update(item.inputs)
    return active


def _remembered(net: NetBuilder, item: Item, used: Expression, starts_active: bool) -> Expression:
    """Return the place that keeps an input active once it has failed in service."""
    # A primary that is failed from the start is dropped before anything could wake it.
    active = net.place(item, "active", int(starts_active and _may_start_failed(item)))
    is_idle = net.terms.negate(net.terms.any(used, net.failed[item]))
    net.add_flag(Stage.WAKING, item, "active", used, is_idle)
    return active


def _may_start_failed(top: Item) -> bool:
    def starts_as_its_inputs_do(item: Item) -> bool:
        if isinstance(item, Component):
            law = item.law
            is_stopped = isinstance(law, Lifetime) and any(test.lasting for test in law.tests)
            return isinstance(law, Lifetime) and not (law.distribution.atoms() or is_stopped)
        return isinstance(item, DynamicGate) or bool(failures_needed(item))

    return not all(map(starts_as_its_inputs_do, postorder([top])))
