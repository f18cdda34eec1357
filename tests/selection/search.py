"""The chance that a race misses the true candidate, without waiting for misses.

The answers come from the uniform distribution, and each candidate but the choice counts as a miss
by its likelihood ratio. That is unbiased, and is steady where every candidate is near the uniform.
"""

import numpy as np

from bokserr.inference._channel import channel_of
from bokserr.models._workload import counts_of
from bokserr.selection._machine import Machine
from bokserr.selection._setup import Setup
from bokserr.selection.methods._registry import price
from tests.support import honest_tally, true_masses


def chance_of_a_miss(candidates, study, seed):
    """One run's estimate, for yes/no questions and a truth that is equally likely to be any."""
    k, width = candidates.probabilities.shape
    setup, uniform = Setup(study, k, candidates._hypotheses), np.full(width, 1 / width)
    machine, rng = Machine(candidates, setup, price(setup), seed), np.random.default_rng(seed)
    channel, logs = channel_of(study.epsilon, 2), np.zeros(k)
    while not machine.finished:
        asked = machine.propose()
        machine.absorb(asked, tally := honest_tally(candidates, asked, uniform, study.epsilon, rng))
        theirs = channel.chances(asked.questions.part_masses(candidates._hypotheses))
        drawn = channel.chances(true_masses(candidates, asked, uniform)).T[:, :, None]
        logs += np.einsum("qj,jqf->f", counts_of(tally), np.log(theirs / drawn))
    return np.delete(np.exp(logs), machine._next.index).sum() / k
