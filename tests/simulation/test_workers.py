"""One seed gives one answer, wherever the batches run."""

import pickle
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

from rellang.backends.simulation.batches import SimulationPlan
from rellang.backends.simulation.curves import curve
from rellang.backends.simulation.lifetimes import life, mean_life
from rellang.diagnostics import Mistake
from rellang.ir.distributions import Exponential
from rellang.ir.items import Component, Connective, Gate
from rellang.ir.laws import Lifetime
from rellang.ir.system import System
from rellang.runtime.budget import Budget
from rellang.runtime.cluster import connect


def pair(repair=None):
    parts = tuple(Component(law=Lifetime(Exponential(1.0), repair)) for _ in range(2))
    return System(Gate(connective=Connective.AND, inputs=parts))


class Pickling(Executor):
    """Runs each batch at once, on a copy that went through pickle."""

    def submit(self, *call):
        function, *arguments = pickle.loads(pickle.dumps(call))
        future = Future()
        future.set_result(function(*arguments))
        return future


QUESTIONS = [
    lambda plan: mean_life(pair(), plan),
    lambda plan: life(pair(Exponential(1.0)), 0.5, plan),
    lambda plan: curve(pair(), np.array([1e-3, 1.0]), True, False, plan),
]


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_workers_do_not_change_the_answer(question):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(5) as five:
        first, *others = (
            question(SimulationPlan(7, precision=0.01, budget=Budget(executor=executor)))
            for executor in (None, one, five, Pickling())
        )
    for other in others:
        assert other.trials == first.trials
        assert np.array_equal(other.estimate, first.estimate)


@pytest.mark.parametrize("repair", [None, Exponential(1.0)])
def test_a_long_chain_of_gates_reaches_other_processes(repair):
    part = top = Component(law=Lifetime(Exponential(1.0), repair))
    for _ in range(20_000):
        top = Gate(connective=Connective.OR, inputs=(top, part))
    plan = SimulationPlan(1, trials=40, confidence=0.999, budget=Budget(executor=Pickling()))
    _, low, high = mean_life(System(top), plan).estimate
    assert 0.3 < low < 1 < high


def test_progress_rises_to_the_end():
    seen = []
    budget = Budget(on_progress=lambda activity, fraction: seen.append(fraction))
    mean_life(pair(), SimulationPlan(1, trials=50_000, budget=budget))
    assert len(seen) > 2 and seen == sorted(seen) and seen[-1] == 1


def test_lost_workers_are_reported():
    class Broken(Executor):
        def submit(self, *call):
            raise BrokenExecutor

    with pytest.raises(Mistake, match="were lost"):
        mean_life(pair(), SimulationPlan(1, budget=Budget(executor=Broken())))


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_answer():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        doomed = [cluster.workers[0]]

        def lose_a_worker(activity, fraction):
            if doomed:
                cluster.sync(doomed.pop().close, executor_wait=False)

        with connect(cluster.scheduler_address) as executor:
            budget = Budget(executor=executor, on_progress=lose_a_worker)
            found = mean_life(pair(), SimulationPlan(3, trials=10**7, budget=budget))
        assert len(cluster.scheduler.workers) == 1
    assert np.array_equal(
        found.estimate, mean_life(pair(), SimulationPlan(3, trials=10**7)).estimate
    )
