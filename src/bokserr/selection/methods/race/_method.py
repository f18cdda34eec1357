"""Race: ask only what the certificate still lacks, and stop when it is good enough.

Race claims nothing beforehand. Its one claim is the certificate, which holds at any stopping
time, so every choice made here affects its cost alone.
"""

from functools import partial

from bokserr.models._accounts import RACE, Plan, PlannedRound
from bokserr.models._result import Stop
from bokserr.models._study import Race
from bokserr.selection._setup import Setup
from bokserr.selection.methods._protocol import Outcome, Stage, Stopped
from bokserr.selection.methods.race._sizes import (
    cap_of,
    catching_up,
    likely_total,
    round_limits,
    sizes_of,
)
from bokserr.selection.steering._evidence import Evidence
from bokserr.selection.steering._rivals import affordable_aim
from bokserr.selection.steering._round import RoundGoal, SizeRule, race_round
from bokserr.selection.steering._tuning import TUNING


def price(method: Race, setup: Setup) -> Plan:
    """The most that the race can take, and that each round can. Those can add up to more."""
    cap = cap_of(method, setup)
    limits = round_limits(method, setup, cap)
    return Plan(
        k=setup.k,
        epsilon=setup.epsilon,
        respondents=min(cap, sum(limits)),
        rounds=[_planned(setup.k, size) for size in limits],
        bound=len(limits) > 1,
        choices=setup.choices,
    )


def extended(plan: Plan, evidence: Evidence, respondents: int, rounds: int) -> Plan:
    """The plan of a race that may now take `respondents` and `rounds` in all.

    Give it to `run` in place of the old one. The rounds so far stay as they were planned, and
    each later one may take all that is left.
    """
    planned, spare = plan.rounds[: evidence.rounds], respondents - evidence.requested
    if spare > 0:
        planned += [_planned(plan.k, spare)] * (rounds - len(planned))
    return plan.model_copy(update={"respondents": respondents, "rounds": planned})


def _planned(k: int, size: int) -> PlannedRound:
    queries = min(TUNING.exploring_questions + TUNING.rival_questions, k * (k - 1), size)
    return PlannedRound(stage=RACE, field=k, queries=queries, critical=queries, respondents=size)


def run(method: Race, plan: Plan, setup: Setup, evidence: Evidence) -> Stage[Outcome]:
    """Each round, take a leader, and ask what would certify it or unseat it.

    All of its state is in `evidence`, so a race can be taken up again under a larger plan.
    """
    while True:
        leader = evidence.leader(method.alpha or TUNING.aim_without_alpha)
        if method.give_up_distance and evidence.lower.min() > method.give_up_distance:
            return Outcome(leader, "nothing-fits")
        if evidence.alpha(leader) <= (method.alpha or 0):
            return Outcome(leader, "certified")
        if stop := _exhausted(method, plan, setup, evidence):
            certified = evidence.certified(method.alpha) if method.alpha else None
            return Outcome(leader, stop) if certified is None else Outcome(certified, "certified")
        try:
            yield partial(race_round, setup, evidence, _goal(method, plan, setup, evidence, leader))
        except Stopped:
            return Outcome(leader, "stopped")


def _exhausted(method: Race, plan: Plan, setup: Setup, evidence: Evidence) -> Stop | None:
    """The limit that was reached, if any."""
    rounds_used = evidence.rounds >= len(plan.rounds)
    # Where few rounds hold a plan below the cap, they are what a user would have to raise.
    if evidence.requested >= max(plan.respondents, rounds_used * cap_of(method, setup)):
        return "out-of-respondents"
    return "out-of-rounds" if rounds_used else None


def _goal(method: Race, plan: Plan, setup: Setup, evidence: Evidence, leader: int) -> RoundGoal:
    """The next round, within what the plan says of it. A resumed plan may have other sizes."""
    spent, (planned, *later) = evidence.requested, plan.rounds[evidence.rounds :]
    spare, left = plan.respondents - spent, len(later) + 1
    # An extension may have given the race more rounds than its settings did.
    method = method.model_copy(update={"rounds": max(method.rounds, len(plan.rounds))})
    sizes = sizes_of(method, setup, plan.respondents)
    most, size = min(planned.respondents, spare), sizes.size(spent)
    if method.alpha is None:
        unplanned = spare - sum(entry.respondents for entry in later)
        size = min(most, max(size, unplanned, catching_up(spent, plan.respondents, left)))
        aim = affordable_aim(setup, evidence, leader, spare)
        return RoundGoal(leader, aim, size, planned.queries, left, None)
    if len(plan.rounds) == 1:
        return RoundGoal(leader, method.alpha, most, planned.queries, left, None)
    if TUNING.late_share * left <= len(plan.rounds):
        size = max(size, catching_up(spent, plan.respondents, left))
    if left > 1:
        most = min(most, size)
    # Rounds that keep falling short get larger, lest a poor forecast use them all up.
    behind = min(evidence.rounds - sizes.rounds_to(spent), TUNING.most_behind)
    least = spent * TUNING.least_growth * TUNING.impatience**behind
    safety = TUNING.safety[min(left, len(TUNING.safety)) - 1]
    without_leader = most
    if left == 1 and len(plan.rounds) <= TUNING.few_rounds:
        # The room that this round has beyond the likely total is for certifying a leader. It buys
        # few certificates when the leader is almost surely the wrong one.
        without_leader = likely_total(method, setup, plan.respondents) - spent
    rule = SizeRule(safety, least, without_leader)
    return RoundGoal(leader, method.alpha, most, planned.queries, left, rule)
