"""Compiled equations with values for their parameters: what every numerical layer works on."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Complexes, Flags, Floats
from bifsuite.kernels.compiling import unchecked
from bifsuite.kernels.machine import Machine, linearize
from bifsuite.kernels.structure import least_pivot
from bifsuite.model.model import Model
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.symbolic.expressions import Reduction
from bifsuite.systems.machine_code import code_for
from bifsuite.systems.sizes import natural_sizes

# Below these fractions of its natural size a state is measured absolutely, above them relatively. A population has
# features at every scale; a state of either sign merely passes through zero.
_FLOOR_IF_POSITIVE = 1e-3
_FLOOR_IF_SIGNED = 5e-2
FEASIBLE_WITHIN = 1e-9  # of its own size, a state or constraint may be negative by rounding

_linearize = unchecked(linearize)


class Evolution:
    """A flow x' = f(x, p) or a map x -> f(x, p).

    A *point* is the states followed by the `free` parameters. Where a method takes one, the states alone will do, and
    the parameters keep the model's values. `modes` hold each switch on one side (1 or -1); else the state decides.
    """

    def __init__(self, model: Model, free: Sequence[str] = (), reduction: Reduction | None = None) -> None:
        self.model, self.free, self.time = model, tuple(free), model.equations.time
        self.reduction = reduction or Reduction()
        self.code = code_for(model.equations, self.free, self.reduction)
        self.names, self.size = self.code.symbolic.names, self.code.size
        self.switches, self.infected, self.shown = len(self.code.symbolic.switches), self.code.infected, self.code.shown
        self.neutral = float(self.time.neutral)
        values = {**dict.fromkeys(model.states, 0.0), **model.ics, **model.parameters}
        for total in self.reduction.totals:
            values[total.state] += sum(weight * values[name] for name, weight in total.weights)
        self.inputs = np.array([*(values[name] for name in self.code.symbolic.symbols), *[0.0] * (1 + self.switches)])
        self.time_input = len(self.inputs) - self.switches - 1
        self.lower, self.upper = self.code.bounds.copy()
        for name, (low, high) in model.xdomain.items():
            if name in self.names:
                index = self.names.index(name)
                self.lower[index], self.upper[index] = max(low, self.lower[index]), high
        self.positive: Flags = self.lower >= 0

    @functools.cached_property
    def _natural(self) -> tuple[Floats, float]:
        return natural_sizes(self.code, self.inputs, self.inputs[: self.size + len(self.free)])

    @functools.cached_property
    def sizes(self) -> Floats:
        """The natural size of each state, good to a decade or two."""
        return self._natural[0][: self.size]

    @functools.cached_property
    def parameter_sizes(self) -> Floats:
        """The magnitude of each free parameter; for one that is zero, the magnitude at which it would matter."""
        return self._natural[0][self.size :]

    @functools.cached_property
    def rate(self) -> float:
        """The natural rate of a flow; 1 for a map."""
        return self._natural[1]

    @functools.cached_property
    def general_points(self) -> Floats:
        """Two points in general position, near the natural sizes."""
        typical = self._natural[0].copy()
        typical[self.size :] *= np.copysign(1.0, self.inputs[self.size : len(typical)])
        return (0.5 + even_fractions(2, len(typical))) * typical

    @functools.cached_property
    def floors(self) -> Floats:
        """A state x is measured against |x| + floor."""
        return self.sizes * np.where(self.positive, _FLOOR_IF_POSITIVE, _FLOOR_IF_SIGNED)

    @functools.cached_property
    def guard_sizes(self) -> Floats:
        """The natural size of each constraint, then of each switching function."""
        if not self.code.guards.size:
            return np.empty(0)
        values = np.abs(self.code.guards.rows(self.inputs, np.outer([0.0, 0.37, 1.3], self.sizes)))
        sizes: Floats = np.where(np.isfinite(values), values, 0.0).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    def machine(self) -> Machine:
        """The model as kernels take it, with work space of its own."""
        code = self.code
        counts = (self.size, len(code.constraints), self.switches, self.neutral)
        arrays = (self.inputs.copy(), np.empty(code.linear.size), *code.pattern)
        return Machine._make((code.rates.address, code.linear.address, *arrays, *counts))

    def inputs_at(self, point: Floats, modes: Floats | None = None) -> Floats:
        inputs = self.inputs.copy()
        inputs[: len(point)] = point
        if modes is not None:
            inputs[self.time_input + 1 :] = modes
        return inputs

    def rates(self, point: Floats, modes: Floats | None = None) -> Floats:
        return self.code.rates(self.inputs_at(point, modes))

    def jacobian(self, point: Floats, modes: Floats | None = None) -> Floats:
        """Derivatives of f by the states, then by the free parameters."""
        jacobian = np.empty((self.size, self.size + len(self.free)))
        self._own_machine.inputs[:] = self.inputs_at(point, modes)
        _linearize(self._own_machine, jacobian)
        return jacobian

    def least_stable_first(self, eigenvalues: NDArray[Any]) -> Complexes:
        return eigenvalues[np.argsort(-self.time.growth(eigenvalues), kind="stable")].astype(complex)

    def least_pivot(self, jacobian: Floats, scale: Floats, held: Flags) -> float:
        """Near 1e-16 if the equilibrium equations of the states not `held` are singular, and otherwise far above."""
        return least_pivot(jacobian, scale, self.neutral, held, np.empty((self.size, self.size)))

    @functools.cached_property
    def probing_machine(self) -> Machine:
        """For kernels that write the states and the free parameters, and leave each switch to the state."""
        return self.machine()

    @functools.cached_property
    def _own_machine(self) -> Machine:
        return self.machine()

    @functools.cached_property
    def shared_machine(self) -> Machine:
        """For kernels that write the states, the free parameters and the modes before each use."""
        return self.machine()

    def form(self, point: Floats, modes: Floats | None, *directions: NDArray[Any]) -> NDArray[Any]:
        """The exact second or third derivative of f along real or complex directions, which are points too."""
        function = self.code.second if len(directions) == 2 else self.code.third
        first, width = len(self.inputs), self.size + len(self.free)
        inputs = np.zeros(first + width * len(directions))
        inputs[:first] = self.inputs_at(point, modes)
        for level, direction in enumerate(directions):
            if direction.dtype.kind == "c":
                before, after = directions[:level], directions[level + 1 :]
                real, imaginary = (
                    self.form(point, modes, *before, part, *after) for part in (direction.real, direction.imag)
                )
                return np.asarray(real + 1j * imaginary)
            inputs[first + level * width : first + level * width + len(direction)] = direction
        return function(inputs)

    def modes_at(self, point: Floats) -> Floats:
        """The side of each switch that a point is on; on a border, the side that slightly larger states are on."""
        if not self.switches:
            return np.empty(0)
        nudged = point.copy()
        nudged[: self.size] += 1e-9 * self.floors
        here, beside = (self.code.guards(self.inputs_at(at))[-self.switches :] for at in (point, nudged))
        return np.where(np.where(here == 0, beside, here) > 0, 1.0, -1.0)

    def feasible(self, points: Floats) -> Flags:
        """For each row, whether the bounds and the constraints hold, up to rounding."""
        states, slack = points[:, : self.size], FEASIBLE_WITHIN * self.sizes
        holds: Flags = ((states >= self.lower - slack) & (states <= self.upper + slack)).all(axis=1)
        if count := len(self.code.constraints):
            values = self.code.guards.rows(self.inputs, points)[:, :count]
            holds &= (values >= -FEASIBLE_WITHIN * self.guard_sizes[:count]).all(axis=1)
        return holds

    def full_states(self, points: Floats) -> Floats:
        """The `shown` states for each row."""
        if not self.reduction.totals:
            return points[:, : self.size]
        return self.code.full_state.rows(self.inputs, points)

    def named(self, point: Floats, *free: float) -> dict[str, float]:
        """The `shown` states by name, of a point, or of states and the free parameters apart."""
        values = self.full_states(np.append(point, free)[None])[0] if self.reduction.totals else point
        return dict(zip(self.shown, values.tolist(), strict=False))
