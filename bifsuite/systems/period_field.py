"""The state one period on, as a field whose machine code is a shot through the period."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.steps import DeepCode
from bifsuite.lazy import cached_property
from bifsuite.model.model import Model
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.machine_code import Code, Function
from bifsuite.systems.shots import Shot, shot_code
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import FAR, FINE, NEAR, ZERO

_LONGEST, _SHORTEST = 2.0**-2, 2.0**-13  # in periods, the limits of the longest step


class _Strobed(Code):
    """Shots in the place of a map's machine code."""

    def __init__(self, sketch: Code, rates: Shot, linear: Shot, rough: Shot) -> None:
        super().__init__(symbolic := sketch.symbolic)
        self.rates, self.linear, self.rough, self.increments, self._sketch = rates, linear, rough, None, sketch
        self.pattern = np.divmod(np.arange(len(symbolic.names) * len(symbolic.unknowns)), len(symbolic.unknowns))

    @cached_property
    def guards(self) -> Function:
        return Function(self.symbolic.inputs, list(self.symbolic.constraints.values()))

    @cached_property
    def full_state(self) -> Function:
        return self._sketch.full_state

    def deep(self, carried: Flags, of_map: bool, needed: int) -> DeepCode:
        return DeepCode(self.rough.address, (0, 0), (0, 0))


class PeriodField(VectorField):
    """The state one period on, and its Jacobian by the variational equations. It has no switches of its own.

    Its `symbolic` side is that of the `sketch`, which has the same states and structure, but does not depend on time.
    `briefest` is the share of the period that the sharpest feature of the forcing takes.
    """

    def __init__(self, model: Model, sketch: Evolution, briefest: float) -> None:
        super().__init__(sketch.model, sketch.free, sketch.field.reduction)
        self.model, self.switches, self._coordinates = model, 0, sketch.coordinates
        self.shot_code = shot_code(model.equations, self.free, self.reduction)
        self.longest = min(max(2 * briefest, _SHORTEST), _LONGEST)  # no surge may fall between the stages of a step
        self.linear, self.rough = self.shot(columns=self.width, cap=FAR), self.shot(exact=False, tolerance=FINE)
        self._code = _Strobed(self._code, self.shot(), self.linear, self.rough)

    def shot(self, **settings: float) -> Shot:
        usual = {"exact": True, "tolerance": ZERO, "longest": self.longest}
        return Shot(self.shot_code, self._coordinates, **(usual | settings))

    def part(self, point: Floats, part: int, parts: int) -> tuple[Floats, Floats]:
        """Where one of so many equal parts of the period takes a point, and the Jacobian. Any pulse ends the last."""
        header = self.linear.header
        header["since"], header["until"] = part / parts, (part + 1) / parts
        outputs = self.evaluate(self.linear, point)
        header["since"], header["until"] = 0.0, 1.0
        return outputs[: self.size], outputs[-self.size * self.width :].reshape(self.size, self.width)

    def inputs_at(self, point: Floats, modes: Floats | None = None) -> Floats:
        return super().inputs_at(point)

    def form(self, point: Floats, modes: Floats | None, *directions: NDArray[Any]) -> NDArray[Any]:
        """By differences of the exact Jacobian, to fourth order: good to about 1e-8 and 1e-6."""
        *along, last = (np.append(each, np.zeros(self.width - len(each))) for each in directions)
        point = self.inputs_at(point)[: self.width]
        return np.asarray(self._bent(point, *along) @ last)

    def _bent(self, point: Floats, *along: NDArray[Any]) -> NDArray[Any]:
        """The first or second derivative of the Jacobian."""
        for level, direction in enumerate(along):
            if direction.dtype.kind == "c":
                parts = (direction.real, direction.imag)
                real, imaginary = (self._bent(point, *along[:level], part, *along[level + 1 :]) for part in parts)
                return np.asarray(real + 1j * imaginary)
        if not all(each.any() for each in along):
            return np.zeros((self.size, self.width))
        steps = [self._step(point, each) for each in along]
        if len(along) == 1:
            return self._differences(point, steps[0] * along[0], [1 / 12, -2 / 3, 0, 2 / 3, -1 / 12]) / steps[0]
        first, second = (step * each for step, each in zip(steps, along, strict=True))
        weights = [-1 / 12, 4 / 3, -5 / 2, 4 / 3, -1 / 12]
        sum_, difference = (self._differences(point, (first + sign * second) / 2, weights) for sign in (1, -1))
        return (sum_ - difference) / (steps[0] * steps[1])

    def _differences(self, point: Floats, step: Floats, weights: list[float]) -> Floats:
        return np.tensordot(weights, self.linearized(point + np.outer(np.arange(-2, 3), step))[2], 1)

    def _step(self, point: Floats, direction: Floats) -> float:
        """One over which the Jacobian changes by about a hundredth. A period may magnify a state a millionfold."""
        coordinates, scale = self._coordinates, np.abs(point)
        natural = np.append(coordinates.sizes, coordinates.parameter_sizes)
        scale += np.append(np.where(coordinates.logarithmic, 0.0, coordinates.floors), coordinates.parameter_sizes)
        scale = np.where(scale > ZERO**4 * natural, scale, natural)
        step = NEAR / np.abs(direction / scale).max()
        for _ in range(6):
            here, there = self.linearized(point + np.outer([0, step], direction))[2] * scale / scale[: self.size, None]
            change = np.abs(there - here).max() / np.abs(here).max()
            if change < 2 * NEAR:
                break
            step *= max(NEAR / change, NEAR) if change == change else NEAR
        return float(step)
