"""A model's items as plain gates, for the formats that hold nothing else."""

from dataclasses import replace

from rellang.backends.sets.families import minimal_sets
from rellang.diagnostics import Mistake
from rellang.driver.session import Session
from rellang.formats.flat import Static, branch_conditions, event_trees, refuse_dynamic
from rellang.ir.items import Connective, EventTree, Gate, Item, Network, postorder
from rellang.ir.logic import lower
from rellang.ir.model import Dependency
from rellang.ir.system import System, common_cause_gates
from rellang.lower.dependencies import FunctionalDependency
from rellang.lower.tree import tree_of

_MOST_CUT_SETS = 20_000
"""Each becomes a gate, and other tools gain little from a network that has more."""


def as_static_gates(session: Session, format_name: str) -> Static:
    """As `as_gates`, with each `fdep` as `dependent or trigger`. Anything dynamic is an error."""
    model = session.model
    refuse_dynamic(model, format_name)
    static = as_gates(session)
    if not model.dependencies:
        return static
    items = [item for item in model.items.values() if not isinstance(item, EventTree)]
    items += [condition for tree in event_trees(model) for condition in branch_conditions(tree)]
    dependencies = tuple(
        Dependency(static(trigger), tuple(map(static, dependents)), span)
        for trigger, dependents, span in model.dependencies
    )
    whole = Gate(connective=Connective.OR, inputs=tuple(map(static, items)))
    tree = tree_of(System(whole, dependencies))
    FunctionalDependency.check(tree)
    (whole_with_triggers,) = FunctionalDependency.made_static(tree).outputs
    return dict(zip(items, whole_with_triggers.inputs, strict=True)).__getitem__


def as_gates(session: Session) -> Static:
    """Write out the common causes, and each network as the OR of its minimal cut sets."""
    new = common_cause_gates(session.model)

    def static(root: Item) -> Item:
        for item in postorder([root], new):
            if item not in new:
                inputs = tuple(new[part] for part in item.inputs)
                own = replace(item, inputs=inputs) if inputs != item.inputs else item
                new[item] = _cut_sets(own, session) if isinstance(own, Network) else own
        return new[root]

    return static


def _cut_sets(network: Network, session: Session) -> Item:
    if not network.topology.sources:
        raise Mistake(
            f"`{network.name}` does not say what it must connect",
            network.span,
            "add `terminals all`",
        )
    logic, leaves = lower(network, {part for part in network.inputs if part.inputs})
    family = minimal_sets(logic, "cuts", session.budget, session.store)
    if family.count() > _MOST_CUT_SETS:
        message = (
            f"this network has {family.count():,} minimal cut sets, too many to write as gates"
        )
        raise Mistake(message, network.span, f"the limit is {_MOST_CUT_SETS:,}")
    cuts = [
        Gate(connective=Connective.AND, inputs=tuple(leaves[i] for i in cut))
        for cut in family.members()
    ]
    return Gate(
        name=network.name, label=network.label, connective=Connective.OR, inputs=tuple(cuts)
    )
