"""The best-answered questions so far, and what they say of a truth that is no candidate."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse.linalg import lsqr

from bokserr._arrays import Floats, Ints
from bokserr.candidates._grid import Grid, indicators
from bokserr.inference._channel import Channel
from bokserr.rounds._questions import Questions, ScheffeSets
from bokserr.selection.steering._tuning import TUNING


@dataclass(frozen=True)
class _PastRound:
    """Some of a round's questions. Arrays are indexed by part, and then by question.

    Attributes:
        masses: A last index follows `candidates`, which are the best fits at the time, sorted.
        estimates: Of each part's mass.
        precisions: The estimates' weights in a chi-squared sum.
        noise: What an exact prediction is expected to add to that sum.
        exposure: What a roughness of 1 is expected to add to it.
    """

    questions: Questions
    candidates: Ints
    masses: Floats
    estimates: Floats
    precisions: Floats
    noise: Floats
    exposure: Floats

    def residuals(self, weights: Floats) -> Floats:
        kept = weights[self.candidates]
        return self.estimates - self.masses @ (kept / max(kept.sum(), 1e-300))


class PastAnswers:
    """Nothing here proves anything: it makes forecasts better where no candidate is exact."""

    def __init__(self) -> None:
        self._rounds: list[_PastRound] = []

    def add(
        self, questions: Questions, masses: Floats, counts: Ints, channel: Channel, belief: Floats
    ) -> None:
        """Keep a round's best-answered questions."""
        answered = counts.sum(axis=0)
        some = np.argsort(-answered, kind="stable")[: max(TUNING.past_parts // len(counts), 1)]
        some = some[answered[some] > 0]
        if not len(some):
            return
        candidates = np.sort(best_of(belief, TUNING.past_candidates))
        masses, size = masses[:, some[:, None], candidates], answered[some].astype(np.float64)
        expected = masses @ (belief[candidates] / belief[candidates].sum())
        chances = channel.chances(expected)
        weights = 1 / (chances + TUNING.least_expected / size)
        precisions = size * channel.kept**2 * weights
        past = _PastRound(
            questions[some],
            candidates,
            masses,
            channel.masses(counts[:, some] / size),
            precisions,
            (weights * chances * (1 - chances)).sum(axis=0),
            4 * (precisions * expected * (1 - expected)).sum(axis=0),
        )
        self._rounds = [*self._rounds, past][-TUNING.past_rounds :]

    def blend(self, best: Ints, roughness: float) -> Floats | None:
        """Weights on the `best` fits, best first, whose mixture is the expected truth.

        The truth is taken to be one of them, or else one of many mixtures of them.
        """
        gram = None
        for past in self._rounds:
            at = np.searchsorted(past.candidates, best).clip(max=len(past.candidates) - 1)
            if (past.candidates[at] == best).all():
                spread = 1 + roughness**2 * past.exposure / np.maximum(past.noise, 1e-300)
                errors = past.masses[:, :, at] - past.estimates[:, :, None]
                errors *= np.sqrt(past.precisions / spread)[:, :, None]
                errors = errors.reshape(-1, len(best))
                gram = errors.T @ errors + (0 if gram is None else gram)
        if gram is None:
            return None
        mixtures, prior = _mixtures(len(best), TUNING.inexact)
        misfit = ((mixtures @ gram) * mixtures).sum(axis=1)
        posterior = prior * np.exp((misfit.min() - misfit) / 2)
        weights: Floats = posterior @ mixtures / posterior.sum()
        return weights

    def unexplained(self, weights: Floats) -> float:
        """The variance of this mixture's error on a set of mass 1/2, unless noise explains it."""
        excess = noise = exposure = 0.0
        for past in self._rounds:
            excess += float((past.precisions * past.residuals(weights) ** 2).sum())
            noise, exposure = noise + past.noise.sum(), exposure + past.exposure.sum()
        if excess - noise < TUNING.significance * (1 + np.sqrt(2 * noise)):
            return 0.0
        return float(min((excess - noise) / max(exposure, 1e-300), 0.25))

    def correction(self, grid: Grid, base: Floats, weights: Floats, variance: float) -> Floats:
        """What to add to the mixture `base` in each cell, by ridge regression on the residuals."""
        even = TUNING.even_correction
        scale = 2 * np.sqrt(variance * ((1 - even) * base + even / len(base)))
        rows, targets, count = [], [], 0
        for past in reversed(self._rounds):
            roots = np.sqrt(past.precisions).ravel()
            inside = indicators(_labels_on(past.questions, grid), past.questions.choices)
            inside = inside.reshape(len(roots), -1)
            rows.append((inside - (inside @ base)[:, None]) * roots[:, None] * scale)
            targets.append(roots * past.residuals(weights).ravel())
            if (count := count + len(roots)) >= TUNING.correction_parts:
                break
        change: Floats = (
            scale
            * lsqr(np.vstack(rows), np.concatenate(targets), 1.0, iter_lim=TUNING.correction_steps)[
                0
            ]
        )
        change -= base * change.sum()
        return change

    def repeated(self, questions: ScheffeSets, weights: Floats, variance: float) -> Floats:
        """What to add to the mixture's mass on each set, from earlier answers to that very set."""
        pooled: dict[Hashable, Floats] = {}
        for past in self._rounds:
            if isinstance(past.questions, ScheffeSets):
                precision = past.precisions.sum(axis=0)
                sums = np.column_stack([precision, precision * past.residuals(weights)[1]])
                for key, row in zip(past.questions.keys(), sums, strict=True):
                    pooled[key] = pooled.get(key, 0.0) + row
        keys = questions.keys()
        precision, moment = np.array([pooled.get(key, (0.0, 0.0)) for key in keys]).T
        return np.asarray(variance * moment / (1 + variance * precision))


def best_of(scores: Floats, count: int) -> Ints:
    """The positions of the highest scores, highest first."""
    best = np.arange(len(scores))
    if count < len(scores):
        best = np.sort(np.argpartition(-scores, count)[:count])
    return best[np.argsort(-scores[best], kind="stable")]


def _labels_on(questions: Questions, grid: Grid) -> Ints:
    """The part that each of the grid's cells is in, or mostly in."""
    if isinstance(questions, ScheffeSets):
        return (grid.rows(questions.first) > grid.rows(questions.second)).astype(np.int64)
    return questions.labels[:, questions.cells.overlapping(grid.cells)].astype(np.int64)


@cache
def _mixtures(count: int, inexact: float) -> tuple[Floats, Floats]:
    """Each candidate alone, and a fixed sample of mixtures that lean to the first; their prior."""
    mixed = np.random.default_rng(0).dirichlet(1 / np.arange(1, count + 1), TUNING.mixtures)
    prior = np.concatenate(
        [np.full(count, (1 - inexact) / count), np.full(TUNING.mixtures, inexact / TUNING.mixtures)]
    )
    return np.vstack([np.eye(count), mixed]), prior
