"""One-parameter diagrams across the plane of an atlas: they seed its curves, and tell what attracts between them."""

import cmath
import re
from collections.abc import Iterator

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.augmented import Orbit
from bifsuite.continuation.cycle_loci import CYCLE_KINDS
from bifsuite.continuation.diagram import Arc, Diagram, End, Special
from bifsuite.continuation.faces import largest_face
from bifsuite.continuation.loci import Seed
from bifsuite.continuation.outlines import from_unit, to_unit
from bifsuite.continuation.plane import Plane
from bifsuite.continuation.switching import ZERO
from bifsuite.epidemic.disease_free import is_disease_free
from bifsuite.epidemic.invasion import Invasion, find_equilibria
from bifsuite.epidemic.reproduction import infected_mask
from bifsuite.epidemic.windows import find_windows
from bifsuite.model.system import System
from bifsuite.settings import Settings
from bifsuite.studies.atlases.regions import Section, Verdict

_AT_EDGE = 1e-7  # of the span: a point this near the edge of a window causes it
_SLIVER = 1e-5  # of the span
_CASCADE = 4  # flips of stable orbits up to this period are followed, though the region is the same on both sides
_LONGEST_ORBIT = 8  # beyond this period, the edges of windows are left to the slices
_PLACE = re.compile(r"\S+ = -?\d(?:[\d.]*\d)?(?:e[-+]?\d+)?")


class Slice:
    """The diagram along parameter number `axis`, with the other at the fraction `level` of its span."""

    def __init__(self, plane: Plane, axis: int, level: float, settings: Settings, *, audited: bool) -> None:
        self.plane, self.axis, self.level = plane, axis, level
        whole, self._fixed = plane.system, float(from_unit(plane.spans, np.full(2, level))[1 - axis])
        model = whole.model.with_parameters({whole.free[1 - axis]: self._fixed})
        system = System(model, [whole.free[axis]], whole.reduction)
        self.diagram = diagram = Diagram(system, plane.spans[axis], settings, plane.clock)
        plane.clock.doing(f"slicing at {whole.free[1 - axis]} = {self._fixed:.6g}")
        find_equilibria(diagram)
        infected = infected_mask(system)
        healthy = infected.any() and any(is_disease_free(arc, infected) for arc in diagram.arcs)
        self.invasion = Invasion(diagram) if healthy else None
        thresholds = [found.parameter for found, _ in self.invasion.thresholds] if self.invasion else []
        self.section = self._audited(thresholds) if audited else None
        for text, parameter, state in diagram.doubts:
            # On the very edge, where a rate is zero, equilibria are often degenerate; no region has room there.
            if "time ran out" not in text and not (state is not None and self._is_on_edge(parameter)):
                self._doubt(text, sum(diagram.span) / 2 if parameter is None else parameter)

    def _is_on_edge(self, value: float | None) -> bool:
        low, high = self.diagram.span
        gap = _SLIVER * (high - low)
        return value is not None and min(value - low, high - value) < min(
            gap, *(abs(end) or gap for end in (low, high))
        )

    def _audited(self, thresholds: list[float]) -> Section:
        diagram = self.diagram
        if not diagram.settings.equilibria_only and any(point.kind == "hopf" for point in diagram.points):
            from bifsuite.continuation.cycles import follow_hopf_points

            follow_hopf_points(diagram)
        windows = find_windows(diagram, self.invasion.r0 if self.invasion else None, thresholds).windows
        edges = [windows[0].parameter[0], *(window.parameter[1] for window in windows)]
        places = to_unit(self.plane.spans, np.array([self.parameters(edge) for edge in edges]))[:, self.axis]
        return Section(self.axis, self.level, places, [Verdict(window.attractors, window.type) for window in windows])

    def _doubt(self, text: str, parameter: float) -> None:
        text, named = _PLACE.subn("{where}", text, count=1)
        text = f"{text[0].upper()}{text[1:].rstrip('.')}."
        self.plane.doubt(text if named else f"On the slice through {{where}}: {text}", self.parameters(parameter))

    def parameters(self, value: float) -> Floats:
        return np.array([value, self._fixed] if self.axis == 0 else [self._fixed, value])

    def seeds(self) -> Iterator[Seed]:
        """Of every curve of equilibria that it crosses, and of those of periodic orbits that matter."""
        for special in self.diagram.points:
            if special.kind in (*CYCLE_KINDS, "cycle-branch") or not self.diagram.shows(special.parameter):
                continue
            period, leading = special.arc.period, np.abs(special.arc.spectra[special.sample, 0])
            doubling = special.kind == "flip" and 1 < period <= _CASCADE and leading < 1 + ZERO
            bounding = period <= _LONGEST_ORBIT and self._bounds_window(special.parameter)
            if (period == 1 and special.feasible) or doubling or bounding:
                angle = special.details.get("frequency", 0.0)
                eigenvalue = cmath.exp(1j * angle) if self.plane.system.discrete else 1j * angle
                seed = self._seed(special.kind, special.arc, special.sample, special.feasible)
                yield seed._replace(eigenvalue=eigenvalue, certain=True)
        causes = np.array([special.parameter for special in self.diagram.points])
        for arc in self.diagram.arcs:
            for sample in (0, -1):
                value = float(arc.parameter[sample])
                leaves = arc.kind == "equilibrium" and arc.ends[sample] == End.INFEASIBLE
                explained = (np.abs(causes - value) < 1e2 * _AT_EDGE * np.ptp(self.diagram.span)).any()
                if leaves and not explained and self._bounds_window(value):
                    yield self._seed("feasibility", arc, sample, True)

    def cycle_points(self) -> Iterator[tuple[Special, Floats]]:
        for special in self.diagram.points:
            if special.kind in CYCLE_KINDS and special.feasible and self.diagram.shows(special.parameter):
                yield special, self.parameters(special.parameter)

    def _seed(self, kind: str, arc: Arc, sample: int, feasible: bool) -> Seed:
        system, states = self.plane.system, arc.states[sample]
        held = largest_face(system, arc.curve.system.held | (np.abs(states) < ZERO * system.floors).all(axis=0))
        point = np.append(np.where(held, 0.0, states[0]), self.parameters(float(arc.parameter[sample])))
        return Seed(kind, point, Orbit(arc.curve.system.modes, held, feasible and arc.period == 1))

    def _bounds_window(self, value: float) -> bool:
        place = to_unit(self.plane.spans, self.parameters(value))[self.axis]
        return self.section is not None and bool((np.abs(self.section.edges[1:-1] - place) < _AT_EDGE).any())
