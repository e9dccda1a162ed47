"""Frequencies over several initiators, against sums that are written out by enumeration."""

import math

import pytest
from hypothesis import given, settings

import rellang
from tests.static.truth import trees
from tests.support import error

YEAR = 8760


def near(number):
    return pytest.approx(number, rel=1e-9, abs=1e-20)


def table(model, query):
    return {row["component"]: row for row in model.ask(query).value}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(trees(most=7))
def test_random_trees_whose_first_two_components_occur(tree):
    rates = {"c0": 0.03, "c1": 0.002}
    lines = [f"component {name} occurs {rate} /h" for name, rate in rates.items()]
    body = [*lines, *tree.text.splitlines()[2:], "gate damage = (c0 or c1) and top"]
    model = rellang.loads("\n".join(body))
    cases = {"c0": {0: 1, 1: 0}, "c1": {0: 0, 1: 1}}

    def frequency(held):
        return sum(rates[x] * tree.probability(held=own | held) for x, own in cases.items())

    top = frequency({})
    assert model.ask("frequency(damage)").value == near(top)

    sets = {}
    for name in rates:
        states = [
            s for s in tree.states() if tree.fails(s) and s[:2] == (name == "c0", name == "c1")
        ]
        solutions = [frozenset(i for i, x in enumerate(state) if x and i > 1) for state in states]
        for cut in (x for x in solutions if not any(other < x for other in solutions)):
            members = (name, *(tree.names[i] for i in sorted(cut)))
            sets[members] = rates[name] * math.prod(tree.chances[i] for i in cut)
    kept = {cut: rate for cut, rate in sets.items() if rate >= 1.07e-4 and len(cut) <= 3}
    narrowing = "cutoff = 1.07e-4 /h, order = 3"
    for given_, truth in (("", sets), (f", {narrowing}", kept)):
        found = model.ask(f'cutsets(damage, of = "frequency"{given_})')
        frequencies = found.details["frequencies"]
        assert dict(zip(map(tuple, found.value), frequencies, strict=True)) == near(truth)
        assert frequencies == near(sorted(truth.values(), reverse=True))
        assert model.ask(f'count(cutsets(damage, of = "frequency"{given_}))').value == len(truth)
    capped = sum(min(sum(x for cut, x in kept.items() if cut[0] == n), rates[n]) for n in rates)
    assert model.ask(f'frequency(damage, method = "rare_event", {narrowing})').value == near(capped)

    rows = table(model, 'importance(damage, of = "frequency")')
    for index, name in list(enumerate(tree.names))[2:] if top else ():
        assert rows[name]["raw"] == near(frequency({index: 1}) / top)
        assert 1 - rows[name]["criticality"] == pytest.approx(frequency({index: 0}) / top)
    for name in rates if top else ():
        assert rows[name]["criticality"] == near(
            rates[name] * tree.probability(held=cases[name]) / top
        )


PLANT = """param storms ~ uniform(low = 0.01 /yr, high = 0.05 /yr)
param q ~ uniform(low = 0, high = 0.02)
component diesel fails 0.02
component pump fails q
component fire occurs 0.001 /yr
event_tree storm {
  initiator storms
  fork diesel { works: fork pump { fails: sequence dry -> damage }; fails: sequence dark -> damage }
}
event_tree leak { initiator 0.002 /yr; fork pump { fails: sequence dry -> damage } }
gate damage = storm.damage or leak.damage or fire and diesel
"""
SHARES = {"storm": 0.03 * (0.02 + 0.98 * 0.01), "leak": 0.002 * 0.01, "fire": 0.001 * 0.02}
TOTAL = sum(SHARES.values())


def test_a_plant_of_event_trees_and_a_component_that_occurs():
    model = rellang.loads(PLANT)
    assert model.ask("frequency(damage)").value == near(TOTAL / YEAR)
    assert model.ask("frequency(damage, initiators = [leak, fire])").value == near(4e-5 / YEAR)
    assert model.ask("frequency(damage, failed = [pump])").value == near(0.03202 / YEAR)
    assert model.ask("probability(damage, failed = [fire])").value == near(0.02)
    first = model.ask('cutsets(damage, of = "frequency", limit = 2)').value
    assert first == [["storm", "diesel"], ["storm", "pump"]]
    rows = table(model, 'importance(damage, of = "frequency")')
    for name, share in SHARES.items():
        assert rows[name]["criticality"] == near(share / TOTAL)
        assert rows[name]["rrw"] == near(TOTAL / (TOTAL - share))
    assert rows["pump"]["fussell_vesely"] == near(0.032 * 0.01 / TOTAL)


