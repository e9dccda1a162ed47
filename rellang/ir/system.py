"""One item together with everything else in the model that bears on it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rellang.ir.items import (
    ALWAYS,
    NEVER,
    Component,
    Connective,
    Dynamic,
    DynamicGate,
    Gate,
    Item,
    PetriNet,
    postorder,
    substitute,
)
from rellang.ir.laws import BROKEN, PERFECT, Fixed, can_recover
from rellang.ir.model import Dependency, Model


class System(NamedTuple):
    """What a back end analyses. Common causes and what-if are already written into it."""

    top: Item
    dependencies: tuple[Dependency, ...] = ()
    restraints: tuple[DynamicGate, ...] = ()
    pinned: frozenset[Item] = frozenset()
    """Components that a what-if holds failed or working, by a `Fixed` law."""

    def roots(self) -> list[Item]:
        roots = [self.top, *self.restraints]
        for dependency in self.dependencies:
            roots += (dependency.trigger, *dependency.dependents)
        return roots

    def items(self) -> list[Item]:
        return list(postorder(self.roots()))

    def is_static(self) -> bool:
        """Is the top's state a function of the states of independent components?"""
        return not self.dependencies and not any(
            isinstance(item, DynamicGate | PetriNet) for item in self.items()
        )

    def depends_on_time(self) -> bool:
        return any(
            isinstance(item, PetriNet)
            or (isinstance(item, Component) and not isinstance(item.law, Fixed))
            for item in self.items()
        )

    def can_recover(self) -> bool:
        """Might the top work again after failing? If not, "failed at t" is "failed by t"."""
        changing: set[Item] = set()
        triggered = {item for dependency in self.dependencies for item in dependency.dependents}
        for item in self.items():
            if isinstance(item, PetriNet):
                return True
            if isinstance(item, Component) and not isinstance(item.law, Fixed):
                if can_recover(item.law):
                    return True
                changing.add(item)
            elif any(part in changing for part in item.inputs):
                if isinstance(item, Gate) and item.connective in (Connective.NOT, Connective.XOR):
                    return True
                changing.add(item)
            elif item in triggered:
                changing.add(item)
        return False


def restraining(items: Iterable[Item]) -> list[DynamicGate]:
    kinds = (Dynamic.SPARE, Dynamic.SEQ)
    return [item for item in items if isinstance(item, DynamicGate) and item.kind in kinds]


def common_cause_gates(model: Model) -> dict[Item, Item]:
    """For each member of a common-cause group, the OR of its events."""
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


def isolate(model: Model, top: Item, forced: Mapping[Item, bool] | None = None) -> System:
    """The system of `top`. `forced` holds items failed (True) or working (False) throughout."""
    # A query may hold a spare gate of its own, which the model does not know.
    acting = tuple(dict.fromkeys([*model.restraints, *restraining(postorder([top]))]))
    whole = System(top, model.dependencies, acting)
    return what_if(whole, forced or {}, common_cause_gates(model))


def what_if(
    system: System, forced: Mapping[Item, bool], others: Mapping[Item, Item] | None = None
) -> System:
    """The system with some items held, and `others` replaced."""
    replacements = dict(others or {})
    for item, failed in forced.items():
        if isinstance(item, Component):
            law = BROKEN if failed else PERFECT
            replacements[item] = Component(name=item.name, label=item.label, law=law)
        else:
            constant = ALWAYS if failed else NEVER
            replacements[item] = Gate(name=item.name, connective=constant.connective)
    new = substitute(system.roots() if replacements else (), replacements)
    dependencies = tuple(
        Dependency(new(d.trigger), tuple(new(x) for x in d.dependents if x not in forced), d.span)
        for d in system.dependencies
    )
    restraints = tuple(g for g in map(new, system.restraints) if isinstance(g, DynamicGate))
    pinned = system.pinned | {new(item) for item in forced if isinstance(item, Component)}
    return focused(System(system.top, dependencies, restraints, pinned), new(system.top))


def focused(system: System, top: Item) -> System:
    """The system of one of its items, without what has no bearing on that."""
    _, dependencies, restraints, pinned = system
    if not dependencies and not restraints:
        return System(top, pinned=pinned)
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
    return System(
        top,
        tuple(d for d in narrowed if d.dependents),
        tuple(gate for gate in restraints if gate in matters),
        pinned,
    )
