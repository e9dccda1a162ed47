"""A Dask cluster gives the answers of one machine, even if it loses a worker on the way."""

import gc
import sys
import time
from contextlib import contextmanager

import pytest

import rellang
from rellang.diagnostics import Mistake
from rellang.runtime.cluster import connect

MODEL = "param lam = 1 /h; component c[1..2] ~ exponential(rate = lam); gate top = all(c)"


@contextmanager
def two_workers():
    dask, distributed = map(pytest.importorskip, ("dask", "distributed"))
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    # By default Dask calls a dead worker for 30 s before it computes that worker's results again.
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "4s"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
    ):
        yield cluster


@pytest.mark.parametrize(
    "query",
    [
        'mttf(top, method = "simulation", trials = 2000000, seed = 3)',
        "sweep(mttf(top), lam = 1..30)",
    ],
    ids=["simulation", "study"],
)
def test_a_lost_worker_changes_no_answer(query):
    with two_workers() as cluster:
        doomed = [cluster.workers[0]]

        def lose_a_worker(activity, fraction):
            if doomed and cluster.scheduler.n_tasks:
                cluster.sync(doomed.pop().close, executor_wait=False)

        with connect(cluster.scheduler_address) as executor:
            model = rellang.loads(MODEL, executor=executor)
            model._session.budget.on_progress = lose_a_worker
            found = model.ask(query)
        assert len(cluster.scheduler.workers) == 1
    assert found.value == rellang.loads(MODEL).ask(query).value


def test_jobs_that_are_dropped_log_nothing_and_leave_the_cluster_usable(caplog):
    with two_workers() as cluster, connect(cluster.scheduler_address) as executor:
        first, *others = (executor.submit(time.sleep, 0.02) for _ in range(20))
        first.result()
        assert sum(future.cancel() for future in others)
        assert executor.submit(abs, -3).result() == 3
        assert isinstance(executor.submit(int, "x").exception(), ValueError)
    gc.collect()
    assert "never retrieved" not in caplog.text


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(Mistake) as caught, connect("tcp://127.0.0.1:8786"):
        pass
    assert 'pip install ".[cluster]"' in caught.value.diagnostic.hint
