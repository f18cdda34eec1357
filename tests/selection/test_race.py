import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.linalg import hadamard

import bokserr
from bokserr import Race, Simulation, Study
from tests.support import distances, most_failures, random_candidates, rehearse

CANDIDATES = random_candidates(40)


def race(truth=None, candidates=CANDIDATES, factor=3, **settings):
    truth = candidates.probabilities[5] if truth is None else truth
    study = Study(1.0, Race(**settings), factor=factor, seed=0)
    return bokserr.select_sync(candidates, study, Simulation(truth, seed=0))


def test_it_stops_once_certified():
    result = race(alpha=0.05)
    assert (result.index, result.stopped, result.guarantee) == (5, "certified", None)
    assert result.certificate.alpha <= 0.05
    assert result.ledger.respondents < result.ledger.cap / 100


@pytest.mark.parametrize(
    ("settings", "stopped"),
    [
        ({"alpha": 0.01, "respondents": 500}, "out-of-respondents"),
        ({"respondents": 500}, "out-of-respondents"),
        ({"respondents": 1}, "out-of-respondents"),
        ({"alpha": 0.01, "rounds": 1}, "out-of-rounds"),
    ],
)
def test_it_says_why_it_stopped_short(settings, stopped):
    result = race(candidates=random_candidates(300, 300, concentration=30), **settings)
    assert result.stopped == stopped
    assert result.ledger.respondents == settings.get("respondents", result.ledger.respondents)
    assert result.certificate.alpha > 0.01


def test_with_few_rounds_each_is_larger():
    few, many = race(alpha=0.05, rounds=2), race(alpha=0.05)
    assert few.stopped == "certified"
    assert few.ledger.rounds[0].requested > 5 * many.ledger.rounds[0].requested


def test_the_last_of_few_rounds_spends_its_limit_only_on_a_plausible_leader():
    """One round leaves these seeded races without one."""
    candidates = bokserr.Categorical(1 + 0.4 * hadamard(512)[1:257])
    limit = bokserr.plan(Study(1.0, Race(alpha=0.05, rounds=2)), 256).rounds[-1].respondents
    for truth in candidates.probabilities[:3]:
        last = race(truth, candidates, alpha=0.05, rounds=2).ledger.rounds[-1]
        assert last.requested < limit / 3


def test_a_race_that_learns_nothing_reaches_its_cap_within_its_rounds():
    candidates, study = random_candidates(30), Study(1.0, Race(alpha=0.002))
    machine, _, _ = rehearse(candidates, study, candidates.probabilities[5], 0, answer_rate=0.0)
    assert machine._next.stopped == "out-of-respondents"


def test_rounds_that_keep_falling_short_get_larger():
    """Only 3% answer. It takes 20 ± 2 rounds, so it all but never fails by chance."""
    study, truth = Study(1.0, Race(alpha=0.05)), CANDIDATES.probabilities[5]
    assert rehearse(CANDIDATES, study, truth, 0, answer_rate=0.03)[0]._next.stopped == "certified"


def test_nothing_to_tell_apart_takes_nobody():
    result = race([1, 1], bokserr.Categorical([[50, 50], [50, 50], [51, 49]]), alpha=0.05)
    assert (result.stopped, result.ledger.respondents) == ("certified", 0)


def test_without_a_cap_it_keeps_within_a_small_population():
    population = bokserr.Population(np.arange(700) % 12, seed=0)
    result = bokserr.select_sync(CANDIDATES, Study(1.0, Race(alpha=0.001), seed=0), population)
    assert (result.stopped, result.ledger.cap, population.remaining) == (
        "out-of-respondents",
        700,
        0,
    )


@pytest.fixture(scope="module")
def sparse():
    """Histograms of 130 draws from the truth, over 200 values: the best is about 0.5 away."""
    truth = np.full(200, 1 / 200)
    return truth, bokserr.Categorical(np.random.default_rng(0).multinomial(130, truth, 30))


def test_where_nothing_fits_it_shows_the_misfit(sparse):
    result, best = race(*sparse, alpha=0.05), distances(sparse[1], sparse[0]).min()
    assert 0.45 < best < 0.55
    assert 0.2 < result.certificate.best_distance_at_least <= best
    assert "No candidate fits" in str(result)


def test_it_gives_up_at_the_users_distance(sparse):
    result = race(*sparse, alpha=0.05, give_up_distance=0.05)
    assert result.stopped == "nothing-fits"
    assert result.certificate.best_distance_at_least > 0.05
    assert result.ledger.respondents < race(*sparse, alpha=0.05).ledger.respondents


def test_a_larger_factor_is_cheaper_where_nothing_fits(sparse):
    """It takes about 22,000 against 58,000. Fails by chance about once in 10,000."""

    def usual(factor):
        study = Study(1.0, Race(alpha=0.05), factor=factor)
        machines = [rehearse(sparse[1], study, sparse[0], seed)[0] for seed in range(12)]
        return np.log([machine.evidence.requested for machine in machines]).mean()

    assert usual(9) < usual(3)


def test_it_finishes_where_a_set_tells_about_few_candidates():
    candidates = bokserr.Categorical(1 + 0.4 * hadamard(128)[1:65])
    for seed in range(8):
        study = Study(1.0, Race(alpha=0.05, respondents=400_000))
        machine, index, _ = rehearse(candidates, study, candidates.probabilities[seed], seed)
        assert (machine._next.stopped, index) == ("certified", seed)


def test_stopping_early_does_not_break_the_certificate():
    """Two candidates are just too far, at a large β. Fails by chance once in 10,000 at most."""
    candidates, truth = (
        bokserr.Categorical([[0.5, 0.5], [0.551, 0.449], [0.449, 0.551]]),
        np.array([0.5, 0.5]),
    )
    study = Study(1.0, Race(alpha=0.05), beta=0.3)
    wrong = sum(rehearse(candidates, study, truth, seed)[1] != 0 for seed in range(80))
    assert wrong <= most_failures(80, 0.3)


@settings(max_examples=50)
@given(
    st.integers(2, 30),
    st.sampled_from([None, 1e-6, 0.02, 0.9]),
    st.one_of(st.integers(1, 3000), st.integers(1, 10**18)),
    st.integers(1, 12),
    st.sampled_from([0.01, 1.0, 20.0]),
)
def test_a_race_stays_within_its_plan(k, alpha, respondents, rounds, epsilon):
    study = Study(epsilon, Race(alpha=alpha, respondents=respondents, rounds=rounds))
    plan, candidates = bokserr.plan(study, k), random_candidates(k, 3)
    machine, _, asked = rehearse(candidates, study, np.array([0.2, 0.3, 0.5]), 0)
    assert len(asked) <= len(plan.rounds) <= rounds
    for actual, planned in zip(asked, plan.rounds, strict=False):
        assert actual.requested <= planned.respondents
        assert len(actual.questions) <= planned.queries
    assert sum(actual.requested for actual in asked) <= plan.respondents <= respondents
    assert alpha or plan.respondents == respondents
    assert alpha or machine._next.stopped != "out-of-rounds"
