"""Crews and stock: a repair starts when it has both a crew and a part, and takes both at once.

Repairs are served first come, first served, and without pre-emption; ties go by the order of the
list. One that lacks a part does not hold up those behind it. The crew is free again when the repair
ends. Each part that is taken is ordered again at once, with a delay of its own.

Crews and stocks that share components share one queue. Each *job*, which is a failure mode of a
component or of a pool, has a number. The queue's places hold those numbers as tokens, in order of
arrival, and are empty behind the last.

Say that jobs 3 and 1 wait, in that order, so that the places hold 3, 1, 0. When job 2 is found, its
`wait` puts 2 into `arriving`, and `join3` moves that on: 3, 1, 2. Once the crew is free, job 3's
`start_queued` fires and closes the gap: 1, 2, 0. With an empty queue, a job can `start` at once.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import filterfalse, groupby
from typing import Self

from rellang.ir.distributions import constant_rate
from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Component, Crew, Item, Resource, Stock
from rellang.ir.laws import Lifetime, failure_modes
from rellang.ir.net import Assignments, Transition
from rellang.lower.builder import Conditions, NetBuilder, Stage, arcs
from rellang.lower.construct import Construct, Trend
from rellang.lower.modes import Mode, modes_of
from rellang.lower.tree import Tree


def _resources(mode: Mode) -> list[Resource]:
    return mode.net.tree.resources.get(mode.component, [])


def _free(net: NetBuilder, resource: Resource) -> Tokens:
    return net.place(resource, "free", resource.size, is_passing=isinstance(resource, Crew))


def crew_places(mode: Mode) -> list[Tokens]:
    """Return the places that get a token back when the mode's repair ends."""
    return [_free(mode.net, crew) for crew in _resources(mode) if isinstance(crew, Crew)]


class Maintenance(Construct[Resource]):
    """Lowers crews and stock: their free units, their deliveries and their queues."""

    kinds = (Crew, Stock)
    stage = Stage.QUEUES

    def failure(self, failed: Conditions) -> Expression:
        return 0.0

    def add_transitions(self) -> None:
        net, stock = self.net, self.item
        if not isinstance(stock, Stock) or stock.delivery is None:
            return
        shelf, ordered = _free(net, stock), net.place(stock, "ordered")

        def add_delivery(verb: str, coming: Tokens, speed: Expression) -> None:
            assert stock.delivery
            takes, clock = arcs([coming]), net.clock(stock.delivery, speed)
            net.add_timed(
                stock, Transition(net.name(stock, verb), takes, arcs([shelf]), 1.0, clock)
            )

        if constant_rate(stock.delivery) is not None:
            add_delivery("deliver", ordered, ordered)
            return
        # A transition has one clock, so each part that can be on its way needs its own.
        for part in range(1, stock.size + 1):
            coming = net.place(stock, f"coming{part}")
            is_unused = self.terms.negate(coming)
            net.add_move(self.stage, net.name(stock, f"send{part}"), [ordered], [coming], is_unused)
            add_delivery(f"deliver{part}", coming, 1.0)

    @classmethod
    def restrain(cls, net: NetBuilder, constructs: Sequence[Self]) -> None:
        import networkx as nx

        sharing = nx.Graph()
        for resources in net.tree.resources.values():
            nx.add_path(sharing, resources)
        for group in nx.connected_components(sharing):
            written = [resource for resource in net.tree.restraints if resource in group]
            crews_first = sorted(written, key=lambda resource: isinstance(resource, Stock))
            _Queue(net, crews_first).add_transitions()

    @classmethod
    def made_static(cls, tree: Tree) -> Tree:
        """A crew with a fitter for every job keeps nobody waiting."""

        def is_ample(item: Item) -> bool:
            return isinstance(item, Crew) and item.size >= sum(map(_mode_count, item.inputs))

        return replace(tree, restraints=tuple(filterfalse(is_ample, tree.restraints)))

    @classmethod
    def trend(cls, item: Resource, inputs: Trend) -> Trend:
        return Trend.STEADY

    @classmethod
    def roles(cls, item: Resource) -> Mapping[Item, Hashable]:
        return dict.fromkeys(item.inputs)

    def side_effects(self, doomed: Conditions) -> Iterator[tuple[Item, Expression]]:
        yield self.item, 0.0

    def forgotten(self) -> Mapping[str, float]:
        return dict.fromkeys(self.net.owned[self.item], 0.0)


def _mode_count(component: Item) -> int:
    assert isinstance(component, Component) and isinstance(component.law, Lifetime)
    return len(failure_modes(component.law))


