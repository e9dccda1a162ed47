"""Cut sets within a cutoff, an order or a limit, by each route, against enumeration."""

import csv
import io
import math
import random
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rellang
from rellang.backends.cached import diagram_within
from rellang.backends.cutsets.search import _Exploration
from rellang.tools.cli import main
from tests.static.truth import Tree, tangle, trees
from tests.support import error


def by_inputs(search):
    if len(search._rivals) == 1:
        search._rivals.append(_Exploration(search._problem, by_inputs=True))
    return search._rivals[1]


quick = settings(max_examples=50, deadline=None, derandomize=True)
WAYS = [{}, {"_HEAD_START": 0}, {"CutSetSearch._next": by_inputs}]


def near(number):
    return pytest.approx(number, rel=1e-9, abs=1e-14)


def as_sets(rows):
    assert len(rows) == len(set(map(frozenset, rows)))
    return set(map(frozenset, rows))


@contextmanager
def searched(most_gates=1, **constants):
    """Pretend that no module of more gates has a small BDD."""

    def refusing(logic, *others):
        return diagram_within(logic, *others) if len(logic.gates) <= most_gates else None

    with ExitStack() as stack:
        for module in ("cutsets", "searching"):
            stack.enter_context(patch(f"rellang.planner.{module}.diagram_within", refusing))
        for name, value in constants.items():
            stack.enter_context(patch(f"rellang.backends.cutsets.search.{name}", value))
        yield


def probabilities_of(tree):
    return {
        cut: math.prod(tree.chances[tree.names.index(name)] for name in cut)
        for cut in tree.minimal(True)
    }


@quick
@given(trees(most=10), st.randoms(use_true_random=True))
def test_each_cutoff_order_and_limit(tree, draw):
    tree = Tree([draw.choice([0, 1, *[p] * 10]) for p in tree.chances], tree.gates)
    model, truth = rellang.loads(tree.text), probabilities_of(tree)
    ranked = sorted(truth.values(), reverse=True)
    cutoffs = [None, *{p for p in ranked if p}]
    with searched(draw.choice([0, 1, 3, 99]), _TURN=40, cores=lambda: 3, **draw.choice(WAYS)):
        for cutoff, order in [(x, draw.choice([None, 0, 1, 2, 3, 9])) for x in cutoffs]:
            kept = {
                cut: p
                for cut, p in truth.items()
                if p >= (cutoff or 0) * (1 - 1e-12) and (order is None or len(cut) <= order)
            }
            given = f", cutoff = {cutoff!r}" * bool(cutoff) + f", order = {order}" * (
                order is not None
            )
            assert as_sets(model.ask(f"cutsets(top{given})").value) == set(kept)
            assert model.ask(f"count(cutsets(top{given}))").value == len(kept)
            first = model.ask(f"cutsets(top{given}, limit = 3)")
            assert first.details["probabilities"] == near(sorted(kept.values(), reverse=True)[:3])
            assert first._legend.sum_of_sets in (None, near(sum(kept.values())))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("way", WAYS)
def test_the_search_agrees_with_the_bdd_where_all_is_shared(seed, way):
    tree, draw = tangle(seed, 24, 16), random.Random(seed)
    gates = [
        (word, k, [(x, draw.random() < 0.03 * seed) for x, _ in own]) for word, k, own in tree.gates
    ]
    text, query = Tree(tree.chances, gates).text, "cutsets(top, cutoff = 1e-11)"
    with searched(_TURN=200, cores=lambda: 4, **way):
        found = rellang.loads(text).ask(query)
    assert (found.method, found.value) == ("bdd + search", rellang.loads(text).ask(query).value)


def test_a_set_that_needs_each_member_may_do_without_two():
    text = "component a, b, c fails 0.1; gate top = a and b and c or a and not b and not c"
    with searched(0):
        assert rellang.loads(text).ask("cutsets(top, order = 3)").value == [["a"]]


def approximated(method, probabilities):
    return (
        sum(probabilities)
        if method == "rare_event"
        else 1 - math.prod(1 - p for p in probabilities)
    )


@quick
@given(trees(most=8), st.sampled_from(["rare_event", "mcub"]), st.sampled_from([0, 99]))
def test_approximations_and_their_importance(tree, method, most_gates):
    model = rellang.loads(tree.text)
    cuts = [cut for cut, p in probabilities_of(tree).items() if p >= 0.0107 and len(cut) <= 3]

    def total(cuts, **held):
        own = dict(zip(tree.names, tree.chances, strict=True)) | held
        return approximated(method, [math.prod(own[name] for name in cut) for cut in cuts])

    arguments, top = f'top, method = "{method}", cutoff = 0.0107, order = 3', total(cuts)
    with searched(most_gates):
        result, rows = model.ask(f"probability({arguments})"), model.ask(f"importance({arguments})")
    assert (result.value, result.exact, rows.exact) == (near(min(top, 1)), False, False)
    assert any("no cut set" in warning.message for warning in result.warnings) == (not cuts)
    for row in rows.value if cuts else ():
        name = row["component"]
        failed, working = total(cuts, **{name: 1}), total(cuts, **{name: 0})
        assert row["birnbaum"] == near(failed - working)
        assert row["criticality"] == near(1 - working / top)
        assert row["fussell_vesely"] == near(total([cut for cut in cuts if name in cut]) / top)
        assert row["raw"] == near(failed / top)
        assert row["rrw"] == (near(top / working) if working else math.inf)


