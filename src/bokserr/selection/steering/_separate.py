"""Designing a round that no later one can put right: it must tell every plausible pair apart.

Two candidates are confused with a chance of about exp(−n·B), where B is the Bhattacharyya distance
between the laws of their answers, and a confusion costs the distance between them. Questions are
added a few at a time. Each batch is fitted, by Lloyd's steps, to the pairs whose confusion would
still cost most after the batches before it.

The matrices have a row and a column for each candidate. Single precision is ample for them.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bokserr._arrays import Floats, Ints
from bokserr.inference._channel import channel_of
from bokserr.selection.steering._cuts import (
    cells_that_matter,
    choices_to_try,
    cuts_for,
    halve,
    merge,
    shorter_side,
)
from bokserr.selection.steering._tuning import TUNING

Singles: TypeAlias = NDArray[np.float32]
_NEGLIGIBLE = 30.0
"""Chances are kept above e to the minus this, so that their products do not underflow."""


class Separator:
    """Finds the questions that leave the least expected regret.

    Args:
        rows: The mass of each cell under each plausible candidate.
        chances: That each of them is the nearest.
    """

    def __init__(
        self, rows: Floats, chances: Floats, epsilon: float, rng: np.random.Generator
    ) -> None:
        self._epsilon, self._rng = epsilon, rng
        chances = np.minimum(chances, TUNING.most_lead * np.sort(chances)[-2])
        self._chances = (chances / chances.sum()).astype(np.float32)
        roots = np.sqrt(rows.T)
        # Hellinger's distance stands in for total variation, because it is one matrix product.
        costs = np.sqrt(np.maximum(_half_squared_distances(roots), 0.0))
        self._costs = (costs / max(costs.max(), 1e-300) + 1e-6).astype(np.float32)
        np.fill_diagonal(self._costs, 0.0)
        self._kept, self._nearest = cells_that_matter(rows, float(np.median(costs[0])) / 10)
        self._exact = rows.take(self._kept, axis=1)
        self._rows = np.where(self._exact > 1e-12, self._exact, 0.0).astype(np.float32)

    def design(
        self, respondents: float, choices: int | None, most_choices: int, parts: int, most: int
    ) -> tuple[Ints, int]:
        """Rows of labels, each for an equal share of the round, and their number of choices."""
        most_choices = min(most_choices, max(len(self._kept), 2))
        options = [choices] if choices else choices_to_try(self._epsilon, most_choices)
        choices = options[len(options) // 2]
        labels, weights = self._spread(respondents, choices, min(parts // choices, most))
        if len(options) > 1:
            gains = [
                self._gain(self._batch(weights, TUNING.trials, m), m, weights) for m in options
            ]
            if (best := options[int(np.argmax(gains))]) != choices:
                choices, (labels, _) = (
                    best,
                    self._spread(respondents, best, min(parts // best, most)),
                )
        labels = labels[:, self._nearest]
        return shorter_side(labels) if choices == 2 else _in_order(labels, choices), choices

    def _spread(self, respondents: float, choices: int, most: int) -> tuple[Ints, Singles]:
        """The questions, and the weights of the pairs before the last batch."""
        count = min(most, TUNING.questions_a_candidate * len(self._rows))
        count = 1 if choices >= len(self._kept) else max(min(count, int(respondents)), 1)
        apart, labels, each = np.zeros_like(self._costs), [], np.float32(respondents / count)
        for batch in np.array_split(np.arange(count), min(count, TUNING.batches)):
            weights = self._weights(apart)
            labels.append(self._batch(weights, len(batch), choices))
            apart += each * _half_squared_distances(self._roots(labels[-1], choices))
        return np.vstack(labels), weights

    def _weights(self, apart: Singles) -> Singles:
        """What each pair's confusion is expected to cost, up to a factor, given n·B."""
        np.fill_diagonal(apart, np.inf)
        least = max(float(apart.min()), 0.0)
        odds = np.exp(-np.clip(apart - least, 0.0, _NEGLIGIBLE)) * self._chances
        # A candidate with many rivals can still be lost only once.
        lost = self._chances / (self._chances + np.exp(-least) * odds.sum(axis=1))
        weights = odds * self._costs * lost.astype(np.float32)[:, None]
        weights += weights.T
        return np.asarray(weights / weights.max())

    def _batch(self, weights: Singles, count: int, choices: int) -> Ints:
        """Move each cell of some starting points to the part that suits it best, a few times."""
        if choices >= len(self._kept):
            return np.arange(len(self._kept))[None, :]
        labels = self._starts(weights, count, choices)
        for _ in range(TUNING.separating_moves):
            roots = self._roots(labels, choices)
            slopes = (_pull(roots, weights) / roots).reshape(count, choices, -1)
            if choices == 2:
                labels = ((slopes[:, 1] - slopes[:, 0]) @ self._rows > 0).astype(np.int64)
            else:
                scores = self._rows.T @ slopes.reshape(count * choices, -1).T
                labels = scores.reshape(-1, count, choices).argmax(axis=2).T
        return labels

    def _starts(self, weights: Singles, count: int, choices: int) -> Ints:
        """Cut by pairs that are drawn by weight."""
        rng, shape, size = self._rng, (cuts_for(choices), count), len(weights)
        ends = weights.cumsum(axis=1)
        partners = (ends < rng.random((size, 1), dtype=np.float32) * ends[:, -1:]).sum(axis=1)
        chances = ends[:, -1].astype(np.float64) / ends[:, -1].sum()
        lefts = rng.choice(size, shape, p=chances / chances.sum())
        # Lloyd's steps cannot part two candidates that a start does not. So all the other pairs,
        # with random signs, place the cells on which the pair that was drawn agrees.
        signs = (rng.normal(size=(*shape, size)) * np.sqrt(chances / size)).astype(np.float32)
        nudges = TUNING.nudge * (signs.reshape(-1, size) @ (self._rows - self._rows[partners]))
        codes = halve(self._exact, lefts, partners[lefts], nudges.reshape(*shape, -1).astype(float))
        return merge(codes, choices, choices)

    def _gain(self, labels: Ints, choices: int, weights: Singles) -> float:
        """The weighted sum of B over the pairs, for an average one of these questions."""
        roots = self._roots(labels, choices)
        return float((_pull(roots, weights) * _centred(roots)).sum()) / len(labels)

    def _roots(self, labels: Ints, choices: int) -> Singles:
        """The root of each answer's chance: a row for each question's parts in turn."""
        inside = labels[:, None, :] == np.arange(choices)[:, None]
        masses = inside.reshape(-1, labels.shape[1]).astype(np.float32) @ self._rows.T
        channel = channel_of(self._epsilon, choices)
        return np.asarray(np.sqrt(channel.kept * masses + channel.floor))


def _centred(roots: Singles) -> Singles:
    return np.asarray(roots - roots.mean(axis=1, keepdims=True))


def _pull(roots: Singles, weights: Singles) -> Singles:
    """The derivative of Σ weight·B by the roots."""
    centred = _centred(roots)
    return np.asarray(centred * weights.sum(axis=1) - centred @ weights)


def _half_squared_distances(columns: NDArray[np.floating]) -> NDArray[np.floating]:
    """Between each two columns. For the roots of two laws, it is very nearly B."""
    centred = columns - columns.mean(axis=1, keepdims=True)
    products = centred.T @ centred
    halves = products.diagonal() / 2
    return np.asarray(halves[:, None] + halves - products)


def _in_order(labels: Ints, choices: int) -> Ints:
    """Number the parts by their first cells, so that equal questions have equal labels."""
    inside = labels[:, None, :] == np.arange(choices)[:, None]
    firsts = np.where(inside.any(axis=2), inside.argmax(axis=2), labels.shape[1])
    return np.take_along_axis(firsts.argsort(axis=1).argsort(axis=1), labels, axis=1)
