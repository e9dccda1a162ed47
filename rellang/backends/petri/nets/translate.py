"""Any tree of items as a generalised stochastic Petri net.

Failures and repairs are timed transitions. All else is immediate, with priorities that spell out
the order of a step: failures from the start, users' nets, the gates from the inputs up, the waking
of spares from the top down, the holds of `fdep`, and last the latches.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from rellang.backends.petri.dynamics import Latch, Tree, is_gate
from rellang.backends.petri.nets.layout import Layout, pools
from rellang.backends.petri.nets.pruning import PrunedStatus, Status
from rellang.backends.petri.rewriting import with_dormancy
from rellang.diagnostics import Mistake
from rellang.ir.distributions import Deterministic, Distribution, Exponential
from rellang.ir.expressions import Expression, Tokens
from rellang.ir.items import Component, Dynamic, Item, PetriNet, Place, Transition, postorder
from rellang.ir.laws import Fixed, Lifetime


class Net(NamedTuple):
    places: tuple[Place, ...]
    transitions: tuple[Transition, ...]
    outputs: tuple[Expression, ...]
    """Conditions that say whether each output is failed."""
    resets: tuple[tuple[int, Expression], ...] = ()
    """Places, and the tokens that they are given in each new marking, all at once."""


def translate(tree: Tree, prune: bool) -> Net:
    """With `prune`, the net keeps only what can still affect the outputs."""
    layout = Layout(tree, pools(tree) if prune else {})
    status = PrunedStatus(layout) if prune else Status(layout)
    transitions = _Translator(status).transitions()
    resets = tuple((tokens.place, value) for tokens, value in status.resets())
    outputs = tuple(status.failed[output] for output in tree.outputs)
    return Net(tuple(layout.places), transitions, outputs, resets)


def _arcs(*places: Tokens) -> tuple[tuple[int, int], ...]:
    return tuple((tokens.place, 1) for tokens in places)


class _Translator:
    def __init__(self, status: Status) -> None:
        self.status = status
        self.failed = status.failed
        self.layout = status.layout
        self.terms = status.terms
        self.tree = status.layout.tree
        self.timed: list[Transition] = []
        self.ranks: list[list[Transition]] = []
        """Immediate transitions, by falling priority."""
        sequences = [gate for gate in self.tree.restraints if is_gate(gate, Dynamic.SEQ)]
        self.neighbours = [pair for gate in sequences for pair in pairwise(gate.inputs)]
        self.sequenced = dict.fromkeys(postorder(x for pair in self.neighbours for x in pair))

    def transitions(self) -> tuple[Transition, ...]:
        items = self.layout.items
        for item in items:
            if isinstance(item, Component) and isinstance(item.law, Fixed):
                self._draw(item, item.law)
        for item in items:
            if isinstance(item, PetriNet):
                self._embed(item)
        for item in items:
            if is_gate(item, Dynamic.SPARE):
                self._claim(item)
            elif is_gate(item, Dynamic.PAND, Dynamic.POR):
                self._note_order(item)
        active = self._wake()
        for item in items:
            if isinstance(item, Component) and not isinstance(item.law, Fixed):
                self._age(item, active[item])
        self._hold()
        for item in items:
            if isinstance(item, Latch):
                self._switch(item, "has_failed", self.failed[item.inputs[0]], 0.0)
        ranked = (
            replace(transition, priority=len(self.ranks) - 1 - rank)
            for rank, equals in enumerate(self.ranks)
            for transition in equals
        )
        return (*self.timed, *ranked)

    def _immediate(
        self, name: str, takes: list[Tokens], gives: list[Tokens], when: Expression
    ) -> None:
        if when != 0.0:
            self.ranks.append([Transition(name, _arcs(*takes), _arcs(*gives), when)])

    def _switch(self, item: Item, role: str, on: Expression, off: Expression) -> None:
        """Mark and unmark a place that holds at most one token."""
        terms, place, name = self.terms, self.layout.place(item, role), self.layout.name(item, role)
        matters = 1.0 if role == "active" else self.status.matters(item)
        self._immediate(f"{name}.set", [], [place], terms.all(terms.unless(on, place), matters))
        self._immediate(f"{name}.clear", [place], [], terms.all(off, matters))

    def _draw(self, item: Component, law: Fixed) -> None:
        layout = self.layout
        if law.fails and law.works:
            new = _arcs(layout.place(item, "new"))
            outcomes = (("fail", "down", law.fails), ("work", "up", law.works))
            self.ranks.append(
                [
                    Transition(
                        layout.name(item, verb), new, _arcs(layout.place(item, to)), weight=p
                    )
                    for verb, to, p in outcomes
                ]
            )

    def _embed(self, net: PetriNet) -> None:
        layout = self.layout
        places = layout.places_of(net)
        ranks: dict[int, list[Transition]] = {}
        for old in net.transitions:
            new = replace(
                old,
                name=layout.name(net, old.name),
                takes=tuple((places[place].place, count) for place, count in old.takes),
                gives=tuple((places[place].place, count) for place, count in old.gives),
                guard=self.terms.all(layout.inside(net, old.guard), self.status.matters(net)),
                rate=None if old.rate is None else layout.inside(net, old.rate),
                weight=layout.inside(net, old.weight),
            )
            if old.delay is not None:
                self._delay(new, old.delay, 1.0)
            elif old.rate is not None:
                self.timed.append(new)
            else:
                ranks.setdefault(old.priority, []).append(new)
        self.ranks += [ranks[priority] for priority in sorted(ranks, reverse=True)]

    def _delay(self, transition: Transition, delay: Distribution, speed: Expression) -> None:
        if isinstance(delay, Exponential):
            rate = self.terms.times(float(delay.rate), speed)
            self.timed.append(replace(transition, rate=rate, delay=None))
        else:
            guard = self.terms.all(transition.guard, self.terms.apply(">", speed, 0.0))
            self.timed.append(replace(transition, guard=guard, delay=delay))

    def _claim(self, gate: Item) -> None:
        layout, terms = self.layout, self.terms
        vacant = layout.place(gate, "vacant")
        for i, item in enumerate(gate.inputs):
            uses = layout.uses(gate, i)
            self._immediate(layout.name(gate, f"drop{i + 1}"), [uses], [vacant], self.failed[item])
            free = terms.negate(terms.any(self.failed[item], layout.taken(item, gate)))
            self._immediate(layout.name(gate, f"claim{i + 1}"), [vacant], [uses], free)

    def _note_order(self, gate: Item) -> None:
        terms = self.terms
        first, *later = inputs = [self.failed[item] for item in gate.inputs]
        if is_gate(gate, Dynamic.PAND):
            for i, (left, right) in enumerate(pairwise(inputs)):
                self._switch(gate, f"early{i + 2}", terms.unless(right, left), terms.negate(right))
        else:
            early = terms.unless(terms.any(*later), first)
            self._switch(gate, "early2", early, terms.negate(terms.any(*inputs)))

    def _wake(self) -> dict[Item, Expression]:
        """Whether each item ages at full speed."""
        layout, terms = self.layout, self.terms
        resting = with_dormancy(self.tree)
        reasons: dict[Item, list[Expression]] = {}
        active: dict[Item, Expression] = {}
        for item in reversed(layout.items):
            users = self.tree.users(item) if item in resting else []
            if users:
                used = terms.any(*(terms.all(active[g], layout.using(g, item)) for g in users))
                if item.inputs:
                    self._switch(
                        item, "active", used, terms.negate(terms.any(used, self.failed[item]))
                    )
                    used = layout.place(item, "active")
                reasons.setdefault(item, []).append(used)
            active[item] = terms.any(*reasons.get(item, [1.0]))
            if item in reasons and not is_gate(item, Dynamic.SPARE):
                for part in item.inputs:
                    reasons.setdefault(part, []).append(active[item])
        return active

    def _age(self, item: Component, active: Expression) -> None:
        layout, terms, law = self.layout, self.terms, item.law
        if not isinstance(law, Lifetime):
            raise Mistake(
                f"`{item.name}` has only an unavailability over time, so it is not known when "
                "it fails",
                hint="give it a lifetime, such as `~ exponential(rate = 1e-4 /h)`",
            )
        up, down = layout.place(item, "up"), layout.place(item, "down")
        is_pool = layout.size(item) > 1
        speed = terms.times(terms.choose(active, 1.0, float(law.dormancy)), up if is_pool else 1.0)
        fail = Transition(layout.name(item, "fail"), _arcs(up), _arcs(down), self._allowed(item))
        self._delay(fail, law.distribution, speed)
        # A test stands in as a fixed delay: that gives the right markings, and no chain.
        mending = Deterministic(law.test.interval) if law.test else law.repair
        if mending is not None:
            name = layout.name(item, "test" if law.test else "repair")
            repair = Transition(name, _arcs(down), _arcs(up), self.status.matters(item))
            self._delay(repair, mending, down if is_pool else 1.0)

    def _hold(self) -> None:
        terms = self.terms
        for trigger, hold in self.tree.holds:
            on = terms.all(self.failed[trigger], self._allowed(hold))
            pulled = terms.any(*(self.failed[other] for other in self.tree.triggers[hold]))
            self._switch(hold, "held", on, terms.negate(pulled))

    def _allowed(self, leaf: Item) -> Expression:
        """Would every `seq` be obeyed if this failed now?"""
        if leaf not in self.sequenced:
            return 1.0
        terms, before = self.terms, self.failed
        is_pool = self.layout.size(leaf) > 1
        after = {leaf: terms.apply("+", before[leaf], 1.0) if is_pool else 1.0}

        def value(item: Item) -> Expression:
            return after[item] if item in after else before[item]

        for item in self.sequenced:
            if any(part in after for part in item.inputs):
                after[item] = self.status.failure(item, value)
        violations = (
            terms.unless(after[right], terms.any(before[right], value(left)))
            for left, right in self.neighbours
            if right in after
        )
        return terms.negate(terms.any(*violations))
