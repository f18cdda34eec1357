"""Best guesses from the answers so far. They steer questions and stakes; no claim rests on them.

The working model is that one candidate is nearest, and that each part's true mass is that
candidate's plus an error of its own. The size of those errors, the roughness, is learnt too: 0
where a candidate is exact, and more where none is. Then no one question is trusted too far,
however many respondents answered it.

The truth is then estimated by a mixture of the best fits, corrected cell by cell wherever the
answers contradict that mixture.
"""

import numpy as np
from scipy.special import xlogy

from bokserr._arrays import Floats, Ints, blocks
from bokserr.candidates._grid import Grid, indicators
from bokserr.candidates._hypotheses import Hypotheses
from bokserr.inference._channel import Channel
from bokserr.rounds._questions import DesignedQuestions, Questions, ScheffeSets
from bokserr.selection.steering._past import PastAnswers, best_of
from bokserr.selection.steering._tuning import TUNING
from bokserr.selection.steering._wagers import Forecast


class Forecaster:
    """A belief about which candidate is nearest, and an estimate of the truth.

    Attributes:
        misfit: For each candidate, −2·log of its likelihood, less the best one's.
        belief: For each candidate, the chance that it is the nearest.
        weights: The mixture of the candidates that is expected to be nearest to the truth.
        roughness: The expected size of the nearest candidate's error on a set of mass 1/2.
        latest: The last designed questions that were asked.
    """

    def __init__(self, hypotheses: Hypotheses) -> None:
        self._hypotheses, self._past = hypotheses, PastAnswers()
        self._deviance = np.repeat(
            -2 * np.log(TUNING.roughness_prior)[:, None], len(hypotheses), axis=1
        )
        self.latest: DesignedQuestions | None = None
        self._weigh_candidates()
        self._mix()

    def learn(self, questions: Questions, masses: Floats, counts: Ints, channel: Channel) -> None:
        """Take in some questions' answers."""
        self._deviance += _deviance(questions, masses, masses @ self.weights, counts, channel)
        self._weigh_candidates()
        self._past.add(questions, masses, counts, channel, self.belief)
        if isinstance(questions, DesignedQuestions):
            self.latest = questions
        self._mix()

    def add_misfit(self, misfit: Floats) -> None:
        """Take in many lightly answered sets, as Σ precision·(mass − answer)²."""
        self._deviance += misfit

    def _weigh_candidates(self) -> None:
        self._deviance -= self._deviance.min()
        best = self._deviance.min(axis=0)
        joint = np.exp((best - self._deviance) / 2)
        self.misfit: Floats = best - 2 * np.log(joint.sum(axis=0))
        self.misfit -= self.misfit.min()
        joint *= np.exp(-best / 2)
        joint /= joint.sum()
        self.belief: Floats = joint.sum(axis=0)
        self.roughness = float(joint.sum(axis=1) @ TUNING.roughness)

    def _mix(self) -> None:
        self.weights, best = self.belief.copy(), best_of(-self.misfit, TUNING.blended)
        if (blend := self._past.blend(best, self.roughness / 2)) is not None:
            self.weights[best] = self.belief[best].sum() * blend
        self._unexplained = self._past.unexplained(self.weights)
        self._estimates: dict[bytes, tuple[Floats, Floats]] = {}

    def estimate(self, grid: Grid) -> Floats:
        """The expected true mass of each cell."""
        base, correction = self._on(grid)
        return base + correction

    def _on(self, grid: Grid) -> tuple[Floats, Floats]:
        if grid.cells.key not in self._estimates:
            mixed = best_of(self.weights, TUNING.mixed)
            base = self.weights[mixed] @ grid.rows(mixed) / self.weights[mixed].sum()
            corrected = base
            if self._unexplained:
                change = self._past.correction(grid, base, self.weights, self._unexplained)
                corrected = np.maximum(base + change, 0.0)
                corrected /= corrected.sum()
            self._estimates[grid.cells.key] = base, corrected - base
        return self._estimates[grid.cells.key]

    def forecast(self, questions: Questions, masses: Floats) -> Forecast:
        """The expected true mass of each part, given every candidate's."""
        expected = masses @ self.weights
        if self._unexplained and isinstance(questions, ScheffeSets):
            change = self._past.repeated(questions, self.weights, self._unexplained)
            expected += np.array([-change, change])
        elif self._unexplained and isinstance(questions, DesignedQuestions):
            _, correction = self._on(self._hypotheses.grid(questions.cells))
            expected += indicators(questions.labels, questions.choices) @ correction
        return Forecast(expected.clip(0.0, 1.0), TUNING.risk * (1 + self.misfit))


def _deviance(
    questions: Questions, masses: Floats, expected: Floats, counts: Ints, channel: Channel
) -> Floats:
    """−2·log likelihood of these answers: a row for each roughness, a column for each candidate.

    Roughness widens each question's spread, as in a quasi-likelihood.
    """
    roughness = np.array(TUNING.roughness)
    answered, chances = counts.sum(axis=0).astype(np.float64), channel.chances(expected)
    size, scale = np.maximum(answered, 1), 4 * answered * channel.kept**2
    exposure = scale * (expected * (1 - expected) / chances).sum(axis=0) / (len(counts) - 1)
    spread = 1 + np.maximum(exposure, scale / len(counts) / 4) * roughness[:, None] ** 2
    # An exact candidate's deviance is about 1 for each answer that is expected often, less 1.
    often = answered * chances + 1e-300
    usual = np.minimum(2 * often * np.log1p(1 / often), 1 + 0.16 / np.maximum(often, 1))
    freedom = np.maximum(usual.sum(axis=0) - 1, answered > 0)
    saturated = xlogy(counts, counts / size).sum(axis=0)[:, None]
    deviance = np.empty((len(roughness), masses.shape[2]))
    for some in blocks(masses.shape[2], counts.size):
        logs = np.log(channel.chances(masses[:, :, some]))
        fitted = np.einsum("jq,jqf->qf", counts.astype(np.float64), logs)
        deviance[:, some] = 2 / spread @ (saturated - fitted)
    if isinstance(questions, ScheffeSets):
        # A Scheffé set is picked where its first candidate is high and its second low, so an
        # inexact candidate errs that way on its own sets.
        queries, estimates = np.arange(len(questions)), channel.masses(counts[1] / size)
        for side, sign in (questions.first, 1), (questions.second, -1):
            error = masses[1, queries, side] - estimates
            for row, shift in enumerate(sign * roughness):
                np.add.at(deviance[row], side, scale / spread[row] * shift * (shift - 2 * error))
    deviance += (np.log(spread) @ freedom)[:, None]
    return deviance
