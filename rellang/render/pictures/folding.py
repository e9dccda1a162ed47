"""Choosing how much of a large tree or graph to show."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from rellang.diagnostics import Mistake
from rellang.render.pictures.dot import Picture

Value = TypeVar("Value")

MOST_NODES = 2_000
_MOST_LINES = 2 * MOST_NODES
"""In one picture, at any depth that is asked for."""
MOST_BRANCHES = 16
"""Shown for one node, where no depth is asked for and they would not all fit."""


@dataclass(eq=False)
class Twig(Generic[Value]):
    """A node in its place in the tree that is drawn."""

    value: Value
    depth: int = 0
    children: list["Twig[Value]"] = field(default_factory=list)
    hidden: int = 0
    """How many of its children are folded away."""
    original: "Twig[Value] | None" = None
    """Where the same node first appears, if not here."""


def _too_many(depth: int) -> Mistake:
    return Mistake(
        f"the picture would have more than {MOST_NODES:,} nodes or {_MOST_LINES:,} lines",
        hint=f"choose a `--depth` of {depth} or less" if depth else "leave `--depth` out",
    )


def unfold(
    picture: Picture,
    root: Value,
    below: Callable[[Value], Sequence[Value]],
    depth: int | None,
    room: int,
    key: Callable[[Value], Hashable] | None = None,
) -> list[Twig[Value]]:
    """Return the tree level by level, to `depth` or else as far as fits in `room` nodes.

    Nodes with an equal `key` are one node, whose children are shown only once.
    """
    twigs = [Twig(root)]
    first = {key(root): twigs[0]} if key else {}
    level = twigs.copy()
    while level:
        families = [(twig, below(twig.value)) for twig in level]
        reached = level[0].depth
        counts = [len(children) for _, children in families]
        widest = _most_children(counts, len(twigs), reached, depth, room)
        level = []
        for twig, children in families:
            twig.children = [Twig(child, reached + 1) for child in children[:widest]]
            twig.hidden = len(children) - len(twig.children)
            if twig.hidden:
                picture.note(_folded(reached if not widest else None))
            twigs += twig.children
            for child in twig.children:
                if key and first.setdefault(key(child.value), child) is not child:
                    child.original = first[key(child.value)]
                else:
                    level.append(child)
    return twigs


def _most_children(
    counts: list[int], shown: int, reached: int, depth: int | None, room: int
) -> int:
    """Return how many children to show of each node of a level, which have so many."""
    size = shown + sum(counts)
    if depth is None and size > room:
        narrowed = shown + sum(min(count, MOST_BRANCHES) for count in counts)
        is_root = reached == 0
        return MOST_BRANCHES if narrowed <= room or is_root else 0
    if reached == depth:
        return 0
    if size > MOST_NODES:
        raise _too_many(reached)
    return MOST_NODES


def _folded(depth: int | None) -> str:
    what = "Some branches are left out" if depth is None else f"Folded at depth {depth}"
    return f"{what}; rellang draw --depth shows more."


def neighbours_of(count: int, arcs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Return the nodes next to each of `count` nodes, whichever way the arcs point."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for tail, head in arcs:
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    return neighbours


def distances(neighbours: list[list[int]], starts: Sequence[int]) -> dict[int, int]:
    """Count the arcs from the starts to each node, the nearest first.

    A piece of the graph that they do not reach is counted from its own first node.
    """
    found: dict[int, int] = {}
    for seeds in (starts, *([node] for node in range(len(neighbours)))):
        queue = [node for node in seeds if node not in found]
        found |= dict.fromkeys(queue, 0)
        for node in queue:
            for other in neighbours[node]:
                if other not in found:
                    found[other] = found[node] + 1
                    queue.append(other)
    return found


def nearby(
    picture: Picture,
    count: int,
    arcs: Iterable[tuple[int, int]],
    starts: Sequence[int],
    depth: int | None,
    room: int,
) -> list[int]:
    """Return the nodes within `depth` arcs of the starts, or else the nearest that fit in `room`.

    The room is for nodes and the arcs between them together.
    """
    neighbours = neighbours_of(count, arcs)
    shown: set[int] = set()
    size = 0
    for node, distance in distances(neighbours, starts).items():
        if depth is not None and distance > depth:
            continue
        size += 1 + sum(other in shown for other in neighbours[node])
        if depth is None and size > room:
            break
        shown.add(node)
        if len(shown) > MOST_NODES or size - len(shown) > _MOST_LINES:
            raise _too_many(max(distance - 1, 0))
    if len(shown) < count:
        picture.note(
            f"{count - len(shown):,} of {count:,} nodes are left out, and a dashed outline marks "
            "where they join; rellang draw --depth shows more."
        )
    return sorted(shown)
