"""A Dask cluster gives the answers of one machine, even if it loses a worker on the way."""

import sys

import pytest

import rellang
from rellang.diagnostics import Mistake
from rellang.runtime.cluster import connect

MODEL = "param lam = 1 /h; component c[1..2] ~ exponential(rate = lam); gate top = all(c)"


@pytest.mark.parametrize(
    "query",
    [
        'mttf(top, method = "simulation", trials = 2000000, seed = 3)',
        "sweep(mttf(top), lam = 1..30)",
    ],
    ids=["simulation", "study"],
)
def test_a_lost_worker_changes_no_answer(query):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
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


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(Mistake) as caught, connect("tcp://127.0.0.1:8786"):
        pass
    assert 'pip install ".[cluster]"' in caught.value.diagnostic.hint
