import math

import pytest
from hypothesis import given, settings

import rellang
from tests.static.truth import trees

quick = settings(max_examples=150, deadline=None, derandomize=True)


def near(number):
    return pytest.approx(number, rel=1e-9, abs=1e-14)


def as_sets(rows):
    assert len(rows) == len(set(map(frozenset, rows)))
    return set(map(frozenset, rows))


@quick
@given(trees(most=9))
def test_probability_by_each_engine(tree):
    model, truth = rellang.loads(tree.text), tree.probability()
    for method in ("", ', method = "bdd"', ', method = "elimination"'):
        assert model.ask(f"probability(top{method})").value == near(truth)
        assert model.ask(f"availability(top{method})").value == near(1 - truth)
    held = model.ask("probability(top, failed = [c0], working = [c1])").value
    assert held == near(tree.probability(held={0: 1, 1: 0}))
    limits = model.ask("bounds(top)").value
    assert limits["low"] <= truth + 1e-15 and truth <= limits["high"] + 1e-15


@quick
@given(trees(most=9))
def test_minimal_sets(tree):
    model = rellang.loads(tree.text)
    for query, truth in (("cutsets", tree.minimal(True)), ("pathsets", tree.minimal(False))):
        assert as_sets(model.ask(f"{query}(top)").value) == truth
        assert model.ask(f"count({query}(top))").value == len(truth)
        short = {members for members in truth if len(members) <= 2}
        assert as_sets(model.ask(f"{query}(top, order = 2)").value) == short


@quick
@given(trees(most=5))
def test_primes(tree):
    assert as_sets(rellang.loads(tree.text).ask("primes(top)").value) == tree.primes()


@quick
@given(trees(most=9, coherent=True))
def test_likeliest_sets_and_approximations(tree):
    model = rellang.loads(tree.text)
    chances = [math.prod(tree.chances[int(name[1:])] for name in cut) for cut in tree.minimal(True)]
    chances.sort(reverse=True)
    assert model.ask("cutsets(top, limit = 3)").details["probabilities"] == near(chances[:3])
    likely = sum(chance >= 0.01 * (1 - 1e-12) for chance in chances)
    assert model.ask("count(cutsets(top, cutoff = 0.01))").value == likely
    assert len(model.ask("cutsets(top, cutoff = 0.01)").value) == likely
    assert model.ask('probability(top, method = "rare_event")').value == near(min(sum(chances), 1))
    upper = 1 - math.prod(1 - chance for chance in chances)
    assert model.ask('probability(top, method = "mcub")').value == near(upper)


@quick
@given(trees())
def test_importance(tree):
    model, top, cuts = rellang.loads(tree.text), tree.probability(), tree.minimal(True)
    for method in ("bdd", "elimination"):
        rows = model.ask(f'importance(top, method = "{method}")').value
        assert sorted(row["component"] for row in rows) == tree.names
        for row in rows:
            index = int(row["component"][1:])
            failed, working = (tree.probability(held={index: x}) for x in (1, 0))
            assert row["birnbaum"] == near(failed - working)
            if not top:
                assert row["criticality"] is None
                continue
            own = [[int(name[1:]) for name in cut] for cut in cuts if row["component"] in cut]
            union = tree.probability(
                lambda s, own=own: tree.fails(s) and any(all(s[i] for i in cut) for cut in own)
            )
            assert row["fussell_vesely"] == near(union / top)
            assert row["raw"] == near(failed / top)
            assert row["rrw"] == (near(top / working) if working else math.inf)
