"""Items: things that, at any moment, work or have failed.

Items form a directed acyclic graph through `inputs` and are compared by identity, so a
component that is used twice is one component. All logic is failure logic.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from rellang.diagnostics import Span
from rellang.ir.distributions import Distribution
from rellang.ir.expressions import Expression, Operation, Unknown
from rellang.ir.laws import Law
from rellang.ir.net import Place, Transition


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Item:
    """A node of a model's graph, which at any moment works or has failed."""

    name: str = ""
    """The full name, such as `train[1].pump`; empty for part of an expression."""
    label: str | None = None
    span: Span | None = None
    inputs: tuple["Item", ...] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Component(Item):
    """A basic event, which fails by its own law."""

    law: Law


class Connective(StrEnum):
    AND = "and"
    OR = "or"
    NOT = "not"
    XOR = "xor"
    ATLEAST = "atleast"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Gate(Item):
    """Static logic. With no inputs, AND has always failed and OR never does."""

    connective: Connective
    threshold: int = 0
    """For ATLEAST, the number of failed inputs that fails the gate."""
    is_block: bool = False
    """Written in success logic, which matters only to how it is shown."""


ALWAYS = Gate(connective=Connective.AND)
NEVER = Gate(connective=Connective.OR)


class Dynamic(StrEnum):
    PAND = "pand"
    POR = "por"
    SPARE = "spare"
    SEQ = "seq"
    MUTEX = "mutex"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicGate(Item):
    """Logic that depends on the order of failures.

    SEQ lets its inputs fail only from left to right, and has failed when all of them have.
    MUTEX bars the failure of its inputs while another of them is failed, and never fails.
    """

    kind: Dynamic
    is_exclusive: bool = False
    """For PAND and POR, whether simultaneous failures count as out of order."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class During(Item):
    """Fails at the first moment of a period at which its one input is failed, and stays failed."""

    start: float
    end: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Resource(Item):
    """What the repairs of its inputs, which are components, must wait for. It never fails."""

    size: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Crew(Resource):
    """At most `size` of its components are in repair at once."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stock(Resource):
    """Each repair takes one of its parts, of which there are `size` at the start."""

    delivery: Distribution | None = None
    """The time until a part that was taken is replaced; None for never."""


@dataclass(frozen=True)
class Up(Unknown):
    """In a `Level` or a `Comparison`: 1 while the input at this position works, and otherwise 0."""

    position: int


@dataclass(frozen=True)
class TokensOf(Unknown):
    """In a `Level` or a `Comparison`: the tokens in a place of the net at this input position."""

    position: int
    place: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Level(Item):
    """A quantity, such as a throughput. It has a mean in place of a probability of failure."""

    expression: Expression


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Item):
    """Failed while a condition on quantities is true."""

    expression: Expression


class Link(NamedTuple):
    """An edge between two numbered nodes, which runs from tail to head if it is `one_way`."""

    tail: int
    head: int
    one_way: bool


class Topology(NamedTuple):
    """A graph on the nodes 0 to `nodes` - 1, and what it must connect.

    It works while some source reaches some target, or with `reach_all` every target.
    Its slots, which can fail, are its links followed by its nodes.
    """

    nodes: int
    links: tuple[Link, ...]
    sources: tuple[int, ...]
    targets: tuple[int, ...]
    reach_all: bool

    @property
    def slots(self) -> int:
        return len(self.links) + self.nodes

    def node_slot(self, node: int) -> int:
        return len(self.links) + node


@dataclass(frozen=True, eq=False)
class Disconnected(Operation):
    """1 while a network is failed. Its operands say whether each slot of the topology is."""

    topology: Topology


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network(Item):
    """`inputs` holds the item of each slot of the topology; NEVER for a perfect one."""

    topology: Topology
    node_names: tuple[str, ...]
    link_names: tuple[str, ...]
    node_aliases: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Other names from a file, such as labels, each with the names of the nodes that bear it."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Flow(Item):
    """A module block graph. It fails when any input has: its signals, then its modules."""

    signals: tuple[Link, ...]
    signal_names: tuple[str, ...]
    module_names: tuple[str, ...]
    paths: tuple[tuple[int, ...], ...] = ()
    """Execution paths that were listed, as signal numbers."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PetriNet(Item):
    """A net that a user wrote, which is failed while `fails_when` holds of its marking."""

    places: tuple[Place, ...]
    transitions: tuple[Transition, ...]
    fails_when: Expression


class Branch(NamedTuple):
    """A stretch of an event tree, which ends in a sequence or at a fork."""

    state: str
    """How the fork before it came out, such as `works`."""
    heading: str
    """The name of the fork's item, or of the sequence."""
    branches: tuple["Branch", ...] = ()
    condition: Item | None = None
    """What "has failed" when the fork before it comes out this way."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EventTree(Item):
    """`inputs` holds its sequences, which "have failed" when they occur."""

    frequency: float | None
    """How often the initiator occurs, per hour."""
    root: Branch
    end_states: tuple[Item, ...]
    """Each is an OR gate on sequences."""


def postorder(roots: Iterable[Item], leaves: Container[Item] = ()) -> Iterator[Item]:
    """Yield each item under the roots once, inputs first and left to right; not below `leaves`."""
    seen: set[Item] = set()
    stack: list[tuple[Item | None, Iterator[Item]]] = [(None, iter(roots))]
    while stack:
        parent, remaining = stack[-1]
        for item in remaining:
            if item not in seen:
                seen.add(item)
                if item.inputs and item not in leaves:
                    stack.append((item, iter(item.inputs)))
                    break
                yield item
        else:
            stack.pop()
            if parent is not None:
                yield parent


def components(roots: Iterable[Item]) -> list[Component]:
    """Return each component under the roots once, from left to right."""
    return [item for item in postorder(roots) if isinstance(item, Component)]


def substitute(roots: Iterable[Item], replacements: dict[Item, Item]) -> Callable[[Item], Item]:
    """Rebuild the graph with some items replaced; the result maps old items to new."""
    rebuilt = dict(replacements)
    for item in postorder(roots, replacements):
        if item not in rebuilt and any(part in rebuilt for part in item.inputs):
            inputs = tuple(rebuilt.get(part, part) for part in item.inputs)
            rebuilt[item] = replace(item, inputs=inputs)
    return lambda item: rebuilt.get(item, item)
