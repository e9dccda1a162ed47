"""A free decision diagram, which chooses its variable afresh in each branch.

Jo and Hwang, "System reliability evaluation using a binary decision diagram", 1991. A subfunction
is its family of minimal paths, so equal ones merge. It is expanded on a variable that is in every
path if there is one, and otherwise on a variable of the shortest paths. The paper takes the one
that is in the most paths; where there is time, we try each and keep what gives the fewest products.

The paths {ab, ac, d} are expanded on d. Where d works, all works. Where it has failed, a is in
every path, and comes next.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import and_, or_
from typing import NamedTuple, TypeAlias

from rellang.backends.bdd.diagram import Diagram, from_nodes
from rellang.backends.bdd.edges import edge_to
from rellang.backends.products.masks import mask_of, members
from rellang.ir.logic import FALSE, TRUE

INPUTS = 1_000
"""With more inputs than this, the paths are not even counted."""
PATHS = 2_000
"""With more paths than this, a few splits would use up the whole effort."""
_EFFORT = 1_500_000
"""Paths handled before an attempt is given up: about half a second."""

_Family: TypeAlias = frozenset[int]
"""Minimal paths, each as a bit mask. The empty path always works."""
_WORKS: _Family = frozenset([0])
_FAILS: _Family = frozenset()


class _Pivot(NamedTuple):
    variable: int
    if_fails: _Family
    if_works: _Family


def free_diagrams(paths: Sequence[tuple[int, ...]]) -> list[Diagram]:
    """Return the paper's diagram and then the searched one, as far as each is within the effort."""
    root = frozenset(map(mask_of, paths))
    diagrams = []
    for search in (False, True):
        chosen = _expand(root, search)
        if chosen is None:
            break
        diagrams.append(_diagram(root, chosen))
    return diagrams


def _expand(root: _Family, search: bool) -> dict[_Family, _Pivot] | None:
    """Return the choice for each subfunction, every one after those that it leads to."""
    products = {_WORKS: 1, _FAILS: 0}
    options: dict[_Family, list[_Pivot]] = {}
    chosen = {}
    pending = [root]
    effort = 0
    while pending:
        family = pending[-1]
        if family in products:
            pending.pop()
        elif family in options:
            sizes = {c: products[c.if_fails] + products[c.if_works] for c in options.pop(family)}
            chosen[family] = min(sizes, key=sizes.__getitem__)
            products[family] = sizes[chosen[family]]
        else:
            candidates = _candidates(family)
            variables = candidates if search else candidates[:1]
            options[family] = [_split(family, variable) for variable in variables]
            pending += (branch for choice in options[family] for branch in choice[1:])
            effort += sum(map(int.bit_count, family)) + len(variables) * _effort_to_split(family)
            if effort > _EFFORT:
                return None
    return chosen


def _effort_to_split(family: _Family) -> int:
    """Allow for the call, for each path, and for absorption, which compares pairs of paths."""
    return 10 + len(family) + len(family) ** 2 // 16


def _candidates(family: _Family) -> list[int]:
    """Return the variables that the family may be expanded on, the paper's choice first."""
    if common := reduce(and_, family):
        return [next(members(common))]
    least = min(map(int.bit_count, family))
    shortest = reduce(or_, (path for path in family if path.bit_count() == least))
    counts = Counter(variable for path in family for variable in members(path & shortest))
    return sorted(counts, key=lambda variable: (-counts[variable], variable))


def _split(family: _Family, variable: int) -> _Pivot:
    """Where the variable works, it leaves its paths, which may then absorb others."""
    bit = 1 << variable
    without = [path for path in family if not path & bit]
    shortened = [path ^ bit for path in family if path & bit]
    unabsorbed = without
    for short in shortened:
        unabsorbed = [path for path in unabsorbed if (path & short) != short]
    return _Pivot(variable, frozenset(without), frozenset(shortened + unabsorbed))


def _diagram(root: _Family, chosen: dict[_Family, _Pivot]) -> Diagram:
    used = {root}
    for family in reversed(chosen):
        if family in used:
            used.update((chosen[family].if_fails, chosen[family].if_works))
    edges = {_WORKS: FALSE, _FAILS: TRUE}
    nodes = []
    for family, (variable, if_fails, if_works) in chosen.items():
        if family in used:
            nodes.append((variable, edges[if_fails], edges[if_works]))
            edges[family] = edge_to(len(nodes))
    return from_nodes(nodes, edges[root])
