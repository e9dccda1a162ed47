"""Failures at single instants, such as the start of a test's stop, which no rate holds.

Leaves that change at one instant change together. To see whether the top passes from working to
failed, its logic is taken twice: over the leaves before the instant, and over them after it.
"""

import numpy as np
from numpy.typing import NDArray

from rellang.backends.curves.quadrature import PANELS, too_many_panels
from rellang.backends.markov.processes import Marginal
from rellang.backends.process import Flux, Process
from rellang.backends.renewal.breakpoints import distinct
from rellang.backends.task import Task
from rellang.ir.logic import Logic, Node, Op, both_signs, negated, table_of, variable
from rellang.ir.numbers import Floats, Pair
from rellang.ir.schedules import instant_count, instants
from rellang.planner.curve import Curve
from rellang.planner.static import compile_logic


def sudden_failures(task: Task, curve: Curve, counted: NDArray[np.bool_]) -> float:
    """Return the expected failures at instants in (0, period] that the counted leaves cause."""
    schedules = {own for process in curve.structure.distinct_processes for own in process.schedules}
    total = 0.0
    for is_late in (False, True):
        due = [schedule for schedule in schedules if schedule.is_late == is_late]
        if not due or (is_late and _tests_only_repair(curve)):
            continue
        if sum(instant_count(schedule, task.period) for schedule in due) > PANELS:
            raise too_many_panels()
        times = distinct(np.concatenate([instants(schedule, task.period) for schedule in due]))
        times = times[times < task.period] if is_late else times[times > 0]

        def failures(some: Floats, is_late: bool = is_late) -> Floats:
            return _failures(task, curve, counted, some, is_late)

        total += float(curve.in_batches(failures, times, 4 * len(counted)).sum())
    return total


def _tests_only_repair(curve: Curve) -> bool:
    """Is it plain that what acts just after an instant, as a test does, never fails the top?"""
    from rellang.backends.markov.timed import TimedChain

    def is_harmless(process: Process) -> bool:
        if not isinstance(process, Marginal):
            return not process.schedules
        return not (isinstance(process.chain, TimedChain) and process.chain.can_fail_at_an_instant)

    structure = curve.structure
    pairs = zip(structure.leaves, structure.processes, strict=True)
    chains = (process for leaf, process in pairs if leaf in structure.chains)
    return structure.logic.is_coherent() and all(map(is_harmless, chains))


def _failures(
    task: Task, curve: Curve, counted: NDArray[np.bool_], times: Floats, is_late: bool
) -> Floats:
    """Return the probability that the top fails at each instant."""
    jumps = curve.structure.jumps(times, is_late)
    state = curve.structure.inputs(times)
    before = state if is_late else _changed(state, Flux(jumps.repairing, jumps.failing))
    # What only enables is taken to have changed already.
    before = _changed(before, Flux(*(side * ~counted[:, np.newaxis] for side in jumps)))
    jumps = Flux(*(side * counted[:, np.newaxis] for side in jumps))
    moving = np.flatnonzero(np.any(jumps, axis=(0, 2)))
    if not len(moving):
        return np.zeros_like(times)
    logic = _passage(curve.structure.logic, moving.tolist())
    fails = _given(jumps.failing[moving], before.works[moving])
    recovers = _given(jumps.repairing[moving], before.fails[moving])
    inputs = Pair(*map(np.vstack, zip(before, fails, recovers, strict=True)))
    return compile_logic(logic, None, task.budget, task.store).evaluate(inputs).fails


def _changed(state: Pair, jumps: Flux) -> Pair:
    rise = jumps.failing - jumps.repairing
    return Pair(np.clip(state.fails + rise, 0, 1), np.clip(state.works - rise, 0, 1))


def _given(both: Floats, condition: Floats) -> Pair:
    """Return a conditional probability, which is 0 where its condition is impossible."""
    probability = np.minimum(both / np.where(condition > 0, condition, np.inf), 1.0)
    return Pair(probability, 1 - probability)


def _passage(logic: Logic, moving: list[int]) -> Logic:
    """Return the logic that is true where the root works before, and is failed after.

    Its inputs are the leaves before, then for each moving one whether it would fail if it worked,
    then whether it would recover if it was failed.
    """
    inputs = logic.inputs + 2 * len(moving)
    gates: list[Node] = []

    def add(gate: Node) -> int:
        gates.append(gate)
        return variable(inputs + len(gates) - 1)

    def root_over(leaves: list[int]) -> int:
        literals = table_of(leaves)
        for gate in logic.gates:
            copy = add(gate._replace(arguments=tuple(literals[x] for x in gate.arguments)))
            literals += both_signs(copy)
        return literals[logic.root]

    before = [variable(index) for index in range(logic.inputs)]
    after = list(before)
    for number, index in enumerate(moving, logic.inputs):
        fails = add(Node(Op.AND, (negated(before[index]), variable(number))))
        stays = add(Node(Op.AND, (before[index], negated(variable(number + len(moving))))))
        after[index] = add(Node(Op.OR, (fails, stays)))
    root = add(Node(Op.AND, (negated(root_over(before)), root_over(after))))
    return Logic(inputs, tuple(gates), root)
