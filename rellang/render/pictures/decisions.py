"""The BDD and the factoring tree, which both split on one variable at a time."""

from itertools import islice

from rellang.backends.bdd.build import build_diagram
from rellang.backends.bdd.edges import complemented_like, node_of
from rellang.backends.factoring.listing import TreeListing
from rellang.backends.factoring.tree import FactoringTree, PlacedBranch, factor
from rellang.ir.items import Network
from rellang.ir.logic import TRUE, is_constant, variable
from rellang.ir.logic import node_of as node_of_literal
from rellang.planner.compiling import static_structure
from rellang.queries.factoring import factoring
from rellang.queries.request import Request
from rellang.render.pictures.dot import BAD, GOOD, NOTE_SIZE, PART, PLAIN, Picture, stacked, wrapped
from rellang.render.pictures.folding import unfold
from rellang.render.pictures.graphs import outline

BDD_ROOM = 130
"""Nodes that stay legible in one picture."""
FACTORING_ROOM = 31
"""Branches: a full tree of five levels."""
_REDUCTIONS = 6
"""Lines in the box of one branch."""
_SIDES = (("shorted", "solid"), ("open", "dashed"))
"""The word and the line of the branch in which the pivot works, and of the other."""


def bdd(request: Request, depth: int | None) -> Picture:
    """Draw the BDD. Complemented edges are written out, so each edge of the diagram is a node."""
    structure = static_structure(request)
    diagram = build_diagram(structure.logic, request.budget)

    def below(edge: int) -> list[int]:
        sides = () if is_constant(edge) else (diagram.high, diagram.low)
        return [complemented_like(int(side[node_of(edge)]), edge) for side in sides]

    picture = Picture(ranksep=0.3)
    picture.note("Follow the solid line if the item has failed, and the dashed line if it works.")
    twigs = unfold(picture, diagram.root, below, depth, BDD_ROOM, lambda edge: edge)
    nodes: dict[int, str] = {}
    levels: dict[int, list[str]] = {}
    for twig in (twig for twig in twigs if not twig.original):
        edge = twig.value
        index = int(diagram.tested[node_of(edge)])
        if is_constant(edge):
            text, fill = ("fails", BAD) if edge == TRUE else ("works", GOOD)
            nodes[edge] = picture.node(text, fillcolor=fill, height=0.35)
        else:
            text = stacked(wrapped(structure.leaves[index].name), "…" if twig.hidden else "")
            style = outline(bool(twig.hidden))
            nodes[edge] = picture.node(
                text, shape="ellipse", fillcolor=PART, style=style, height=0.35, width=0.5
            )
        levels.setdefault(index, []).append(nodes[edge])
    for twig in twigs:
        for child, style in zip(twig.children, ("solid", "dashed"), strict=False):
            picture.edge(nodes[twig.value], nodes[child.value], style=style)
    for index, level in levels.items():
        picture.rank(level, "same" if index >= 0 else "sink")
    return picture


def _tree(request: Request, network: Network) -> FactoringTree:
    """Factor the network, with a variable of its own for each link and node that can fail."""
    logic = static_structure(request).logic
    literals = logic.gate(node_of_literal(logic.root)).arguments
    fallible = [slot for slot, literal in enumerate(literals) if not is_constant(literal)]
    alone = list(literals)
    for index, slot in enumerate(fallible):
        alone[slot] = variable(index)
    return factor(network.topology, alone, len(fallible), request.budget)


def factoring_tree(request: Request, network: Network, depth: int | None) -> Picture:
    """Draw each split of the network on a link or node, and the reductions between splits."""
    record, tree = factoring(request).value, _tree(request, network)
    endings = [symbol.removeprefix("p_") for symbol in record["symbols"]]
    listing = TreeListing(tree, endings, network.node_names)
    leaves = islice((v for v in tree.walk() if v.branch.split is None), len(record["terms"]))
    rows = {leaf.conditions: row for leaf, row in zip(leaves, record["terms"], strict=True)}

    def below(visit: PlacedBranch) -> list[PlacedBranch]:
        if visit.branch.split is None:
            return []
        pivot, *sides = tree.splits[visit.branch.split]
        above = (*visit.conditions, (visit.branch.factor, True))
        return [
            PlacedBranch(side, visit.depth + 1, (*above, (pivot, works)))
            for side, works in zip(sides, (True, False), strict=True)
        ]

    picture = Picture(ranksep=0.35, ordering="out")
    total = f", which sum to {record['reliability']:.10g}" if "reliability" in record else ""
    picture.note(f"Leaves: {record['leaves']:,}{total}. p_x: x works. q_x: x has failed.")
    twigs = unfold(picture, PlacedBranch(tree.root, 0, ()), below, depth, FACTORING_ROOM)
    merged: dict[int, str] = {}
    nodes = {}
    for twig in twigs:
        reductions, _, split = twig.value.branch
        lines = [listing.reduction(reduction, merged) for reduction in reductions[:_REDUCTIONS]]
        if len(reductions) > _REDUCTIONS:
            lines.append(f"and {len(reductions) - _REDUCTIONS:,} more reductions")
        if split is not None:
            lines.append(f"split on {listing.probability(tree.splits[split].pivot, True, merged)}")
        else:
            lines.append(f"leaf: {listing.term(twig.value, merged)}")
            if (probability := rows.get(twig.value.conditions, {}).get("probability")) is not None:
                lines.append(f"= {probability:.6g}")
        text = stacked(*(wrapped(line, 60, 4) for line in lines))
        fill = GOOD if split is None else PLAIN
        style = outline(bool(twig.hidden))
        nodes[twig] = picture.node(text, fillcolor=fill, style=style, fontsize=NOTE_SIZE)
    for twig in twigs:
        for child, (side, style) in zip(twig.children, _SIDES, strict=False):
            picture.edge(nodes[twig], nodes[child], f" {side} ", style=style)
    return picture