class _Queue:
    """The waiting line of some crews and stocks that share components."""

    def __init__(self, net: NetBuilder, resources: Sequence[Item]) -> None:
        self.net, self.terms, self.owner = net, net.terms, resources[0]
        listed = (x for resource in resources for x in resource.inputs if net.size(x))
        members = dict.fromkeys(x for x in listed if net.tree.resources[x][0] in resources)
        modes = (mode for x in members if isinstance(x, Component) for mode in modes_of(net, x))
        self.jobs = [mode for mode in modes if mode.must_wait]
        # Jobs with the same needs get consecutive numbers, so that two comparisons tell the needs.
        by_needs = sorted(self.jobs, key=lambda job: [*map(resources.index, _resources(job))])
        self.numbers = {job: float(number) for number, job in enumerate(by_needs, 1)}

    def add_transitions(self) -> None:
        if len(self.jobs) < 2:
            for job in self.jobs:
                self._add(self._start(job, "start", job.found))
            return
        length = self._place("waiting")
        room = sum(job.size for job in self.jobs)
        slots = [self._place(f"queue{position}") for position in range(1, room + 1)]
        self._add_departures(slots, length)
        self._add_arrivals(slots, length)

    def _add_departures(self, slots: Sequence[Tokens], length: Tokens) -> None:
        next_job, closing_up = self._service(slots)
        for job in self.jobs:
            start = self._start(job, "start_queued", job.queued, length)
            is_next = self.terms.apply("==", next_job, self.numbers[job])
            self._add(replace(start, guard=is_next, sets=closing_up))

    def _add_arrivals(self, slots: Sequence[Tokens], length: Tokens) -> None:
        """A job passes through `arriving`, which saves a transition for each job at each slot."""
        net, terms = self.net, self.terms
        arriving = self._place("arriving")
        # The position at which a job arrives, or 0 while none does.
        entry = terms.times(terms.apply(">", arriving, 0.0), terms.apply("+", length, 1.0))
        for position, slot in enumerate(slots, 1):
            name = net.name(self.owner, f"join{position}")
            guard = terms.apply("==", entry, float(position))
            joining = (slot.place, arriving), (arriving.place, 0.0)
            self._add(Transition(name, (), arcs([length]), guard, sets=joining))
        for job in self.jobs:
            self._add(replace(self._start(job, "start", job.found), guard=terms.negate(length)))
            takes, gives = arcs([job.found]), arcs([job.queued])
            arrives = (arriving.place, self.numbers[job])
            self._add(Transition(job.name("wait"), takes, gives, job.matters, sets=(arrives,)))

    def _place(self, role: str) -> Tokens:
        return self.net.place(self.owner, role, is_passing=True)

    def _add(self, transition: Transition) -> None:
        self.net.add_immediate(Stage.QUEUES, transition)

    def _start(self, job: Mode, verb: str, *origins: Tokens) -> Transition:
        """Return the transition that begins a repair: it takes what that needs, and reorders."""
        net, resources = self.net, _resources(job)
        restocked = (x for x in resources if isinstance(x, Stock) and x.delivery)
        takes = [*origins, *(_free(net, resource) for resource in resources)]
        gives = [job.in_repair, *(net.place(stock, "ordered") for stock in restocked)]
        return Transition(job.name(verb), arcs(takes), arcs(gives))

    def _service(self, slots: Sequence[Tokens]) -> tuple[Expression, Assignments]:
        """Return the number of the first job that can start, and what closes the gap it leaves."""
        terms = self.terms
        following: list[Expression] = [*slots[1:], 0.0]
        all_need_the_same = len({tuple(_resources(job)) for job in self.jobs}) == 1
        if all_need_the_same:  # Then none can overtake the first.
            return slots[0], tuple(zip((slot.place for slot in slots), following, strict=True))
        numbers, closing_up = [], []
        is_passed: Expression = 0.0  # Whether the job that starts has been met so far.
        for slot, behind in zip(slots, following, strict=True):
            can_start = self._can_start(slot)
            is_first_that_can = terms.unless(can_start, is_passed)
            numbers.append(terms.times(is_first_that_can, slot))
            is_passed = terms.any(is_passed, can_start)
            closing_up.append((slot.place, terms.choose(is_passed, behind, slot)))
        return terms.fold("+", 0.0, numbers), tuple(closing_up)

    def _can_start(self, slot: Tokens) -> Expression:
        """Return the condition that the slot holds a job which has all that it needs."""
        terms, cases = self.terms, []
        for resources, group in groupby(self.numbers, key=_resources):
            numbers = [self.numbers[job] for job in group]
            is_at_hand = (terms.apply(">", _free(self.net, x), 0.0) for x in resources)
            is_in_group = terms.apply(">=", slot, numbers[0]), terms.apply("<=", slot, numbers[-1])
            cases.append(terms.all(terms.all(*is_at_hand), terms.all(*is_in_group)))
        return terms.any(*cases)
