"""The evolution of a periodically forced model, seen once in each period (Poincaré's stroboscopic map).

Its fixed points are the solutions with the period of the forcing, and its orbits the subharmonics. A state is that at
t = 0, just after any pulse.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.errors import ModelError
from bifsuite.kernels.machine import Machine
from bifsuite.kernels.shooting import SLIDING, STIFF
from bifsuite.lazy import cached_property
from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.frozen import Frozen
from bifsuite.model.model import Model
from bifsuite.model.tree import Call, Name, Node, Number
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.symbolic.expressions import Reduction
from bifsuite.systems.breaks import briefest
from bifsuite.systems.coordinates import Coordinates
from bifsuite.systems.evolution import Evolution, evolution_of
from bifsuite.systems.forcing import frozen
from bifsuite.systems.map import Map
from bifsuite.systems.period_field import PeriodField
from bifsuite.systems.schedule import as_map
from bifsuite.systems.shots import Shot
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import FINE, NEAR, ZERO

_DRAWN = 2.0**-7  # in periods, the longest step of a course that is recorded
_PHASES = (0.37 + 0.618034 * np.arange(12)) % 1  # at which the equations are looked at, for one that hides no term
_ALLOWANCE = 3e7  # of work on branches, a few seconds'; as it is spent, cascades end at period 8, other orbits at 4
_DEAR = 8000  # of work on one period; above it cascades end at 4 too
_USUAL_STEPS = 100  # of a flow, in what a period costs
_PULSE_WEIGHT = 0.7318  # in general position, so that a pulse cancels no term of the equations


class PeriodMap(Map):
    """x(0) -> x(T), of a model whose equations state their period T."""

    exact_steps = False
    first_steps = 150
    drawn_steps = 3000
    lattice = (48, 16)
    accuracy = ZERO
    thrift = 16
    reach = 0.125
    field: PeriodField

    def __init__(self, model: Model, free: Sequence[str], reduction: Reduction) -> None:
        self._sketch = evolution_of(sketch_of(model), free, reduction)
        self.timed = evolution_of(model, free, reduction)  # the flow or map itself, without its pulses
        assert model.equations.period is not None
        period = evaluate(model.equations.period, model.parameters)
        super().__init__(PeriodField(model, self._sketch, briefest(self.timed, period) / period))
        self.coordinates = Coordinates(self.field, self.dimension, like=self._sketch.coordinates)
        self._check_pulses()
        self._check_stiffness()

    @property
    def instant(self) -> Evolution:
        return evolution_of(frozen(self.model, telling_time(self.model)), self.free, self.field.reduction)

    @property
    def sketch(self) -> Evolution:
        return self._sketch

    def longest_orbit(self, wanted: int, doubled: bool = True) -> int:
        """An orbit costs in proportion to its period, so the cascades get shorter as work is spent."""
        header = self.field.linear.header
        work = int(header["steps"]) * self._sketch.weight * self.field.width
        least = 8 if doubled and work < _DEAR * header["failures"].sum() else 4
        return min(wanted, max(least, int(wanted / 2 / (1 + work / _ALLOWANCE) ** 2)))

    def alike(self, model: Model, reduction: Reduction, free: Sequence[str] | None = None) -> Evolution:
        return PeriodMap(model, self.free if free is None else free, reduction)

    def _check_pulses(self) -> None:
        if not (equations := self.model.equations).pulses:
            return
        coordinates = self.coordinates
        field = VectorField(
            replace(self.model, equations=as_map(equations, equations.pulses)), (), self.field.reduction
        )
        states = 10 ** (4 * even_fractions(32, self.size) - 4) * coordinates.sizes
        states = states[coordinates.feasible(states)]
        before, after = (field.full_states(each) for each in (states, field.rates(states)))
        for row, column in np.argwhere(~(after >= -ZERO * before) & (before >= 0) & bool(self.model.infected))[:1]:
            name, old, new = coordinates.shown[column], before[row, column], after[row, column]
            cause = f"the pulse takes {name} from {old:.3g} to {new:.3g}, which is negative"
            raise ModelError(f"{self.model.origin}: {cause}; check its formula and its parameters.")

    def _check_stiffness(self) -> None:
        rough, point = self.field.rough, NEAR * self.coordinates.general_points[0, : self.size]
        self.field.evaluate(rough, point)
        if rough.header["failures"][STIFF]:
            cause = "some rate is too fast beside the period, at 100,000 a period or more"
            raise ModelError(f"{self.model.origin}: {cause}; replace the fastest process by its steady state.")
        rough.header["failures"], rough.header["steps"] = 0, 0

    def running_machine(self) -> Machine:
        return super().running_machine()._replace(rates=self.field.rough.address)

    @cached_property
    def weight(self) -> int:
        return _USUAL_STEPS * self._sketch.weight

    def work_of(self, steps: float) -> float:
        """From the steps within the periods, of which a stiff one takes many."""
        header = self.field.rough.header
        taken, header["steps"] = int(header["steps"]), 0
        return taken * self._sketch.weight * (Map.step_cost * 4 if self.field.shot_code.is_map else 4)

    def hastened(self, span: Sequence[float]) -> Evolution:
        return self

    @cached_property
    def drift(self) -> None:  # type: ignore[override]
        return None

    def troubles(self) -> Iterator[Diagnostic]:
        failures = self.field.rough.header["failures"]
        yield from (
            remark(code) for code, why in (("period-stiff", STIFF), ("period-slides", SLIDING)) if failures[why]
        )

    def fastest(self, point: Floats) -> float:
        """The largest modulus of an eigenvalue of the equations along one period from a point, times the period."""
        times, points = self.course(point)
        field, jacobians = self.timed.field, np.zeros((len(points), self.size, self.field.width))
        slopes, (rows, columns) = field.slopes(points, times)
        jacobians[:, rows, columns] = np.nan_to_num(slopes)
        moduli = np.abs(np.linalg.eigvals(jacobians[:, :, : self.size]) - self.timed.neutral)
        return float(moduli.max() * times[-1])

    def course(self, point: Floats) -> tuple[Floats, Floats]:
        """The times of one period from a point, and the points then. The last is before any pulse."""
        self.field.evaluate(self._recorder, point)
        record = self._recorder.record
        points = np.empty((len(record), len(point)))
        points[:], points[:, : self.size] = point, self.coordinates.values(record[:, 1:])
        return record[:, 0], points

    @cached_property
    def _recorder(self) -> Shot:
        longest = min(self.field.longest, _DRAWN)
        return self.field.shot(tolerance=FINE, longest=longest, rows=int(self.field.rough.header["most_steps"]) + 1)


def telling_time(model: Model) -> float:
    """A time at which as many terms as can be are in play: in term, say, and not in the holidays."""
    assert model.equations.period is not None
    times = _PHASES * evaluate(model.equations.period, model.parameters)
    if not model.equations.uses_time:
        return 0.0
    system = evolution_of(model)
    states = np.tile(0.1 + even_fractions(1, system.size) / 10, (len(times), 1))
    times = np.array([system.at_least(time) for time in times.tolist()])
    return float(times[np.count_nonzero(system.field.slopes(states, times)[0], axis=1).argmax()])


def sketch_of(model: Model, timed: bool = False) -> Model:
    """Equations with the same states, faces and totals: the rates at one time, with the pulses spread out.

    If `timed`, that time is a parameter, t.
    """
    time, spread = telling_time(model), replace(model, equations=_spread(model.equations, timed))
    return replace(spread, parameters=Frozen({**model.parameters, "t": time})) if timed else frozen(spread, time)


@functools.lru_cache(maxsize=64)
def _spread(equations: Equations, timed: bool) -> Equations:
    assert equations.period is not None
    rates: dict[str, Node] = dict(equations.rates)
    for name, tree in equations.pulses.items():
        change = Call("*", (Number(_PULSE_WEIGHT), Call("+", (tree, Call("neg", (Name(name),))))))
        rates[name] = Call("+", (rates[name], Call("/", (change, equations.period))))
    parameters = (*equations.parameters, *["t"] * timed)
    return replace(equations, parameters=parameters, rates=Frozen(rates), period=None, pulses=Frozen())
