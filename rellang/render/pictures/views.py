"""Which views an item has, and the picture of each."""

from rellang.backends.sets.families import minimal_sets
from rellang.diagnostics import Mistake, did_you_mean, listing
from rellang.driver.session import Session
from rellang.ir.items import (
    Connective,
    DynamicGate,
    EventTree,
    Flow,
    Gate,
    Item,
    Network,
    PetriNet,
)
from rellang.ir.model import Query
from rellang.ir.system import System
from rellang.planner.compiling import static_structure
from rellang.queries.request import Request
from rellang.render.attempts import question_on
from rellang.render.pictures.blocks import block_diagram, needed
from rellang.render.pictures.captions import resource_notes
from rellang.render.pictures.dot import Picture
from rellang.render.pictures.event_tree import event_tree, sequence_numbers
from rellang.render.pictures.fault_tree import fault_tree
from rellang.render.pictures.graphs import block_graph, network_graph
from rellang.render.pictures.outlines import event_tree_text, fault_tree_text

MOST_SETS = 200
"""The cut sets or path sets by which a network is drawn as a tree or as blocks."""

TITLES = {
    "tree": "fault tree",
    "blocks": "block diagram",
    "network": "network",
    "bdd": "BDD",
    "factoring": "factoring tree",
    "flow": "block graph",
    "petri": "Petri net",
    "reachability": "reachability tree",
    "events": "event tree",
}
_NETS = ("petri", "reachability")


def views_of(item: Item) -> tuple[str, ...]:
    """Return the views that the item has. The one that suits it best comes first."""
    item = underlying(item)
    if isinstance(item, EventTree):
        return ("events",)
    if isinstance(item, PetriNet):
        return _NETS
    if isinstance(item, Network):
        solved = ("tree", "blocks", "bdd", "factoring", *_NETS) if item.topology.sources else ()
        return ("network", *solved)
    if isinstance(item, Flow):
        return ("flow", "tree", "blocks", "bdd", *_NETS)
    views = ["tree", "blocks"] if needed(item) is not None or not item.inputs else ["tree"]
    if isinstance(item, Gate) and item.is_block:
        views.reverse()
    if not isinstance(item, DynamicGate):
        views.append("bdd")
    return (*views, *_NETS)


def underlying(item: Item) -> Item:
    """Return the item behind any gates that only rename it, as `gate a = b` does."""
    plain = (Connective.AND, Connective.OR)
    while isinstance(item, Gate) and len(item.inputs) == 1 and item.connective in plain:
        item = item.inputs[0]
    return item


def _check_depth(depth: int | None) -> None:
    if depth is not None and depth < 1:
        raise Mistake(f"a depth of {depth} leaves nothing to draw", hint="choose 1 or more")


def tree_text(session: Session, item: Item, view: str | None, depth: int | None) -> str | None:
    """Return the item as indented text, or None if the view is no tree. Blocks default to one."""
    _check_depth(depth)
    core, own = underlying(item), views_of(item)
    if isinstance(core, EventTree) and view in (None, *own):
        return "\n".join(event_tree_text(core, depth))
    is_tree = (view == "tree") if view else (own[0] in ("tree", "blocks"))
    if not is_tree or "tree" not in own:
        return None
    request = _request(session, item)
    system = _by_sets(request, by_cuts=True) if isinstance(core, Network) else request.whole
    return "\n".join(fault_tree_text(system, depth))


def _request(session: Session, item: Item) -> Request:
    """Like cut sets, a picture needs no time and no data."""
    core = underlying(item)
    query = question_on("cutsets", core if isinstance(core, Network | Flow | PetriNet) else item)
    assert isinstance(query.expression, Query)
    return Request(query.expression, session.model, session.budget, session.store)


def picture(session: Session, item: Item, view: str, depth: int | None = None) -> Picture:
    """Draw one view of an item. Raises `Mistake` if the item has no such view."""
    _check_depth(depth)
    if view not in views_of(item):
        hint = f"its views are {listing(views_of(item))}"
        if view not in TITLES:
            raise Mistake(f"there is no view `{view}`", hint=did_you_mean(view, TITLES) or hint)
        raise Mistake(f"`{item.name or 'this item'}` has no {TITLES[view]}", hint=hint)
    core = underlying(item)
    if isinstance(core, EventTree):
        return event_tree(core, sequence_numbers(session, core), depth)
    request = _request(session, item)
    drawn = _drawn(request, core, view, depth)
    for note in resource_notes(request.whole):
        drawn.note(note)
    return drawn


def _drawn(request: Request, core: Item, view: str, depth: int | None) -> Picture:
    match view, core:
        case "network", Network():
            return network_graph(core, depth)
        case "flow", Flow():
            return block_graph(core, depth)
        case "tree" | "blocks", _:
            is_tree = view == "tree"
            system = _by_sets(request, is_tree) if isinstance(core, Network) else request.whole
            return (fault_tree if is_tree else block_diagram)(system, depth)
    return _solved(request, view, depth)


def _solved(request: Request, view: str, depth: int | None) -> Picture:
    """The views that need an engine, which is imported on use."""
    if view in _NETS:
        from rellang.render.pictures import nets

        return (nets.petri_net if view == "petri" else nets.reachability_tree)(request, depth)
    from rellang.render.pictures import decisions

    if view == "bdd":
        return decisions.bdd(request, depth)
    assert isinstance(request.item, Network)
    return decisions.factoring_tree(request, request.item, depth)


def _by_sets(request: Request, by_cuts: bool) -> System:
    """A network as an OR of its minimal cut sets, or as its minimal path sets in parallel."""
    network, found = request.item, static_structure(request)
    hint = "use `--view network`"
    what = "cut sets" if by_cuts else "path sets"
    if not found.logic.is_coherent():
        raise Mistake(f"`not` or `xor` in its links keeps a network from its {what}", hint=hint)
    family = minimal_sets(
        found.logic, "cuts" if by_cuts else "paths", request.budget, request.store
    )
    if family.count() > MOST_SETS:
        message = f"the network has more than {MOST_SETS} minimal {what}, too many to draw"
        raise Mistake(message, hint=hint)
    inner = Connective.AND if by_cuts else Connective.OR
    outer = Connective.OR if by_cuts else Connective.AND
    sets = sorted(map(sorted, family.members()), key=lambda members: (len(members), members))
    groups = [tuple(found.leaves[index] for index in members) for members in sets]
    parts = (own[0] if len(own) == 1 else Gate(connective=inner, inputs=own) for own in groups)
    return System(Gate(name=network.name, label=network.label, connective=outer, inputs=(*parts,)))
