"""The outputs of a chain as static logic over independent leaves.

Number the combinations of outputs that occur. Leaf k fails with the probability of combination k
given none before it, and the first failed leaf selects its combination. At any one time that
reproduces the joint distribution exactly, so the logic above needs no chain of its own.

If (x, y) are 00, 01 and 11 with probabilities 0.5, 0.2 and 0.3, leaf 0 fails with 0.5 and leaf 1
with 0.4. Then y is `not leaf0`, and x is `not leaf0 and not leaf1`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from rellang.backends.markov.processes import Conditional, Labelled, outputs_of
from rellang.backends.process import Process
from rellang.ir.items import ALWAYS, NEVER, Connective, Gate, Item


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Choice(Item):
    """A leaf that stands for no event of the model, and so has no name."""


def encode(
    outputs: Sequence[Item], chain: Labelled, can_recover: bool
) -> tuple[dict[Item, Item], dict[Item, Callable[[], Process]]]:
    """Return the logic that replaces each output, and the process of each of its leaves."""
    *combinations, last = outputs_of(chain, len(outputs)).tolist()
    choices = [Choice() for _ in combinations]
    negated = [Gate(connective=Connective.NOT, inputs=(choice,)) for choice in choices]
    logic: dict[Item, Item] = {}
    for column, output in enumerate(outputs):
        rest: Item = ALWAYS if last[column] else NEVER
        for k in reversed(range(len(combinations))):
            if combinations[k][column]:
                rest = Gate(connective=Connective.OR, inputs=(choices[k], rest))
            else:
                rest = Gate(connective=Connective.AND, inputs=(negated[k], rest))
        logic[output] = rest
    process = partial(Conditional, chain, can_recover=can_recover)
    return logic, {choice: partial(process, k) for k, choice in enumerate(choices)}
