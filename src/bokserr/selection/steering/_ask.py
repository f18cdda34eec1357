"""From the pairs that a round should tell apart to its questions, with whole respondents."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from bokserr._arrays import Floats, Ints
from bokserr.candidates._grid import Grid
from bokserr.inference._channel import channel_of
from bokserr.models._claims import MISFIT
from bokserr.rounds._questions import Questions, designed, scheffe_sets
from bokserr.rounds._round import Round
from bokserr.selection._setup import Setup
from bokserr.selection.steering._design import Allocation, Designer, allocate
from bokserr.selection.steering._evidence import Evidence
from bokserr.selection.steering._explore import PlausibleSample
from bokserr.selection.steering._pairs import Pairs, RivalPairs
from bokserr.selection.steering._past import best_of
from bokserr.selection.steering._rivals import Rivals
from bokserr.selection.steering._separate import Separator
from bokserr.selection.steering._tuning import TUNING


@dataclass(frozen=True)
class QuestionMix:
    """Questions, as rows that `Asker.questions` understands, and a share of the round for each.

    Attributes:
        wanted: The respondents that should settle every rival, if these questions are about rivals.
    """

    rows: Ints
    shares: Floats
    wanted: float = np.inf


class Asker(ABC):
    """Finds the questions of one round, which are all of one kind."""

    def __init__(self, setup: Setup, evidence: Evidence) -> None:
        self._setup, self._evidence = setup, evidence

    @abstractmethod
    def settle(self, rivals: Rivals) -> QuestionMix:
        """The questions that tighten a leader's certificate."""

    @abstractmethod
    def explore(self, sample: PlausibleSample, respondents: float) -> QuestionMix:
        """The questions that tell the plausible candidates apart."""

    def separate(self, sample: PlausibleSample, respondents: float, most: int) -> QuestionMix:
        """The same for a round that few others will follow, in at most `most` questions."""
        return self.explore(sample, respondents)

    @abstractmethod
    def questions(self, rows: Ints) -> Questions: ...

    def as_round(
        self,
        stage: str,
        field: int,
        mixes: list[tuple[QuestionMix, float]],
        respondents: int,
        most: int,
    ) -> Round:
        """Merge the mixes, each with its weight, into at most `most` queries."""
        merged: dict[bytes, tuple[Ints, float]] = {}
        for mix, weight in mixes:
            for row, share in zip(mix.rows, mix.shares * weight, strict=False):
                merged[row.tobytes()] = row, merged.get(row.tobytes(), (row, 0.0))[1] + share
        rows, shares = map(np.array, zip(*merged.values(), strict=True))
        parts = min(2 * self._evidence.width, TUNING.most_parts)
        kept = best_of(shares, max(min(most, parts // self.questions(rows).choices), 1))
        wanted = np.cumsum(shares[kept])
        ends = np.minimum((wanted / wanted[-1] * respondents).round().astype(np.int64), respondents)
        counts = np.diff(ends, prepend=0)
        # Floats lose the last digits of a very large total.
        counts[counts.argmax()] += respondents - ends[-1]
        rows, counts = rows[kept][counts > 0], counts[counts > 0]
        return Round(
            stage=stage,
            field=field,
            questions=self.questions(rows),
            respondents=counts,
            budget=self._setup.budget(int(counts.min()) * len(counts), len(counts), len(counts)),
            decisive=False,
        )

    def _wanted(self, pairs: RivalPairs, allocation: Allocation, choices: int) -> float:
        rates = pairs.least_rates(allocation.rates, channel_of(self._setup.epsilon, choices))
        return float((pairs.lacking / rates).max())


class ScheffeAsker(Asker):
    """Chooses among the pairs' own Scheffé sets. A row is a pair."""

    def settle(self, rivals: Rivals) -> QuestionMix:
        forecaster = self._evidence.forecaster
        rows = np.column_stack(rivals.own_pairs)[
            : min(TUNING.rival_questions, self._evidence.width // 2)
        ]
        sets = self.questions(rows)
        masses = sets.part_masses(self._evidence.hypotheses)
        forecast = forecaster.forecast(sets, masses).masses[:, :, None]
        masses = np.concatenate([masses[:, :, rows[:, 1]], forecast], axis=2)
        pairs = rivals.pairs(np.abs(masses[1, :, :-1] - forecast[1]).max(axis=0))
        allocation = self._allocate(pairs, masses)
        # A rival that the forecast cannot settle is asked about, so that the race ends anyway.
        stuck = rivals.stuck(pairs)
        shares = np.concatenate([allocation.shares, np.full(len(stuck), 1 / max(len(stuck), 2))])
        rows = rows[np.concatenate([allocation.chosen, stuck])]
        return QuestionMix(
            rows, shares / shares.sum(), self._wanted(pairs, allocation, 2) * shares.sum()
        )

    def explore(self, sample: PlausibleSample, respondents: float) -> QuestionMix:
        rows = np.sort(np.column_stack(sample.pairs), axis=1)[: self._evidence.width // 2]
        masses = self.questions(rows).part_masses(self._evidence.hypotheses)
        masses, (left, right) = sample.with_mean(masses.T[sample.candidates]).T, sample.sides()
        gaps = np.abs(masses[1][:, left] - masses[1][:, right]).max(axis=0)
        allocation = self._allocate(sample.weighted(gaps, respondents), masses)
        return QuestionMix(rows[allocation.chosen], allocation.shares)

    def _allocate(self, pairs: Pairs, masses: Floats) -> Allocation:
        channel = channel_of(self._setup.epsilon, 2)
        return allocate(pairs, pairs.rates(masses, channel)[0], channel)

    def questions(self, rows: Ints) -> Questions:
        return scheffe_sets(rows[:, 0], rows[:, 1])


class GridAsker(Asker):
    """Designs questions on a grid. A row holds labels. The first design fixes the choices."""

    def __init__(
        self, setup: Setup, evidence: Evidence, grid: Grid, rng: np.random.Generator
    ) -> None:
        super().__init__(setup, evidence)
        self._grid, self._rng = grid, rng
        self._most = min(setup.choices, 2 * evidence.width)
        self._choices: int | None = None

    def _pairs(self, rivals: Rivals) -> tuple[RivalPairs, Floats]:
        """The forecast against the rivals, and their rows."""
        forecaster = self._evidence.forecaster
        rows = np.vstack([self._grid.rows(rivals.candidates), forecaster.estimate(self._grid)])
        return rivals.pairs(np.abs(rows[:-1] - rows[-1]).sum(axis=1) / 2), rows

    def _with_leader(self, rivals: Rivals) -> Rivals:
        """Where even the leader seems far from the data, the user should be shown that too."""
        evidence, leader = self._evidence, np.array([rivals.leader])
        gap = np.abs(self._grid.rows(leader) - evidence.forecaster.estimate(self._grid)).sum() / 2
        needed = np.array([TUNING.shown_misfit * gap])
        if needed[0] <= max(MISFIT, evidence.lower[rivals.leader]):
            return rivals
        return replace(
            rivals,
            candidates=np.append(rivals.candidates, leader),
            needed=np.append(rivals.needed, needed),
            lacking=np.append(rivals.lacking, evidence.shortfall(leader, needed) + 1),
        )

    def stuck(self, rivals: Rivals) -> bool:
        """Whether the forecast sees no way to settle some rival on this grid."""
        return bool(len(rivals.stuck(self._pairs(rivals)[0])))

    def settle(self, rivals: Rivals) -> QuestionMix:
        pairs, rows = self._pairs(self._with_leader(rivals))
        labels, allocation, choices = self._design(pairs, rows, TUNING.rival_questions)
        return QuestionMix(labels, allocation.shares, self._wanted(pairs, allocation, choices))

    def explore(self, sample: PlausibleSample, respondents: float) -> QuestionMix:
        rows, (left, right) = sample.with_mean(self._grid.rows(sample.candidates)), sample.sides()
        gaps = rows[left]
        gaps -= rows[right]
        gaps = np.abs(gaps, out=gaps).sum(axis=1) / 2
        pairs = sample.weighted(gaps, respondents)
        labels, allocation, _ = self._design(pairs, rows, TUNING.exploring_questions)
        return QuestionMix(labels, allocation.shares)

    def separate(self, sample: PlausibleSample, respondents: float, most: int) -> QuestionMix:
        rows = self._grid.rows(sample.candidates)
        separator = Separator(rows, sample.chances, self._setup.epsilon, self._rng)
        parts = min(TUNING.separating_parts, 2 * self._evidence.width)
        labels, self._choices = separator.design(
            respondents, self._choices, self._most, parts, most
        )
        return QuestionMix(labels, np.full(len(labels), 1 / len(labels)))

    def _design(self, pairs: Pairs, rows: Floats, most: int) -> tuple[Ints, Allocation, int]:
        designer = Designer(pairs, rows, self._setup.epsilon, self._rng)
        choices = self._choices = self._choices or designer.best_choices(self._most)
        earlier: Ints = np.empty((0, len(self._grid)), dtype=np.int64)
        latest = self._evidence.forecaster.latest
        if latest and (latest.cells.key, latest.choices) == (self._grid.cells.key, choices):
            repeated = max(TUNING.repeated_parts // choices, TUNING.fewest_repeated)
            earlier = latest.labels[:repeated].astype(np.int64)
        most = min(most, max(2 * self._evidence.width // choices, 1))
        return *designer.design(choices, most, earlier), choices

    def questions(self, rows: Ints) -> Questions:
        return designed(self._grid.cells, rows, self._choices or 2)
