"""What each of Race's heuristics saves: the same races, with one of them switched off.

Each is tried on the five families, and then on what it is there for. It must pay there by more than
two standard errors. This takes about 40 minutes, so name the heuristics to measure only some.
"""

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from unittest.mock import patch

import numpy as np

from bokserr import Race, Study
from bokserr.selection.steering._tuning import TUNING
from tests.benchmarks.families import FAMILIES, far, hadamard, near, throng, wide
from tests.benchmarks.regret import RESPONDENTS
from tests.benchmarks.table import finish, heading, row, target
from tests.selection.search import chance_of_a_miss

FIRST_SEED = 40_000
"""No constant was tuned on the seeds from here."""


@contextmanager
def tuned(**changes):
    """Give every module that reads the tuning a changed copy."""
    changed = replace(TUNING, **changes)
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("bokserr.") and vars(module).get("TUNING") is TUNING:
                stack.enter_context(patch.object(module, "TUNING", changed))
        yield


@cache
def figures(family, epsilon, method, seed, changes):
    """What one race cost. More is worse in each figure."""
    with tuned(**dict(changes)):
        run = family().race(seed, epsilon, method)
    return {
        "respondents": math.log(run.respondents),
        "rounds": run.rounds,
        "uncertified": not run.certified,
        "regret": run.regret,
        "alpha": run.alpha,
    }


@dataclass(frozen=True)
class Trial:
    """Some races, and the figure by which they are judged.

    Attributes:
        always: Changes to the tuning that hold with the heuristic and without it.
    """

    words: str
    figure: str
    families: tuple[Callable, ...] = tuple(FAMILIES.values())
    rounds: int = 30
    epsilons: tuple[int, ...] = 1, 4
    seeds: int = 80
    always: tuple = ()

    def costs(self, off):
        changes, seeds = (*self.always, *off.items()), range(FIRST_SEED, FIRST_SEED + self.seeds)
        return np.array(
            [
                self._cost(family, epsilon, seed, changes)
                for family in self.families
                for epsilon in self.epsilons
                for seed in seeds
            ],
            dtype=float,
        )

    def _cost(self, family, epsilon, seed, changes):
        method = Race(respondents=RESPONDENTS[epsilon], rounds=self.rounds)
        if self.figure == "misses":
            return misses(family, Study(epsilon, method), seed, changes)
        if self.figure not in ("regret", "alpha"):
            method = Race(alpha=0.05, rounds=self.rounds)
        return figures(family, epsilon, method, seed, changes)[self.figure]

    def effect(self, off):
        """In percent, with its standard error for paired seeds."""
        usual = self.costs({})
        more = 100 * (self.costs(off) - usual)
        if self.figure != "respondents":
            more /= usual.mean()
        return more.mean(), more.std(ddof=1) / math.sqrt(len(more))


@cache
def misses(family, study, seed, changes):
    with tuned(**dict(changes)):
        return chance_of_a_miss(family().candidates, study, seed)


def on(trial, *names, **changes):
    """The same trial on only these families."""
    words = f"{trial.words}, on {' and '.join(names)}"
    return replace(trial, words=words, families=tuple(map(FAMILIES.get, names)), **changes)


INEXACT = "flights", "weather"
MANY = Trial("respondents", "respondents")
MANY_CHOICES = Trial("respondents at ε = 4", "respondents", epsilons=(4,), seeds=160)
THREE = Trial("respondents in three rounds", "respondents", rounds=3, epsilons=(1,), seeds=160)
UNCERTIFIED = replace(THREE, words="uncertified in three rounds", figure="uncertified")
ONE_ROUND = Trial("regret in one round", "regret", rounds=1, seeds=200)
ONE_ROUND_ALPHA = Trial("α after one round", "alpha", rounds=1, seeds=300)
TWO_ROUNDS = Trial("regret in two rounds", "regret", rounds=2, seeds=1000)
TWO_ROUNDS_ALPHA = Trial("α after two rounds", "alpha", rounds=2, seeds=200)
SEARCH = Trial("wrong choices, on hadamard", "misses", (hadamard,), epsilons=(1,))
SCHEFFE = Trial("respondents with Scheffé sets only", "respondents", always=(("cell_error", -1),))
NEAR = Trial("respondents, with a truth that is 30% noise", "respondents", (near,), seeds=1000)
FAR = Trial("respondents, with a truth that is half noise", "respondents", (far,), seeds=250)
THRONG = Trial("rounds, among 20,000 candidates", "rounds", (throng,), epsilons=(1,), seeds=30)
WIDE = Trial("respondents, on a wide table", "respondents", (wide,), epsilons=(4,), seeds=400)

