"""Designing questions: splitting the cells so that many pairs are told apart at once.

Many starting points are cut by the pairs' likelihood ratios, and the round is shared out among
them. The best few are then improved as in k-means, and the round is shared out again.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from bokserr._arrays import Floats, Ints
from bokserr.candidates._grid import sum_by_part
from bokserr.inference._channel import Channel, channel_of
from bokserr.selection.steering._cuts import (
    cells_that_matter,
    choices_to_try,
    cuts_for,
    halve,
    merge,
    shorter_side,
)
from bokserr.selection.steering._pairs import Pairs
from bokserr.selection.steering._tuning import TUNING


@dataclass(frozen=True)
class Allocation:
    """Some questions out of a pool, with the share of the respondents that each should get.

    Attributes:
        rates: What an answer is expected to add for each pair, on average over those shares.
        urgency: What a higher rate would still be worth for each pair.
    """

    chosen: Ints
    shares: Floats
    rates: Floats
    urgency: Floats


def allocate(pairs: Pairs, rates: Floats, channel: Channel) -> Allocation:
    """Hand out a round a step at a time, each step to the question that does most good."""
    steps = max(TUNING.fewest_steps, len(rates))
    scale = pairs.scale(rates.max(axis=0), channel)
    gains = rates * (scale / steps)
    # One step can do no more for a pair than to settle it.
    benefits = gains * (2 + gains) / (1 + gains) ** 2
    progress, counts = np.ones(rates.shape[1]), np.zeros(len(rates))
    for _ in range(steps):
        question = (benefits @ (pairs.weights / (progress * progress * progress))).argmax()
        counts[question] += 1
        progress += gains[question]
    chosen = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    urgency = pairs.weights * scale / progress**3
    return Allocation(chosen, counts[chosen] / steps, counts @ rates / steps, urgency)


class Designer:
    """Finds good questions for some pairs.

    Args:
        rows: The mass of each cell under each of the pairs' rows.
    """

    def __init__(
        self, pairs: Pairs, rows: Floats, epsilon: float, rng: np.random.Generator
    ) -> None:
        self._pairs, self._epsilon, self._rng = pairs, epsilon, rng
        self._kept, self._nearest = cells_that_matter(rows, pairs.gaps.min())
        self._rows = rows.take(self._kept, axis=1)
        self._columns = np.ascontiguousarray(self._rows.T)
        channel = channel_of(epsilon, 2)
        rough = 2 * (channel.kept * pairs.gaps / 2) ** 2
        scale = pairs.scale(rough, channel)
        self._urgency = pairs.weights * scale / (1 + scale * rough / 4) ** 3
        worth = self._urgency * rough + 1e-300
        self._chances = worth / worth.sum()
        wanted = pairs.questions_wanted(float(self._chances @ (scale * rough)))
        self._starts = int(np.clip(wanted, TUNING.fewest_starts, TUNING.started_parts))

    def best_choices(self, most: int) -> int:
        """The number of choices at which a few trial questions do best."""
        options = choices_to_try(self._epsilon, min(most, max(len(self._kept), 2)))
        if len(options) == 1:
            return options[0]
        codes, values = self._halve(TUNING.trials, options[-1]), []
        # A round has many questions, so the most urgent pairs should not decide alone.
        urgency = self._urgency / np.sqrt(self._chances)
        for choices in options:
            labels = self._merge(codes, options[-1], choices)
            rates = self._rates(labels, choices)
            values.append(float((rates @ urgency).max()))
        return options[int(np.argmax(values))]

    def design(self, choices: int, most: int, earlier: Ints) -> tuple[Ints, Allocation]:
        """At most `most` questions, as rows of labels. `earlier` ones may be asked again."""
        channel = channel_of(self._epsilon, choices)
        count = min(
            self._starts * (choices - 1), len(self._rows) + 2, TUNING.starts_a_question * most
        )
        count = max(min(count, TUNING.started_parts // choices), 1)
        fresh = self._merge(self._halve(count, choices), choices, choices)
        labels = np.vstack([earlier[:, self._kept], fresh])
        rates = self._rates(labels, choices)
        allocation = allocate(self._pairs, rates, channel)
        best = allocation.chosen[: min(TUNING.refined_parts // choices, TUNING.refined)]
        if (
            len(best)
            and choices < len(self._kept)
            and len(allocation.chosen) <= TUNING.most_to_refine
        ):
            refined = self._refine(labels[best], choices, allocation.urgency)
            labels = np.vstack([labels, refined])
            rates = np.vstack([rates, self._rates(refined, choices)])
            allocation = allocate(self._pairs, rates, channel)
        chosen = allocation.chosen[:most]
        whole = labels[chosen][:, self._nearest]
        again = chosen < len(earlier)
        whole[again] = earlier[chosen[again]]
        return shorter_side(whole) if choices == 2 else whole, allocation

    def _halve(self, count: int, choices: int) -> Ints:
        """The codes of some starting points."""
        pairs, rows, depth = self._pairs, self._rows, cuts_for(choices)
        if choices >= rows.shape[1]:
            return np.empty((0, rows.shape[1]), dtype=np.int64)
        # Each starting point begins with a pair of its own, and draws the rest without repeats.
        logs = np.log(self._chances) + TUNING.mean_bonus * (pairs.right == len(rows) - 1)
        firsts = np.argsort(-logs - self._rng.gumbel(0, TUNING.first_cut_variety, len(logs)))
        keys = logs + self._rng.gumbel(0, pairs.variety(), (count, len(logs)))
        keys[np.arange(count), np.resize(firsts, count)] = np.inf
        drawn = np.argsort(-keys)[:, np.arange(depth) % len(logs)].T
        lefts, rights = pairs.left[drawn], pairs.right[drawn]
        if TUNING.pooled_start and count > 1 and (pairs.left == len(rows) - 1).all():
            # The last one sets the forecast against all the rivals at once.
            rows = np.vstack([rows, self._chances @ rows[pairs.right]])
            rights[0, -1] = len(rows) - 1
        return halve(rows, lefts, rights)

    def _merge(self, codes: Ints, most: int, choices: int) -> Ints:
        """Labels below `choices`, from codes that were cut for `most` choices."""
        if choices >= codes.shape[1]:
            return np.arange(codes.shape[1])[None, :]
        if not len(codes):
            codes, most = self._halve(TUNING.trials, choices), choices
        return merge(codes, most, choices)

    def _refine(self, labels: Ints, choices: int, urgency: Floats) -> Ints:
        """Move each cell to the part whose payoffs suit it best, and work the payoffs out anew."""
        channel = channel_of(self._epsilon, choices)
        for _ in range(TUNING.moves):
            gradient = self._pairs.gradient(self._masses(labels, choices), channel, urgency)
            if choices == 2:
                labels = ((gradient[1] - gradient[0]) @ self._rows > 0).astype(np.int64)
            else:
                scores = self._columns @ gradient.transpose(2, 1, 0).reshape(len(self._rows), -1)
                labels = scores.reshape(len(scores), -1, choices).argmax(axis=2).T
        return labels

    def _rates(self, labels: Ints, choices: int) -> Floats:
        masses = self._masses(labels, choices)
        return self._pairs.rates(masses, channel_of(self._epsilon, choices))[0]

    def _masses(self, labels: Ints, choices: int) -> Floats:
        if choices <= 8:
            return sum_by_part(self._rows, labels, choices)
        count, cells = labels.shape
        places = (labels * count + np.arange(count)[:, None]).T.ravel()
        inside = csc_array(
            (np.ones(len(places)), places, np.arange(cells + 1) * count), (choices * count, cells)
        )
        return np.asarray(inside @ self._columns).reshape(choices, count, -1)
