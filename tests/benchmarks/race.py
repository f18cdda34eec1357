"""The respondents that Race takes to certify α = 0.05, at β = 0.05."""

import math
from itertools import product

import numpy as np

import bokserr
from bokserr.inference._channel import channel_of
from bokserr.models._study import most_choices
from bokserr.selection.steering._design import Designer
from bokserr.selection.steering._pairs import RivalPairs
from tests.benchmarks.families import FAMILIES, races
from tests.benchmarks.table import finish, heading, median, row, target

ALPHA = 0.05
FEWER_SEEDS = range(50)
MOST_RESPONDENTS = {
    "names": {1: 15_265, 2: 4_106, 4: 2_228, 8: 1_499},
    "flights": {1: 36_287, 2: 8_456, 4: 3_699, 8: 2_292},
    "normals": {1: 15_448, 2: 3_935, 4: 1_536, 8: 1_217},
    "hadamard": {1: 37_868, 2: 6_687, 4: 1_525, 8: 608},
}
"""The targets for the median at each ε. Weather has none, because nothing may be tuned to it."""


def known_truth(name, epsilon, seed):
    """The respondents at which someone who knew the truth, and had only to certify the nearest
    candidate, would expect the bets against each of its 96 hardest rivals to reach 1/β."""
    family = FAMILIES[name]()
    hypotheses, far = family.candidates._hypotheses, family.distances(seed)
    needed = (hypotheses.distances(far.argmin()) - ALPHA) / 2
    rivals = np.argsort(np.where(needed > 0, far - needed, np.inf))[: min((needed > 0).sum(), 96)]
    grid = hypotheses.grid(hypotheses.cells(np.full(10, far.argmin()), rivals[:10]))
    truth, groups = family.truth(seed), grid.cells.groups
    rows = np.vstack(
        [grid.rows(rivals), truth if groups is None else np.bincount(groups[0], truth)]
    )
    count, goal = len(rivals), math.log(20)
    gaps, ones = np.abs(rows[:-1] - rows[-1]).sum(axis=1) / 2, np.ones(count)
    pairs = RivalPairs(
        np.full(count, count), np.arange(count), gaps, ones, needed[rivals], goal * ones
    )
    designer = Designer(pairs, rows, epsilon, np.random.default_rng(seed))
    most = most_choices(bokserr.Study(epsilon, bokserr.Race(alpha=ALPHA), choices="auto"))
    choices = designer.best_choices(min(most, len(grid))) if epsilon > 1 else 2
    _, allocation = designer.design(choices, 48, np.empty((0, len(grid)), dtype=np.int64))
    return goal / pairs.least_rates(allocation.rates, channel_of(epsilon, choices)).min()


def to_a_certificate():
    columns = "Median respondents", "Target", "Known truth", "Most", "Median rounds"
    heading(
        "Race to α = 0.05", "Family", "ε", *columns, "Finding the leader", "Last round", "Wrong"
    )
    for name, epsilon in product(FAMILIES, (1, 2, 4, 8)):
        runs = races(name, epsilon, bokserr.Race(alpha=ALPHA))
        most, rounds = MOST_RESPONDENTS.get(name, {}).get(epsilon), np.median(runs.rounds)
        known = np.median([known_truth(name, epsilon, seed) for seed in FEWER_SEEDS])
        figures = f"{most:,}" if most else "", f"{known:,.0f}", f"{runs.respondents.max():,}"
        profile = f"{rounds:g}", f"{runs.finding.mean():.0%}", f"{runs.last.mean():.0%}"
        row(name, epsilon, median(runs.respondents), *figures, *profile, runs.wrong.sum())
        where = f"on {name} at ε = {epsilon}"
        target(not most or np.median(runs.respondents) <= most, f"Race's respondents {where}")
        target(runs.certified.all(), f"Race left {(~runs.certified).sum()} uncertified {where}")
        few = epsilon > 1 or name not in ("names", "normals") or rounds <= 10
        target(few, f"Race's rounds {where}")
        target(runs.wrong.mean() <= 0.05, f"Race's certificate {where}")


def in_three_rounds():
    columns = "Median respondents", "Mean", "Median rounds", "Certified", "Wrong"
    heading("Race with rounds=3, at ε = 1", "Family", *columns)
    for name in FAMILIES:
        runs = races(name, 1, bokserr.Race(alpha=ALPHA, rounds=3))
        spent, certified = runs.respondents, runs.certified.mean()
        figures = f"{spent.mean():,.0f}", f"{np.median(runs.rounds):g}", f"{certified:.1%}"
        row(name, median(spent), *figures, runs.wrong.sum())
        target(runs.wrong.mean() <= 0.05, f"the certificate in three rounds on {name}")
        if name == "normals":
            target(np.median(spent) <= 18_000 and certified >= 0.95, "three rounds on normals")
        target(name != "flights" or certified >= 0.9, "three rounds on flights")


def what_choices_save():
    heading("Yes/no against choices=auto, at ε = 4", "Family", "Yes/no", "Auto", "Saved")
    for name in FAMILIES:
        two, auto = (
            races(name, 4, bokserr.Race(alpha=ALPHA), choices, FEWER_SEEDS).respondents
            for choices in (2, None)
        )
        row(name, median(two), median(auto), f"{1 - np.median(auto) / np.median(two):.0%}")


if __name__ == "__main__":
    to_a_certificate()
    in_three_rounds()
    what_choices_save()
    finish()
