"""One-parameter diagrams across the plane of an atlas: they seed its curves, and tell what attracts between them."""

import re
from collections.abc import Iterator

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.augmented import Orbit
from bifsuite.continuation.codim2.cycle_loci import CYCLE_KINDS
from bifsuite.continuation.codim2.loci import Seed
from bifsuite.continuation.codim2.locus_starts import cycles_on_slice, starts_on_slice
from bifsuite.continuation.codim2.outlines import from_unit, to_unit
from bifsuite.continuation.codim2.plane import Plane
from bifsuite.continuation.cycles.branch_switching import follow_cycle, follow_hopf_points
from bifsuite.continuation.diagram import Branch, Diagram, End, SpecialPoint
from bifsuite.continuation.equilibria.branch_switching import ZERO
from bifsuite.continuation.equilibria.network import follow_starts
from bifsuite.epidemic.attractors.arc_pieces import pieces_of
from bifsuite.epidemic.bifurcations import Invasion, find_equilibria
from bifsuite.epidemic.disease_free import is_disease_free
from bifsuite.epidemic.windows import find_windows
from bifsuite.settings import Settings
from bifsuite.studies.atlases.regions import Section, Verdict
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import largest_face

_AT_EDGE = 1e-7  # of the span: a point this near the edge of a window causes it
_VISIBLE = 4e-3  # of the span: a stable branch that is this wide is worth a second audit
_CASCADE = 4  # flips of stable orbits up to this period are followed, though the region is the same on both sides
_LONGEST_ORBIT = 8  # beyond this period, the edges of windows are left to the slices
_PLACE = re.compile(r"\S+ = -?\d(?:[\d.]*\d)?(?:e[-+]?\d+)?")


class Slice:
    """The diagram along parameter number `axis`, with the other at the fraction `level` of its span.

    It stops short of each edge by the fraction `margin`: where a rate is 0 or a probability 1, equilibria cease to be
    isolated and cycles slow down without bound.
    """

    def __init__(self, plane: Plane, axis: int, level: float, settings: Settings, margin: float) -> None:
        self.plane, self.axis, self.level = plane, axis, level
        whole, self._fixed = plane.system, float(from_unit(plane.spans, np.full(2, level))[1 - axis])
        model = whole.model.with_parameters({whole.free[1 - axis]: self._fixed})
        system = Evolution(model, [whole.free[axis]], whole.reduction)
        low, high = plane.spans[axis]
        first, last = (margin * min(abs(edge) or high - low, high - low) for edge in (low, high))
        self.diagram = diagram = Diagram(system, (low + first, high - last), settings, plane.clock)
        plane.clock.doing(f"slicing at {whole.free[1 - axis]} = {self._fixed:.6g}")
        find_equilibria(diagram)
        infected = system.infected
        healthy = infected.any() and any(is_disease_free(branch, infected) for branch in diagram.branches)
        self.invasion = Invasion(diagram) if healthy else None
        self._thresholds = [found.parameter for found, _ in self.invasion.thresholds] if self.invasion else []
        self.section: Section | None = None
        self._loci_seen = 0

    def learn(self) -> bool:
        """Add the cycles, and the branches through the curves that it crosses. Tells if a new one is visibly stable."""
        diagram, known = self.diagram, set(self.diagram.branches)
        loci, self._loci_seen = self.plane.loci[self._loci_seen :], len(self.plane.loci)
        if self.section and not loci:
            return False
        follow_starts(diagram, starts_on_slice(loci, diagram, 1 - self.axis, self._fixed))
        if diagram.system.time.oscillation == "hopf" and not diagram.settings.equilibria_only:
            if self.section is None:
                follow_hopf_points(diagram)
            for guess in cycles_on_slice(loci, diagram, 1 - self.axis, self._fixed):
                follow_cycle(diagram, *guess)
        widths = (p.high - p.low for p in pieces_of(diagram) if p.stable and p.branch not in known)
        return bool(max(widths, default=0.0) > _VISIBLE * np.ptp(diagram.span))

    def audit(self) -> None:
        """Find the windows. An audit that the time budget cuts short leaves none."""
        diagram = self.diagram
        windows = find_windows(diagram, self.invasion.r0 if self.invasion else None, self._thresholds).windows
        self.plane.clock.check()
        edges = [windows[0].parameter[0], *(window.parameter[1] for window in windows)]
        places = to_unit(self.plane.spans, np.array([self.parameters(edge) for edge in edges]))[:, self.axis]
        verdicts = [Verdict(window.attractors, window.type) for window in windows]
        self.section = Section(self.axis, self.level, places, verdicts)

    def pass_on_doubts(self) -> None:
        for text, parameter, _ in self.diagram.doubts:
            if "time ran out" not in text:  # the atlas says that itself
                text, named = _PLACE.subn("{where}", f"{text[0].upper()}{text[1:].rstrip('.')}.", count=1)
                place = self.parameters(sum(self.diagram.span) / 2 if parameter is None else parameter)
                self.plane.doubt(text if named else f"On the slice through {{where}}: {text}", place)

    def parameters(self, value: float) -> Floats:
        return np.array([value, self._fixed] if self.axis == 0 else [self._fixed, value])

    def seeds(self) -> Iterator[Seed]:
        """Of every curve of equilibria that it crosses, and of those of periodic orbits that matter."""
        for special in self.diagram.points:
            if special.kind in (*CYCLE_KINDS, "cycle-branch") or not self.diagram.shows(special.parameter):
                continue
            period, leading = special.branch.period, np.abs(special.branch.spectra[special.sample, 0])
            doubling = special.kind == "flip" and 1 < period <= _CASCADE and leading < 1 + ZERO
            bounding = period <= _LONGEST_ORBIT and self._bounds_window(special.parameter)
            if (period == 1 and special.feasible) or doubling or bounding:
                eigenvalue = self.plane.system.time.critical(special.details.get("frequency", 0.0))
                seed = self._seed(special.kind, special.branch, special.sample, special.feasible)
                yield seed._replace(eigenvalue=eigenvalue, certain=True)
        causes = np.array([special.parameter for special in self.diagram.points])
        for branch in self.diagram.branches:
            for sample in (0, -1):
                value = float(branch.parameter[sample])
                leaves = branch.kind == "equilibrium" and branch.ends[sample] == End.INFEASIBLE
                explained = (np.abs(causes - value) < 1e2 * _AT_EDGE * np.ptp(self.diagram.span)).any()
                if leaves and not explained and self._bounds_window(value):
                    yield self._seed("feasibility", branch, sample, True)

    def cycle_points(self) -> Iterator[tuple[SpecialPoint, Floats]]:
        for special in self.diagram.points:
            if special.kind in CYCLE_KINDS and special.feasible and self.diagram.shows(special.parameter):
                yield special, self.parameters(special.parameter)

    def _seed(self, kind: str, branch: Branch, sample: int, feasible: bool) -> Seed:
        system, states = self.plane.system, branch.states[sample]
        held = largest_face(system, branch.curve.system.held | (np.abs(states) < ZERO * system.floors).all(axis=0))
        point = np.append(np.where(held, 0.0, states[0]), self.parameters(float(branch.parameter[sample])))
        return Seed(kind, point, Orbit(branch.curve.system.modes, held, feasible and branch.period == 1))

    def _bounds_window(self, value: float) -> bool:
        place = to_unit(self.plane.spans, self.parameters(value))[self.axis]
        return self.section is not None and bool((np.abs(self.section.edges[1:-1] - place) < _AT_EDGE).any())
