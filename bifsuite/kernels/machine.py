"""A model's machine code as kernels see it."""

import math
from typing import NamedTuple

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import Address, evaluate, kernel


class Machine(NamedTuple):
    """The right-hand side f of a model and its first derivatives, with room to run them.

    `inputs` holds the states, the free parameters, the other parameters, time, and the mode of each switch:
    1 or -1 forces a side, 0 lets the state decide.
    """

    rates: Address  # writes f
    linear: Address  # writes f, the constraints, the switching functions, then the entries of the Jacobian
    inputs: Floats
    outputs: Floats
    rows: Integers  # of each entry of the Jacobian
    columns: Integers  # likewise; the free parameters follow the states
    size: int
    constraints: int
    switches: int
    neutral: float  # f(x) = neutral * x at an equilibrium: 0 for a flow, 1 for a map


@kernel
def linearize(machine: Machine, jacobian: Floats) -> None:
    """Evaluate at `machine.inputs`: f goes to the head of `machine.outputs`, its derivatives to `jacobian`."""
    evaluate(machine.linear, machine.inputs, machine.outputs)
    for row in range(machine.size):
        for column in range(jacobian.shape[1]):
            jacobian[row, column] = 0.0
    first = machine.size + machine.constraints + machine.switches
    for entry in range(len(machine.rows)):
        value = machine.outputs[first + entry]
        # 0 * log(0) and its like, on the boundary of the feasible set, have the limit 0.
        if machine.columns[entry] < jacobian.shape[1] and not math.isnan(value):
            jacobian[machine.rows[entry], machine.columns[entry]] = value


@kernel
def evaluate_rows(address: Address, inputs: Floats, points: Floats, results: Floats) -> None:
    """Run machine code once for each row of `points`, which overwrites the head of `inputs`."""
    for row in range(len(points)):
        for index in range(points.shape[1]):
            inputs[index] = points[row, index]
        evaluate(address, inputs, results[row])
