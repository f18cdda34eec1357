"""Every number that steers a race. They change what a study costs, and never what it proves.

They were chosen on four benchmark families, with other seeds than those that are reported. The
`heuristics` benchmark switches each heuristic off through its number here, and fails unless that
makes races worse. A new heuristic needs a row there.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The fields are grouped by the module that reads them."""

    # How large the rounds may be: methods/race/_sizes.py.
    opening: float = 270
    """The first round, over the squared noise scale: one set to a standard error of 0.03."""
    most_choices_gain: float = 3.0
    """More choices shrink the first round by at most this factor."""
    opening_of_a_set: float = 1 / 2
    """The first round takes at most this share of what one set needs."""
    least_opening: float = 1 / 100
    most_opening: float = 1 / 8
    """The least share of a budget, and the most of a likely total, that the first round takes."""
    growth: float = 1.3
    late_growth: float = 1.8
    """A race that needs to may grow this fast in its late rounds, to reach its cap."""
    even_rounds: int = 7
    """With no α to stop at, no round takes more than the cap over this: a search needs rounds."""
    set_accuracy: float = 3 / 8
    """A set that is known to this share of α settles its pair or moves the leader."""
    likely_sets: int = 4
    """A race usually costs no more than knowing this many sets."""
    last_sets: int = 12
    """The most that the last of a few rounds takes, in sets, unless the user gives a cap."""
    second_of_three: float = 0.825
    """The growth in the second of three rounds is raised to this power, as it is often enough."""
    first_of_few: tuple[float, ...] = 1.0, 0.42, 0.28
    """The share of a budget that goes to the first of one, two or three rounds."""
    cap_sets_a_rival: int = 8
    cap_sets: int = 200

    # How much of that a round takes: methods/race/_method.py.
    aim_without_alpha: float = 0.2
    safety: tuple[float, ...] = 16.0, 3.0, 1.0, 0.65
    """A round takes this many times what should be enough, when one, two, three or more rounds are
    left. Falling short costs only another round, which is better aimed. In the last it costs the
    certificate, and where no candidate is exact the forecast is far too hopeful."""
    late_share: int = 3
    """The last one in so many of the rounds are late."""
    least_growth: float = 0.04
    """A round adds at least this share to the respondents so far."""
    impatience: float = 1.6
    most_behind: int = 9
    """That share rises by this factor for each round that the race is behind its sizes."""

    # What a round is spent on: _round.py and _ask.py.
    exploring: float = 0.8
    """The share of a round that explores, for each unit of doubt about the leader."""
    negligible_doubt: float = 1e-3
    """Below this doubt, a round does not explore."""
    most_doubt: float = 0.5
    """Above this doubt, it does nothing else."""
    lost_doubt: float = 0.9
    """Above this doubt, a round is not sized by the leader's rivals. It takes all that it may, or,
    as the last of `few_rounds`, the rest of the likely total."""
    neighbours: tuple[int, ...] = 1, 2, 3, 4, 7, 14
    """Cells are drawn for the leader with its neighbours of these ranks..."""
    far_pairs: tuple[tuple[int, ...], ...] = (0, 4, 2, 1), (8, 6, 5, 3)
    """...and for the pairs at these eighths of the list of candidates."""
    cell_error: float = 1 / 4
    """The most numerical error that cells may have, as a share of the aim."""
    least_shown: float = 0.65
    """Cells must show this share of the distance within the first `probes` pairs at stake."""
    probes: int = 5
    own_cells_pairs: int = 10
    own_cells_choices: int = 5
    """Otherwise cells are drawn for those very pairs, if this many choices are allowed."""
    shown_misfit: float = 0.6
    """The share of a leader's own distance from the forecast that a round sets out to show."""
    most_parts: int = 2048
    repeated_parts: int = 32
    fewest_repeated: int = 2
    """The last round's largest questions, up to so many parts, may be asked again."""

    # The rivals: _rivals.py and _pairs.py.
    rival_questions: int = 48
    hardest_rivals: int = 40
    spare_log_odds: float = 0.5
    """Added to what each rival's bets lack."""
    usual_sets: float = 2.0
    """Settling all rivals takes about this many times what the dearest one does."""
    priced_rivals: int = 512
    aim_step: float = 0.7
    aim_steps: int = 16
    settled_progress: float = 7.0
    """The progress at which the hardest rival counts as settled."""
    least_rate: float = 1 / 8
    """A rival is priced at no less than this share of the rate of its own set."""

    # Exploring: _explore.py and _pairs.py.
    exploring_questions: int = 208
    sampled_candidates: int = 256
    sampled_pairs: int = 128
    least_chance: float = 3e-3
    """A candidate is left out if it is this much less plausible than the second best."""
    against_the_mean: float = 1.0
    """The weight of telling each candidate from the mean of them all, beside that of the pairs."""
    crowd: int = 32
    most_breadth: float = 3.0
    """Among more plausible candidates than `crowd`, a round is designed as if it were up to so
    many times larger. It looks briefly at many, and later rounds follow up."""
    questions_a_progress: float = 12.0
    exploring_variety: float = 1 / 3
    """Under 1, cuts keep closer to the most urgent pairs. This pays only with `mean_bonus`."""

    # Telling all plausible pairs apart, when few rounds are left: _separate.py.
    few_rounds: int = 3
    least_added: float = 0.5
    """A round separates if no more than so many are left, and it adds this share to the total."""
    separating_parts: int = 512
    questions_a_candidate: int = 2
    batches: int = 16
    separating_moves: int = 4
    nudge: float = 0.1
    """How much all the other pairs weigh in a starting point, against its own."""
    most_lead: float = 10.0
    """The best fit counts as at most this many times as plausible as the next, whose chance could
    otherwise vanish in single precision."""
    separating: float = 5.0
    """With no α to stop at, the share of such a round that separates, for each unit of doubt."""

    # Designing questions: _design.py and _cuts.py.
    fewest_steps: int = 24
    trials: int = 4
    """Questions that are tried for each number of choices."""
    fewest_starts: int = 16
    started_parts: int = 448
    starts_a_question: int = 3
    first_cut_variety: float = 1 / 3
    mean_bonus: float = 1.3
    """In log odds: how much a search prefers a cut that sets a candidate against the mean."""
    pooled_start: bool = True
    """Whether one starting point sets the forecast against all the rivals at once."""
    refined: int = 8
    refined_parts: int = 96
    moves: int = 3
    most_to_refine: int = 24
    """A round of more questions than this is not refined."""
    choices_step: float = 1.3
    fewest_choices_at_most: int = 16
    choices_tried: int = 5
    negligible_mass: float = 1 / 50
    """Cells that together hold less than this share of the least distance follow a neighbour."""

    # The forecast: _forecast.py and _past.py.
    roughness: tuple[float, ...] = 0.0, 0.005, 0.012, 0.025, 0.05, 0.1, 0.2
    roughness_prior: tuple[float, ...] = 0.25, 0.1, 0.15, 0.2, 0.15, 0.1, 0.05
    """The sizes that the nearest candidate's errors may have, and the prior chance of each."""
    risk: float = 0.1
    """The log wealth to risk against a candidate, for each unit of its misfit. The rivals that
    decide a study look plausible early on, when the forecast is poor, and a large loss then is dear
    to make up. So bets are small while a candidate fits."""
    mixed: int = 64
    blended: int = 12
    """How many of the best fits the truth may be a mixture of."""
    inexact: float = 0.1
    """The prior chance that it is such a mixture."""
    mixtures: int = 512
    significance: float = 2.0
    """The forecast is corrected once its misfit is this many standard errors above the noise."""
    even_correction: float = 0.1
    """The share of the correction's prior that is spread evenly over the cells."""
    correction_steps: int = 12
    correction_parts: int = 768
    least_expected: float = 0.3
    """Added to each expected count, so that a very rare answer does not outweigh the rest."""
    past_rounds: int = 24
    past_parts: int = 512
    past_candidates: int = 1024

    # The bets and the leader: _evidence.py and _wagers.py.
    round_nanoseconds: float = 2e8
    bound_nanoseconds: float = 100
    fewest_shared: int = 32
    most_shared: int = 4096
    """How many of a round's questions are held against every candidate, as time allows."""
    least_shared: float = 0.2
    """Bets take as long on a sliver of a round as on a whole one. If a closing round is to come,
    they add next to nothing where the shared questions have less than this share of it."""
    most_unmatched: float = 0.9
    betting: float = 0.97
    betting_in_one_round: float = 0.35
    """The bets' share of β. Intervals get the rest."""
    hindsight_only: float = 0.9
    hindsight_first: float = 0.05
    """The share of the wealth that is divided among the candidates as forecasts: in the only
    round, and in the first of several."""
    large_round: float = 1.3
    forecast_when_sure: float = 0.5
    """A round that is so many times all before it leaves the forecast only this share of the
    wealth, times the belief in the best fit."""
    hindsight_bets: int = 10
    hindsight_misfit: float = 8.0
    """How many of the other bets are settled, of candidates with at most this misfit."""
    leaders: int = 12
    """The leader is the nearest to the forecast among so many of the best fits."""
    leader_reach: float = 1 / 4
    """A leader's bound may exceed the least by this share of the aim."""
    aims: tuple[float, ...] = 0.06, 0.38, 0.7
    """Payoffs are worked out for these shares of the widest gap that the forecast expects."""
    least_ratio: float = 0.03
    """The forecast is kept above this share of the prediction, so that no answer ruins a bet."""
    clipping_passes: int = 3


TUNING = Tuning()
