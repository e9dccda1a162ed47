"""The places that hold a tree's state, and each item's failure as a condition on them.

Static gates need no place. The conditions hold from the moment a step begins, before the
immediate transitions that update the gates' memories have fired.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property

from rellang.backends.petri.dynamics import Hold, Latch, Tree, failures_needed, is_gate
from rellang.backends.petri.nets.terms import Terms
from rellang.ir.expressions import Expression, Operation, Tokens, subexpressions
from rellang.ir.items import (
    Component,
    Connective,
    Dynamic,
    DynamicGate,
    Gate,
    Item,
    Network,
    PetriNet,
    Place,
)
from rellang.ir.laws import Fixed, Law, Lifetime


def pools(tree: Tree) -> dict[Item, int]:
    """Equal components that only one gate counts are interchangeable, and share their places.

    The first of each pool maps to its size, and the others to 0.
    """
    sizes: dict[Item, int] = {}
    for gate in tree.items:
        alike: dict[Law, list[Item]] = defaultdict(list)
        for item in gate.inputs if failures_needed(gate) is not None else ():
            is_private = len(tree.parents[item]) == 1 and item not in tree.outputs
            if is_private and isinstance(item, Component):
                alike[item.law].append(item)
        for members in alike.values():
            sizes |= dict.fromkeys(members, 0) | {members[0]: len(members)}
    return sizes


class Layout:
    def __init__(self, tree: Tree, sizes: Mapping[Item, int]) -> None:
        self.tree = tree
        self.terms = Terms()
        self.places: list[Place] = []
        self.owned: dict[Item, dict[str, Tokens]] = defaultdict(dict)
        self.items = [item for item in tree.items if sizes.get(item) != 0]
        self._sizes = sizes

    @cached_property
    def _names(self) -> dict[Item, str]:
        """A part of an expression goes by its kind. A hold goes by the name of what it holds."""
        names: dict[Item, str] = {}
        taken: Counter[tuple[str, bool]] = Counter()
        for item in self.items:
            if item.name or not isinstance(item, Gate) or self.tree.users(item):
                kind = item.kind if isinstance(item, DynamicGate) else type(item).__name__.lower()
                key = item.name or kind, isinstance(item, Component | DynamicGate | PetriNet)
                taken[key] += key[1] or not item.name
                names[item] = item.name if item.name and taken[key] < 2 else f"{key[0]}{taken[key]}"
        return names

    def name(self, item: Item, role: str) -> str:
        return f"{self._names.get(item, 'gate')}.{role}"

    def size(self, item: Item) -> int:
        return self._sizes.get(item, 1)

    def place(self, item: Item, role: str, tokens: int = 0) -> Tokens:
        """The item's place of that role, made now if this is its first mention."""
        if role not in self.owned[item]:
            self.owned[item][role] = Tokens(len(self.places))
            self.places.append(Place(self.name(item, role), tokens))
        return self.owned[item][role]

    def uses(self, gate: Item, position: int) -> Tokens:
        return self.place(gate, f"uses{position + 1}", int(position == 0))

    def taken(self, item: Item, but_for: Item) -> Expression:
        """Is the item in use by another spare gate?"""
        others = (gate for gate in self.tree.users(item) if gate is not but_for)
        return self.terms.any(*(self.using(gate, item) for gate in others))

    def using(self, gate: Item, item: Item) -> Expression:
        positions = (i for i, part in enumerate(gate.inputs) if part is item)
        return self.terms.any(*(self.uses(gate, i) for i in positions))

    def blocks(self, gate: Item) -> list[Tokens]:
        """The places that note a failure out of order: for `pand`, one for each later input."""
        count = len(gate.inputs) - 1 if is_gate(gate, Dynamic.PAND) else 1
        return [self.place(gate, f"early{i + 2}") for i in range(count)]

    def inside(self, net: PetriNet, expression: Expression) -> Expression:
        """An expression on a user's net, moved onto this one."""
        places = self.places_of(net)
        moved: dict[int, Expression] = {}
        for node in subexpressions(expression):
            if isinstance(node, Operation):
                operands = tuple(moved[id(operand)] for operand in node.operands)
                moved[id(node)] = Operation(node.operator, operands)
            else:
                moved[id(node)] = places[node.place] if isinstance(node, Tokens) else node
        return moved[id(expression)]

    def places_of(self, net: PetriNet) -> list[Tokens]:
        if net not in self.owned:
            for place in net.places:
                self.place(net, place.name, place.tokens)
        return list(self.owned[net].values())

    def count(self, gate: Item, least: int, counts: Callable[[Item], Expression]) -> Expression:
        """Do at least so many of the gate's inputs count? A pool counts for each member."""
        present = [counts(item) for item in gate.inputs if self.size(item)]
        return self.terms.at_least(least, present, len(gate.inputs))

    def failure(self, item: Item, failed: Callable[[Item], Expression]) -> Expression:
        """Is the item failed, given which of its inputs are? For a pool, how many members are."""
        terms = self.terms
        if (least := failures_needed(item)) is not None:
            return self.count(item, least, failed)
        inputs = [failed(part) for part in item.inputs]
        match item:
            case Component(law=Fixed(fails, works)) if not (fails and works):
                return float(self.size(item) if fails else 0)
            case Component(law=law):
                self.place(item, "up" if isinstance(law, Lifetime) else "new", self.size(item))
                return self.place(item, "down")
            case Hold():
                return self.place(item, "held")
            case Latch():
                return self.place(item, "has_failed")
            case PetriNet():
                return terms.apply("!=", self.inside(item, item.fails_when), 0.0)
            case Network():
                return terms.disconnected(item.topology, inputs)
            case DynamicGate(kind=Dynamic.PAND | Dynamic.POR):
                awaited = inputs if item.kind is Dynamic.PAND else inputs[:1]
                return terms.unless(terms.all(*awaited), terms.any(*self.blocks(item)))
            case DynamicGate(kind=Dynamic.SPARE):
                lost = (terms.unless(self.taken(x, item), self.using(item, x)) for x in item.inputs)
                return terms.all(*map(terms.any, inputs, lost))
            case DynamicGate():
                return terms.all(*inputs)
        if is_gate(item, Connective.NOT):
            return terms.negate(inputs[0])
        return terms.fold("xor", 0.0, inputs)
