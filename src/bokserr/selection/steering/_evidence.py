"""What the answers so far show and suggest about every candidate, for the methods to go by."""

from functools import partial

import numpy as np

from bokserr._arrays import Floats, Ints
from bokserr.candidates._hypotheses import Hypotheses, upper_distances
from bokserr.inference._channel import Channel, channel_of
from bokserr.inference._intervals import debias
from bokserr.models._claims import Certificate
from bokserr.models._workload import Tally, counts_of
from bokserr.rounds._questions import Questions, ScheffeSets
from bokserr.rounds._round import Answers, Round
from bokserr.selection._setup import Setup
from bokserr.selection.proof._bounds import LowerBounds
from bokserr.selection.proof._certificate import certificate_of, needed_alpha
from bokserr.selection.steering._forecast import Forecaster
from bokserr.selection.steering._past import best_of
from bokserr.selection.steering._tuning import TUNING
from bokserr.selection.steering._wagers import Forecast, wager_on


class Evidence:
    """The proved bounds, with the forecasts that place their bets and pick a leader.

    Args:
        rounds: How many are planned.
        closing: Whether the last of them is there only to tighten the certificate.
        extensible: Whether more may be added, which count through the bets alone.

    Attributes:
        width: How many of a round's sets are held against every candidate.
        rounds: How many rounds were absorbed.
        requested: The respondents that they asked for.
    """

    def __init__(
        self,
        hypotheses: Hypotheses,
        setup: Setup,
        rounds: int,
        *,
        closing: bool = False,
        extensible: bool = False,
    ) -> None:
        self.hypotheses, self._setup = hypotheses, setup
        self._planned, self._closing = rounds, closing
        k, betting = len(hypotheses), TUNING.betting if rounds > 1 else TUNING.betting_in_one_round
        # Two candidates have one set, and in one round nothing is tighter than its interval.
        if rounds <= 1 and k == 2 and not extensible:
            betting = 0.0
        self.bounds = LowerBounds(hypotheses, setup, rounds, betting)
        self.forecaster = Forecaster(hypotheses)
        self.rounds = self.requested = 0
        each = hypotheses.mass_cost() + TUNING.bound_nanoseconds
        affordable = TUNING.round_nanoseconds / (k * each)
        self.width = int(np.clip(affordable, TUNING.fewest_shared, TUNING.most_shared))
        self._unmatched = 0.0
        self._distances: dict[int, Floats] = {}

    @property
    def lower(self) -> Floats:
        """L, a lower bound on each candidate's distance from the data."""
        return self.bounds.lower

    @property
    def misfit(self) -> Floats:
        """How badly each candidate fits all answers so far. It ranks; it proves nothing."""
        return self.forecaster.misfit

    def absorb(self, asked: Round, tally: Tally, unmatched: float = 0.0) -> Answers:
        """Take in one round.

        `unmatched` estimates the share of values that no candidate knows, and which are spread
        evenly over the parts. It may depend on this round's answers, so no bet on them uses it.
        """
        channel = channel_of(self._setup.epsilon, asked.choices)
        unmatched = min(unmatched, TUNING.most_unmatched)
        diluted = channel.diluted(unmatched)
        answers = self._answers(asked, tally)
        shared = self.bounds.shared(asked, self.width)
        questions, masses = shared.questions, shared.masses
        counts = counts_of(tally)[shared.queries].T
        sliver = (
            int(asked.respondents[shared.queries].sum()) < TUNING.least_shared * asked.requested
        )
        betting = self.bounds.bets is not None and not (sliver and self._closing)
        forecast = self._forecast(asked, questions, masses) if betting and self.rounds else None
        belief = self.forecaster.belief
        self._fit_the_rest(answers, shared.queries, channel, diluted)
        self.forecaster.learn(questions, masses, counts, diluted)
        forecasts = self._forecasts(asked, masses, forecast, belief) if betting else []
        bettors = [(share, partial(wager_on, each) if each else None) for share, each in forecasts]
        self.bounds.absorb(answers, shared, counts, bettors)
        self.rounds, self.requested = self.rounds + 1, self.requested + asked.requested
        self._unmatched = unmatched
        return answers

    def _forecast(self, asked: Round, questions: Questions, masses: Floats) -> Forecast:
        forecast = self.forecaster.forecast(questions, masses)
        # A round that is larger than all the earlier ones may stake as much on each answer.
        risk = forecast.risk * max(asked.requested / self.requested, 1)
        return Forecast(self._folded(forecast.masses), risk)

    def _forecasts(
        self, asked: Round, masses: Floats, forecast: Forecast | None, belief: Floats
    ) -> list[tuple[float, Forecast | None]]:
        """How the wealth is divided, given the `forecast` and `belief` from before the round.

        Where the round will teach more than is known so far, some is staked on each candidate
        being the truth, as far as it was believed. Only the best of those bets are then settled.
        """
        if not self.rounds:
            share, settled = (
                TUNING.hindsight_first if self._planned > 1 else TUNING.hindsight_only,
                1,
            )
        elif asked.requested >= TUNING.large_round * self.requested:
            share = 1 - TUNING.forecast_when_sure * float(belief.max())
            settled = min(
                int((self.misfit <= TUNING.hindsight_misfit).sum()), TUNING.hindsight_bets
            )
        else:
            return [(1.0, forecast)]
        any_risk = np.full(len(belief), np.inf)
        return [(1 - share, forecast)] + [
            (
                share * belief[best],
                Forecast(self._folded(masses[:, :, best]), any_risk),
            )
            for best in best_of(-self.misfit, settled)[::-1]
            if belief[best] > 1e-30
        ]

    def _folded(self, masses: Floats) -> Floats:
        """The masses with the unmatched values among them, as earlier rounds estimated those."""
        return masses + self._unmatched * (1 / len(masses) - masses)

    def _answers(self, asked: Round, tally: Tally) -> Answers:
        estimates = debias(tally.answered, tally.yes, self._setup.epsilon, asked.choices)
        own = np.empty(0), np.empty(0)
        if isinstance(asked.questions, ScheffeSets):
            own = asked.questions.own_masses(self.hypotheses)
        return Answers(asked, tally.answered, tally.yes, estimates, *own)

    def _fit_the_rest(
        self, answers: Answers, shared: Ints, channel: Channel, diluted: Channel
    ) -> None:
        rest = answers.answered > 0
        rest[shared] = False
        if rest.any() and isinstance(questions := answers.round.questions, ScheffeSets):
            misfit = questions[rest].misfit(
                self.hypotheses,
                diluted.masses(channel.chances(answers.estimates[rest])),
                4 * diluted.kept**2 * answers.answered[rest].astype(np.float64),
            )
            if misfit is not None:
                self.forecaster.add_misfit(misfit)

    def shortfall(self, candidates: Ints, distances: Floats) -> Floats:
        """Roughly the log odds that the evidence lacks to show each candidate this far away."""
        if self.bounds.bets:
            return self.bounds.bets.shortfall(candidates, distances)
        return np.full(len(candidates), -np.log(self._setup.beta))

    def distances(self, index: int) -> Floats:
        """Upper bounds on the distance from one candidate to each."""
        if index not in self._distances:
            if len(self._distances) * len(self.lower) > 2**21:
                self._distances.clear()
            self._distances[index] = upper_distances(self.hypotheses, index, self._setup.tolerance)
        return self._distances[index]

    def excess(self, index: int, bias: float = 0.0) -> Floats:
        """For each f: the α that a choice of `index` would need, were f the best candidate.

        `bias` is how much too high faulty answers may have made L.
        """
        return needed_alpha(self.distances(index), self.lower - bias, self._setup.study.factor)

    def alpha(self, index: int) -> float:
        """The certificate's α for a choice of `index`."""
        return max(float(self.excess(index).max()), 0.0)

    def leader(self, aim: float) -> int:
        """The best fit among those not shown to be much farther away than another might be.

        Once questions are designed, that is the one nearest to the estimate of the truth.
        """
        in_reach = self.lower <= self.lower.min() + TUNING.leader_reach * aim
        best = best_of(np.where(in_reach, -self.misfit, -np.inf), TUNING.leaders)
        best, latest = best[in_reach[best]], self.forecaster.latest
        if latest is None:
            return int(best[0])
        grid = self.hypotheses.grid(latest.cells)
        gaps = np.abs(grid.rows(best) - self.forecaster.estimate(grid)).sum(axis=1)
        return int(best[gaps.argmin()])

    def certified(self, alpha: float) -> int | None:
        """The best fit whose certificate reaches `alpha`, if one of the first few does."""
        best = best_of(-self.misfit, TUNING.leaders).tolist()
        return next((index for index in best if self.alpha(index) <= alpha), None)

    def certificate(self, index: int) -> Certificate:
        """What the answers support about a choice of `index`."""
        return certificate_of(self.distances(index), self.lower, self._setup)
