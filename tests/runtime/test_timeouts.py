"""Every query takes a `timeout`, and a default stands in where it gives none."""

from datetime import timedelta

import pytest

import rellang
from rellang.catalog.queries import QUERIES
from rellang.planner import exact
from rellang.queries import sets
from rellang.runtime.watch import OutOfTime
from rellang.tools import cli
from tests.support import error

MODEL = """
param lam ~ lognormal(mean = 1e-3 /h, error_factor = 2)
component c[1..2] ~ exponential(rate = lam) repair exponential(rate = 0.1 /h)
gate top = all(c)
"""
ENDLESS = "uncertainty(mttf(top), trials = 1000000{})"


def test_every_query_takes_a_timeout():
    assert all(entry.argument("timeout") for entry in QUERIES.values())


@pytest.mark.parametrize(
    "query",
    [
        ENDLESS.format(", timeout = 0.1 s"),
        "uncertainty(mttf(top, timeout = 0.1 s), trials = 99999)",
    ],
)
def test_a_query_stops_at_its_timeout(query):
    assert "within the timeout of 0.1 s" in error(MODEL, query)


@pytest.mark.parametrize("timeout", [0.1, "100 ms", timedelta(milliseconds=100)])
def test_python_sets_a_default_which_outlasts_a_change_of_parameters(timeout):
    model = rellang.loads(MODEL, timeout=timeout).with_parameters({"mission": 5})
    with pytest.raises(rellang.ModelError, match=r"timeout of 0\.1 s"):
        model.ask(ENDLESS.format(""))
    with pytest.raises(rellang.ModelError, match=r"timeout of 0\.2 s"):
        model.ask(ENDLESS.format(", timeout = 0.2 s"))
    assert model.ask("mttf(top, timeout = 1 h)").value == pytest.approx(0.103 / 2e-6)


def test_the_command_goes_on_to_the_next_query(tmp_path, capsys):
    path = tmp_path / "model.rel"
    path.write_text(MODEL + ENDLESS.format("") + "\nmttf(c[1], timeout = 1 h)")
    assert cli.main(["run", str(path), "--timeout", "100ms"]) == 1
    printed = capsys.readouterr()
    assert "timeout of 0.1 s" in printed.err and "= 1000 h" in printed.out


def test_a_long_timeout_gives_guaranteed_bounds(monkeypatch):
    def stalled(task):
        raise OutOfTime

    monkeypatch.setattr(exact, "solve", stalled)
    model = "component a, b fails 0.1234\ngate top = a and b"
    late = error(model, "probability(top, timeout = 30 s)")
    assert "is certain to lie between 0.0152 and 0.0153" in late
    assert "`bounds(top)`" in late and 'method = "simulation"' in late
    assert "between 0.123 and 0.124" in error(
        model, "reliability(top, failed = [a], timeout = 1 h)"
    )
    assert "certain" not in error(model, "probability(top, timeout = 2 s)")


@pytest.mark.parametrize(
    ("query", "advice"),
    [
        ("cutsets(top, timeout = 30 s)", "with a `cutoff`, an `order` or a `limit`"),
        ("count(cutsets(top), timeout = 30 s)", "with a `cutoff`, an `order` or a `limit`"),
        ("cutsets(top, order = 2, timeout = 30 s)", "or a lower `order` or `limit`"),
    ],
)
def test_late_cut_sets_are_offered_a_shorter_list(monkeypatch, query, advice):
    def stalled(request):
        raise OutOfTime

    monkeypatch.setattr(sets, "cutsets", stalled)
    late = error("component a, b fails 0.1\ngate top = a and b", query)
    assert "raise `timeout`" in late and advice in late
