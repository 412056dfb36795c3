"""Cubic normal-form coefficients by projection (Kuznetsov, Elements of Applied Bifurcation Theory, chapters 5 and 10).

The critical eigenvector has unit length in the model's own variables. On a period-k orbit the map is f^k.
"""

import cmath
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Floats
from bifsuite.diagnostics import remark
from bifsuite.lazy import cached_property
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import FINE, NOISE, ZERO

Vector = NDArray[Any]  # real or complex


class Expansion:
    """The derivatives A, B and C of f, or of its composite along an orbit, at fixed parameters.

    `points` has a row for each iterate: its states, then the free parameters. `modes` has a row for each too.
    """

    def __init__(self, system: Evolution, points: Floats, modes: Floats) -> None:
        self._system, self._steps = system, list(zip(points, modes, strict=True))
        self._first = points[0, : system.size]

    @cached_property
    def _jacobians(self) -> list[Floats]:
        return [self._system.field.jacobian(point, mode) for point, mode in self._steps]

    @cached_property
    def _factors(self) -> list[Floats]:
        return [jacobian[:, : self._system.size] for jacobian in self._jacobians]

    @cached_property
    def _scale(self) -> Floats:
        return self._system.coordinates.scale(self._first)

    @cached_property
    def _scaled(self) -> Floats:
        return reduce(lambda product, factor: factor @ product, self._factors) * self._scale / self._scale[:, None]

    def eigenvectors(self, eigenvalue: complex) -> tuple[Vector, Vector]:
        """The right one, q, of unit length, and the left one, p, with p @ q = 1."""
        left, _, right = np.linalg.svd(self._scaled - eigenvalue * np.eye(len(self._scale)))
        q, p = right[-1].conj() * self._scale, left[:, -1].conj() / self._scale
        # The sign decides which iterate of a doubled orbit comes first, so rounding must not choose it.
        q = q / np.linalg.norm(q) * np.sign(right[-1, np.abs(right[-1]).argmax()])
        return q, p / (p @ q)

    def resolve(self, shift: complex, vector: Vector) -> Vector:
        """(shift - A)⁻¹ vector"""
        solved: Vector = np.linalg.solve(shift * np.eye(len(vector)) - self._scaled, vector / self._scale)
        return solved * self._scale

    def second(self, u: Vector, v: Vector) -> Vector:
        """B(u, v), by the chain rule. The directions may include the free parameters."""
        size = self._system.size
        uv = self._system.field.form(*self._steps[0], u, v)
        for turn in range(1, len(self._steps)):
            u, v = (np.concatenate([self._jacobians[turn - 1][:, : len(old)] @ old, old[size:]]) for old in (u, v))
            uv = self._factors[turn] @ uv + self._system.field.form(*self._steps[turn], u, v)
        return uv

    def third(self, u: Vector, w: Vector) -> Vector:
        """C(u, u, w), by the chain rule."""
        form = self._system.field.form
        total = form(*self._steps[0], u, u, w)
        uu, uw = np.zeros(len(u)), np.zeros(len(u))
        for (last, passed), (here, factor) in pairwise(zip(self._steps, self._factors, strict=True)):
            uu, uw = passed @ uu + form(*last, u, u), passed @ uw + form(*last, u, w)
            u, w = passed @ u, passed @ w
            total = factor @ total + form(*here, u, u, w) + form(*here, uu, w) + 2 * form(*here, uw, u)
        return total

    def cubic(self, eigenvalue: complex, steady: float, doubled: complex) -> tuple[complex, float]:
        """Twice the coefficient of z²z̄, given the eigenvalues that belong to zz̄ and to z², and its rounding error."""
        q, p = self.eigenvectors(eigenvalue)
        try:
            mean = self.resolve(steady, self.second(q, q.conj()).real)
            harmonic = mean if q.dtype.kind != "c" else self.resolve(doubled, self.second(q, q))
        except np.linalg.LinAlgError:
            return cmath.nan, 0.0
        parts = (self.third(q, q.conj()), 2 * self.second(q, mean), self.second(q.conj(), harmonic))
        terms = [complex(p @ part) for part in parts]
        coordinates = self._system.coordinates
        speed = abs(eigenvalue) * coordinates.pace / coordinates.rate
        natural = speed * float(np.max(np.abs(q) / (self._scale + coordinates.sizes))) ** 2
        # A coefficient has no sign if it is zero beside its terms, or noise beside what the states' sizes suggest.
        return sum(terms), ZERO * sum(map(abs, terms)) + NOISE * natural


def hopf(expansion: Expansion, frequency: float) -> dict[str, Any]:
    """The first Lyapunov coefficient l1; negative is supercritical."""
    cubic = expansion.cubic(1j * frequency, 0.0, 2j * frequency)
    return {"frequency": frequency, **_verdict("l1", *cubic, 2 * frequency, -1)}


def flip(expansion: Expansion) -> dict[str, Any]:
    """c in x -> -x + c x³; positive is supercritical."""
    return _verdict("c", *expansion.cubic(-1.0, 1.0, 1.0), 6, 1)


def neimark_sacker(expansion: Expansion, angle: float) -> dict[str, Any]:
    """d in |z| -> |z| (1 + d |z|²); negative is supercritical. At a strong resonance the cubic term does not decide."""
    multiplier = cmath.exp(1j * angle)
    cubic = expansion.cubic(multiplier, 1.0, multiplier**2)
    details = {"frequency": angle, **_verdict("d", *cubic, 2 * multiplier, -1)}
    for order in (3, 4):
        if abs(multiplier**order - 1) < FINE * min(1.0, angle):
            details |= {"criticality": "degenerate", "note": remark("strong-resonance", order=order)}
    return details


OSCILLATIONS = {"hopf": hopf, "neimark-sacker": neimark_sacker}


def _verdict(name: str, cubic: complex, error: float, divisor: complex, supercritical: int) -> dict[str, Any]:
    value = (cubic / divisor).real
    if not cmath.isfinite(value):
        return {"criticality": "degenerate"}
    criticality = "supercritical" if value * supercritical > 0 else "subcritical"
    decided = abs(value * divisor) > error
    return {"criticality": criticality if decided else "degenerate", "coefficients": {name: value}}
