"""A factoring tree in words and symbols."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from rellang.backends.factoring.digraph import SINK, SOURCE, Reduction, RemovalRule
from rellang.backends.factoring.tree import FactoringTree, PlacedBranch
from rellang.backends.network.terms import FAILS, FIRST_INPUT, WORKS, Arrangement

_LINES = 600
"""More of a tree than this, about ten screens, is not read. The answer's record has the rest."""
_REDUCTIONS = 40
"""The most that are listed for one branch, since a long chain of links has thousands."""
_WIDTH = 160
"""Characters. The term of a deep leaf is cut off here."""


def conditions(leaf: PlacedBranch) -> list[tuple[int, bool]]:
    """Return the terms that decide a leaf, and whether each works there."""
    return [pair for pair in (*leaf.conditions, (leaf.branch.factor, True)) if pair[0] != WORKS]


class TreeListing:
    """Writes a tree out. `p_x` is the probability that `x` works, and `q_x` that it has failed."""

    def __init__(
        self, tree: FactoringTree, subscripts: Sequence[str], nodes: Sequence[str]
    ) -> None:
        self._tree = tree
        self._subscripts = subscripts
        # A node that can fail is a link from its own number to a second one.
        self._nodes = dict(enumerate([*nodes, *(f"{name}'" for name in nodes)]))
        self._nodes |= {SOURCE: "source", SINK: "target"}

    def term(self, leaf: PlacedBranch, merged: Mapping[int, str] | None = None) -> str:
        """Return a leaf's probability in symbols. `merged` has the short names of merged links."""
        if leaf.branch.factor == FAILS:
            return "0"
        return " * ".join(self.probability(*pair, merged or {}) for pair in conditions(leaf)) or "1"

    def text(self, probabilities: Sequence[float]) -> str:
        """Return the indented tree, with the probabilities of as many leaves as are given."""
        lines = list(islice(self._lines(iter(probabilities)), _LINES + 1))
        if len(lines) > _LINES:
            lines[-1] = "... the rest of the tree is not shown"
        return "\n".join(line if len(line) <= _WIDTH else f"{line[:_WIDTH]}..." for line in lines)

    def _lines(self, probabilities: Iterator[float]) -> Iterator[str]:
        leaves = 0
        merged: dict[int, str] = {}
        for visit in self._tree.walk():
            branch, indent = visit.branch, "|  " * visit.depth
            if visit.depth:
                _, pivot_works = visit.conditions[-1]
                yield f"{indent[3:]}+- {'shorted' if pivot_works else 'open'}"
            for reduction in branch.reductions[:_REDUCTIONS]:
                yield indent + self.reduction(reduction, merged)
            if len(branch.reductions) > _REDUCTIONS:
                yield f"{indent}... and {len(branch.reductions) - _REDUCTIONS:,} more reductions"
            if branch.split is None:
                leaves += 1
                probability = next(probabilities, None)
                value = "" if probability is None else f" = {probability:.6g}"
                yield f"{indent}leaf {leaves}{value}: {self.term(visit, merged)}"
            else:
                pivot = self._tree.splits[branch.split].pivot
                yield f"{indent}split on {self.probability(pivot, True, merged)}"

    def reduction(self, reduction: Reduction, merged: dict[int, str]) -> str:
        """Return a reduction in words. A merged link gets a short name, which later lines use."""
        rule, tail, head, term = reduction
        link = f"{self._nodes[tail]} -> {self._nodes[head]}"
        text = self.probability(term, True, merged)
        if rule not in (RemovalRule.SERIES, RemovalRule.PARALLEL):
            return rule.format(f"{link} ({text})")
        if term not in merged:
            merged[term] = f"m{len(merged) + 1}"
            text = f"{merged[term]} = {text[1:-1] if rule is RemovalRule.PARALLEL else text}"
        return f"{rule.format(link)}: {text}"

    def probability(self, term: int, works: bool, merged: Mapping[int, str]) -> str:
        """Return, in symbols, the probability that a term works or that it has failed.

        A series works as a product, and a parallel pair fails as one. The other side is 1 less
        that.
        """
        pieces = []
        pending: list[tuple[int, bool] | str] = [(term, works)]
        while pending:
            part = pending.pop()
            if isinstance(part, str):
                pieces.append(part)
                continue
            term, works = part
            operation = self._tree.terms.operation(term)
            if term in merged:
                pieces.append(merged[term] if works else f"(1 - {merged[term]})")
            elif operation is None:
                pieces.append(f"{'p' if works else 'q'}_{self._subscripts[term - FIRST_INPUT]}")
            elif works == (operation.kind is Arrangement.SERIES):
                pending += (operation.right, works), " * ", (operation.left, works)
            else:
                pending += ")", (term, not works), "(1 - "
        return "".join(pieces)
