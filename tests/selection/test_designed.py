"""Designed questions, from the kind of round that they make to the respondents that they save."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.linalg import hadamard

import bokserr
from bokserr import Bokserr, Race, Simulation, Study
from bokserr.selection._machine import Machine
from bokserr.selection._setup import Setup
from bokserr.selection.methods._registry import price
from bokserr.selection.methods.race._method import extended, run
from bokserr.selection.steering._design import Designer
from bokserr.selection.steering._pairs import RivalPairs
from tests.selection.search import chance_of_a_miss
from tests.support import distances, honest_tally, random_candidates, rehearse

NEEDLES = bokserr.Categorical(1 + 0.4 * hadamard(64)[1:33])


def spent(candidates, study, truth, seeds):
    runs = [rehearse(candidates, study, truth, seed)[2] for seed in seeds]
    return np.mean([sum(asked.requested for asked in rounds) for rounds in runs])


def test_one_question_is_found_that_serves_all_rivals():
    """A pair's own set shows half as much of the other rivals as this one does."""
    rows, count = np.roll(NEEDLES.probabilities, -1, axis=0), 31
    ones = np.ones(count)
    pairs = RivalPairs(
        np.full(count, count), np.arange(count), 0.2 * ones, ones, 0.075 * ones, ones
    )
    designer = Designer(pairs, rows, 1.0, np.random.default_rng(0))
    labels, allocation = designer.design(2, 48, np.empty((0, 64), dtype=np.int64))
    assert allocation.shares.tolist() == [1.0]
    assert np.abs(labels[0] @ (rows[-1] - rows[:-1]).T) == pytest.approx(0.2)


def test_a_search_spreads_over_candidates_that_must_be_ruled_out_one_by_one():
    """The chance of missing the true one among 256 is about 0.41, and 0.53 if a round's questions
    serve pairs alone. A run has a deviation of about 0.03. Fails by chance under once in 1,000."""
    many = bokserr.Categorical(1 + 0.4 * hadamard(512)[1:257])
    study = Study(1.0, Race(respondents=20_000))
    missed = [chance_of_a_miss(many, study, seed) for seed in range(3)]
    assert np.mean(missed) < 0.47


def test_at_a_large_epsilon_more_choices_save_most_of_the_respondents():
    """The two means differ about sixfold, and each has a standard error under a third."""
    two, auto = (Study(8.0, Race(alpha=0.05), choices=choices) for choices in (2, "auto"))
    truth = NEEDLES.probabilities[3]
    assert spent(NEEDLES, auto, truth, range(4)) < spent(NEEDLES, two, truth, range(4)) / 1.5


@settings(max_examples=40)
@given(
    st.integers(2, 12),
    st.integers(1, 40),
    st.sampled_from([1e-6, 0.5, 3.0, 20.0]),
    st.sampled_from([2, 3, 5, 4096, "auto"]),
    st.sampled_from([1, 7, 3000, 10**17]),
    st.sampled_from([0.02, 1.0]),
    st.booleans(),
)
def test_rounds_keep_to_the_plan_whatever_the_candidates(
    k, width, epsilon, choices, size, spiky, copy
):
    table = np.random.default_rng(k).dirichlet(np.full(width, spiky), k)
    table[0] = table[1] if copy else table[0]
    candidates, truth = bokserr.Categorical(table), np.full(width, 1 / width)
    for method in Race(respondents=size, rounds=4), Bokserr(respondents=size + 99):
        study = Study(epsilon, method, choices=choices)
        plan = bokserr.plan(study, candidates)
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            machine, _, rounds = rehearse(candidates, study, truth, 0)
        for asked, entry in zip(rounds, plan.rounds, strict=False):
            assert asked.choices <= plan.choices
            assert len(asked.questions) <= entry.queries
            assert asked.requested == entry.respondents
        assert ((machine.evidence.lower >= 0) & (machine.evidence.lower <= 1)).all()


