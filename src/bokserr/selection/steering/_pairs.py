"""What a round should tell apart, and how quickly each question would do it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bokserr._arrays import Floats, Ints
from bokserr.inference._channel import Channel
from bokserr.selection.proof._bets import greatest_mean
from bokserr.selection.steering._tuning import TUNING
from bokserr.selection.steering._wagers import alternative, clipped_ratios


@dataclass(frozen=True)
class Pairs(ABC):
    """Pairs of distributions, given by their positions among some rows.

    The last row is a mixture: the forecast, or a mean. Masses are indexed by part,
    question and row.

    A pair's progress is its rate for each answer, times the answers, times its `scale`. A round
    should make `Σ weight / (1 + progress)²` small, so that progress counts for less as it grows.

    Attributes:
        gaps: The distance within each pair, or as much of it as questions can show.
    """

    left: Ints
    right: Ints
    gaps: Floats
    weights: Floats

    @abstractmethod
    def rates(self, masses: Floats, channel: Channel) -> tuple[Floats, Floats, Floats]:
        """The log odds that an answer is expected to add, for each question and pair; then its
        derivatives by the left and by the right one's mass on each part."""

    @abstractmethod
    def scale(self, best_rates: Floats, channel: Channel) -> Floats:
        """The progress of a whole round at a rate of 1."""

    def variety(self) -> float:
        """How far chance, and not urgency, picks the pairs that a new question is cut by."""
        return 1.0

    def questions_wanted(self, progress: float) -> float:
        """How many questions to try, if one set would give a usual pair this much progress."""
        return 0.0

    def gradient(self, masses: Floats, channel: Channel, urgency: Floats) -> Floats:
        """The derivative of Σ urgency·rate by `masses`."""
        _, by_left, by_right = self.rates(masses, channel)
        rows = np.eye(masses.shape[2])
        shape = -1, len(self.left)
        gradient = (by_left * urgency).reshape(shape) @ rows[self.left]
        gradient += (by_right * urgency).reshape(shape) @ rows[self.right]
        return gradient.reshape(masses.shape)


@dataclass(frozen=True)
class PlausiblePairs(Pairs):
    """Pairs of plausible candidates. Their chance of confusion falls at Bhattacharyya's rate."""

    respondents: float

    def rates(self, masses: Floats, channel: Channel) -> tuple[Floats, Floats, Floats]:
        roots = np.sqrt(channel.chances(masses))
        left, right = roots.take(self.left, axis=2), roots.take(self.right, axis=2)
        gaps = left - right
        return (gaps * gaps).sum(axis=0) / 2, gaps / left, -gaps / right

    def scale(self, best_rates: Floats, channel: Channel) -> Floats:
        return np.full(len(best_rates), self.respondents / 2)

    def variety(self) -> float:
        return TUNING.exploring_variety

    def questions_wanted(self, progress: float) -> float:
        return TUNING.questions_a_progress * progress


@dataclass(frozen=True)
class RivalPairs(Pairs):
    """The forecast against each of the leader's rivals, at the rate of the bets.

    Attributes:
        distances: How far from the truth each rival must be shown to be.
        lacking: The log odds that the bets lack for that.
    """

    distances: Floats
    lacking: Floats

    def rates(self, masses: Floats, channel: Channel) -> tuple[Floats, Floats, Floats]:
        chances = channel.chances(masses)
        predicted, radius = chances.take(self.right, axis=2), channel.kept * self.distances
        expected = alternative(predicted, chances[:, :, -1:])
        payoffs = clipped_ratios(expected, predicted, radius)
        mean, _ = greatest_mean(payoffs, predicted, radius)
        logs = np.log1p(payoffs)
        rates = np.maximum((expected * logs).sum(axis=0) - np.log1p(mean), 0.0)
        return rates, logs, -payoffs / (1 + mean)

    def scale(self, best_rates: Floats, channel: Channel) -> Floats:
        # The shares are those that would finish, whatever the size of this round. Otherwise it
        # would be spent on far rivals, which the questions about near ones settle anyway.
        finishing = (self.lacking / self.least_rates(best_rates, channel)).max()
        return np.asarray(TUNING.settled_progress * finishing / self.lacking)

    def least_rates(self, rates: Floats, channel: Channel) -> Floats:
        """These rates, or a small share of what a rival's own set would give, if that is more."""
        own = 2 * (channel.kept * (self.gaps - self.distances)) ** 2
        return np.maximum(rates, np.maximum(TUNING.least_rate * own, 1e-300))
