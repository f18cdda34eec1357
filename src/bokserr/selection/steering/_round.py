"""Drawing a round that works towards a certificate, for Race and for BOKSERR's closing round."""

import math
from dataclasses import dataclass

import numpy as np

from bokserr._arrays import Ints
from bokserr.models._accounts import RACE
from bokserr.rounds._round import Round
from bokserr.selection._setup import Setup
from bokserr.selection.steering._ask import Asker, GridAsker, ScheffeAsker
from bokserr.selection.steering._evidence import Evidence
from bokserr.selection.steering._explore import draw_sample
from bokserr.selection.steering._past import best_of
from bokserr.selection.steering._rivals import affordable_aim, closing_queries, hardest_rivals
from bokserr.selection.steering._tuning import TUNING


@dataclass(frozen=True)
class SizeRule:
    """A round takes `safety` times what should be enough for the aim, and at least `least`.

    Attributes:
        without_leader: What it takes if the leader is in too much doubt to go by.
    """

    safety: float
    least: float
    without_leader: int


@dataclass(frozen=True)
class RoundGoal:
    """What one round of a race is for, and the most respondents and queries that it may take.

    Attributes:
        aim: The α to work towards.
        left: The rounds that are left, with this one.
        rule: None if the round takes all that it may.
    """

    leader: int
    aim: float
    respondents: int
    queries: int
    left: int
    rule: SizeRule | None


def race_round(
    setup: Setup, evidence: Evidence, goal: RoundGoal, rng: np.random.Generator
) -> Round:
    """Split a round between settling the leader's rivals and, as far as the leader is in doubt,
    telling the plausible candidates apart."""
    leader, aim, size, rule = goal.leader, goal.aim, goal.respondents, goal.rule
    beyond = evidence.excess(leader) > aim if rule else evidence.distances(leader) > 0
    doubt = float(evidence.forecaster.belief[beyond].sum())
    separating = goal.left <= TUNING.few_rounds and size >= TUNING.least_added * evidence.requested
    exploring = _exploring_share(goal, doubt, separating=separating)
    rivals = hardest_rivals(setup, evidence, leader, aim)
    sample = draw_sample(evidence.misfit, rng) if exploring else None
    pairs = sample.pairs if sample and exploring == 1 else rivals.own_pairs
    asker = asker_for(setup, evidence, leader, pairs, aim, rng)
    if rule and not exploring and isinstance(asker, GridAsker) and asker.stuck(rivals):
        # A rival's own set tells against it or against the leader, whatever the forecast says.
        asker = ScheffeAsker(setup, evidence)
    mixes = [(asker.settle(rivals), 1 - exploring)] if exploring < 1 else []
    if rule:
        wanted = rule.safety * sum(mix.wanted for mix, _ in mixes)
        if exploring == 1 or doubt > TUNING.lost_doubt:
            wanted = rule.without_leader
        size = math.ceil(min(size, max(wanted, rule.least, 1)))
    if sample and separating:
        mixes.append((asker.separate(sample, exploring * size, goal.queries), exploring))
    elif sample:
        mixes.append((asker.explore(sample, size), exploring))
    return asker.as_round(RACE, rivals.field, mixes, size, goal.queries)


def _exploring_share(goal: RoundGoal, doubt: float, *, separating: bool) -> float:
    """How much of the round tells the plausible candidates apart."""
    if doubt <= TUNING.negligible_doubt:
        return 0.0
    if goal.rule is None and separating:
        return min(TUNING.separating * doubt, 1.0)
    # A last round that does not settle the rivals cannot end in a certificate.
    if doubt > TUNING.most_doubt and not (goal.rule and goal.left == 1):
        return 1.0
    return TUNING.exploring * doubt


def asker_for(
    setup: Setup,
    evidence: Evidence,
    leader: int,
    pairs: tuple[Ints, Ints],
    aim: float,
    rng: np.random.Generator,
) -> Asker:
    """Design questions if there are cells that show most of what separates these pairs."""
    hypotheses = evidence.hypotheses
    neighbours = np.array(TUNING.neighbours)
    ranks = best_of(-evidence.distances(leader), neighbours[-1] + 1)
    near = ranks[neighbours.clip(max=len(ranks) - 1)]
    far = np.array(TUNING.far_pairs) * (setup.k - 1) // 8
    around = np.concatenate([np.full(len(near), leader), far[0]]), np.concatenate([near, far[1]])
    cells = hypotheses.cells(*around)
    if cells is None:
        return ScheffeAsker(setup, evidence)
    grid = hypotheses.grid(cells)
    if len(grid) * grid.edge_error > TUNING.cell_error * aim:
        return ScheffeAsker(setup, evidence)
    if cells.edges is not None or cells.groups is not None:
        first, second = (side[: TUNING.probes] for side in pairs)
        shown = np.abs(grid.rows(first) - grid.rows(second)).sum() / 2
        if shown < TUNING.least_shown * np.subtract(*hypotheses.pair_masses(first, second)).sum():
            # Cells for these very pairs serve only a few of them, which pays with many choices.
            first, second = (side[: TUNING.own_cells_pairs] for side in pairs)
            many = setup.choices >= TUNING.own_cells_choices
            cells = hypotheses.cells(first, second) if many else None
            if cells is None:
                return ScheffeAsker(setup, evidence)
            grid = hypotheses.grid(cells)
    return GridAsker(setup, evidence, grid, rng)


def closing_round(
    setup: Setup,
    evidence: Evidence,
    winner: int,
    respondents: int,
    rng: np.random.Generator,
) -> Round:
    """Spend `respondents` on the smallest α that they might certify for `winner`."""
    aim = affordable_aim(setup, evidence, winner, respondents)
    rivals = hardest_rivals(setup, evidence, winner, aim)
    asker = asker_for(setup, evidence, winner, rivals.own_pairs, aim, rng)
    most = closing_queries(setup.k, respondents)
    return asker.as_round("closing", rivals.field, [(asker.settle(rivals), 1.0)], respondents, most)
