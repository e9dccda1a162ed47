"""From a net to the tables of the simulator, which `tables` describes.

Its expressions become nodes and its transitions clocks. Each of those enters itself as a reader of
the nodes that it depends on, so the readers' rows are written last.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rellang.backends.expressions import Code, Opcode
from rellang.backends.renewal.breakpoints import corners, distinct
from rellang.backends.simulation import tables as t
from rellang.backends.simulation.clocks import LATE
from rellang.backends.simulation.damage import damages, has_hazard, memory
from rellang.backends.simulation.graph import ALWAYS_OPEN, graph_of
from rellang.backends.simulation.nodes import Signal, nodes_of
from rellang.backends.simulation.tables import NONE, Machine, Records
from rellang.ir.distributions import Distribution, Exponential, Uniform
from rellang.ir.distributions.derived import time_of_hazard
from rellang.ir.expressions import Expression, Operation, Tokens
from rellang.ir.net import Calendar, Delay, Immediate, Net, Schedule, Transition, Untimed
from rellang.ir.numbers import Floats, Integers

_KNOT_RATIO = 1.004
"""From one cumulative hazard or age in a table to the next. Interpolation is then off by 1e-5."""
_FEW_TAKERS = 3
"""More transitions than this read a place through one node, which spares them most changes."""
_LEAST_CUMULATIVE, _MOST_CUMULATIVE = 1e-30, 60
"""The range of a table of hazards. A life ends outside it with a probability below 1e-26."""
_JUST_BEFORE = 1 - 1e-12
"""A knot here, beside the one at a corner, keeps a jump of the hazard from being smoothed."""


class DrawPool(NamedTuple):
    """Random numbers of one distribution, and how many clocks take from them."""

    distribution: Distribution
    row: int
    users: int


class Blueprint(NamedTuple):
    """A machine before its first trial, without its draws."""

    run: Records
    reals: Floats
    rows: Integers
    nodes: int
    scratch: int
    pools: tuple[DrawPool, ...]
    names: tuple[str, ...]
    """Of each clock's transition."""

    def machine(self, draws: int) -> Machine:
        """Return a new machine, with room for so many draws at the end of its `reals`."""
        reals = np.append(self.reals, np.empty(draws))
        path, nodes, clocks = _views(reals, self.nodes, len(self.names))
        scratch = np.zeros(self.scratch, np.int32)
        return Machine(self.run.copy()[0], path[0], nodes, clocks, self.rows.copy(), reals, scratch)


