"""What `kernels.shooting` needs of a periodic model, and its shots as functions that Python and kernels can call."""

import copy
import functools
from collections.abc import Sequence

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.kernels import shooting
from bifsuite.kernels.compiler import machine_code
from bifsuite.kernels.shooting import SHOT, STAGES, memory_needed, space_in
from bifsuite.kernels.steps import RATES_ONLY
from bifsuite.model.equations import Equations
from bifsuite.symbolic.expressions import STAIRCASES, Expression, Reduction, Symbolic
from bifsuite.systems.coordinates import Coordinates
from bifsuite.systems.machine_code import Code, Function
from bifsuite.systems.schedule import as_map

_MOST_STEPS = 20_000  # in a period; more mean rates of about 100,000 a period


class ShotCode:
    """The machine code for one set of equations, whose `period` is given."""

    def __init__(self, equations: Equations, free: tuple[str, ...], reduction: Reduction) -> None:
        assert equations.period is not None
        whole = Symbolic(equations, free, reduction)
        self.is_map, self.clock, self.constraints = equations.discrete, len(whole.symbols), len(whole.constraints)
        self.size, self.width = len(whole.names), len(whole.unknowns)
        # A map simply lands on either side of a border.
        motion, sides, margins = (whole, [], []) if self.is_map else _on_one_piece(whole)
        pulses = [Symbolic(as_map(equations, equations.pulses), free, reduction)] if equations.pulses else []
        self._codes = {name: Code(each) for name, each in zip(("motion", "pulse"), (motion, *pulses), strict=False)}
        self._linear = {name: _with_jacobian(code.symbolic, code.accurate_rates) for name, code in self._codes.items()}
        period, speeds = whole.expression(equations.period), [_speed(motion, each) for each in margins]
        frame = [*whole.constraints.values(), period, *(whole.slope(period, each) for each in whole.unknowns)]
        self.functions = {
            "frame": Function(whole.inputs, frame),
            "sides": Function(whole.inputs, sides),
            "margins": Function(motion.inputs, [*margins, *speeds], hot=bool(margins)),
            "normals": Function(motion.inputs, [each.diff(by) for each in margins for by in motion.unknowns]),
        }
        self.borders, self.inputs = len(margins), len(motion.inputs)
        self.room = max(len(code.symbolic.inputs) for code in self._codes.values())
        self.outputs = self.size + max(each.size for each in (*self._linear.values(), *self.functions.values()))

    def fill_in(self, header: np.void, coordinates: Coordinates) -> None:
        for name in ("is_map", "clock", "constraints", "size", "width", "borders", "inputs", "room", "outputs"):
            header[name] = getattr(self, name)
        for name, function in self.functions.items():
            header[name] = function.address
        for name, code in self._codes.items():
            deep = code.deep(coordinates.logarithmic, self.is_map or name == "pulse", RATES_ONLY).rates
            header[name] = (code.rates.address, self._linear[name].address, deep)


shot_code = functools.lru_cache(maxsize=32)(ShotCode)


def _with_jacobian(symbolic: Symbolic, rates: Sequence[Expression]) -> Function:
    jacobian = np.zeros((len(rates), len(symbolic.unknowns)), dtype=object)
    for row, column, slope in symbolic.entries:
        jacobian[row, column] = slope
    return Function(symbolic.inputs, [*rates, *jacobian.ravel()], hot=True)


def _on_one_piece(whole: Symbolic) -> tuple[Symbolic, list[Expression], list[Expression]]:
    """The equations with each staircase held, as each switch is; what is to be held; and the margins of the piece."""
    modes = whole.inputs[len(whole.symbols) + 1 :]
    found = {stair for each in (*whole.rates, *whole.switches) for stair in each.atoms(*STAIRCASES)}
    stairs = sorted((stair for stair in found if stair.free_symbols.isdisjoint(whole.states)), key=str)
    levels = {stair: symengine.Symbol(f"level{index}") for index, stair in enumerate(stairs)}
    held = copy.copy(whole)
    held.rates, held.inputs = [rate.xreplace(levels) for rate in whole.rates], [*whole.inputs, *levels.values()]
    held.switches, held.constraints, held.entries = [], {}, held.slopes(held.rates)
    margins = [mode * switch.xreplace(levels) for mode, switch in zip(modes, whole.switches, strict=True)]
    for stair, level in levels.items():
        above = stair.args[0].xreplace(levels) - level + int(isinstance(stair, symengine.ceiling))
        margins += [above, 1 - above]
    signs = [symengine.Piecewise((1, each > 0), (-1, each < 0), (0, True)) for each in whole.switches]
    return held, [*signs, *stairs], margins


def _speed(symbolic: Symbolic, margin: Expression) -> Expression:
    pairs = zip(symbolic.states, symbolic.rates, strict=True)
    return symengine.Add(margin.diff(symbolic.time), *(margin.diff(state) * rate for state, rate in pairs))


@functools.cache
def _tableau() -> Floats:
    from scipy.integrate import DOP853  # slow to import

    return np.vstack([DOP853.A, DOP853.B, DOP853.E5[:STAGES], DOP853.E3[:STAGES], DOP853.C])


class Shot(Function):
    """One way of shooting, with memory of its own. `settings` are fields of its `header`, which may be changed later.

    With `columns` it writes what the `linear` code of a map does.
    """

    def __init__(self, code: ShotCode, coordinates: Coordinates, **settings: float) -> None:
        columns, rows = (int(settings.get(name, 0)) for name in ("columns", "rows"))
        counts = (code.size, code.width, columns, code.room, code.outputs, rows)
        memory = np.zeros(memory_needed(*counts))
        self.header, self._space = memory[: shooting.HEAD].view(SHOT)[0], space_in(memory, *counts)
        code.fill_in(self.header, coordinates)
        for name, value in {"until": 1.0, "most_steps": _MOST_STEPS, "cap": np.inf, **settings}.items():
            self.header[name] = value
        parameters, space = coordinates.parameter_sizes[: code.width - code.size], self._space
        space.tableau[:], space.on_face[: code.size] = _tableau(), coordinates.logarithmic
        space.sizes[:-1], space.floors[:-1] = (
            np.append(x, parameters) for x in (coordinates.sizes, coordinates.resolution)
        )
        self.size = code.size + (code.constraints + code.size * code.width if columns else 0)
        self.address = machine_code(shooting.shoot).address, memory.ctypes.data

    def __call__(self, inputs: Floats) -> Floats:
        return np.asarray(self.rows(inputs, inputs[None, :0])[0])

    @property
    def record(self) -> Floats:
        """Of the last shot, the time and the state at each step; the last is before any pulse."""
        return self._space.record[: self.header["recorded"]].copy()
