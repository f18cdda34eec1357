"""Best guesses from the answers so far. They steer questions and stakes; no claim rests on them.

The truth is estimated by a mixture of the best fits, corrected cell by cell wherever the answers
contradict that mixture.
"""

import numpy as np
from scipy.special import softmax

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
        latest: The last designed questions that were asked.
    """

    def __init__(self, hypotheses: Hypotheses) -> None:
        self._hypotheses, self._past = hypotheses, PastAnswers()
        self.misfit: Floats = np.zeros(len(hypotheses))
        self.latest: DesignedQuestions | None = None
        self._weigh_candidates()
        self._mix()

    def learn(self, questions: Questions, masses: Floats, counts: Ints, channel: Channel) -> None:
        """Take in some questions' answers."""
        for some in blocks(masses.shape[2], counts.size):
            logs = np.log(channel.chances(masses[:, :, some]))
            self.misfit[some] -= 2 * np.einsum("jq,jqf->f", counts.astype(np.float64), logs)
        self._weigh_candidates()
        self._past.add(questions, masses, counts, channel, self.misfit)
        if isinstance(questions, DesignedQuestions):
            self.latest = questions
        self._mix()

    def add_misfit(self, misfit: Floats) -> None:
        """Take in many lightly answered sets, as Σ precision·(mass − answer)²."""
        self.misfit += misfit

    def _weigh_candidates(self) -> None:
        self.misfit -= self.misfit.min()
        self.belief: Floats = softmax(-self.misfit / 2)

    def _mix(self) -> None:
        self.weights, best = self.belief.copy(), best_of(-self.misfit, TUNING.blended)
        if (blend := self._past.blend(best)) is not None:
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