def _offsets(nodes: int, clocks: int) -> list[int]:
    """Return where the path, the nodes and the clocks start in `reals`, and where they end."""
    sizes = [0, t.PATH.itemsize, nodes * t.NODE.itemsize, clocks * t.CLOCK.itemsize]
    return [int(offset) // np.dtype(float).itemsize for offset in np.cumsum(sizes)]


def _views(reals: Floats, nodes: int, clocks: int) -> list[Records]:
    """Return the path, the nodes and the clocks, as records that lie in `reals`."""
    spans = pairwise(_offsets(nodes, clocks))
    kinds = t.PATH, t.NODE, t.CLOCK
    return [reals[start:end].view(kind) for (start, end), kind in zip(spans, kinds, strict=True)]


def _kind(transition: Transition) -> int:
    if isinstance(transition.clock, Untimed):
        raise transition.clock.refusal(transition.name)
    return {Immediate: t.IMMEDIATE, Calendar: t.CALENDAR}.get(type(transition.clock), t.DELAY)


def assemble(net: Net, with_hazards: bool = False) -> Blueprint:
    """Return the blueprint of a net. Excursions and probes need it `with_hazards`."""
    return _Assembly(net, with_hazards).blueprint()


class _Assembly:
    """The tables of one net while they grow."""

    def __init__(self, net: Net, with_hazards: bool) -> None:
        transitions = net.transitions
        order = sorted(
            range(len(transitions)), key=lambda n: (_kind(transitions[n]), -transitions[n].priority)
        )
        harm = damages(net) if with_hazards else {}
        self.transitions = [transitions[number] for number in order]
        self.damages = [harm.get(number) for number in order]
        takers = Counter(place for transition in transitions for place in transition.needs)
        guards = Counter(transition.guard for transition in transitions)
        self.needs = [_needs(transition, takers, guards) for transition in self.transitions]
        trace = memory(net) if with_hazards else 0.0
        roots = [*net.expressions(), trace, *harm.values(), *(x for own in self.needs for x in own)]
        self.code = Code(roots, len(net.places))
        self.nodes = nodes_of(self.code, net, map(self.code.register, roots))
        self.numbers = {register: number for number, register in enumerate(self.nodes)}
        self.with_hazards, self.output = with_hazards, self.node(net.outputs[0])
        self.memory = self.node(trace)
        self.rows: list[tuple[int, ...]] = []
        self.reals = [np.zeros(_offsets(len(self.nodes), len(order))[-1])]
        self.size = len(self.reals[0])
        self.readers: dict[int, list[tuple[int, ...]]] = defaultdict(list)
        self.cases: dict[int, dict[int, int]] = defaultdict(dict)
        """For a node, the nodes that compare it with small whole numbers, by those numbers."""
        self.pools: dict[Distribution | None, int] = {None: self.row()}
        self.users: Counter[int] = Counter({t.UNIFORM: 2})
        self.knots: dict[Distribution, tuple[int, int]] = {}
        self.most_vertices = 0

    def node(self, expression: Expression) -> int:
        return self.numbers[self.code.register(expression)]

    def row(self, *cells: int) -> int:
        """Add a row, and return its number."""
        self.rows.append((*cells, *[0] * (t.WIDTH - len(cells))))
        return len(self.rows) - 1

    def reserve(self, values: Any) -> tuple[int, int]:
        """Add some values to `reals`, and return where they start and end."""
        self.reals.append(np.ravel(values).astype(float))
        self.size += len(self.reals[-1])
        return self.size - len(self.reals[-1]), self.size

    def blueprint(self) -> Blueprint:
        run = np.zeros(1, t.RUN)
        nodes = [self._node(number, node) for number, node in enumerate(self.nodes.values())]
        counts = np.bincount(np.array(list(map(_kind, self.transitions)), int), minlength=3)
        trees = [self._tree(int(count)) for count in counts]
        run["delays"], run["calendars"], run["immediates"] = (start for start, _ in trees)
        run["first_calendar"], run["first_immediate"], _ = np.cumsum(counts)
        run["damages"], _ = self.reserve(np.zeros(t.LEVELS * t.DAMAGE_WIDTH * self.with_hazards))
        # What is reserved from here on is neither saved nor restored with a path.
        run["state_size"], run["output"], run["memory"] = self.size, self.output, self.memory
        clocks = [self._clock(number) for number in range(len(self.transitions))]
        _assign_leaves(clocks, trees)
        self._write_readers(nodes)
        sizes = len(nodes) + 1, len(clocks), len(clocks), 2 * self.most_vertices, t.LEVELS + 1
        starts = np.cumsum([0, *sizes])
        run["queue"], run["touched"], run["turns"], run["visits"], run["lineage"], scratch = starts
        reals = np.concatenate(self.reals)
        _, node_table, clock_table = _views(reals, len(nodes), len(clocks))
        _fill(node_table, nodes)
        _fill(clock_table, clocks)
        pools = (
            DrawPool(distribution or Uniform(0.0, 1.0), row, self.users[row])
            for distribution, row in self.pools.items()
        )
        named = tuple(own.name for own in self.transitions)
        rows = np.array(self.rows, np.int32)
        return Blueprint(run, reals, rows, len(nodes), int(scratch), tuple(pools), named)

    def _tree(self, clocks: int) -> tuple[int, int]:
        """Reserve a tournament tree for so many clocks. Return its start and its first leaf."""
        leaves = 2 ** max(clocks - 1, 0).bit_length()
        start, _ = self.reserve([leaves, *[np.inf] * (2 * leaves - 1)])
        return start, leaves

    def _write_readers(self, nodes: list[dict[str, Any]]) -> None:
        """Add the rows of each node's readers, once all of them are known."""
        for selector, cases in self.cases.items():
            table = [self.row(cases.get(value, NONE)) for value in range(max(cases) + 1)]
            self.readers[selector].append((table[0], t.AS_SELECTOR, len(table)))
        for number, node in enumerate(nodes):
            node["first_reader"] = len(self.rows)
            for reader in self.readers[number]:
                self.row(*reader)
            node["last_reader"] = len(self.rows)

    def _node(self, number: int, node: Signal) -> dict[str, Any]:
        """Return a node's fields, and enter it as a reader of its inputs."""
        fields = {"kind": node.kind, "opcode": node.opcode, "threshold": node.threshold}
        if node.network:
            return fields | self._network(number, node)
        inputs = [self.numbers[register] for register in node.inputs]
        if (case := self._case(node)) is not None:
            self.cases[inputs[0]][case] = number
        else:
            for source in inputs:
                self.readers[source].append((number, node.role))
        return fields | ({"left": inputs[0], "right": inputs[-1]} if inputs else {})

    def _case(self, node: Signal) -> int | None:
        """Return n if the node is `x == n`, for a whole n that a table of cases can hold."""
        if node.kind != t.OPERATION or node.opcode is not Opcode.EQUAL:
            return None
        value = self.code.constant(node.inputs[-1])
        if value is None or not value.is_integer():
            return None
        return int(value) if 0 <= value < len(self.transitions) else None

    def _network(self, number: int, node: Signal) -> dict[str, Any]:
        """Add a row for each vertex and each arc, and return the fields that point to them."""
        assert node.network
        is_perfect = [self.code.constant(register) == 0 for register in node.inputs]
        graph = graph_of(node.network.topology, is_perfect)
        slots = [self.numbers[x] for x, own in zip(node.inputs, is_perfect, strict=True) if not own]
        # The last mark takes what a search writes for arcs that have no slot.
        marks, end = self.reserve(np.zeros(len(slots) + 1))
        for mark, source in enumerate(slots, marks):
            self.readers[source].append((number, t.AS_SLOT, mark))
        origin, goals, vertices = len(self.rows), set(graph.goals.tolist()), len(graph.starts) - 1
        for vertex, arcs in enumerate(pairwise(origin + vertices + graph.starts)):
            self.row(*arcs, vertex in goals)
        for tail, head, slot in np.column_stack((graph.tails, graph.heads, graph.slots)).tolist():
            own = (NONE, end - 1) if slot == ALWAYS_OPEN else (slots[slot], marks + slot)
            self.row(origin + tail, origin + head, *own)
        self.most_vertices = max(self.most_vertices, vertices)
        return {"left": origin, "right": origin + vertices, "threshold": len(goals)}

    def _clock(self, number: int) -> dict[str, Any]:
        """Return a clock's fields, add its arcs, and enter it as a reader of what it needs."""
        transition, damage = self.transitions[number], self.damages[number]
        for need in self.needs[number]:
            self.readers[self.node(need)].append((number, t.AS_NEED))
        self.readers[self.node(transition.intensity)].append((number, t.AS_SPEED))
        fields = {
            "kind": _kind(transition),
            "priority": transition.priority,
            "is_initiating": transition.is_initiating,
            "speed_node": self.node(transition.intensity),
            "missing": len(self.needs[number]),
            "has_hazard": has_hazard(transition),
            "damage": NONE if damage is None else self.node(damage),
            "first_arc": len(self.rows),
        }
        for place, change in transition.changes.items():
            self.row(place, change)
        fields["first_set"] = len(self.rows)
        for place, value in transition.sets:
            self.row(place, self.node(value))
        return fields | {"last_set": len(self.rows)} | self._timing(transition)

    def _timing(self, transition: Transition) -> dict[str, int]:
        match transition.clock:
            case Immediate():
                return {}
            case Calendar(schedule):
                return self._schedules([schedule])
            case Delay(time, _, restarts):
                if self.with_hazards and has_hazard(transition) and time not in self.knots:
                    self.knots[time] = self.reserve(_hazard_table(time))
                first, last = self.knots.get(time, (0, 0))
                knots = {"first_knot": first, "last_knot": last}
                return {"pool": self._pool(time)} | knots | self._schedules(restarts)
        return {"pool": self._pool(Exponential(1.0))}

    def _schedules(self, schedules: Iterable[Schedule]) -> dict[str, int]:
        first, last = self.reserve([(x.first, x.interval, LATE * x.is_late) for x in schedules])
        return {"first_schedule": first, "last_schedule": last}

    def _pool(self, distribution: Distribution) -> int:
        if distribution not in self.pools:
            self.pools[distribution] = self.row()
        self.users[self.pools[distribution]] += 1
        return self.pools[distribution]


def _assign_leaves(clocks: list[dict[str, Any]], trees: list[tuple[int, int]]) -> None:
    """Give each clock the next leaf in the tree of its kind, and tell it where its rivals end."""
    last_of = {(own["kind"], own["priority"]): number for number, own in enumerate(clocks)}
    next_leaf = [first for _, first in trees]
    for clock in clocks:
        kind = clock["kind"]
        clock["tree"], _ = trees[kind]
        clock["leaf"] = next_leaf[kind]
        next_leaf[kind] += 1
        clock["rivals_end"] = 1 + last_of[kind, clock["priority"]]


def _needs(
    transition: Transition, takers: Counter[int], guards: Counter[Expression]
) -> list[Expression]:
    """Return what must not be 0 for the transition to be enabled.

    What it shares with many others is joined in one node, which spares them most changes.
    """
    own: list[Expression] = []
    shared: list[Expression] = []
    if transition.guard != 1:
        (shared if guards[transition.guard] > _FEW_TAKERS else own).append(transition.guard)
    for place, count in transition.needs.items():
        has_enough = Operation(">=", (Tokens(place), float(count)))
        if takers[place] > _FEW_TAKERS:
            shared.append(has_enough)
        else:
            own.append(Tokens(place) if count == 1 else has_enough)
    return [*own, reduce(lambda x, y: Operation("and", (x, y)), shared)] if shared else own


def _fill(table: Records, records: list[dict[str, Any]]) -> None:
    for name in {name for record in records for name in record}:
        table[name] = [record.get(name, 0) for record in records]


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def _hazard_table(life: Distribution) -> Floats:
    """Return rows of an age, the cumulative hazard and the hazard rate, for all ages that occur."""
    cumulative = np.exp(np.arange(*np.log([_LEAST_CUMULATIVE, _MOST_CUMULATIVE, _KNOT_RATIO])))
    ages = distinct(time_of_hazard(life, cumulative))
    ages = ages[ages > 0]
    if not len(ages):
        return np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0]])
    spread = np.geomspace(ages[0], ages[-1], len(cumulative))
    bends = corners(life)
    ages = np.unique(np.concatenate([[0.0], ages, spread, bends, bends * _JUST_BEFORE]))
    table = np.column_stack([ages, -life.log_survival(ages), life.hazard(ages)])
    if not np.isfinite(table[0, t.HAZARD]):
        table[0, t.HAZARD] = table[1, t.HAZARD]
    return table.compress(np.isfinite(table).all(axis=1), axis=0)
