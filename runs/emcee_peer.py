"""The boarding school as one would fit it by hand: a simplex search, then emcee's default move over SciPy's odeint."""

import time

import emcee
import numpy as np
from scipy import integrate, optimize, special

WALKERS, STEPS, DISCARDED = 32, 2000, 200


def log_posterior(logarithms, days, in_bed):
    beta, gamma, dispersion = np.exp(logarithms)

    def rates(state, _):
        infections = beta * state[0] * state[1] / 763
        return -infections, infections - gamma * state[1]

    ill, k = integrate.odeint(rates, (762, 1), days, rtol=1e-6, atol=1e-6)[1:, 1], 1 / dispersion
    if ill.min() <= 0:
        return -np.inf
    terms = (
        special.gammaln(in_bed + k) - special.gammaln(k) + in_bed * np.log(ill / k) - (in_bed + k) * np.log1p(ill / k)
    )
    return terms.sum() - 0.5 * (beta - 2) ** 2 - 2 * (gamma - 0.4) ** 2 - 5 * dispersion + logarithms.sum()


def effective_samples_and_seconds(path):
    """The least effective sample size of the three unknowns, and the CPU time of all the work."""
    days, in_bed = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    data, began = (np.append(0, days), in_bed), time.process_time()
    top = optimize.minimize(lambda x: -log_posterior(x, *data), np.log([2, 0.4, 0.2]), method="Nelder-Mead").x
    sampler = emcee.EnsembleSampler(WALKERS, 3, log_posterior, args=data)
    sampler.run_mcmc(np.random.default_rng(0).normal(top, 0.01, (WALKERS, 3)), STEPS)
    seconds = time.process_time() - began
    return WALKERS * (STEPS - DISCARDED) / sampler.get_autocorr_time(discard=DISCARDED, tol=0).max(), seconds
