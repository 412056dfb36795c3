"""The conditions that define curves of special points on the surface of equilibria or period-k orbits.

Each matrix here is the Jacobian of G in scaled variables and in units of the natural rate: for a map, its eigenvalues
are the multipliers less 1.
"""

import cmath
import math

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.codim2.augmented import Augmented, Condition, Linear, Orbit
from bifsuite.continuation.codim2.plane import Plane
from bifsuite.tolerances import SAME, ZERO


class Fold(Augmented):
    """A real eigenvalue has a given value: the test is the last entry of the solution of a bordered system.

    The borders are the null vectors at the last sample, which are the memory. They thus keep their sign along the
    curve, and so do the tests that are odd in them.
    """

    kind = "fold"
    critical = 1
    marks = ("cusp",)
    shift = 0.0

    def __init__(self, plane: Plane, orbit: Orbit, block: Flags, point: Floats) -> None:
        super().__init__(plane, orbit, block, 2 * int(block.sum()))
        matrix = self.at(point)[0].jacobians[self.inside]
        left, _, right = np.linalg.svd(matrix - self.shift * np.eye(len(matrix)))
        self.memory = np.append(right[-1], left[:, -1])

    def bordered(self, matrix: Floats) -> Floats:
        size = len(matrix)
        bordered = np.zeros((size + 1, size + 1))
        bordered[:size, :size] = matrix - self.shift * np.eye(size)
        bordered[size, :size], bordered[:size, size] = self.memory[:size], self.memory[size:]
        try:
            return np.linalg.inv(bordered)
        except np.linalg.LinAlgError:  # exactly where two independent eigenvalues are critical
            return np.linalg.pinv(bordered)

    def condition(self, here: Linear) -> Condition:
        inverse = self.bordered(here.jacobians[self.inside])
        right, left = np.zeros(self.unknowns), np.zeros(self.size)
        right[:-2][self.block], left[self.block] = inverse[:-1, -1], inverse[-1, :-1]
        return Condition(-inverse[-1, -1:], lambda near: near.jacobians @ right @ left)

    def remembered(self, matrix: Floats) -> Floats:
        inverse = self.bordered(matrix)
        return np.concatenate([vector / np.linalg.norm(vector) for vector in (inverse[:-1, -1], inverse[-1, :-1])])

    def eigenspace(self, matrix: Floats, memory: Floats) -> Floats:
        return memory[: len(matrix), None]

    def null_vectors(self, matrix: Floats, memory: Floats) -> tuple[Floats, Floats]:
        """Right and left, scaled. The left one is zero outside the block, which is all that w·B(v, v) asks."""
        right, left, dragged = np.zeros(self.size), np.zeros(self.size), ~self.block & ~self.orbit.held
        right[self.block], left[self.block] = np.split(memory, 2)
        if dragged.any():
            block = matrix[np.ix_(dragged, dragged)] - self.shift * np.eye(int(dragged.sum()))
            right[dragged] = np.linalg.lstsq(block, -matrix[dragged, :-2] @ right, rcond=None)[0]
        return right, left

    def own_tests(self, point: Floats, scale: Floats, matrix: Floats, memory: Floats) -> list[float]:
        right, left = self.null_vectors(matrix, memory)
        right, left = right * scale[:-2], left / (scale[:-2] * self.coordinates.rate)
        return [math.atan(left @ self.expansion(point).second(right, right))]


class Transcritical(Fold):
    """On an invariant face, an eigenvalue of the held states is zero."""

    kind = "transcritical"
    marks = ("degenerate-transcritical",)


class BranchCrossing(Transcritical):
    """Two branches cross for some other reason than a face: the derivatives of G by both parameters lie in the range
    of its singular Jacobian too. Where such points form a curve, the three conditions are one."""

    def condition(self, here: Linear) -> Condition:
        inverse = self.bordered(here.jacobians[self.inside])
        sides = np.zeros((len(inverse), 3))
        sides[:-1, :2], sides[-1, 2] = -here.jacobians[self.block, -2:], 1.0
        solved = inverse @ sides
        rights, left = np.zeros((self.unknowns, 3)), np.zeros(self.size)
        rights[:-2][self.block], rights[-2:, :2], left[self.block] = solved[:-1], np.eye(2), inverse[-1, :-1]
        return Condition(-solved[-1], lambda near: left @ near.jacobians @ rights)


class Flip(Fold):
    kind = "flip"
    marks = ("degenerate-flip",)
    shift = -2.0

    def own_tests(self, point: Floats, scale: Floats, matrix: Floats, memory: Floats) -> list[float]:
        return [_relative(*self.expansion(point).cubic(-1.0, 1.0, 1.0), -1.0)]


