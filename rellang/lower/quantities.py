"""Quantities read whether items work, and the tokens of nets. They have no memory.

A `Level` is an output that holds a number. A `Comparison` is failed while its condition is true.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

from rellang.diagnostics import Mistake
from rellang.ir.expressions import Expression, Operation, Unknown, subexpressions, with_unknowns
from rellang.ir.items import Comparison, Item, Level, PetriNet, TokensOf, Up
from rellang.lower.builder import Conditions
from rellang.lower.construct import Construct, Trend
from rellang.lower.nets import place_in
from rellang.lower.thresholds import static_gate
from rellang.lower.tree import Tree, with_inputs


class QuantityRule(Construct[Level | Comparison]):
    """Lowers a level or a comparison to an expression on the marking."""

    kinds = (Level, Comparison)

    def failure(self, failed: Conditions) -> Expression:
        """Return whether a comparison is true, or the value of a level."""

        def value(unknown: Unknown) -> Expression:
            assert isinstance(unknown, Up | TokensOf)
            item = self.item.inputs[unknown.position]
            if isinstance(unknown, TokensOf):
                return place_in(self.net, _net_under(item), unknown.place)
            size = self.net.size(item)
            return self.terms.apply("-", float(size), failed(item)) if size else 0.0

        level = with_unknowns(self.item.expression, value)
        return level if isinstance(self.item, Level) else self.terms.apply("!=", level, 0.0)

    @classmethod
    def made_static(cls, tree: Tree) -> Tree:
        """A comparison that reads no net's places is logic on its inputs."""
        new: dict[Item, Item] = {}
        for item in tree.items:
            inputs = [new[part] for part in item.inputs]
            if isinstance(item, Comparison) and not reads_places(item.expression):
                new[item] = static_gate(item, inputs)
            else:
                new[item] = with_inputs(item, inputs)
        return tree.mapped(new.__getitem__)

    @classmethod
    def trend(cls, item: Level | Comparison, inputs: Trend) -> Trend:
        return inputs | inputs.negated()

    @classmethod
    def roles(cls, item: Level | Comparison) -> Mapping[Item, Hashable]:
        """Inputs are alike if they are only ever terms of the same sums."""
        readers: dict[Expression, list[Operation]] = defaultdict(list)
        for node in subexpressions(item.expression):
            if isinstance(node, Operation):
                for operand in node.operands:
                    readers[operand].append(node)

        def whole_sum(term: Expression) -> Expression:
            while len(readers[term]) == 1 and readers[term][0].operator == "+":
                term = readers[term][0]
            return term

        roles: dict[Item, Counter[Hashable]] = defaultdict(Counter)
        for position, part in enumerate(item.inputs):
            for reader in readers[Up(position)]:
                roles[part][whole_sum(reader) if reader.operator == "+" else part] += 1
        return {part: frozenset(sums.items()) for part, sums in roles.items()}


def reads_places(expression: Expression) -> bool:
    return any(isinstance(part, TokensOf) for part in subexpressions(expression))


def _net_under(item: Item) -> PetriNet:
    """Return the net itself, which an `fdep` wraps in the OR of the net and its hold."""
    own = item.inputs[0] if item.inputs else item
    if not isinstance(own, PetriNet):
        raise Mistake(
            f"a what-if holds `{item.name}`, so its places have no tokens to read",
            hint="leave it out of `failed` and `working`, or hold a comparison on its places",
        )
    return own
