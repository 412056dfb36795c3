"""The explicit step of `kernels/steps.py` for one model, as machine code that takes a run in each lane."""

import functools
import math
import operator
from collections.abc import Sequence

from bifsuite.kernels import lanes
from bifsuite.kernels.lanes import BOUNDS, CONTROL, FAINT, FLOORS, INPUTS, LOWER, RESOLUTION, SLOPES, STATE
from bifsuite.kernels.logarithms import DEEP
from bifsuite.kernels.runs import ALLOWED, MOTION
from bifsuite.kernels.steps import ERRORS, STAGES, WEIGHTS
from bifsuite.symbolic.expressions import Expression
from bifsuite.systems.vectors import Program, Vector


class LaneStep:
    """Of rates that do not depend on time. The `carried` states take the step in their logarithms while they are faint.

    Raises NotImplementedError if the rates hold a function that has no vector form.
    """

    def __init__(self, inputs: Sequence[Expression], rates: Sequence[Expression], carried: Sequence[bool]) -> None:
        self._program = program = Program()
        self.width, self._size = max(len(inputs), lanes.MOTION + 1), len(rates)
        self._rates = program.expressions("rates", inputs, rates)
        self._block = program.begin("step", 3).args[0]
        self._step, self._old = self._load(CONTROL, lanes.STEP), [self._load(STATE, at) for at in range(self._size)]
        self._logged = {
            at: (old > 0.0) & (old < self._load(FAINT, at)) & (self._step > 0.0)
            for at, old in enumerate(self._old)
            if carried[at]
        }
        self._any_logged = functools.reduce(operator.or_, self._logged.values(), self._step < 0.0).anywhere()
        for stage in range(STAGES):
            self._stage(stage)
        self._judge()
        program.builder.ret_void()
        self.address = program.compiled()
        del self._rates, self._block, self._step, self._old, self._logged, self._any_logged

    def _load(self, row: int, index: int) -> Vector:
        return self._program.load(self._block, row * self.width + index)

    def _store(self, row: int, index: int, value: Vector) -> None:
        self._program.store(self._block, row * self.width + index, value)

    def _increment(self, weights: Sequence[float], index: int) -> Vector:
        terms = (weight * self._load(SLOPES + stage, index) for stage, weight in enumerate(weights) if weight)
        return self._step * sum(terms, next(terms))

    def _stage(self, stage: int) -> None:
        """The slope of a state in logarithms is that of its logarithm."""
        program, weights = self._program, WEIGHTS[0, stage].tolist()
        moves = [self._increment(weights, index) for index in range(self._size if stage else 0)]
        for index, old in enumerate(self._old):
            self._store(INPUTS, index, old + moves[index] if stage else old)
        with program.builder.if_then(self._any_logged):
            for index, logged in self._logged.items() if stage else ():
                moved = self._old[index] * moves[index].exp()
                self._store(INPUTS, index, logged.choose(moved, self._load(INPUTS, index)))
        program.builder.call(self._rates, [program.place(self._block, (SLOPES + stage) * self.width), self._block])
        with program.builder.if_then(self._any_logged):
            for index, logged in self._logged.items():
                unit = logged.choose(self._load(INPUTS, index), 1.0)
                self._store(SLOPES + stage, index, self._load(SLOPES + stage, index) / unit)

    def _judge(self) -> None:
        """As `_judge` and `_excess` of the kernels do."""
        relative = absolute = motion = pull = gap = self._program.lift(0.0)
        useless = beyond = self._step < 0.0
        last, final = SLOPES + STAGES - 1, WEIGHTS[0, STAGES - 1]
        for index, old in enumerate(self._old):
            new, slope, resolution = self._load(INPUTS, index), self._load(last, index), self._load(RESOLUTION, index)
            error, size = abs(self._increment(ERRORS[0].tolist(), index)), abs(old).at_least(abs(new))
            unit, weight = 1.0 / (size + resolution), 1.0 / (size + self._load(FLOORS, index))
            change, apart = self._step * (slope - self._load(last - 1, index)), (final - WEIGHTS[0, -2]).tolist()
            if (logged := self._logged.get(index)) is not None:
                move = abs(self._increment(final.tolist(), index))
                error = logged.choose(error * (size + resolution) / (1.0 + move), error)
                self._store(lanes.NEW_SLOPE, index, slope * logged.choose(new, 1.0))
                useless |= (new <= 0.0) & (old > 0.0)
                beyond |= ((old > 0.0) & (old < DEEP)) | ((new > 0.0) & (new < DEEP))
            else:
                self._store(lanes.NEW_SLOPE, index, slope)
            stretch = unit if logged is None else logged.choose(1.0, unit)
            pull, gap = pull + (change * stretch).power(2), gap + (self._increment(apart, index) * stretch).power(2)
            relative, absolute = relative.at_least(error * unit), absolute.at_least(error * weight)
            motion = motion.at_least(abs(new - old) * weight)
            beyond |= ~(abs(old) < self._load(BOUNDS, index))
            lower = self._load(LOWER, index)
            self._store(INPUTS, index, ((new < lower) & (lower <= old) & (slope >= 0.0)).choose(lower, new))
        tolerance = self._load(CONTROL, lanes.TOLERANCE)
        excess = (relative / tolerance).at_least(absolute / (MOTION * tolerance * motion + ALLOWED)).sqrt().sqrt()
        excess = beyond.choose(math.nan, ((pull + gap < math.inf) & ~useless).choose(excess, math.inf))
        for entry, value in (lanes.EXCESS, excess), (lanes.SPEED, (gap > 0.0).choose(pull / gap, 0.0)):
            self._store(CONTROL, entry, value)
        self._store(CONTROL, lanes.MOTION, motion)
        for index, old in enumerate(self._old):
            self._store(STATE, index, (excess <= 1.0).choose(self._load(INPUTS, index), old))
