"""However a study's points are run, each has the answer of a model that is made for it alone."""

import pickle
from concurrent.futures import Executor, Future

import numpy as np
import pytest

import rellang
from rellang.driver.studies import runs
from rellang.runtime import children
from tests.support import error

MODEL = """
param lam = 1e-3 /h; param twice = 2 * lam; param good = 0.9; param share = 0.1; param n = 2
param wear = 2; param interval = 30 h; param weight = 0.5; param demand = 0.1 /yr
param vague ~ uniform(low = 0.1, high = 0.3)
component pump[1..n] ~ exponential(rate = lam) tested every interval
ccf pumps = beta_factor(pump, beta = share)
component motor ~ exponential(rate = twice) repair exponential(mean = 10 h)
component seal ~ weibull(shape = wear, scale = 500 h)
component valve works good; component sensor fails vague * share
component start occurs demand
gate top = all(pump) or (motor and seal) or (valve and sensor)
gate accident = start and top
mission 100 h
"""


def one_by_one(model, query, rows):
    points = ({name: x for name, x in row.items() if name != "value"} for row in rows)
    return [model.with_parameters(point).ask(query).value for point in points]


def was_a_batch(model):
    return any("one batch" in note for note in model._session.budget.notes)


@pytest.mark.parametrize(
    ("query", "axes"),
    [
        ("probability(top)", "lam = linspace(0, 1e-2, 12)"),
        ("availability(top, at = interval * 1.5)", "interval = linspace(1 h, 200 h, 12)"),
        ("probability(top)", "mission = linspace(0 h, 330 h, 12)"),
        ("probability(top)", "n = 2..3, share = linspace(0, 1, 4), wear = [0.5, 1, 3]"),
        ("frequency(accident) / lam", "demand = logspace(1e-6, 1, 4), good = [0, 0.5, 1]"),
        ("probability(valve)", "good = 1 - logspace(1e-15, 0.1, 15)"),
    ],
)
def test_a_batch_gives_the_answers_of_its_points(query, axes):
    model = rellang.loads(MODEL)
    rows = model.ask(f"sweep({query}, {axes})").value
    assert was_a_batch(model)
    if query == "probability(valve)":
        expected = np.geomspace(1e-15, 0.1, 15)
    else:
        expected = one_by_one(model, query, rows)
    assert [row["value"] for row in rows] == pytest.approx(expected, rel=1e-10, abs=0)


LAWS = [
    "fails 0.1 * x",
    "fails 1 - exp(-x * time() / 100 h)",
    "~ exponential(mean = x * 100 h) repair exponential(mean = x * 1 h)",
    "~ weibull(shape = x, scale = x * 100 h, location = x * 20 h)",
    "~ lognormal(median = x * 50 h, sigma = x)",
    "~ normal(mean = x * 50 h, sd = x * 20 h)",
    "~ gamma(shape = x, scale = 50 h)",
    "~ uniform(low = x * 10 h, high = x * 90 h)",
    "~ fixed(time = x * 50 h)",
    "~ mixture(fixed(9 h), exponential(mean = x * 90 h), weights = [x / 4, 1 - x / 4])",
    "~ aged(weibull(shape = 2, scale = 200 h), age = x * 50 h)",
    "~ stressed(weibull(shape = 2, scale = 200 h), factors = [x, 2], changes = [x * 40 h])",
    "~ weibull(shape = 2, scale = 90 h) tested every x * 23 h first x * 7 h",
    "~ exponential(rate = 1e-2) tested every 30 h coverage x / 4",
    "~ exponential(rate = 1e-2) tested every 30 h lasting x * 5 h",
]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("axis", ["x = linspace(0.3, 3, 10)", "mission = [0, 1..8, 99, inf]"])
def test_every_law_gives_the_same_in_a_sweep_as_alone(law, axis):
    model = rellang.loads(f"param x = 1; component c {law}; mission 100 h")
    if "tested" in law:
        axis = axis.replace("inf", "1000")
    rows = model.ask(f"sweep(probability(c), {axis})").value
    points = [{name: float(x) for name, x in row.items()} for row in rows]
    expected = one_by_one(model, "probability(c)", points)
    assert [row["value"] for row in rows] == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_batch_for_a_tornado_keeps_what_one_parameter_owes_to_another():
    model = rellang.loads(MODEL)
    rows = model.ask("sensitivity(probability(top))").value
    assert was_a_batch(model) and {"lam", "twice"} < {row["parameter"] for row in rows}
    for row in rows:
        name = row["parameter"]
        if name == "good":
            assert row["high"] is None
        else:
            other = model.with_parameters({name: 2 * model.parameters[name]})
            assert row["high"] == pytest.approx(other.ask("probability(top)").value, rel=1e-10)


@pytest.mark.parametrize(
    "declarations",
    [
        "component c[1..2] fails 0.1; ccf g = phi_factor(c, factors = [share, 0.5])",
        "component c[1..2] ~ mixture(fixed(1 h), fixed(2 h), weights = [share, 0.5])",
    ],
)
def test_a_batch_hides_no_point_that_makes_no_model(declarations):
    model = f"param share = 0.5; {declarations}"
    values = [0.5] * 6 + [0.4] + [0.5] * 6
    assert "sum" in error(model, f"sweep(0 * probability(all(c), at = 1 h), share = {values})")


SWEEP = "sweep(pfd_avg(motor), lam = linspace(1e-3, 1e-2, 7))"


@pytest.mark.parametrize("forks", [True, False])
def test_other_processes_give_the_same_rows(monkeypatch, forks):
    model = rellang.loads(MODEL)
    alone = model.ask(SWEEP).value
    monkeypatch.setattr(runs, "_WORTH_SHARING", 0)
    monkeypatch.setattr(runs, "_TIMED_FOR", 0)
    monkeypatch.setattr(runs, "_SHARE_SECONDS", 1e-9)
    if not forks:
        monkeypatch.setattr(children, "may_fork", lambda: False)
    budget, seen = model._session.budget, []
    budget.cores, budget.on_progress = 2, lambda activity, fraction: seen.append(fraction)
    assert model.ask(SWEEP).value == alone
    assert "among 2 processes" in budget.notes[-1]
    assert seen == sorted(seen) and seen[-1] == 1


def test_a_cluster_needs_none_of_the_files(tmp_path):
    class Pickling(Executor):
        jobs = 0

        def submit(self, job):
            self.jobs += 1
            future = Future()
            future.set_result(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(job))())))
            return future

    (tmp_path / "parts.rel").write_text(MODEL)
    (tmp_path / "main.rel").write_text(f'import "parts.rel"\n{SWEEP}')
    executor = Pickling()
    model = rellang.load(tmp_path / "main.rel", executor=executor)
    for path in tmp_path.iterdir():
        path.unlink()
    assert model.run()[0].value == rellang.loads(MODEL).ask(SWEEP).value
    assert executor.jobs > 1
