"""`orbits`: the cycles of a diagram in full, of which its record keeps only the extremes."""

import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.continuation.cycles.branches import CycleBranch
from bifsuite.continuation.cycles.collocation import Cycle
from bifsuite.continuation.cycles.families import at_parameter
from bifsuite.continuation.diagram import Diagram, Segment
from bifsuite.diagnostics import reported
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike
from bifsuite.model.messages import within
from bifsuite.model.specification import finite_number
from bifsuite.progress import showing
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analyze import analyze
from bifsuite.studies.parts import NamedBranch
from bifsuite.studies.tools.findings import Findings
from bifsuite.systems.period_map import PeriodMap
from bifsuite.tolerances import EXACT

_PER_INTERVAL = 32  # states in each interval of a cycle's mesh, which is finest where the cycle moves fastest


@dataclass(frozen=True, kw_only=True, eq=False)
class PeriodicOrbit:
    """Once round a limit cycle or a periodic orbit of a map. The last row is the first again, a period later."""

    parameter: float
    times: Floats
    states: Mapping[str, Floats]
    stable: bool | None = None
    feasible: bool | None = None

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @property
    def array(self) -> Floats:
        """A row for each time: the time, then the states."""
        return np.column_stack([self.times, *self.states.values()])

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The same as text, which is also written to `path` if that is given."""
        from bifsuite.output.files import write_files
        from bifsuite.output.spreadsheets import csv_text, header_with

        text = csv_text(header_with(["t"], self.states), self.array.tolist())
        if path is not None:
            write_files(Path(path).parent, {Path(path).name: text})
        return text


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PeriodicOrbits(Findings):
    """The cycles at one value of the parameter, the stable ones first. It can be indexed and iterated over."""

    _kind = "orbits"
    vary: str
    parameter: float
    cycles: tuple[PeriodicOrbit, ...]

    def __len__(self) -> int:
        return len(self.cycles)

    def __getitem__(self, index: int) -> PeriodicOrbit:
        return self.cycles[index]


from_record = PeriodicOrbits._from_record


@showing("seeking the cycles")
def orbits(source: Analysis | ModelLike, at: float | None = None) -> PeriodicOrbits:
    """Every cycle that a diagram holds at one value of its parameter, stable or not, as times and states.

    The diagram is traced again, so a reopened record will do. A cycle of a flow is solved for by collocation.
    With seasons or pulses, every solution that repeats is one.

    Args:
        source: an Analysis, or a model to analyse.
        at: the value of the varied parameter; by default the model's own.

    >>> found = bifsuite.analyze("sis_exponential_treatment_floor", parameters={"alpha1": 4.8113})
    >>> round(bifsuite.orbits(found, 4.5)[0].period, 4)
    28.9825
    """
    analysis = source if isinstance(source, Analysis) else analyze(source)
    with within("at"):
        at = analysis.model.parameters[analysis.vary] if at is None else finite_number(at)
        if not analysis.span[0] <= at <= analysis.span[1]:
            raise ModelError("{:g} is outside the diagram, which goes from {:g} to {:g}.".format(at, *analysis.span))
    diagram, found = _traced(analysis), list[PeriodicOrbit]()
    for segment in sorted(diagram.shown_segments(), key=lambda segment: not segment.stable):
        if (segment.kind == "cycle" or analysis.forcing) and segment.low <= at <= segment.high:
            orbit = _on(diagram, segment, at)
            if at not in (segment.low, segment.high) or not any(_is_same(orbit, other) for other in found):
                found.append(orbit)
    said = reported(each for each in analysis.diagnostics if each.severity == "warning")
    return PeriodicOrbits(model=analysis.model, vary=analysis.vary, parameter=at, cycles=tuple(found), **said)


def orbits_along(analysis: Analysis, branch: NamedBranch) -> Iterator[PeriodicOrbit]:
    """One for each sample of a branch of limit cycles."""
    count = len(branch.parameter)
    extremes = np.stack([branch.states[name] for name in analysis.states], axis=-1)
    for traced in _traced(analysis).of(CycleBranch):
        for first in range(len(traced.samples) - count + 1):
            own = slice(first, first + count)
            if np.allclose(traced.parameter[own], branch.parameter, EXACT, 0) and np.allclose(
                traced.envelope[own], extremes
            ):
                return (_round(sample.cycle) for sample in traced.samples[own])
    raise ModelError("the cycles of this record could not be traced again; analyse the model anew.")


@functools.lru_cache(maxsize=1)
def _traced(analysis: Analysis) -> Diagram:
    with np.errstate(all="ignore"), Clock() as clock:
        found = Bifurcations(EpidemicProblem(analysis.model, [analysis.vary]), analysis.span, analysis.settings, clock)
        if analysis.forcing or any(branch.kind in ("cycle", "orbit") for branch in analysis.branches):
            found.find_equilibria().follow_cycles()
            found.audit()
    return found.diagram


def _on(diagram: Diagram, segment: Segment, at: float) -> PeriodicOrbit:
    branch, facts = segment.branch, {"stable": bool(segment.stable), "feasible": bool(segment.feasible)}
    if isinstance(branch, CycleBranch):
        offsets = branch.parameter[segment.first : segment.last + 1] - at
        first = segment.first + int(np.argmax(offsets[1:] * offsets[:-1] <= 0))
        with np.errstate(all="ignore"):
            return _round(at_parameter(branch.samples[first], branch.samples[first + 1], at).cycle, **facts)
    iterates = np.insert(segment.states_at([at])[0], diagram.system.size, at, axis=1)
    times, points = np.arange(len(iterates) + 1.0), np.vstack([iterates, iterates[:1]])
    if isinstance(diagram.system, PeriodMap):
        laps = list(map(diagram.system.course, iterates))
        times = np.concatenate([lap * within_lap[-1] + within_lap for lap, (within_lap, _) in enumerate(laps)])
        points = np.vstack([each for _, each in laps])
    named = dict(zip(diagram.coordinates.shown, diagram.system.field.full_states(points).T, strict=True))
    return PeriodicOrbit(parameter=at, times=times, states=named, **facts)


def _round(cycle: Cycle, stable: bool | None = None, feasible: bool | None = None) -> PeriodicOrbit:
    places = np.arange(cycle.mesh.intervals * _PER_INTERVAL + 1) / _PER_INTERVAL
    states = cycle.system.field.full_states(cycle.points(cycle.states_at(places % cycle.mesh.intervals)))
    named = dict(zip(cycle.coordinates.shown, states.T, strict=True))
    return PeriodicOrbit(
        parameter=cycle.parameter, times=cycle.times_at(places), states=named, stable=stable, feasible=feasible
    )


def _is_same(orbit: PeriodicOrbit, other: PeriodicOrbit) -> bool:
    """Two segments share the cycle at which they meet."""
    return orbit.array.shape == other.array.shape and np.allclose(orbit.array, other.array)
