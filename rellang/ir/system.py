"""One item together with everything else in the model that bears on it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rellang.ir.items import (
    ALWAYS,
    NEVER,
    Comparison,
    Component,
    Connective,
    During,
    Dynamic,
    DynamicGate,
    EventTree,
    Flow,
    Gate,
    Item,
    Network,
    PetriNet,
    Resource,
    postorder,
    substitute,
)
from rellang.ir.laws import BROKEN, PERFECT, can_recover, changes_in_time
from rellang.ir.model import Dependency, Model


def is_static_item(item: Item) -> bool:
    """Is it a component, or logic that the static engines take?"""
    return isinstance(item, Component | Gate | Network | Flow | EventTree)


class System(NamedTuple):
    """What a back end analyses. Common causes and what-if are already written into it."""

    top: Item
    dependencies: tuple[Dependency, ...] = ()
    restraints: tuple[Item, ...] = ()
    """What acts on its inputs: spare, `seq` and `mutex` gates, crews and stocks."""
    pinned: frozenset[Item] = frozenset()
    """Components that a what-if holds failed or working, by a `Fixed` law."""
    initiating: frozenset[str] | None = None
    """The names of the only components whose failures a rate counts; None for all of them."""

    def roots(self) -> list[Item]:
        """Return the items from which all those of the system are reached."""
        roots = [self.top, *self.restraints]
        for dependency in self.dependencies:
            roots += (dependency.trigger, *dependency.dependents)
        return roots

    def items(self) -> list[Item]:
        return list(postorder(self.roots()))

    def is_static(self) -> bool:
        """Is the top's state a function of the states of independent components?"""
        return not self.dependencies and all(map(is_static_item, self.items()))

    def replaced(self, replacements: Mapping[Item, Item]) -> "System":
        """Return the system with some items replaced, wherever they stand."""
        if not replacements:
            return self
        new = substitute(self.roots(), dict(replacements))
        dependencies = tuple(
            Dependency(new(d.trigger), tuple(map(new, d.dependents)), d.span)
            for d in self.dependencies
        )
        return self._replace(
            top=new(self.top),
            dependencies=dependencies,
            restraints=tuple(restraining(map(new, self.restraints))),
            pinned=frozenset(map(new, self.pinned)),
        )

    def depends_on_time(self) -> bool:
        return any(
            isinstance(item, PetriNet | During)
            or (isinstance(item, Component) and changes_in_time(item.law))
            for item in self.items()
        )

    def can_recover(self) -> bool:
        """Might the top work again after failing? If not, "failed at t" is "failed by t"."""
        changing: set[Item] = set()
        triggered = {item for dependency in self.dependencies for item in dependency.dependents}
        for item in self.items():
            if isinstance(item, PetriNet):
                return True
            if isinstance(item, Component) and changes_in_time(item.law):
                if can_recover(item.law):
                    return True
                changing.add(item)
            elif any(part in changing for part in item.inputs):
                if isinstance(item, Gate) and item.connective in (Connective.NOT, Connective.XOR):
                    return True
                if isinstance(item, Comparison):
                    return True
                changing.add(item)
            elif item in triggered or isinstance(item, During):
                changing.add(item)
        return False


def restraining(items: Iterable[Item]) -> list[Item]:
    """Return those of the items that act on their inputs, and do not only read them."""
    kinds = (Dynamic.SPARE, Dynamic.SEQ, Dynamic.MUTEX)
    return [
        item
        for item in items
        if isinstance(item, Resource) or (isinstance(item, DynamicGate) and item.kind in kinds)
    ]


def common_cause_gates(model: Model) -> dict[Item, Item]:
    """Return, for each member of a common-cause group, the OR of its events."""
    return {
        member: Gate(
            name=member.name,
            label=member.label,
            span=member.span,
            connective=Connective.OR,
            inputs=events,
        )
        for group in model.common_causes
        for member, events in group.events.items()
    }


def event_names(model: Model, items: Iterable[Item]) -> frozenset[str]:
    """Return the names of all that fails by itself under the items, with its common causes."""
    events: dict[Item, tuple[Item, ...]] = {
        member: own for group in model.common_causes for member, own in group.events.items()
    }
    leaves = (item for item in postorder(items) if not item.inputs)
    return frozenset(event.name for leaf in leaves for event in events.get(leaf, [leaf]))


def isolate(model: Model, top: Item, forced: Mapping[Item, bool] | None = None) -> System:
    """Return the system of `top`. `forced` holds items failed (True) or working (False)."""
    # A query may hold a spare gate of its own, which the model does not know.
    acting = tuple(dict.fromkeys([*model.restraints, *restraining(postorder([top]))]))
    whole = System(top, model.dependencies, acting)
    return what_if(whole, forced or {}, common_cause_gates(model))


def constant_gate(item: Item, failed: bool) -> Gate:
    """Return a gate of the item's name that is always failed, or never."""
    connective = (ALWAYS if failed else NEVER).connective
    return Gate(name=item.name, label=item.label, connective=connective)


def _held(item: Item, failed: bool) -> Item:
    if isinstance(item, Component):
        return Component(name=item.name, label=item.label, law=BROKEN if failed else PERFECT)
    return constant_gate(item, failed)


def what_if(
    system: System, forced: Mapping[Item, bool], others: Mapping[Item, Item] | None = None
) -> System:
    """Return the system with some items held, and `others` replaced."""
    held = {item: _held(item, failed) for item, failed in forced.items()}
    # A member of a common-cause group is replaced by the OR of its events, and one may be held.
    within = substitute((others or {}).values() if held else (), held)
    replacements = {item: within(other) for item, other in (others or {}).items()} | held
    dependencies = tuple(
        d._replace(dependents=tuple(item for item in d.dependents if item not in forced))
        for d in system.dependencies
    )
    system = system._replace(dependencies=dependencies).replaced(replacements)
    pinned = system.pinned | {item for item in held.values() if isinstance(item, Component)}
    return focused(system._replace(pinned=pinned), system.top)


def focused(system: System, top: Item) -> System:
    """Return the system of one of its items, without what has no bearing on that."""
    dependencies, restraints = system.dependencies, system.restraints
    if not dependencies and not restraints:
        return system._replace(top=top)
    # What must be known about the rest of the model once an item is known to matter.
    draws_in: dict[Item, list[Item]] = {}
    for dependency in dependencies:
        for dependent in dependency.dependents:
            draws_in.setdefault(dependent, []).append(dependency.trigger)
    for gate in restraints:
        for item in postorder(gate.inputs):
            if item is not ALWAYS and item is not NEVER:
                draws_in.setdefault(item, []).append(gate)

    matters = {top}
    pending = [top]
    while pending:
        item = pending.pop()
        for other in (*item.inputs, *draws_in.get(item, ())):
            if other not in matters:
                matters.add(other)
                pending.append(other)

    narrowed = (
        d._replace(dependents=tuple(item for item in d.dependents if item in matters))
        for d in dependencies
    )
    return system._replace(
        top=top,
        dependencies=tuple(d for d in narrowed if d.dependents),
        restraints=tuple(gate for gate in restraints if gate in matters),
    )
