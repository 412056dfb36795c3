"""The density that the samplers see."""

from collections.abc import Callable

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.inference.distributions import Priors
from bifsuite.tolerances import EXACT, SAME

_HARMLESS = 0.01  # an error of the log likelihood: no probability is then off by more than a few per cent of itself
_TIGHTER = 0.1


class Posterior:
    """The priors and the likelihood at points, with a count of the runs that were made and of those that failed."""

    def __init__(self, priors: Priors, likelihood: Callable[[Floats, float], Floats]) -> None:
        self.priors, self.size, self._likelihood = priors, len(priors.names), likelihood
        self.tolerance, self.runs, self.failures = SAME, 0, 0

    def terms(self, points: Floats, tolerance: float | None = None) -> tuple[Floats, Floats]:
        """The log prior, and the log likelihood of each part of the data. A run that failed cannot give the data."""
        values, prior = self.priors.at(points)
        likelihood = self._likelihood(values, tolerance or self.tolerance)
        failed = np.isnan(likelihood)
        self.runs, self.failures = self.runs + len(points), self.failures + int(failed[:, 0].sum())
        return prior, np.where(failed, -np.inf, likelihood)

    def log_likelihood(self, points: Floats, tolerance: float) -> Floats:
        return np.asarray(self.terms(points, tolerance)[1].sum(axis=1))

    def __call__(self, points: Floats) -> Floats:
        prior, likelihood = self.terms(points)
        return np.asarray(prior + likelihood.sum(axis=1))

    def tighten(self, points: Floats) -> bool:
        """Lower the tolerance until it does not matter at these points. Returns whether that came about."""
        loose = self.log_likelihood(points, self.tolerance)
        while self.tolerance > EXACT:
            tight = self.log_likelihood(points, _TIGHTER * self.tolerance)
            if np.median(np.abs(tight - loose - np.median(tight - loose))) < _HARMLESS:
                return True
            loose, self.tolerance = tight, _TIGHTER * self.tolerance
        return False
