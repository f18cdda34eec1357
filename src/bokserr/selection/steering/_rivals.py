"""The rivals that keep a leader from its certificate.

To certify α for a leader g, each rival f needs L(f) ≥ (TV(g, f) − α) / (C − 1). One question
usually serves many rivals, so the hardest of them stand for all.
"""

from dataclasses import dataclass

import numpy as np

from bokserr._arrays import Floats, Ints
from bokserr.respondent._randomizer import noise_scale
from bokserr.selection._setup import Setup
from bokserr.selection.steering._evidence import Evidence
from bokserr.selection.steering._pairs import RivalPairs
from bokserr.selection.steering._past import best_of
from bokserr.selection.steering._tuning import TUNING

SMALLEST_AIM = 1e-9


@dataclass(frozen=True)
class Rivals:
    """Some of the leader's rivals, the hardest first.

    Attributes:
        field: The leader, and every rival that keeps its certificate above the aim.
        needed: The lower bound that each rival needs.
        lacking: The log odds that its bets lack for that.
        margin: The least by which a rival's own set passes what is needed of it, unless that set
            tells against the leader instead.
    """

    leader: int
    field: int
    candidates: Ints
    needed: Floats
    lacking: Floats
    margin: float

    @property
    def own_pairs(self) -> tuple[Ints, Ints]:
        """The leader with each rival."""
        return np.full(len(self.candidates), self.leader), self.candidates

    def pairs(self, gaps: Floats) -> RivalPairs:
        """Against the first rivals, given the distance from the forecast to each."""
        count = len(gaps)
        positions = np.arange(count)
        gaps = np.maximum(gaps, self.margin / 2)
        distances = np.clip(gaps - self.margin / 2, 0.0, self.needed[:count])
        return RivalPairs(
            np.full(count, count),
            positions,
            gaps,
            np.ones(count),
            distances,
            self.lacking[:count],
        )

    def stuck(self, pairs: RivalPairs) -> Ints:
        """The positions of the rivals that the forecast sees no way to settle."""
        return np.flatnonzero(pairs.distances < self.needed[: len(pairs.distances)])


def hardest_rivals(setup: Setup, evidence: Evidence, leader: int, aim: float) -> Rivals:
    """The rivals that are dearest to settle."""
    excess = evidence.excess(leader)
    excess[leader] = -np.inf
    rivals = np.flatnonzero((excess > aim) | (excess == excess.max()))
    needed, lacking, cost = _needs(setup, evidence, leader, rivals, aim)
    some = best_of(cost, TUNING.hardest_rivals)
    margin = aim / (setup.study.factor - 1)
    return Rivals(leader, len(rivals) + 1, rivals[some], needed[some], lacking[some], margin)


def _needs(
    setup: Setup, evidence: Evidence, leader: int, rivals: Ints, aim: float
) -> tuple[Floats, Floats, Floats]:
    """For each rival: the bound that it needs, the log odds lacking, and the respondents that its
    own set would take to supply them if the leader were the truth."""
    distances, factor = evidence.distances(leader)[rivals], setup.study.factor
    needed = np.minimum((distances - aim) / (factor - 1), (1 - aim) / factor).clip(min=0.0)
    lacking = evidence.shortfall(rivals, needed) + TUNING.spare_log_odds
    margins = np.maximum(distances - needed, aim / factor)
    return needed, lacking, lacking * (noise_scale(setup.epsilon) / margins) ** 2 / 2


def affordable_aim(setup: Setup, evidence: Evidence, leader: int, respondents: int) -> float:
    """Roughly the smallest α that `respondents` more could certify for `leader`."""
    excess, aim = evidence.excess(leader), max(evidence.alpha(leader), SMALLEST_AIM)
    # The nearest rivals are the dearest.
    near = best_of(-evidence.distances(leader), TUNING.priced_rivals)
    for _ in range(TUNING.aim_steps):
        aim *= TUNING.aim_step
        rivals = near[excess[near] > aim]
        if len(rivals):
            cost = _needs(setup, evidence, leader, rivals, aim)[2].max()
            if TUNING.usual_sets * cost > respondents:
                break
    return aim


def closing_queries(k: int, respondents: int) -> int:
    """The most queries in a closing round."""
    return min(k - 1, respondents, TUNING.rival_questions)