IN_ANY_RACE = {
    "risk": ({"risk": 1e9}, MANY),
    "blend": ({"inexact": 0.0}, on(MANY, *INEXACT)),
    "correction": ({"significance": math.inf}, FAR),
    "roughness": ({"roughness": (0.0,), "roughness_prior": (1.0,)}, FAR),
    "smaller-opening": ({"most_choices_gain": 1.0}, MANY_CHOICES),
    "pooled-start": ({"pooled_start": False}, on(MANY, "hadamard", seeds=200)),
    "refining": ({"refined": 0}, on(MANY, *INEXACT, seeds=300)),
    "repeats": ({"repeated_parts": 0, "fewest_repeated": 0}, NEAR),
    "breadth": ({"most_breadth": 1.0}, SEARCH),
    "more-starts": ({"questions_a_progress": 0.0}, SEARCH),
    "against-the-mean": ({"against_the_mean": 0.0}, SEARCH),
    "sharp-cuts": (
        {"mean_bonus": 0.0, "first_cut_variety": 1.0, "exploring_variety": 1.0},
        on(MANY_CHOICES, "hadamard", seeds=500),
    ),
    "leader-reach": ({"leader_reach": 1e9}, on(SCHEFFE, *INEXACT, seeds=200)),
    "nearest-leader": ({"leaders": 1}, on(TWO_ROUNDS, *INEXACT)),
    "impatience": ({"impatience": 1.0}, THRONG),
    "own-cells": ({"own_cells_choices": math.inf}, WIDE),
}
"""For each heuristic: the changes that switch it off, and what it is there for."""
WITH_FEW_ROUNDS = {
    "hindsight": ({"large_round": math.inf, "hindsight_first": 1e-9}, THREE),
    "lost-leader": ({"lost_doubt": 1.0}, on(THREE, "hadamard")),
    "exploring-in-part": ({"exploring": 0.0}, on(UNCERTIFIED, "hadamard", seeds=500)),
    "spare-odds": ({"spare_log_odds": 1e-3}, on(UNCERTIFIED, *INEXACT, seeds=800)),
    "last-margins": ({"safety": TUNING.safety[-1:]}, UNCERTIFIED),
    "separating": ({"least_added": math.inf}, on(ONE_ROUND, "names", "flights")),
    "separating-moves": ({"separating_moves": 0}, on(ONE_ROUND, "names", "flights")),
    "nudges": ({"nudge": 0.0}, on(ONE_ROUND_ALPHA, "normals")),
    "separating-in-part": ({"separating": 1e9}, on(TWO_ROUNDS_ALPHA, *INEXACT)),
}


def switch_off(heuristics, usual):
    heading(f"More {usual.words} without it", "Off", *FAMILIES, "It is there for", "Without it")
    for name, (off, purpose) in heuristics.items():
        effects = [on(usual, family).effect(off) for family in FAMILIES]
        more, error = purpose.effect(off)
        *cells, last = (
            f"{round(each):+} ± {spread:.0f}" for each, spread in [*effects, (more, error)]
        )
        row(name, *cells, purpose.words, last)
        target(more > 2 * error, f"{name} does not pay beyond the noise")


if __name__ == "__main__":
    wanted = set(sys.argv[1:] or IN_ANY_RACE | WITH_FEW_ROUNDS)
    if unknown := wanted - IN_ANY_RACE.keys() - WITH_FEW_ROUNDS.keys():
        sys.exit(f"there is no heuristic called {', '.join(sorted(unknown))}")
    for table, usual in (IN_ANY_RACE, MANY), (WITH_FEW_ROUNDS, THREE):
        if some := {name: each for name, each in table.items() if name in wanted}:
            switch_off(some, usual)
    finish()
