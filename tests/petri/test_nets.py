"""Nets that users write."""

from math import exp

import numpy as np
import pytest
from pytest import approx

import rellang
from rellang.backends.petri import explore, forecast
from tests.support import error, value

CREW = """petri plant {
    place up = 2; place waiting, fixing, never; place crew = 1
    transition fail: up -> waiting rate 1e-3 * up
    transition start: waiting + crew -> fixing immediate
    transition finish: fixing -> up + crew after exponential(rate = 0.1)
    transition idle: never -> up rate 1
    fails when up == 0
}"""


def net(*lines):
    return "petri n {\n" + "\n".join(lines) + "\n}"


def test_one_crew():
    assert value(CREW, "unavailability(plant, at = inf)") == approx(2e-4 / 1.0202)
    assert value(CREW, "frequency(plant, at = inf)") == approx(2e-5 / 1.0202)
    assert value(CREW, "mttf(plant)") == approx(51500)


def test_reachability():
    assert value(CREW, "reachability(plant)") == {
        "tangible": 3,
        "vanishing": 1,
        "deadlocks": 0,
        "bounds": {"up": 2, "waiting": 1, "fixing": 1, "never": 0, "crew": 1},
        "dead_transitions": ["idle"],
    }


def test_the_stages_can_be_printed():
    assert value(CREW, 'reachability(plant, show = "tree")')["tree"][:4] == [
        "2 * up + crew",
        "  fail: up + waiting + crew  (vanishing)",
        "    start: up + fixing",
        "      fail: waiting + fixing  (failed)",
    ]
    lines = value(CREW, 'reachability(plant, show = "net")')["net"]
    assert value(net(*lines), "mttf(n)") == approx(51500)


def test_any_item_has_a_net():
    text = "component a, b ~ weibull(shape = 2, scale = 1)\ngate g = pand(a, b)"
    found = value(text, "reachability(g)")
    assert (found["tangible"], found["deadlocks"]) == (5, 2)


def test_weights_priorities_and_a_loop_that_ends():
    text = net(
        "place a = 1; place b, good, bad",
        "transition on: a -> b immediate weight 2 priority 1",
        "transition win: a -> good immediate priority 1",
        "transition outranked: a -> bad immediate weight 100",
        "transition back: b -> a immediate",
        "transition lose: b -> bad immediate weight 3 * b",
        "fails when bad + b > 0",
    )
    assert value(text, "unreliability(n, at = [0, inf])") == approx([0.6, 0.6])


def test_a_vanishing_marking_is_no_failure():
    text = net(
        "place a = 1; place b",
        "transition go: a -> b rate 1; transition back: b -> a immediate",
        "fails when b > 0",
    )
    assert value(text, "unreliability(n, at = 9)") == 0


def test_several_closed_classes():
    text = net(
        "place start = 1; place a, b, c",
        "transition left: start -> a rate 1; transition right: start -> c rate 3",
        "transition ab: a -> b rate 1; transition ba: b -> a rate 4",
        "fails when b > 0",
    )
    assert value(text, "probability(n, at = [1e9, inf])") == approx([0.05, 0.05])


def test_a_net_under_a_dynamic_gate():
    text = net("place up = 1", "transition t: up -> rate 1", "fails when up == 0")
    text += "\ncomponent c ~ exponential(rate = 3)\ngate g = pand(n, c)"
    assert value(text, "unreliability(g, at = inf)") == approx(0.25)


QUEUE = "place q; transition leave: q -> rate 2; fails when q >= 3"


def test_an_unbounded_net_names_its_place():
    text = net(QUEUE, "transition arrive: -> q rate 1")
    assert "unbounded: firing `arrive` again and again fills `q`" in error(text, "reachability(n)")
    assert "unbounded" in error(text, "probability(n, at = 1)")
    assert value(text, "mttf(n)") == approx(1 + 3 + 7)


@pytest.mark.parametrize("guard", ["q < 700", "q != 700"])
def test_a_distant_guard_is_a_bound(guard):
    text = net(QUEUE, f"transition arrive: -> q rate 1 when {guard}")
    assert value(text, "probability(n, at = inf)") == approx(1 / 8)


def test_a_net_past_the_memory_budget_is_refused():
    text = net(QUEUE, "transition arrive: -> q rate 1 when q < 1e8")
    with pytest.raises(rellang.ModelError, match=r"memory budget.*`q` has gained"):
        rellang.loads(text, max_memory=100_000).ask("reachability(n)")


def test_a_net_large_enough_to_compile():
    pools = [
        f"place up{i} = 14; place down{i}\n"
        f"transition fail{i}: up{i} -> down{i} rate {i} * up{i}\n"
        f"transition mend{i}: down{i} -> up{i} rate 7 * down{i}"
        for i in (1, 2, 3, 4)
    ]
    model = rellang.loads(net(*pools, "fails when up1 + up2 + up3 + up4 == 0"))
    down = [[i / (i + 7) * (1 - exp(-(i + 7) * t)) for i in (1, 2, 3, 4)] for t in (0.1, np.inf)]
    found = model.ask("probability(n, at = [0.1, inf])").value
    assert found == approx(np.prod(down, axis=1) ** 14, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("transitions", "words"),
    [
        ("transition x: a -> b immediate; transition y: b -> a immediate", "`x` and `y`"),
        ("transition x: a -> a immediate", "no time passes: `x`"),
        ("transition x: a -> b rate b - 1", "the rate of `x` is -1 in the marking `a`"),
        ("transition x: a -> b immediate weight 1 / b", "the weight of `x` is inf"),
        ("transition x: a -> a + 900000000 * b rate 1", "takes `b` past"),
        ("transition x: a -> b rate 1; transition y: b -> a after fixed(time = 1)", "simulation"),
    ],
)
def test_mistakes(transitions, words):
    text = net("place a = 1; place b", transitions, "fails when a == 0")
    assert words in error(text, "probability(n, at = 1)").replace("`n.", "`")


def test_a_hopeless_net_is_refused_from_a_forecast(monkeypatch):
    monkeypatch.setattr(explore, "_FORECAST_AT", 50)
    monkeypatch.setattr(forecast, "compiled", lambda kernel: kernel)
    laws = (
        f"c{i} ~ exponential(rate = {i + 1}e-4) repair exponential(mean = 8)" for i in range(40)
    )
    text = "".join(f"component {law}\n" for law in laws)
    vote = f"atleast(20, {', '.join(f'c{i}' for i in range(40))})"
    message = error(f"{text}gate top = {vote}", "mttf(top)")
    assert "would pass the limit" in message
    assert 'method = "simulation"' in message
