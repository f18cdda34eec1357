"""What each of Race's heuristics saves: the same races to α = 0.05, with one switched off.

A figure is the mean change in the logarithm of the respondents, in percent, over paired seeds. It
takes about seven minutes of processor time, so name the heuristics to measure only some.
"""

import math
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import bokserr
from bokserr.selection.steering._tuning import TUNING
from tests.benchmarks.families import FAMILIES, TUNED_ON
from tests.benchmarks.table import heading, row

SEEDS = range(10_000, 10_020)
"""These figures decide what is kept, so they are from the seeds for tuning."""
EPSILONS = 1, 4
OFF = {
    "exploring-in-part": {"exploring": 0.0},
    "least-doubt": {"least_doubt": 0.0},
    "refining": {"refined": 0},
    "pooled-start": {"pooled_start": False},
    "breadth": {"most_breadth": 1.0},
    "more-starts": {"questions_a_progress": 0.0},
    "blend": {"inexact": 0.0},
    "correction": {"significance": math.inf},
    "risk": {"risk": 1e9},
    "other-rivals": {"other_rivals": 0},
}
PAYING = "pooled-start", "blend", "risk"
"""Those that save more than two standard errors over the four families that were tuned on."""
OFF["all-that-do-not-pay"] = {
    key: value for name, off in OFF.items() if name not in PAYING for key, value in off.items()
}
OFF_IN_THREE_ROUNDS = {
    "separating": {"least_added": math.inf},
    "nudges": {"nudge": 0.0},
    "hindsight": {"large_round": math.inf, "hindsight_first": 1e-9},
}


@contextmanager
def tuned(**changes):
    """Give every module that reads the tuning a changed copy."""
    changed = replace(TUNING, **changes)
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("bokserr.") and vars(module).get("TUNING") is TUNING:
                stack.enter_context(patch.object(module, "TUNING", changed))
        yield


def measure(rounds, changes):
    """The respondents, rounds and certified, indexed by family and then by run."""
    method = bokserr.Race(alpha=0.05, rounds=rounds)
    with tuned(**changes):
        runs = [
            [family().race(seed, epsilon, method)[:3] for epsilon in EPSILONS for seed in SEEDS]
            for family in FAMILIES.values()
        ]
    return np.array(runs, dtype=float).transpose(2, 0, 1)


def percent(changes):
    error = changes.std(ddof=1) / math.sqrt(changes.size)
    return f"{100 * changes.mean():+.0f} ± {100 * error:.0f}"


def switch_off(heuristics, rounds):
    if not heuristics:
        return
    columns = *FAMILIES, "The four tuned on", "Most rounds", "Certified"
    heading(f"More respondents without it, in percent, with rounds={rounds}", "Off", *columns)
    usual, most, certified = measure(rounds, {})
    row("nothing", *[""] * (len(FAMILIES) + 1), f"{most.max():g}", f"{certified.mean():.1%}")
    for name, changes in heuristics.items():
        spent, most, certified = measure(rounds, changes)
        more = np.log(spent / usual)
        pooled = percent(more[[family in TUNED_ON for family in FAMILIES]])
        row(name, *map(percent, more), pooled, f"{most.max():g}", f"{certified.mean():.1%}")


if __name__ == "__main__":
    wanted = set(sys.argv[1:] or OFF | OFF_IN_THREE_ROUNDS)
    if unknown := wanted - OFF.keys() - OFF_IN_THREE_ROUNDS.keys():
        sys.exit(f"there is no heuristic called {', '.join(sorted(unknown))}")
    for table, rounds in (OFF, 30), (OFF_IN_THREE_ROUNDS, 3):
        switch_off({name: off for name, off in table.items() if name in wanted}, rounds)
