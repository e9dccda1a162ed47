"""The reliability in symbols."""

from collections.abc import Callable, Iterator
from functools import partial

from rellang.backends.bdd.diagram import Diagram
from rellang.backends.cached import diagram_of, modules_of
from rellang.backends.factoring.solve import tree_event
from rellang.backends.factoring.tree import factor
from rellang.backends.logic.modules import is_plain
from rellang.backends.network.solve import network_of
from rellang.backends.products.abraham import sum_of_paths
from rellang.backends.products.circuit import FAILED, WORKING, ArithmeticCircuit, NodePair
from rellang.backends.products.notation import write
from rellang.diagnostics import Mistake, Unsolvable
from rellang.ir.logic import Logic, Op
from rellang.planner.compiling import static_structure
from rellang.planner.structure import Structure
from rellang.queries.answer import Answer
from rellang.queries.disjoint import abraham_products, free_diagrams, in_given_order
from rellang.queries.request import Request

NODES = 200_000
"""The most nodes of decision diagrams that one formula is made from."""
_OPERATIONS_PER_NODE = 6
"""Shannon's expansion takes two products and a sum for each of the two probabilities."""


def formula(request: Request) -> Answer:
    """Write the reliability by whichever route takes the fewest multiplications."""
    found = static_structure(request)
    circuit = ArithmeticCircuit(found.logic.inputs)

    def cost(root: int) -> tuple[int, int]:
        operations = circuit.needed_for([root]).values()
        return sum(operation.is_product for operation in operations), len(operations)

    root = min(list(_candidates(request, found, circuit)), key=cost)
    symbol = "R" if _gives_reliability(request, found.logic) else "A"
    if symbol == "A":
        request.warn(
            "this item can work again after failing, so the formula is for its availability `A`",
            "give each `p` an availability; the reliability has no such formula, so ask for it",
        )
    written = write(circuit, root, [leaf.name for leaf in found.leaves], symbol)
    counts = f"# {written.multiplications:,} multiplications, {written.additions:,} additions"
    return Answer(written._asdict(), request.method or "bdd", listing=f"{written.text}\n{counts}")


def _gives_reliability(request: Request, logic: Logic) -> bool:
    """A series has lasted exactly if all of its parts have, whether or not they are repaired."""
    is_series = logic.is_coherent() and all(gate.op is Op.OR for gate in logic.gates)
    return is_series or not request.system.can_recover()


def _candidates(request: Request, found: Structure, circuit: ArithmeticCircuit) -> Iterator[int]:
    """Yield nodes that each give the reliability, by different routes."""
    logic = found.logic
    if request.method == "sdp":
        yield sum_of_paths(circuit, abraham_products(request, logic, "paths"))
    elif request.method == "factoring":
        _check_factoring(request, logic)
        yield _by_modules(request, logic, partial(_factored, request, circuit), circuit).works
    elif "variables" in request.options:
        yield _expanded(circuit, in_given_order(request, found), circuit.inputs).works
    else:
        yield _by_modules(request, logic, partial(_ordered, request, circuit), circuit).works
        for diagram in free_diagrams(request, logic):
            yield _expanded(circuit, diagram, circuit.inputs).works


def _by_modules(
    request: Request,
    logic: Logic,
    solve: Callable[[Logic, list[NodePair]], NodePair],
    circuit: ArithmeticCircuit,
) -> NodePair:
    """Each independent module is written once, and enters its parent as one symbol."""
    modules = modules_of(logic, request.store)
    literals = [WORKING, FAILED]  # A literal table, as `ir/logic.py` describes.
    for event in circuit.inputs:
        literals += event, event.opposite()
    for module in modules.modules:
        event = solve(module.logic, [literals[x] for x in module.sources])
        literals += event, event.opposite()
    return literals[modules.root]


def _ordered(
    request: Request, circuit: ArithmeticCircuit, logic: Logic, inputs: list[NodePair]
) -> NodePair:
    return _expanded(circuit, diagram_of(logic, request.budget, request.store), inputs)


def _expanded(circuit: ArithmeticCircuit, diagram: Diagram, inputs: list[NodePair]) -> NodePair:
    if len(diagram) + len(circuit.operations) // _OPERATIONS_PER_NODE > NODES:
        raise Mistake(
            f"the formula would be too long: its decision diagrams have over {NODES:,} nodes",
            hint="ask for the formula of a part, or for `reliability(...)`",
        )
    return circuit.event_of(diagram, inputs)


def _check_factoring(request: Request, logic: Logic) -> None:
    if not any(gate.topology for gate in logic.gates):
        raise Unsolvable('`method = "factoring"` is for networks')
    if "variables" in request.options:
        message = '`method = "factoring"` has no order of `variables`'
        raise Mistake(message, hint="leave one of them out")


def _factored(
    request: Request, circuit: ArithmeticCircuit, logic: Logic, inputs: list[NodePair]
) -> NodePair:
    if not any(gate.topology for gate in logic.gates):
        return _ordered(request, circuit, logic, inputs)
    if not is_plain(logic):
        message = "a formula by factoring needs links and nodes that share no component"
        raise Unsolvable(message)
    return tree_event(factor(*network_of(logic), logic.inputs, request.budget), circuit, inputs)
