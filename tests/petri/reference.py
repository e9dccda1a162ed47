"""The rules of docs/dynamic.md, followed literally, one state at a time, with no net."""

from itertools import pairwise, product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from rellang.ir.items import Component, Connective, Dynamic, DynamicGate, postorder
from rellang.ir.laws import Fixed


class State(NamedTuple):
    down: frozenset = frozenset()
    held: frozenset = frozenset()
    failed: frozenset = frozenset()
    uses: frozenset = frozenset()
    awake: frozenset = frozenset()
    before: frozenset = frozenset()
    """Pairs of failed items of which the first failed strictly earlier."""
    beaten: frozenset = frozenset()


def is_kind(item, kind):
    return isinstance(item, DynamicGate) and item.kind is kind


class Reference:
    def __init__(self, system):
        self.system = system
        self.items = list(postorder([*system.restraints, *system.roots()]))
        self.components = [x for x in self.items if isinstance(x, Component)]
        self.spares = [x for x in self.items if is_kind(x, Dynamic.SPARE)]
        self.pairs = [(d.trigger, x) for d in system.dependencies for x in d.dependents]
        self.under_spare = set(postorder(x for gate in self.spares for x in gate.inputs))

    def inside(self, item):
        return set(postorder([item], self.spares))

    def is_active(self, item, awake):
        return item not in self.under_spare or any(item in self.inside(x) for x in awake)

    def step(self, old, down, held):
        failed, uses, beaten, before = set(), dict(old.uses), set(), set()
        for item in self.items:
            inputs = [x in failed for x in item.inputs]
            if isinstance(item, Component):
                fails = item in down
            elif is_kind(item, Dynamic.SPARE):
                if uses.get(item) in failed:
                    del uses[item]
                free = [x for x in item.inputs if x not in failed and x not in uses.values()]
                if item not in uses and free:
                    uses[item] = free[0]
                fails = item not in uses
            elif is_kind(item, Dynamic.PAND):
                late = {
                    (b, a)
                    for a, b in pairwise(item.inputs)
                    if {a, b} <= failed
                    and b in old.failed
                    and (a not in old.failed or (b, a) in old.before)
                }
                before |= late
                fails = all(inputs) and not late
            elif is_kind(item, Dynamic.POR):
                first, *others = item.inputs
                lost = item in old.beaten if first in old.failed else old.failed & set(others)
                beaten |= {item} if inputs[0] and lost else set()
                fails = inputs[0] and not lost
            elif is_kind(item, Dynamic.SEQ):
                fails = all(inputs)
            else:
                fails = {
                    Connective.AND: all(inputs),
                    Connective.OR: any(inputs),
                    Connective.NOT: not any(inputs),
                    Connective.XOR: sum(inputs) % 2,
                    Connective.ATLEAST: sum(inputs) >= item.threshold,
                }[item.connective]
            if fails or item in held:
                failed.add(item)
        awake = set(old.awake & failed)
        for gate in reversed(self.spares):
            if gate in uses and self.is_active(gate, awake):
                awake.add(uses[gate])
        return State(*map(frozenset, (down, held, failed, uses.items(), awake, before, beaten)))

    def is_barred(self, old, new):
        return any(
            right in new.failed - old.failed and left not in new.failed
            for gate in self.items
            if is_kind(gate, Dynamic.SEQ)
            for left, right in pairwise(gate.inputs)
        )

    def settle(self, state):
        for trigger, item in self.pairs:
            if trigger in state.failed and item not in state.held:
                new = self.step(state, state.down, state.held | {item})
                if not self.is_barred(state, new):
                    return self.settle(new)
            pulled = any(t in state.failed for t, x in self.pairs if x is item)
            if item in state.held and not pulled:
                return self.settle(self.step(state, state.down, state.held - {item}))
        return state

    def starts(self):
        fixed = [x for x in self.components if isinstance(x.law, Fixed)]
        awake = set()
        for gate in reversed(self.spares):
            if self.is_active(gate, awake):
                awake.add(gate.inputs[0])
        fresh = State(uses=frozenset((gate, gate.inputs[0]) for gate in self.spares), awake=awake)
        for outcome in product([False, True], repeat=len(fixed)):
            drawn = dict(zip(fixed, outcome, strict=True))
            chance = prod(x.law.fails if fails else x.law.works for x, fails in drawn.items())
            yield self.settle(self.step(fresh, {x for x in fixed if drawn[x]}, set())), chance

    def moves(self, state):
        for item in self.components:
            law = item.law
            if isinstance(law, Fixed) or (item in state.down and not law.repair):
                continue
            new = self.step(state, state.down ^ {item}, state.held)
            if item in state.down:
                yield self.settle(new), law.repair.rate
            elif not self.is_barred(state, new):
                speed = 1 if self.is_active(item, state.awake) else law.dormancy
                yield self.settle(new), speed * law.distribution.rate

    def probability(self, time, first_passage):
        starts = list(self.starts())
        states = list(dict.fromkeys(state for state, _ in starts))
        number = {state: i for i, state in enumerate(states)}
        edges = []
        for state in states:
            if first_passage and self.system.top in state.failed:
                continue
            for new, rate in self.moves(state):
                if number.setdefault(new, len(states)) == len(states):
                    states.append(new)
                edges.append((number[state], number[new], rate))
        generator, initial = np.zeros((len(states), len(states))), np.zeros(len(states))
        for source, target, rate in edges:
            generator[source, target] += rate
            generator[source, source] -= rate
        for state, chance in starts:
            initial[number[state]] += chance
        return initial @ expm(generator * time) @ [self.system.top in s.failed for s in states]
