"""One-parameter diagrams across the plane of an atlas: they seed its curves, and tell what attracts between them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.augmented import Orbit
from bifsuite.continuation.codim2.cycle_loci import CYCLE_KINDS
from bifsuite.continuation.codim2.loci import Seed
from bifsuite.continuation.codim2.locus_starts import cycles_on_slice, starts_on_slice
from bifsuite.continuation.codim2.outlines import from_unit, to_unit
from bifsuite.continuation.codim2.plane import Plane
from bifsuite.continuation.cycles.branch_switching import follow_cycle, follow_hopf_points
from bifsuite.continuation.diagram import End, SpecialPoint
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch
from bifsuite.continuation.equilibria.network import follow_starts
from bifsuite.diagnostics import Diagnostic
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Window
from bifsuite.settings import Settings
from bifsuite.studies.atlases.regions import Section, Verdict
from bifsuite.systems.faces import largest_face
from bifsuite.tolerances import SOLVED

_VISIBLE = 4e-3  # of the span: a stable branch that is this wide is worth a second audit
_CASCADE = 4  # flips of stable orbits up to this period are followed, though the region is the same on both sides
_LONGEST_ORBIT = 8  # beyond this period, the edges of windows are left to the slices


class Slice:
    """The diagram along parameter number `axis`, with the other at the fraction `level` of its span.

    It stops short of each edge by the fraction `margin`: where a rate is 0 or a probability 1, equilibria cease to be
    isolated and cycles slow down without bound.
    """

    def __init__(
        self, problem: EpidemicProblem, plane: Plane, axis: int, level: float, settings: Settings, margin: float
    ) -> None:
        self._problem, self.plane, self.axis, self.level = problem, plane, axis, level
        self._fixed = float(from_unit(plane.spans, np.full(2, level))[1 - axis])
        low, high = plane.spans[axis]
        first, last = (margin * min(abs(edge) or high - low, high - low) for edge in (low, high))
        plane.clock.doing(f"slicing at {problem.vary[1 - axis]} = {self._fixed:.6g}")
        self.found = Bifurcations(problem.along(axis, self._fixed), (low + first, high - last), settings, plane.clock)
        self.diagram = self.found.find_equilibria().diagram
        _ = self.found.thresholds  # which names the branch points of the disease-free state
        self.section: Section | None = None
        self._loci_seen = 0

    def learn(self) -> bool:
        """Add the cycles, and the branches through the curves that it crosses. Tells if a new one is visibly stable."""
        diagram, known = self.diagram, set(self.diagram.branches)
        loci, self._loci_seen = self.plane.loci[self._loci_seen :], len(self.plane.loci)
        if self.section and not loci:
            return False
        follow_starts(diagram, starts_on_slice(loci, diagram, 1 - self.axis, self._fixed))
        if not diagram.settings.equilibria_only:
            if self.section is None:
                follow_hopf_points(diagram)
            for guess in cycles_on_slice(loci, diagram, 1 - self.axis, self._fixed):
                follow_cycle(diagram, *guess)
        widths = (p.high - p.low for p in diagram.shown_segments() if p.stable and p.branch not in known)
        return bool(max(widths, default=0.0) > _VISIBLE * np.ptp(diagram.span))

    def audit(self) -> None:
        """Find the windows. An audit that the time budget cuts short leaves none."""
        self.found.audit()
        windows = self.found.windows
        self.plane.clock.check()
        edges = [windows[0].parameter[0], *(window.parameter[1] for window in windows)]
        places = to_unit(self.plane.spans, np.array([self.parameters(edge) for edge in edges]))[:, self.axis]
        self.section = Section(self.axis, self.level, places, [self._verdict(window) for window in windows])

    def _verdict(self, window: Window) -> Verdict:
        """The strains are those of the whole plane: on a slice, one may lack the rate that makes it a strain."""
        strains = (self._problem.strains.among(each.infected) if each.infected else () for each in window.details)
        periods = (x.period if (x.period or 0) <= _CASCADE else None for x in window.details if self._problem.periodic)
        return Verdict(window.attractors, window.type, tuple(strains), tuple(periods))

    def diagnostics(self) -> Iterator[Diagnostic]:
        """Placed in the plane. That the time ran out, the atlas says itself."""
        for each in self.diagram.diagnostics:
            if each.code not in ("audit-out-of-time", "cycles-out-of-time"):
                place = self.parameters(sum(self.diagram.span) / 2 if each.parameter is None else each.parameter)
                yield replace(each, place=dict(zip(self.plane.system.free, place.tolist(), strict=True)))

    def parameters(self, value: float) -> Floats:
        return np.array([value, self._fixed] if self.axis == 0 else [self._fixed, value])

    def seeds(self) -> Iterator[Seed]:
        """Of every curve of equilibria that it crosses, and of those of periodic orbits that matter."""
        for special in self.diagram.points:
            if not isinstance(special.branch, FixedPointBranch) or not self.diagram.shows(special.parameter):
                continue
            period, leading = special.branch.period, np.abs(special.branch.spectra[special.sample, 0])
            doubling = special.kind == "flip" and 1 < period <= _CASCADE and leading < 1 + SOLVED
            bounding = period <= _LONGEST_ORBIT and self._bounds_window(special.parameter)
            if (period == 1 and special.feasible) or doubling or bounding:
                eigenvalue = self.plane.system.critical(special.details.get("frequency", 0.0))
                seed = self._seed(special.kind, special.branch, special.sample, special.feasible)
                yield seed._replace(eigenvalue=eigenvalue, certain=True)
        causes = np.array([special.parameter for special in self.diagram.points])
        for branch in self.diagram.of(FixedPointBranch):
            for sample in (0, -1):
                value = float(branch.parameter[sample])
                leaves = branch.kind == "equilibrium" and branch.ends[sample] == End.INFEASIBLE
                explained = (np.abs(causes - value) < 1e2 * SOLVED * np.ptp(self.diagram.span)).any()
                if leaves and not explained and self._bounds_window(value):
                    yield self._seed("feasibility", branch, sample, True)

    def cycle_points(self) -> Iterator[tuple[SpecialPoint, Floats]]:
        for special in self.diagram.points:
            if special.kind in CYCLE_KINDS and special.feasible and self.diagram.shows(special.parameter):
                yield special, self.parameters(special.parameter)

    def _seed(self, kind: str, branch: FixedPointBranch, sample: int, feasible: bool) -> Seed:
        system, states = self.plane.system, branch.states[sample]
        held = largest_face(
            system, branch.system.held | (np.abs(states) < SOLVED * system.coordinates.floors).all(axis=0)
        )
        point = np.append(np.where(held, 0.0, states[0]), self.parameters(float(branch.parameter[sample])))
        return Seed(kind, point, Orbit(branch.system.modes, held, feasible and branch.period == 1))

    def _bounds_window(self, value: float) -> bool:
        place = to_unit(self.plane.spans, self.parameters(value))[self.axis]
        return self.section is not None and bool((np.abs(self.section.edges[1:-1] - place) < SOLVED).any())
