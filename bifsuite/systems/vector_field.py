"""The right-hand side f of a model and its exact derivatives, at given parameter values."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.compiler import Address, direct, evaluate
from bifsuite.kernels.logarithms import DEEP
from bifsuite.kernels.machine import Machine, linearize
from bifsuite.kernels.steps import RATES_ONLY, DeepCode
from bifsuite.lazy import cached_property
from bifsuite.model.model import Model
from bifsuite.model.tree import Node
from bifsuite.symbolic.expressions import Reduction
from bifsuite.systems.lane_steps import LaneStep
from bifsuite.systems.machine_code import Function, code_for

_linearize = direct(linearize)


class VectorField:
    """f(x, p), compiled once for all parameter values: a new field of the same equations costs microseconds.

    A *point* is the states followed by the `free` parameters. Where a method takes one, the states alone will do, and
    the parameters keep the model's values. `modes` hold each switch on one side (1 or -1); else the state decides.
    """

    def __init__(self, model: Model, free: Sequence[str], reduction: Reduction) -> None:
        model.require_values()
        self.model, self.free, self.reduction = model, tuple(free), reduction
        self._code = code_for(model.equations, self.free, reduction)
        self.symbolic = symbolic = self._code.symbolic
        self.names, self.size, self.width = symbolic.names, len(symbolic.names), len(symbolic.unknowns)
        self.constraints, self.switches = tuple(symbolic.constraints), len(symbolic.switches)
        # Of a state that a conserved total gives, the value is the total.
        self.values = values = {**dict.fromkeys(model.states, 0.0), **model.ics, **model.parameters}
        for total in reduction.totals:
            values[total.state] += sum(weight * values[name] for name, weight in total.weights)
        self._inputs = np.array([*(values[name] for name in symbolic.symbols), *[0.0] * (1 + self.switches)])
        self.time_input = len(symbolic.symbols)

    @property
    def point(self) -> Floats:
        """The initial state, with the model's own values of the free parameters."""
        return self._inputs[: self.width].copy()

    def inputs_at(self, point: Floats, modes: Floats | None = None) -> Floats:
        """What machine code takes: the point, the other parameters, time, and the modes."""
        inputs = self._inputs.copy()
        inputs[: len(point)] = point
        if modes is not None:
            inputs[self.time_input + 1 :] = modes
        return inputs

    def machine(self, neutral: float) -> Machine:
        """The field as kernels take it, with work space of its own."""
        code = self._code
        arrays = (self._inputs.copy(), np.empty(code.linear.size), *code.pattern)
        counts = (self.size, len(self.constraints), self.switches, neutral)
        return Machine._make((code.rates.address, code.linear.address, *arrays, *counts))

    @property
    def drift(self) -> Address:
        """Of the machine code for ∂f/∂t; null if f does not depend on time."""
        return self._code.drift.address if self.model.equations.uses_time else (0, 0)

    def deep_code(self, carried: Flags, neutral: float, needed: int) -> DeepCode:
        """For states too small for floating point. Few runs need it, so each part is null until one has."""
        return self._code.deep(carried, bool(neutral), needed)

    def lane_step(self, carried: Flags) -> LaneStep | None:
        """For many runs of a flow at once. None if f depends on time, or holds a function that has no vector form."""
        return None if self.model.equations.uses_time else self._code.lane_step(tuple(carried.tolist()))

    def sliding(self, switch: int) -> "VectorField":
        """For runs along the border of a switch, where a flow pushes on to it from both sides."""
        field = copy.copy(self)
        field._code = self._code.sliding(switch)
        return field

    @cached_property
    def increments(self) -> "VectorField | None":
        """f(x) - x of a map, with all its digits however small it is; None unless x cancels in every equation."""
        if (code := self._code.increments) is None:
            return None
        field = VectorField(self.model, self.free, self.reduction)
        field._code, field.symbolic = code, code.symbolic
        return field

    def compile(self, trees: Iterable[Node]) -> Function:
        """Expressions in the model's names, for `evaluate`."""
        return Function(self.symbolic.inputs, [self.symbolic.expression(tree) for tree in trees])

    def evaluate(
        self, function: Function, points: Floats, modes: Floats | None = None, times: Floats | None = None
    ) -> Floats:
        """At one point, or at each row of points, which may have its time."""
        if points.ndim == 1:
            return function(self.inputs_at(points, modes))
        if times is not None:
            constants = np.tile(self._inputs[points.shape[1] : self.time_input], (len(points), 1))
            points = np.column_stack([points, constants, times])
        return function.rows(self.inputs_at(self._inputs[:0], modes), points)

    def rates(self, points: Floats, modes: Floats | None = None) -> Floats:
        return self.evaluate(self._code.rates, points, modes)

    def image(self, point: Floats, time: float, carried: Flags) -> Floats:
        """One step of a map at some time, where the `carried` states are as runs carry them."""
        inputs, image = self.inputs_at(point), np.empty(self.size)
        inputs[self.time_input] = time
        deep = ((point[: self.size] > 0) & (point[: self.size] < DEEP) & carried).any()
        evaluate(self.deep_code(carried, 1.0, RATES_ONLY).rates if deep else self._code.rates.address, inputs, image)
        return image

    def guards(self, points: Floats, modes: Floats | None = None, times: Floats | None = None) -> Floats:
        """The constraints, then the switching functions."""
        return self.evaluate(self._code.guards, points, modes, times)

    def speeds(self, points: Floats, modes: Floats, times: Floats) -> Floats:
        """How fast each switching function rises along a flow."""
        return self.evaluate(self._code.speeds, points, modes, times)

    def full_states(self, points: Floats) -> Floats:
        """With those that a conserved total gives, for each row."""
        return self.evaluate(self._code.full_state, points) if self.reduction.totals else points[:, : self.size]

    @cached_property
    def _machine(self) -> Machine:
        return self.machine(0.0)

    def jacobian(self, point: Floats, modes: Floats | None = None) -> Floats:
        """Derivatives of f by the states, then by the free parameters."""
        jacobian = np.empty((self.size, self.width))
        self._machine.inputs[:] = self.inputs_at(point, modes)
        _linearize(self._machine, jacobian)
        return jacobian

    def linearized(self, points: Floats, modes: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """For each row f, the guards and the Jacobian, in which 0 log 0 and its like take the limit 0."""
        outputs, first = self.evaluate(self._code.linear, points, modes), self.size + self._code.guards.size
        jacobians, entries = np.zeros((len(points), self.size, self.width)), outputs[:, first:]
        jacobians[:, *self._code.pattern] = np.where(entries == entries, entries, 0.0)
        return outputs[:, : self.size], outputs[:, self.size : first], jacobians

    def slopes(self, points: Floats, times: Floats | None = None) -> tuple[Floats, tuple[NDArray[Any], NDArray[Any]]]:
        """For each row the entries of the Jacobian that are not identically zero; and their rows and columns."""
        outputs = self.evaluate(self._code.linear, points, times=times)
        return outputs[:, self.size + self._code.guards.size :], self._code.pattern

    def form(self, point: Floats, modes: Floats | None, *directions: NDArray[Any]) -> NDArray[Any]:
        """The second or third derivative of f along real or complex directions, which are points too."""
        first = len(self._inputs)
        inputs = np.zeros(first + self.width * len(directions))
        inputs[:first] = self.inputs_at(point, modes)
        for level, direction in enumerate(directions):
            if direction.dtype.kind == "c":
                before, after = directions[:level], directions[level + 1 :]
                real, imaginary = (
                    self.form(point, modes, *before, part, *after) for part in (direction.real, direction.imag)
                )
                return np.asarray(real + 1j * imaginary)
            inputs[first + level * self.width :][: len(direction)] = direction
        return (self._code.second if len(directions) == 2 else self._code.third)(inputs)