def test_frequency_from_cut_sets_without_initiators():
    model = rellang.loads(
        "component a, b ~ exponential(rate = 1e-2 /h) repair exponential(rate = 0.09 /h)\n"
        "component c ~ exponential(rate = 1e-4 /h) repair exponential(rate = 0.0099 /h)\n"
        "gate top = a and b or c"
    )
    pair, single = 2 * 0.009 * 0.1, 0.99e-4

    def ask(arguments):
        return model.ask(f"frequency(top, at = inf, {arguments})").value

    assert ask('method = "rare_event"') == near(pair + single)
    assert ask('method = "rare_event", cutoff = 1e-4 /h') == near(pair)
    assert ask('method = "rare_event", order = 1') == near(single)
    assert ask('method = "rare_event", initiators = [a]') == near(pair / 2)
    assert ask('method = "mcub"') == near(pair * 0.99 + single * 0.99)
    listed = model.ask('cutsets(top, at = 1e6 h, of = "frequency")')
    assert (listed.value, listed.details["frequencies"]) == (
        [["a", "b"], ["c"]],
        near([pair, single]),
    )


def test_mean_importance_from_cut_sets():
    model = rellang.loads(
        "component a, b ~ exponential(rate = 1e-3 /h) tested every 100 h; gate top = a and b"
    )
    exact, approximate = (
        model.ask(f'importance(top, of = "pfd_avg", over = 1 yr{method})').value[0]
        for method in ("", ', method = "rare_event", cutoff = 1e-3')
    )
    assert approximate["raw"] == near(exact["raw"])


def product_of_ors(groups, members):
    draw = random.Random(1)
    chances = [[round(draw.uniform(0.01, 0.1), 5) for _ in range(members)] for _ in range(groups)]
    names = [[f"c{i}_{j}" for j in range(members)] for i in range(groups)]
    lines = [
        f"component c{i}_{j} fails {p}" for i, own in enumerate(chances) for j, p in enumerate(own)
    ]
    ors = [f"any({', '.join(own)})" for own in names]
    return "\n".join([*lines, f"gate top = {' and '.join(ors)}"]), chances


def test_the_likeliest_are_listed_when_the_rest_cannot_be_counted():
    text, chances = product_of_ors(14, 10)
    with (
        patch("rellang.backends.cutsets.selection._BRIEF_WALK", 0),
        patch("rellang.limits.LISTED_SETS", 10),
    ):
        model = rellang.loads(text)
        model._session.shown = 10
        result = model.ask("cutsets(top, cutoff = 1e-18)")
    assert result.details["probabilities"][0] == pytest.approx(math.prod(map(max, chances)), abs=0)
    assert len(result.value) == 10 and "too many to count" in result.warnings[0].message


def test_too_many_sets_to_go_through_are_refused():
    text, _ = product_of_ors(14, 10)
    assert "`cutoff`" in error(text, 'importance(top, method = "mcub")')


@pytest.mark.parametrize("equal", [False, True])
def test_csv_streams_past_the_limit_on_lists(tmp_path, capsys, equal):
    text, chances = product_of_ors(4, 6)
    if equal:
        text = "component p[1..16] fails 0.1; component `=1+1` fails 0.1\n"
        text += "gate top = atleast(4, p) or `=1+1`"
    (tmp_path / "m.rel").write_text(text)
    with (
        patch("rellang.limits.LISTED_SETS", 50),
        patch("rellang.backends.cutsets.selection._BAND_BYTES", 2**25),
        patch("rellang.backends.cutsets.selection._SLICE", 16),
        patch("rellang.backends.cutsets.walk._FOUND_CELLS", 64),
    ):
        main(
            [
                "run",
                str(tmp_path / "m.rel"),
                "--csv",
                "-e",
                "cutsets(top)",
                "-e",
                "probability(top)",
            ]
        )
    *rows, last = csv.DictReader(io.StringIO(capsys.readouterr().out))
    values = [float(row["probability"]) for row in rows]
    assert len({row["members"] for row in rows}) == len(rows) == (1821 if equal else 6**4)
    assert values == near(sorted(values, reverse=True)) and last["query"] == "probability(top)"
    if equal:
        assert rows[0]["members"] == "'=1+1"
    else:
        assert sum(values) == near(math.prod(map(sum, chances)))


def test_a_slow_exact_route_names_bounds(tmp_path, capsys):
    (tmp_path / "m.rel").write_text(tangle(1, 20, 16).text)
    with patch("rellang.planner.static._SILENT_SECONDS", 0):
        main(["run", str(tmp_path / "m.rel"), "-e", "probability(top)"])
        assert capsys.readouterr().err.count("`bounds(") == 1
        main(["run", str(tmp_path / "m.rel"), "-e", "bounds(top)"])
        assert not capsys.readouterr().err
