"""Petri nets with general delays, which no exact method solves."""

import math

import pytest

from tests.simulation.asking import assert_covers, by_simulation, simulated
from tests.support import error, value


def net(*lines):
    return "petri n {\n" + "\n".join(lines) + "\n}"


def test_a_delay_starts_afresh_after_it_was_disabled():
    text = net(
        "place run = 1; place pause; place done",
        "transition stop: run -> pause rate 1",
        "transition go: pause -> run immediate",
        "transition finish: run -> done after fixed(time = 2)",
        "fails when done > 0",
    )
    assert_covers(text, "mttf(n)", math.expm1(2))


def test_a_delay_runs_on_while_it_stays_enabled():
    text = net(
        "place run = 1; place ticks; place done",
        "transition tick: run -> run + ticks rate 1",
        "transition finish: run -> done after fixed(time = 2)",
        "fails when done > 0",
    )
    assert simulated(text, "mttf(n)", trials=100).value == 2


def test_priority_comes_before_weight():
    text = net(
        "place start = 1; place bad; place good",
        "transition x: start -> good immediate weight 1000",
        "transition y: start -> bad immediate weight 1 priority 2",
        "transition z: start -> good immediate weight 3 priority 2",
        "fails when bad > 0 or start > 0",
    )
    assert_covers(text, "unreliability(n, at = 1)", 0.25)


def test_the_long_run_of_general_delays():
    text = net(
        "place up = 1; place down",
        "transition fail: up -> down after weibull(shape = 2, scale = 10)",
        "transition fix: down -> up after fixed(time = 3)",
        "fails when down > 0",
    )
    truth = 3 / (3 + 10 * math.gamma(1.5))
    result = assert_covers(text, "unavailability(n, at = inf)", truth, 0.05, trials=2000)
    assert "estimated by the mean" in str(result.warnings[0])


@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("p ^ 2 / 3 - 1", 2),
        ("max(p % 2, min(p, 2)) * abs(-p)", 6),
        ("exp(log(p)) + sqrt(p + 1)", 5),
    ],
)
def test_a_rate_follows_the_marking(formula, rate):
    text = net(
        "place p = 3; place q",
        f"transition t: 3 * p -> q rate {formula} when p >= 3 and not (q != 0 or p < 1)",
        "fails when q == 1",
    )
    assert_covers(text, "mttf(n)", 1 / rate, width=0.1)


def test_comparisons_of_one_value_with_many_numbers_agree_with_the_chain():
    """The values skip cases, leave the table at both ends, and are not always whole."""
    text = net(
        "place p; place hits; place open = 1; place shut",
        "transition one: -> p rate 2 when p < 12",
        "transition three: -> 3 * p rate 1 when p == 0 or p == 2 or 5 == p",
        "transition back: 2 * p -> rate 2.5",
        "transition half: -> hits rate 0.5 when p / 2 == 1 and hits < 3",
        "transition below: hits -> rate 1 when p - 3 == 0 or p - 3 == -2",
        "transition beyond: -> hits rate 3 when p == 11 and hits < 3",
        "transition close: open -> shut immediate when p == 4",
        "transition reopen: shut -> open rate 1 + (p == 1) when p != 4",
        *(f"transition t{k}: open + p -> open rate 0.1 when hits == 1" for k in range(5)),
        "fails when hits == 2 or (shut == 1 and p / 2 == 1.5)",
    )
    for query in ("unavailability(n, at = [1, 5])", "unreliability(n, at = 3)", "mttf(n)"):
        assert_covers(text, query, value(text, query), trials=200_000)


def test_a_loop_of_immediate_transitions_is_named():
    text = net(
        "place a = 1; place b",
        "transition there: a -> b immediate; transition back: b -> a immediate",
        "fails when a > 1",
    )
    message = error(text, by_simulation("reliability(n, at = 1)"))
    assert "there" in message and "back" in message


def test_an_unlikely_escape_from_failure_is_pointed_out():
    text = net(
        "place start = 1; place down; place safe",
        "transition fail: start -> down rate 1; transition escape: start -> safe rate 1e-9",
        "transition idle: safe -> safe rate 1",
        "fails when down > 0",
    )
    assert "ran on without failing" in str(simulated(text, "mttf(n)", trials=1000).warnings[0])


def test_a_negative_rate_is_refused():
    text = net("place a = 1; place b", "transition t: a -> b rate a - 2", "fails when b > 0")
    assert "is -1 in a marking" in error(text, by_simulation("mttf(n)"))
