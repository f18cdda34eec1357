"""How large the rounds of a race may be."""

import math
from dataclasses import dataclass, replace

from bokserr.models._parameters import MAX_RESPONDENTS
from bokserr.models._study import Race
from bokserr.respondent._randomizer import noise_scale
from bokserr.selection._setup import Setup
from bokserr.selection.steering._tuning import TUNING


def _one_set(alpha: float, setup: Setup) -> int:
    """Respondents to know one set well enough to settle its pair or move the leader."""
    radius = TUNING.set_accuracy * alpha
    return math.ceil((noise_scale(setup.epsilon) / radius) ** 2 * math.log(2 / setup.beta) / 2)


def _ample(alpha: float, setup: Setup) -> int:
    sets = min(TUNING.cap_sets_a_rival * (setup.k - 1), TUNING.cap_sets)
    return min(_one_set(alpha, setup) * sets, MAX_RESPONDENTS)


def cap_of(method: Race, setup: Setup) -> int:
    """The user's cap, or else an ample one that the transport can supply."""
    if method.respondents is not None or method.alpha is None:
        return method.respondents or 0
    ample = _ample(method.alpha, setup)
    return ample if setup.available is None else max(min(ample, setup.available), 1)


@dataclass(frozen=True)
class RoundSizes:
    """The total grows geometrically, and faster when few rounds are allowed."""

    cap: int
    opening: float
    growth: float
    largest: float

    def size(self, spent: int) -> int:
        """The most that the next round may take."""
        size = max(self.opening, min((self.growth - 1) * spent, self.largest))
        return min(math.ceil(size), self.cap - spent)

    def rounds_to(self, spent: int) -> float:
        """About how many rounds it takes to spend this much at their full sizes."""
        even = min(spent / self.opening, 1 / (self.growth - 1))
        return even + math.log(max(spent * (self.growth - 1) / self.opening, 1), self.growth)


def catching_up(spent: int, cap: int, rounds: int) -> int:
    """The size of the next of `rounds` that reach the cap at an even rate of growth."""
    return min(int(spent * ((cap / max(spent, 1)) ** (1 / rounds) - 1)), cap - spent)


def _gain(setup: Setup) -> float:
    """Roughly how many yes/no answers one answer is worth, with the choices allowed."""
    choices = min(setup.choices, math.exp(setup.epsilon) + 1)
    kept = math.expm1(setup.epsilon) / (math.expm1(setup.epsilon) + choices)
    return min(
        max(math.sqrt(choices - 1) * kept * noise_scale(setup.epsilon), 1.0),
        TUNING.most_choices_gain,
    )


def likely_total(method: Race, setup: Setup, cap: int) -> int:
    """What the rounds should be able to reach."""
    if method.alpha is None:
        return cap
    if method.respondents:
        return min(cap, _ample(method.alpha, setup))
    return min(cap, TUNING.likely_sets * _one_set(method.alpha, setup))


def sizes_of(method: Race, setup: Setup, cap: int) -> RoundSizes:
    """Sizes that can reach, within the rounds allowed, what the race is likely to need."""
    opening = TUNING.opening * noise_scale(setup.epsilon) ** 2 / _gain(setup)
    goal = likely_total(method, setup, cap)
    if method.alpha is not None:
        opening = min(opening, TUNING.opening_of_a_set * _one_set(method.alpha, setup))
    else:
        opening = max(opening, TUNING.least_opening * cap)
    opening = min(opening, TUNING.most_opening * goal)
    growth = max(TUNING.growth, (goal / opening) ** (1 / method.rounds))
    spare_rounds = method.rounds >= math.log(goal / opening, growth) + TUNING.even_rounds
    largest = cap / TUNING.even_rounds if method.alpha is None and spare_rounds else math.inf
    if method.alpha is None and method.rounds <= TUNING.few_rounds:
        opening = TUNING.first_of_few[method.rounds - 1] * cap
        growth = max((cap / opening) ** (1 / max(method.rounds - 1, 1)), TUNING.growth)
    # A hair more, so that rounding never leaves the last respondents for a round too many.
    opening = max(opening, goal / growth ** (method.rounds - 1) * (1 + 1e-9))
    return RoundSizes(cap, opening, growth, largest)


def round_limits(method: Race, setup: Setup, cap: int) -> list[int]:
    """The most that each round may take."""
    sizes, limits = sizes_of(method, setup, cap), list[int]()
    if method.alpha is not None:
        if 1 < method.rounds <= TUNING.few_rounds:
            return _few_limits(method.alpha, method, setup, sizes)
        # Rounds can come in under their size, which leaves more of the cap for later ones.
        growth = max(sizes.growth, TUNING.late_growth)
        sizes = replace(sizes, cap=cap * (method.rounds + 1), growth=growth)
    spent = 0
    while len(limits) < method.rounds and (size := min(sizes.size(spent), cap)):
        limits.append(size)
        spent += size
    return limits


def _few_limits(alpha: float, method: Race, setup: Setup, sizes: RoundSizes) -> list[int]:
    """The last round is the only cure for a poor forecast, so it may be far the largest."""
    limits = [sizes.opening]
    if method.rounds == 3:
        limits.append(sizes.opening * (sizes.growth**TUNING.second_of_three - 1))
    limits.append(method.respondents or TUNING.last_sets * _one_set(alpha, setup))
    return [min(math.ceil(limit), sizes.cap) for limit in limits]
