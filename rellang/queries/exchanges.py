"""Exchange events: rules that edit the cut sets of whatever is asked about.

With the rule "where `maintained and pump`, `pump_alone` takes the place of `pump`", the sets
{maintained, pump} and {valve, pump} become {maintained, pump_alone} and {valve, pump}. No logic
can take an event out of a set, so the sets are listed and edited, and their OR is the new top.
All the rules look at a set as it was, so their order does not matter.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass

from rellang import limits
from rellang.diagnostics import Mistake, listing
from rellang.ir.items import Component, Connective, EventTree, Gate, Item, components, postorder
from rellang.ir.model import Exchange, Model
from rellang.ir.system import System, focused, isolate
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store


@dataclass(frozen=True)
class _StructureJob:
    system: System
    budget: Budget
    store: Store
    method: str | None = None


def rules_for(model: Model, system: System) -> list[Exchange]:
    """Return the rules that may edit a cut set of the system. One event alone has no sets."""
    if not model.exchanges or isinstance(system.top, Component):
        return []
    names = {item.name for item in system.items()}
    return [rule for rule in model.exchanges if not names.isdisjoint(_names(rule))]


def refuse_unedited(model: Model, system: System) -> None:
    """Refuse to solve a system as it stands if a rule would edit its cut sets."""
    if rules := rules_for(model, system):
        raise Mistake(
            f"a substitution on {listing(_names(rules[0]), most=4)} edits the cut sets here, "
            "which leaves no logic to solve exactly",
            hint='ask for `cutsets`, or for `probability` with `method = "rare_event"` or `"mcub"`',
            related=(rules[0].span, "it is defined here") if rules[0].span else None,
        )


def edited(
    model: Model, top: Item, forced: Mapping[Item, bool], budget: Budget, store: Store
) -> System:
    """Return the system of `top`, with its cut sets edited, or those of each sequence in it."""
    added = tuple(event for rule in model.exchanges for event in rule.added)
    # The events that the rules add pass through the what-if together with the top.
    joint = isolate(model, Gate(connective=Connective.OR, inputs=(top, *added)), forced)
    top, *events = joint.top.inputs
    system = focused(joint, top)
    rules = rules_for(model, system)
    if not rules:
        return system
    _refuse_held_failed(rules, forced)
    known = {event.name: event for event in events}
    trees = (item for item in model.items.values() if isinstance(item, EventTree))
    names = {sequence.name for tree in trees for sequence in tree.inputs}
    sequences = {item for item in system.items() if item.name in names}
    outermost = list(postorder([top], sequences))
    parts = [item for item in outermost if item in sequences]
    if parts:
        _refuse_beside_sequences(rules, outermost)
    jobs = {part: _StructureJob(focused(system, part), budget, store) for part in parts or [top]}
    return system.replaced({part: _edited(job, rules, known) for part, job in jobs.items()})


def _refuse_held_failed(rules: list[Exchange], forced: Mapping[Item, bool]) -> None:
    """An event that is held leaves the sets, so the rule would no longer see it."""
    held = [item.name for item, is_failed in forced.items() if is_failed]
    if name := _first_named(rules, held):
        raise Mistake(
            f"a substitution looks for `{name}` in the cut sets, and `failed` takes it out of them",
            hint='give it the probability 1, or read its `raw` in `importance` by `"mcub"`',
        )


def _refuse_beside_sequences(rules: list[Exchange], outermost: list[Item]) -> None:
    """Each sequence is edited alone, to keep its initiator, so no rule reaches the rest."""
    if name := _first_named(rules, [item.name for item in outermost]):
        raise Mistake(
            f"a substitution names `{name}`, which stands beside the sequences of a tree",
            hint="ask about the sequences and about the rest in two queries",
        )


def _first_named(rules: list[Exchange], names: list[str]) -> str | None:
    named = {name for rule in rules for name in _names(rule)}
    return next((name for name in names if name in named), None)


def _edited(job: _StructureJob, rules: list[Exchange], known: Mapping[str, Item]) -> Item:
    """Return the OR of the top's edited cut sets. `known` has the events that rules may add."""
    from rellang.backends.sets.families import minimal_sets
    from rellang.planner.compiling import static_structure

    found, top = static_structure(job), job.system.top
    family = minimal_sets(found.logic, "cuts", job.budget, job.store)
    if family.count() > limits.LISTED_SETS:
        raise Mistake(
            f"substitutions edit cut sets one by one, and `{top.name}` has {family.count():,}",
            hint=f"the limit is {limits.LISTED_SETS:,}; write the rules as `set-` instructions",
        )
    events = {**{leaf.name: leaf for leaf in found.leaves}, **known}
    products = []
    for members in family.members():
        names = {found.leaves[member].name for member in members}
        met = [rule for rule in rules if _is_met(rule.hypothesis, names)]
        names -= {event.name for rule in met for event in rule.removed}
        names |= {event.name for rule in met for event in rule.added}
        inputs = tuple(events[name] for name in sorted(names))
        products.append(Gate(connective=Connective.AND, inputs=inputs))
    return Gate(name=top.name, label=top.label, connective=Connective.OR, inputs=tuple(products))


def _names(rule: Exchange) -> list[str]:
    return [event.name for event in components([rule.hypothesis, *rule.removed])]


def _is_met(formula: Item, failed: Set[str]) -> bool:
    """Is a rule's hypothesis true where just these events have failed?"""
    if not isinstance(formula, Gate):
        return formula.name in failed
    count = sum(_is_met(part, failed) for part in formula.inputs)
    match formula.connective:
        case Connective.AND:
            return count == len(formula.inputs)
        case Connective.OR:
            return count > 0
        case Connective.NOT:
            return count == 0
        case Connective.XOR:
            return count % 2 == 1
    return count >= formula.threshold