@pytest.mark.parametrize(
    ("distributions", "kind", "most"),
    [
        ([stats.gamma(shape) for shape in np.linspace(1, 5, 12)], "designed", 81),
        ([stats.poisson(mean) for mean in np.linspace(1, 5, 12)], "designed", 81),
        ([stats.multivariate_normal([x, 0]) for x in np.linspace(0, 3, 12)], "scheffe", 2),
    ],
    ids=["gamma", "poisson", "plane"],
)
def test_scipy_candidates_are_certified_and_resumed(distributions, kind, most, tmp_path):
    candidates = bokserr.Continuous(distributions)
    study = Study(4.0, Race(alpha=0.05), seed=0, choices="auto")
    assert bokserr.plan(study, candidates).choices == most
    whole = bokserr.select_sync(
        candidates, study, Simulation(distributions[5], 0), journal=tmp_path / "a"
    )
    assert (whole.index, whole.stopped) == (5, "certified")
    assert (max(entry.choices for entry in whole.ledger.rounds) > 2) == (most > 2)
    lines = (tmp_path / "a").read_text().splitlines(keepends=True)
    assert f'"kind":"{kind}"' in lines[1]
    (tmp_path / "b").write_text("".join(lines[:3]))
    again = bokserr.select_sync(
        candidates, study, Simulation(distributions[5], 0), journal=tmp_path / "b"
    )
    assert again == whole


def test_a_wide_table_that_does_not_group_well_is_searched_with_scheffe_sets():
    candidates = random_candidates(60, 20_000)
    study = Study(1.0, Race(alpha=0.05))
    machine, index, rounds = rehearse(candidates, study, candidates.probabilities[40], 0)
    assert (index, machine._next.stopped, rounds[0].questions.kind) == (40, "certified", "scheffe")


@pytest.mark.parametrize(("choices", "most"), [(2, 14_000), ("auto", 3_500)])
def test_a_truth_unlike_any_mixture_of_the_candidates_is_certified(choices, most):
    """The geometric means are about 6,900 and 2,000, and the second is 4,700 if the forecast is
    not corrected. Each case fails by chance about once in 1,000."""
    candidates, truth = random_candidates(5, 30, 1, 20.0), random_candidates(1, 30, 2, 2.0)[0]
    truth = np.array(list(truth.values()))
    far, study = distances(candidates, truth), Study(3.0, Race(alpha=0.02), choices=choices)
    assert far.min() > 0.2
    machines = [rehearse(candidates, study, truth, seed)[0] for seed in range(16)]
    assert {machine._next.stopped for machine in machines} == {"certified"}
    assert stats.gmean([machine.evidence.requested for machine in machines]) < most


def test_a_race_keeps_to_a_plan_that_was_recorded_with_another_pace():
    candidates, study = random_candidates(30), Study(1.0, Race(respondents=9000))
    plan = bokserr.plan(study, 30)
    sizes = [
        plan.rounds[0].model_copy(update={"respondents": n, "queries": 2}) for n in (10, 8000, 990)
    ]
    recorded = plan.model_copy(update={"rounds": sizes})
    _, _, rounds = rehearse(candidates, study, np.full(12, 1 / 12), 0, plan=recorded)
    assert [asked.requested for asked in rounds] == [10, 8000, 990]
    assert max(len(asked.questions) for asked in rounds) <= 2


@pytest.mark.parametrize("alpha", [None, 0.05])
def test_an_extended_race_goes_on_from_its_evidence(alpha):
    method, truth = Race(alpha=alpha, respondents=200, rounds=1), NEEDLES.probabilities[3]
    setup = Setup(Study(2.0, method), 32, NEEDLES._hypotheses)
    machine, rng = Machine(NEEDLES, setup, price(setup), 0), np.random.default_rng(0)
    asked = machine.propose()
    machine.absorb(asked, honest_tally(NEEDLES, asked, truth, 2.0, rng))
    evidence = machine.evidence
    assert machine.finished
    assert evidence.alpha(3) > 0.05
    for draw in run(method, extended(price(setup), evidence, 30_000, 9), setup, evidence):
        asked = draw(rng)
        evidence.absorb(asked, honest_tally(NEEDLES, asked, truth, 2.0, rng))
    assert evidence.alpha(3) <= 0.05
    assert 2 < evidence.rounds <= 9
    assert evidence.requested <= 30_000