def test_importance_from_the_sets_above_a_rate():
    query = 'importance(damage, of = "frequency", method = "rare_event", cutoff = 1e-4 /yr)'
    rows = table(rellang.loads(PLANT), query)
    assert rows["diesel"]["fussell_vesely"] == near(2 / 3)
    assert rows["storm"]["criticality"] == near(1)


@pytest.mark.parametrize("method", ["", ', method = "mcub", cutoff = 1e-12 /yr'])
def test_uncertainty_draws_the_rates_and_the_probabilities(method):
    query = f"uncertainty(frequency(damage{method}), trials = 200, seed = 1, confidence = 0.999)"
    result = rellang.loads(PLANT).ask(query)
    assert result.low <= TOTAL / YEAR <= result.high
    assert result.details["quantiles"]["0.95"] > 3 * result.details["quantiles"]["0.05"]


def test_a_simulated_frequency_covers_the_exact_one():
    query = 'frequency(damage, method = "simulation", trials = 50000, seed = 1, confidence = 0.999)'
    result = rellang.loads(PLANT).ask(query)
    assert result.low <= TOTAL / YEAR <= result.high < 1.2 * result.low


def test_a_probability_over_several_initiators_offers_frequency():
    assert "`frequency`" in error(PLANT, "probability(damage)")


TREE_BESIDE_A_LEAK = """
component leak occurs 1 /h
component barrier fails 0.1
component wear ~ exponential(rate = 1e-3 /h)
event_tree storm {
  initiator 2 /h
  fork barrier { works: sequence good; fails: sequence bad }
}
gate both = storm.bad and wear
"""


@pytest.mark.parametrize("query", ["probability(storm.bad", "frequency(both, at = 100 h"])
def test_holding_one_initiator_rules_out_that_of_a_tree(query):
    model = rellang.loads(TREE_BESIDE_A_LEAK)
    assert model.ask(f"{query})").value > 0
    assert model.ask(f"{query}, failed = [leak])").value == 0


def test_an_initiator_that_is_held_working_is_no_failure_without_an_initiator():
    model = rellang.loads(
        "component storm occurs 3 /h; component leak occurs 1 /h; component a fails 0.1\n"
        "gate top = storm and a or leak and a"
    )
    answer = model.ask("frequency(top, working = [storm])")
    assert answer.value == near(0.1)
    assert not answer.warnings


@pytest.mark.parametrize(
    "query",
    [
        'count(cutsets(damage, of = "frequency", cutoff = 1e-8{}))',
        'frequency(damage, method = "rare_event", cutoff = 1e-8{})',
    ],
)
def test_a_bare_cutoff_of_frequencies_is_per_hour_and_says_so(query):
    bare = rellang.loads(PLANT + query.format(""))
    (warning,) = bare.warnings
    assert "read as 1e-08 /h, which is 8.76e-05 /yr" in warning.message
    assert "`1e-8 /yr`" in warning.hint
    stated = rellang.loads(PLANT + query.format(" /h"))
    assert not stated.warnings
    assert bare.run()[0].value == stated.run()[0].value


@pytest.mark.parametrize("arguments", ['of = "frequency", cutoff = 0', "cutoff = 1e-8"])
def test_a_cutoff_that_needs_no_unit_gets_no_warning(arguments):
    assert not rellang.loads(f"{PLANT}cutsets(storm.damage, {arguments})\ncutsets(damage)").warnings


def test_a_rare_event_frequency_is_no_more_than_each_initiator_gives():
    model = rellang.loads(
        """component a, b fails 0.8
        component storm occurs 2 /h
        component leak occurs 1 /h
        gate damage = storm and (a or b) or leak and a and b"""
    )
    assert model.ask('frequency(damage, method = "rare_event")').value == near(2 + 0.64)
