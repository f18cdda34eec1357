"""The plausible candidates that might be confused, while the leader is in doubt."""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from bokserr._arrays import Floats, Ints
from bokserr.selection.steering._pairs import PlausiblePairs
from bokserr.selection.steering._past import best_of
from bokserr.selection.steering._tuning import TUNING


@dataclass(frozen=True)
class PlausibleSample:
    """Plausible candidates, and pairs of them.

    Attributes:
        chances: That each candidate, or one that it stands for, is the nearest.
        left: With `right`, positions in `candidates`. The most often drawn pairs come first.
        shares: How often each pair was drawn.
    """

    candidates: Ints
    chances: Floats
    left: Ints
    right: Ints
    shares: Floats

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        return self.candidates[self.left], self.candidates[self.right]

    def with_mean(self, rows: Floats) -> Floats:
        """The candidates' rows, along the first axis, and then their mean."""
        return np.concatenate([rows, np.tensordot(self.chances, rows, 1)[None]])

    def sides(self) -> tuple[Ints, Ints]:
        """Each candidate against the mean, and then the pairs."""
        count = len(self.candidates)
        return np.append(np.arange(count), self.left), np.append(np.full(count, count), self.right)

    def weighted(self, gaps: Floats, respondents: float) -> PlausiblePairs:
        """Given the distance within each of `sides`, which is what confusing the two would cost."""
        weights = np.append(TUNING.against_the_mean * self.chances, self.shares) * gaps
        plausible = float(np.exp(entr(self.chances).sum()))
        breadth = min(max(plausible / TUNING.crowd, 1.0), TUNING.most_breadth)
        return PlausiblePairs(*self.sides(), gaps, weights, breadth * respondents)


def draw_sample(misfit: Floats, rng: np.random.Generator) -> PlausibleSample:
    """Draw candidates by plausibility, and pairs of those."""
    logs = -np.minimum(misfit / 2, 600)
    keys = logs + rng.gumbel(size=len(logs))
    sample = best_of(keys, TUNING.sampled_candidates)
    # Each one that was unlikely to be drawn stands for others like it.
    least = keys[sample[-1]] if len(sample) < len(logs) else -np.inf
    chances = np.exp(np.maximum(logs[sample], least) - max(least, 0.0))
    matters = chances >= TUNING.least_chance * np.sort(chances)[-2]
    sample, chances = sample[matters], chances[matters] / chances[matters].sum()
    one, others = _draw_evenly(chances, rng), np.sqrt(chances)
    others[best := chances.argmax()] = 0
    other = rng.permutation(_draw_evenly(others, rng))
    one[one == other] = best
    pairs, counts = np.unique(one * len(sample) + other, return_counts=True)
    order = np.argsort(-counts - rng.random(len(counts)))
    return PlausibleSample(
        sample, chances, *np.divmod(pairs[order], len(sample)), counts[order] / TUNING.sampled_pairs
    )


def _draw_evenly(weights: Floats, rng: np.random.Generator) -> Ints:
    """Systematic sampling, in which each position comes up almost exactly as often as it should."""
    ends = np.cumsum(weights)
    points: Floats = (
        (np.arange(TUNING.sampled_pairs) + rng.random()) / TUNING.sampled_pairs * ends[-1]
    )
    return np.searchsorted(ends, points)
