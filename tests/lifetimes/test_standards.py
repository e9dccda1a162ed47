"""The standard library against the simplified equations of the standards, written out here."""

import pytest

import rellang

T1, MTTR, MRT = 8760, 8, 24


def annex_b(needed, total, dangerous, coverage, beta, beta_d):
    """PFD and PFH by IEC 61508-6, B.3.2.2 and B.3.3.2."""
    du, dd = dangerous * (1 - coverage), dangerous * coverage

    def down_time(divisor):
        return (du * (T1 / divisor + MRT) + dd * MTTR) / dangerous

    t_ce, t_ge, t_g2e = map(down_time, (2, 3, 4))
    own, own_du = (1 - beta_d) * dd + (1 - beta) * du, (1 - beta) * du
    common = beta_d * dd * MTTR + beta * du * (T1 / 2 + MRT)
    return {
        (1, 1): (dangerous * t_ce, du),
        (2, 2): (2 * dangerous * t_ce, 2 * du),
        (1, 2): (2 * own**2 * t_ce * t_ge + common, 2 * own * own_du * t_ce + beta * du),
        (2, 3): (6 * own**2 * t_ce * t_ge + common, 6 * own * own_du * t_ce + beta * du),
        (1, 3): (
            6 * own**3 * t_ce * t_ge * t_g2e + common,
            6 * own**2 * own_du * t_ce * t_ge + beta * du,
        ),
    }[needed, total]


@pytest.mark.parametrize(("coverage", "beta"), [(0, 0), (0.6, 0), (0.6, 0.02), (0.9, 0.02)])
@pytest.mark.parametrize("vote", [(1, 1), (1, 2), (2, 2), (1, 3), (2, 3)])
def test_a_voted_group_agrees_with_annex_b(vote, coverage, beta):
    model = rellang.loads(
        f"""import std.safety
        instance g = VotedGroup(needed = {vote[0]}, total = {vote[1]}, dangerous = 5e-7,
          diagnostic_coverage = {coverage}, beta = {beta}, mttr = {MTTR}, mrt = {MRT},
          interval = {T1})"""
    )
    pfd, pfh = annex_b(*vote, 5e-7, coverage, beta, beta / 2)
    assert model.ask("pfd_avg(g, over = 20 yr)").value == pytest.approx(pfd, rel=0.03)
    found = model.ask("pfh(g, over = 20 yr, initiators = g.hidden)").value
    assert found == pytest.approx(pfh, rel=0.03)


def test_spurious_trips_of_two_out_of_three():
    model = rellang.loads(
        """import std.safety
        instance g = VotedGroup(needed = 2, total = 3, dangerous = 0, safe = 1e-5, beta = 0.01,
          interval = 1 yr)"""
    )
    expected = 6 * (0.99e-5) ** 2 * MTTR + 0.01e-5
    assert model.ask("frequency(g.spurious, at = inf)").value == pytest.approx(expected, rel=1e-3)


def test_a_model_may_still_have_a_name_that_the_library_has_gained():
    model = rellang.loads("import std.safety\ncomponent VotedGroup fails 0.1")
    assert model.ask("probability(VotedGroup)").value == 0.1


def test_the_metrics_of_iso_26262():
    model = rellang.loads(
        """import std.iso26262
        instance a = Element(rate = 1000 FIT, safe = 0.2, coverage = 0.9999, signalled = 0.5,
          mechanism_rate = 500 FIT, latent_coverage = 0.6, cycle = 10 h)
        instance b = Element(rate = 10 FIT, safe = 0.99)
        instance goal = SafetyGoal(elements = [a, b])"""
    )
    single, caught = 0.08e-9 + 0.1e-9, 799.92e-9
    assert model.ask("goal.spfm").value == pytest.approx(1 - single / 1510e-9)
    assert model.ask("goal.lfm").value == pytest.approx(
        1 - (caught / 2 + 200e-9) / (1510e-9 - single)
    )
    pmhf = single + caught * (200e-9 * 1e4 + 300e-9 * 10) / 2
    assert model.ask("pfh(goal, over = 1e4 h)").value == pytest.approx(pmhf, rel=0.01)


def test_the_average_probability_per_flight_hour():
    model = rellang.loads(
        """import std.arp4761
        instance active = Evident(rate = 1e-5, flight = 5 h)
        instance monitor = Latent(rate = 2e-6, check = 1000 h)"""
    )
    each_flight = [1e-5 * 5 * 2e-6 * 5 * flight for flight in range(1, 201)]
    found = model.ask("pfh(parallel(active, monitor), over = 1000 h)").value
    assert found == pytest.approx(sum(each_flight) / 1000, rel=2e-3)
