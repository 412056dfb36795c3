"""Drives the real PyCont along a branch of ours.

PyCont's steps, tolerances and finite differences are absolute. So a branch is cut into stretches, in each of which no
variable changes its size by much, and PyCont is given the model in the units of that stretch. It gets a start, a
direction and a step; it corrects the start, and finds and locates the points by its own tests.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from bifsuite.arrays import Floats
from bifsuite.model.formats.exchange import Namer
from bifsuite.model.loading import register
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.pydstool.export import exported_names
from bifsuite.pydstool.hook import imported, muted
from bifsuite.studies.parts import NamedBranch
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import ZERO

MOST_STATES_FOR_PAIRS = 30  # PyCont's Hopf and Neimark-Sacker tests factor a matrix of n^2/2 rows at each step
_SIZE_RATIO = 30.0  # by which a variable may grow within a stretch
_INSET = 0.25  # of an interval between samples: how far a stretch keeps from the end of a branch, which may be singular
_LEAST_STEPS = 6
_LONGEST_STEP = 0.15
_STEPS_PER_RADIAN = 5
_SPARE_STEPS = 3  # a chord is shorter than its arc, and each point found takes the place of a step
_BRACKET = ZERO  # the width, in steps, to which a branch point is bracketed, and the residual that is then allowed
_TOLERANCES = dict.fromkeys(("VarTol", "FuncTol", "TestTol"), 10 * ZERO) | {"MaxCorrIters": 8, "MaxTestIters": 30}


class Leg(NamedTuple):
    path: Floats  # one row a sample: the states, then the parameter
    units: Floats
    rate: float  # the unit of a flow's rates
    period: int
    holds_point: bool  # one of ours


class Detection(NamedTuple):
    """A special point as PyCont gives it."""

    label: str
    period: int
    point: Floats  # the states, then the parameter


def stretches(branch: NamedBranch, system: Evolution, floors: Floats, marked: Sequence[int]) -> Iterator[Leg]:
    """The branch in pieces, each with at most one of the `marked` samples, well inside it."""
    orbit = np.stack([np.reshape(branch.states[name], (len(branch.parameter), -1)) for name in system.names], axis=-1)
    path = np.column_stack([orbit[:, 0], branch.parameter])
    sizes = np.column_stack([np.abs(orbit).max(axis=1), np.abs(branch.parameter)]) + floors
    last = len(path) - 1
    cuts = {(a + b) / 2 for a, b in pairwise(sorted(set(marked)))}
    start = 0
    for index in range(1, last):
        window = sizes[start : index + 2]
        if (window.max(axis=0) > _SIZE_RATIO * window.min(axis=0)).any() and not {index, index + 1} & {*marked}:
            cuts.add(start := index)
    for low, high in pairwise([_INSET, *sorted(cuts), last - _INSET]):
        inner = np.arange(math.floor(low) + 1, math.ceil(high))
        piece = np.column_stack([np.interp([low, *inner, high], np.arange(len(path)), column) for column in path.T])
        around = slice(math.floor(low), math.ceil(high) + 1)
        holds_point = any(low < index < high for index in marked)
        yield Leg(piece, sizes[around].max(axis=0), _rate(branch.eigenvalues[around]), branch.period, holds_point)


def _rate(eigenvalues: Any) -> float:
    """Midway between the fastest rate and the slowest that is not critical: PyCont takes 1e-4 for zero."""
    speeds = np.sort(np.abs(eigenvalues), axis=1)
    fastest, slowest = np.median(speeds[:, -1]), np.median(speeds[:, min(1, speeds.shape[1] - 1)])
    return float(np.sqrt(fastest * slowest) or fastest or 1.0)


class PyCont:
    """A system as a PyDSTool Generator whose units are parameters."""

    def __init__(self, system: Evolution) -> None:
        model, self.variables, self.units, self.rate = _with_units(system)
        names = exported_names(model)
        self.variables, self.units = ([names[name] for name in group] for group in (self.variables, self.units))
        self.rate = names[self.rate]
        self.discrete = system.model.discrete
        self.labels = ["BP", "LPC", "PD"] if self.discrete else ["BP", "LP"]
        if 1 < system.size <= MOST_STATES_FOR_PAIRS:
            self.labels.append("NS" if self.discrete else "H")
        self.package = imported()
        self.curves = self.package.ContClass(model.to_generator())

    def follow(self, stretch: Leg, refinement: int) -> tuple[list[Detection], bool]:
        """The points on a stretch, and whether PyCont reached its end."""
        path = stretch.path / stretch.units
        chords = np.diff(path, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        if not lengths.any():
            return [], True
        directions = chords[lengths > 0] / lengths[lengths > 0, None]
        turn = np.linalg.norm(np.diff(directions, axis=0), axis=1).sum()
        steps = refinement * math.ceil(max(_LEAST_STEPS, lengths.sum() / _LONGEST_STEP) + _STEPS_PER_RADIAN * turn)
        step = lengths.sum() / steps
        curve, walked = self._run(stretch, path[0], directions[0], step, steps + 1 + _SPARE_STEPS)
        sightings = []
        for label, test in curve.BifPoints.items():
            for found in test.found:
                point = np.array([found.X[name] for name in self.variables])
                beyond = point - path[-1]
                if beyond @ directions[-1] <= 0 or np.linalg.norm(beyond) > (1 + _SPARE_STEPS) * step:
                    sightings.append(Detection(label, stretch.period, point * stretch.units))
        return sightings, bool((np.linalg.norm(walked - path[-1], axis=1) <= step).any())

    def _run(self, stretch: Leg, start: Floats, direction: Floats, step: float, count: int) -> tuple[Any, Floats]:
        units = {**dict(zip(self.units, stretch.units, strict=True)), self.rate: stretch.rate}
        options = self.package.args(
            name="stretch",
            force=True,
            type="FP-C" if self.discrete else "EP-C",
            freepars=self.variables[-1:],
            initpoint=dict(zip(self.variables, start, strict=True)) | units,
            initdirec=dict(zip(self.variables, direction, strict=True)),
            LocBifPoints=list(self.labels),
            StepSize=step,
            MaxStepSize=step,
            MinStepSize=step / 10,
            MaxNumPoints=count,
            ClosedCurve=count,
            verbosity=0,
            **_TOLERANCES,
            **({"period": stretch.period} if self.discrete else {}),
        )
        with muted(), np.errstate(all="ignore"):
            self.curves.newCurve(options)
            curve = self.curves["stretch"]
            curve.gensys._FScompatibleNames = _unchanged
            _bracket_branch_points(curve)
            _steady_hopf_test(curve)
            # PyCont gives up by raising whatever it meets. What it found until then stands.
            with contextlib.suppress(Exception):
                curve.forward()
        order = [[*curve.varslist, *curve.freepars].index(name) for name in self.variables]
        walked = getattr(curve, "curve", np.empty((0, len(order))))
        return curve, walked[: getattr(curve, "loc", -1) + 1, order]


def _unchanged(names: object) -> object:
    """PyDSTool parses every name for dots at each evaluation, which is nine tenths of the work. Ours have none."""
    return names


def _bracket_branch_points(curve: Any) -> None:
    """Start PyCont's solver for a branch point from the zero of its test function on the last chord.

    Left to itself it starts from the last step, and where it stalls it reports that step as the branch point.
    Its search for the other branch is left out: that fails at a point which is located exactly.
    """
    create_tests = curve._createTestFuncs

    def create_and_bracket() -> None:
        create_tests()
        finder = curve.BifPoints["BP"]
        solve = finder.locate

        def locate(before: tuple[Floats, Floats], after: tuple[Floats, Floats], _: object) -> Any:
            (start, tangent), chord = before, after[0] - before[0]

            def test(fraction: float) -> Any:
                curve._preTestFunc(start + fraction * chord, tangent)
                return finder.testfuncs[0].func(start + fraction * chord, tangent)[0]

            zero = start + brentq(test, 0, 1, xtol=_BRACKET) * chord
            on_branch = np.linalg.norm(curve.CorrFunc(zero)) < _BRACKET
            return (zero, tangent) if on_branch else solve((zero, tangent), after, curve)

        def record(point: Floats, tangent: Floats, _: object) -> bool:
            super(type(finder), finder).process(point, tangent, curve)
            return True

        finder.locate, finder.process = locate, record

    curve._createTestFuncs = create_and_bracket


def _steady_hopf_test(curve: Any) -> None:
    """Test PyCont's bialternate product by its least singular value, with the sign of its determinant.

    Left to itself it borders that matrix with random vectors, whose poles hide a Hopf point in some runs.
    """
    create_tests = curve._createTestFuncs

    def create_and_steady() -> None:
        create_tests()
        if "H" in curve.BifPoints:
            (test,) = curve.BifPoints["H"].testfuncs

            def value(*_: object) -> Floats:
                test.bialtprodeye(2 * test.F.J_coords)
                return np.asarray(np.linalg.slogdet(test.data.P)[0] * np.linalg.svd(test.data.P, compute_uv=False)[-1:])

            test.func, test.setdata = value, lambda *_: None

    curve._createTestFuncs = create_and_steady


def _with_units(system: Evolution) -> tuple[Model, list[str], list[str], str]:
    """The reduced system in new variables, each a state or the free parameter over its unit.

    Returns it with the names of the variables, of their units, and of the unit of rates.
    """
    model, equations = system.model, system.model.equations
    namer = Namer(["t", *model.states, *model.parameters, *equations.definitions])
    originals = [*system.names, *system.free]
    variables, units = ([namer.new(f"{stem}{index}") for index in range(len(originals))] for stem in ("u", "unit"))
    rate = namer.new("rate")
    definitions = {name: text(tree) for name, tree in equations.definitions.items()}
    definitions |= {name: f"{unit}*{new}" for name, unit, new in zip(originals, units, variables, strict=True)}
    definitions |= dict.fromkeys(system.coordinates.reduction.aside, "0")
    for state, weights in system.coordinates.reduction.totals:
        total = model.ics.get(state, 0.0) + sum(weight * model.ics.get(name, 0.0) for name, weight in weights)
        definitions[state] = " - ".join([repr(total), *(f"{weight!r}*{name}" for name, weight in weights)])
    pars = {name: model.parameters[name] for name in equations.parameters if name not in system.free}
    varspecs = {
        new: f"({text(equations.rates[name])})/{unit}" + ("" if model.discrete else f"/{rate}")
        for name, unit, new in zip(system.names, units, variables, strict=False)
    }
    pars |= dict.fromkeys([variables[-1], *units, rate], 1.0)
    scaled = register({"time": model.time, "pars": pars, "definitions": definitions, "varspecs": varspecs})
    return scaled, variables, units, rate
