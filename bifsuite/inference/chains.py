"""Markov chains by emcee, which start from the tempered particles and run until their estimates are sound.

Soundness is that of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), as ArviZ computes it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import emcee
import numpy as np
from arviz_stats.base import array_stats

from bifsuite.arrays import Floats
from bifsuite.inference.distributions import Random
from bifsuite.inference.mixture import FIRST_REACH, Mixture, next_reach
from bifsuite.inference.posterior import Posterior
from bifsuite.inference.tempering import Pool, resampled

CHAINS, STEPS = 128, 400  # that are kept; longer chains are thinned to as many
MOST_RHAT, LEAST_ESS = 1.01, 2000
_TRIAL = 25  # steps of a first round, in which the chains correct the weights of the modes
_THINNINGS = (1, 2, 4, 8, 16, 32, 64)  # each round starts afresh, with proposals that the one before has taught
_STUCK = 2.0  # an R-hat that three rounds have not passed; longer ones would not help
_TEACHERS, _MOST_TEACHERS = 1500, 12_000  # points for each unknown, to which a later mixture is fitted


class Convergence(NamedTuple):
    ess: float  # of the bulk
    ess_tail: float
    rhat: float

    @classmethod
    def of(cls, draws: Floats) -> "Convergence":
        """Of one quantity, by step and chain. All are NaN for one that never changes."""
        if not np.ptp(draws) > 0:
            return cls(math.nan, math.nan, math.nan)
        tail = array_stats.ess(draws.T, method="tail", prob=(0.05, 0.95))
        return cls(float(array_stats.ess(draws.T)), float(tail), float(array_stats.rhat(draws.T)))

    @property
    def is_sound(self) -> bool:
        return self.rhat < MOST_RHAT and min(self.ess, self.ess_tail) > LEAST_ESS


class Chains(NamedTuple):
    points: Floats  # by step, chain and unknown
    convergence: list[Convergence]  # of each unknown
    failed: float  # the share of their proposals whose run failed


def run_chains(posterior: Posterior, pool: Pool, random: Random, announce: Callable[[str], None]) -> Chains:
    """The proposals of a round are fixed, so its chains are independent, and each keeps the posterior exactly."""
    walkers = pool.points[random.permutation(resampled(pool.weights, CHAINS, random))]
    teachers = pool.points  # without their weights, so that a mode which few temperings found is proposed too
    points, reach = _round(posterior, teachers, walkers, _TRIAL, 1, FIRST_REACH, random)
    rhats = []
    for thinning in _THINNINGS:
        announce(f"running chains of {STEPS * thinning:,} steps")
        drawn = random.permutation(points.reshape(-1, posterior.size))[
            : min(_TEACHERS * posterior.size, _MOST_TEACHERS)
        ]
        teachers = np.vstack([drawn, random.permutation(teachers)[: len(drawn) // 2]])
        runs, failures = posterior.runs, posterior.failures
        points, reach = _round(posterior, teachers, points[-1], STEPS, thinning, reach, random)
        convergence = [Convergence.of(points[:, :, index]) for index in range(posterior.size)]
        rhats.append(np.max([each.rhat for each in convergence]))
        if all(each.is_sound for each in convergence) or (len(rhats) > 2 and not min(rhats) < _STUCK):
            break
    return Chains(points, convergence, (posterior.failures - failures) / (posterior.runs - runs))


def _round(
    posterior: Posterior, teachers: Floats, walkers: Floats, steps: int, thinning: int, reach: float, random: Random
) -> tuple[Floats, float]:
    """The points that are kept, and the reach for the next round."""
    mixture = Mixture(teachers, np.ones(len(teachers)), random)
    move = emcee.moves.MHMove(lambda points, _: mixture.propose(points, reach))
    sampler = emcee.EnsembleSampler(CHAINS, posterior.size, posterior, moves=move, vectorize=True)
    start = emcee.State(walkers, random_state=np.random.RandomState(random.integers(1 << 32)).get_state())
    sampler.run_mcmc(start, steps, thin_by=thinning, skip_initial_state_check=True)
    return sampler.get_chain(), next_reach(reach, sampler.acceptance_fraction.mean())