class Hopf(Augmented):
    """The sum of a pair of eigenvalues is zero. The memory is their sum and product, both smooth where they turn real.

    The curve ends where the product is zero, at a Bogdanov-Takens point: beyond it lie neutral saddles.
    """

    kind = "hopf"
    critical = 2
    marks = ("bautin",)
    last_points: tuple[str, ...] = ("bogdanov-takens",)  # where each margin of `room` is zero

    def __init__(self, plane: Plane, orbit: Orbit, block: Flags, eigenvalue: complex) -> None:
        super().__init__(plane, orbit, block, 2)
        self.memory = np.array([2 * eigenvalue.real, abs(eigenvalue) ** 2])

    def remembered(self, matrix: Floats) -> Floats:
        values, (first, second) = np.linalg.eigvals(matrix), self.pair(self.memory)
        real = values.imag == 0
        pairs = (values[:, None] == values.conj()) | (real[:, None] & real)
        np.fill_diagonal(pairs, False)
        distances = np.where(pairs, np.abs(values - first)[:, None] + np.abs(values - second), np.inf)
        one, other = values[list(divmod(int(distances.argmin()), len(values)))]
        return np.array([(one + other).real, (one * other).real])

    @staticmethod
    def pair(memory: Floats) -> tuple[complex, complex]:
        half = 0.5 * float(memory[0])
        root = cmath.sqrt(half * half - memory[1])
        return half + root, half - root

    def _spaces(self, matrix: Floats, memory: Floats) -> tuple[Floats, Floats]:
        """Orthonormal bases of the pair's right and left invariant subspaces."""
        if len(matrix) == 2:
            return np.eye(2), np.eye(2)
        left, _, right = np.linalg.svd(matrix @ matrix - memory[0] * matrix + memory[1] * np.eye(len(matrix)))
        return right[-2:].T, left[:, -2:].T

    def eigenspace(self, matrix: Floats, memory: Floats) -> Floats:
        return self._spaces(matrix, memory)[0]

    def condition(self, here: Linear) -> Condition:
        """For a map the multipliers' product is 1, which for the eigenvalues here is sum + product = 0."""
        matrix, share = here.jacobians[self.inside], self.evolution.neutral
        total, product = memory = self.remembered(matrix)
        right, left = self._spaces(matrix, memory)
        by_restriction = (1 + share * total) * np.eye(2) - share * right.T @ matrix @ right
        weights = np.zeros((self.size, self.unknowns))
        weights[self.inside] = (right @ by_restriction @ np.linalg.lstsq(left @ right, left, rcond=None)[0]).T
        return Condition(np.array([total + share * product]), lambda near: (near.jacobians * weights).sum(axis=(1, 2)))

    def room(self, memory: Floats) -> list[float]:
        # The root keeps slow oscillations, whose product is tiny throughout, from ending late.
        return [float(memory[1]) / (abs(float(memory[1])) ** 0.5 + SAME)]

    def own_tests(self, point: Floats, scale: Floats, matrix: Floats, memory: Floats) -> list[float]:
        if memory[1] <= 0:
            return [math.nan]
        eigenvalue = 1j * math.sqrt(memory[1]) * self.coordinates.rate
        return [_relative(*self.expansion(point).cubic(eigenvalue, 0.0, 2 * eigenvalue), 1.0)]


class NeimarkSacker(Hopf):
    """On the curve the product of the eigenvalues is 2 - 2 cos(angle), from 0 at 1:1 resonance to 4 at 1:2."""

    kind = "neimark-sacker"
    marks = ("chenciner", "resonance-1:3", "resonance-1:4")  # type: ignore[assignment]
    last_points = ("resonance-1:1", "resonance-1:2")

    def room(self, memory: Floats) -> list[float]:
        return [*super().room(memory), 4.0 - float(memory[1])]

    def own_tests(self, point: Floats, scale: Floats, matrix: Floats, memory: Floats) -> list[float]:
        cubic, product = math.nan, float(memory[1])
        if 0 < product < 4:
            multiplier = cmath.exp(2j * math.asin(0.5 * math.sqrt(product)))
            cubic = _relative(*self.expansion(point).cubic(multiplier, 1.0, multiplier**2), multiplier)
        return [cubic, product - 3.0, product - 2.0]


class Border(Augmented):
    """An iterate lies on a switch, or on the edge of the feasible set."""

    def __init__(self, plane: Plane, orbit: Orbit, margin: int) -> None:
        super().__init__(plane, orbit, ~orbit.held, 0)
        self.margin, self.watched[margin] = margin, False
        self.kind = "border-collision" if self.switching[margin] else "feasibility"

    def condition(self, here: Linear) -> Condition:
        return Condition(here.margins[self.margin, None], lambda near: near.margins[:, self.margin])


def _relative(cubic: complex, error: float, divisor: complex) -> float:
    """The real part of a cubic coefficient beside its terms, as its error gives them; positive is subcritical."""
    return (cubic / divisor).real * ZERO / error if error else math.nan
