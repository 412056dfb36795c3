"""The growth of small departures from an invariant face, along an orbit that lies in it."""

import math
from collections.abc import Callable

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.systems.evolution import Evolution

_GAUSS = 0.5 + np.array([-1.0, 1.0]) * math.sqrt(3) / 6
_WEIGHTS = 0.25 + np.array([[1.0, -1.0], [-1.0, 1.0]]) * math.sqrt(3) / 6


class Variations:
    """Steps along an orbit, and the `nodes` at which the coefficients of a linear system along it are needed.

    For a flow, each step is two exponentials of the coefficients at its Gauss points, which is of fourth order and
    stays stable where the system is stiff (Blanes and Moan 2006). An orbit that is not `closed` gives an average.
    """

    def __init__(self, system: Evolution, times: Floats, points: Floats, closed: bool) -> None:
        self._system, self._steps, self.closed = system, np.diff(times), closed
        self.nodes = points[:-1]
        if system.dimension:
            from scipy.interpolate import CubicHermiteSpline  # slow to import

            slopes = np.zeros_like(points)
            slopes[:, : system.size] = system.field.rates(points)
            self.nodes = CubicHermiteSpline(times, points, slopes)(
                (times[:-1, None] + self._steps[:, None] * _GAUSS).ravel()
            )

    def growth(self, coefficients: Floats, part: slice = slice(None)) -> float:
        """The largest Lyapunov exponent of the linear system with these matrices at the nodes, over some steps."""
        steps, size = self._steps[part], coefficients.shape[-1]
        factors, logarithm = coefficients.reshape(len(self._steps), -1, size, size)[part], 0.0
        if self._system.dimension:
            from scipy.linalg import expm

            exponents = np.einsum("ab,sbij,s->saij", _WEIGHTS, factors, steps)
            shifts = np.diagonal(exponents, axis1=2, axis2=3).max(axis=2)
            exponential: Callable[[Floats], Floats] = np.exp if size == 1 else expm
            factors, logarithm = exponential(exponents - shifts[..., None, None] * np.eye(size)), shifts.sum()
        factors = factors.reshape(-1, size, size)
        while len(factors) > 1:
            norms = np.abs(factors).max(axis=(1, 2))
            if not norms.all():
                return -math.inf
            factors, logarithm = factors / norms[:, None, None], logarithm + np.log(norms).sum()
            factors = np.concatenate([factors[1::2] @ factors[:-1:2], factors[len(factors) // 2 * 2 :]])
        radius = np.abs(np.linalg.eigvals(factors[0]) if self.closed else factors[0]).max()
        return float((logarithm + np.log(radius)) / steps.sum())

    @property
    def quarters(self) -> list[slice]:
        count = len(self._steps) // 4
        return [slice(count * index, count * (index + 1)) for index in range(4)]
