"""A problem's diagram in one parameter, and what it means: thresholds, windows, and where the disease persists."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.invariant_sets import sets_on
from bifsuite.attractors.mapper import PATIENT, AttractorMapper
from bifsuite.attractors.survey import Survey
from bifsuite.clock import Clock
from bifsuite.continuation.cycles.branch_switching import follow_hopf_points
from bifsuite.continuation.diagram import Diagram, Segment
from bifsuite.continuation.equilibria.continua import drop_diagnostics_at_zero, is_all_continuum, mark_continua
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch
from bifsuite.continuation.equilibria.network import follow_orbit
from bifsuite.continuation.equilibria.search import search_all
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic import persistence
from bifsuite.epidemic.notes import r0_notes
from bifsuite.epidemic.persistence import DISEASE_FREE, NO, UNKNOWN, YES, r0_range
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Eradication, Persistence, Threshold, Window
from bifsuite.epidemic.threshold import describe
from bifsuite.epidemic.windows import windows_of
from bifsuite.lazy import cached_property
from bifsuite.numerics.roots import roots_along
from bifsuite.settings import EQUILIBRIA_ONLY, Settings
from bifsuite.systems.integrator import Integrator
from bifsuite.tolerances import FINE, NEAR, NOISE, SOLVED, ZERO

_GRID = np.arange(32) / 32
_SEEDS = np.array([0.5, SOLVED, 1 - SOLVED])  # fractions of the span; equations are often singular on its very edge


class Bifurcations:
    """The steps are `find_equilibria`, `follow_cycles` and `audit`; each may be the last, or run out of time.

    Without a span, it is a narrow one round the model's own value.
    """

    def __init__(
        self,
        problem: EpidemicProblem,
        span: tuple[float, float] | None = None,
        settings: Settings = EQUILIBRIA_ONLY,
        clock: Clock | None = None,
    ) -> None:
        self.problem, self.own, self.epidemic = problem, problem.own.item(), bool(problem.model.infected)
        if span is None:
            width = NEAR * (abs(self.own) or problem.system.coordinates.parameter_sizes.item())
            span = (self.own - width * (self.own != 0), self.own + width)
        self.diagram = Diagram(problem.system, span, settings, clock or Clock())
        self.windows: tuple[Window, ...] = ()

    def find_equilibria(self, search: Callable[[Diagram], None] = search_all) -> "Bifurcations":
        """From the disease-free states first, then by search."""
        diagram, problem, (low, high) = self.diagram, self.problem, self.diagram.span
        if self.epidemic and not problem.is_continuum:
            states = problem.disease_free.at(
                (low + (high - low) * _SEEDS[: 1 + 2 * problem.disease_free.moves])[:, None]
            )
            for point in states[np.isfinite(states[:, :, 0])]:
                follow_orbit(diagram, point[None, :-1], point.item(-1), if_feasible=True)
        search(diagram)
        mark_continua(diagram)
        if self.epidemic and problem.is_continuum:  # which is said once
            doubts = (each for each in diagram.diagnostics if each.code in ("not-isolated", "neutral-equilibria"))
            explained = [each for each in doubts if each.state and not any(map(each.state.get, problem.model.infected))]
            diagram.diagnostics[:] = [each for each in diagram.diagnostics if each not in explained]
        return self

    def follow_cycles(self) -> None:
        if not self.diagram.settings.equilibria_only and any(point.kind == "hopf" for point in self.diagram.points):
            self.diagram.clock.doing("following cycles")
            follow_hopf_points(self.diagram)

    def audit(self) -> Survey:
        """Find the `windows`. If time runs out, the intervals that were not audited are `unknown`."""
        thresholds = [threshold.parameter for threshold, _ in self.thresholds]

        def cuts(segments: list[Segment]) -> list[float]:
            return thresholds + [end for each in segments if self.is_endemic(each) for end in (each.start, each.end)]

        survey = Survey(self.diagram, self.problem.label, cuts)
        self.windows = windows_of(survey, self.problem, self.is_endemic)
        self.diagram.diagnostics += self.diagram.system.troubles()
        drop_diagnostics_at_zero(self.diagram)
        return survey

    def mapper(self) -> AttractorMapper:
        """At the model's own value, with the attractors that a first round of runs finds. Later runs may add more."""
        diagram, label = self.diagram, self.problem.label
        known = sets_on(diagram.shown_segments(), [self.own], diagram.span, label)
        mapper = AttractorMapper(
            Integrator(diagram.system.hastened(diagram.span), diagram.clock), known, label, PATIENT
        )
        mapper.fates(mapper.starts([self.own], 0, 1.0))
        if all(each.label != "unknown" for each in mapper.sets):
            mapper.tighten()
        return mapper

    def is_endemic(self, segment: Segment) -> bool:
        return segment.feasible and self.problem.label(segment.kind, segment.present).label == "equilibrium"

    @cached_property
    def disease_free(self) -> list[FixedPointBranch]:
        """The branches of equilibria on which every infected state is held at zero."""
        branches = self.diagram.of(FixedPointBranch) if self.epidemic else []
        return [each for each in branches if each.period == 1 and each.system.held[self.problem.infected].all()]

    @property
    def obstacle(self) -> str | None:
        """Why the equilibria make no diagram, as the code of a diagnostic."""
        diagram, problem = self.diagram, self.problem
        if not self.epidemic:
            return "only-continuum" if is_all_continuum(diagram) else None
        if problem.is_continuum:
            segments = (
                each for branch in diagram.branches if len(branch.parameter) > 5 for each in diagram.segments(branch)
            )
            return None if any(problem.label(s.kind, s.present).members for s in segments) else "outbreak"
        alone = len(diagram.branches) == 1 and not diagram.diagnostics and not problem.infected.all()
        return "only-empty" if alone and not diagram.branches[0].states.any() else None

    @cached_property
    def grid(self) -> Floats:
        """Ascending values across the span: evenly, and where the disease-free branch has its samples."""
        low, high = self.diagram.span
        samples = self.disease_free[0].parameter if self.disease_free else np.empty(0)
        grid = np.concatenate([low + (high - low) * _GRID, samples[(samples > low) & (samples < high)], [high]])
        grid.sort()
        kept = np.ones(len(grid), dtype=bool)
        kept[1:-1] = grid[2:] - grid[1:-1] > ZERO * np.abs(grid[2:])
        return grid[kept]

    @cached_property
    def curves(self) -> dict[str, Floats]:
        """The problem's `numbers` on the grid."""
        return self.problem.numbers(self.grid)

    @property
    def axis(self) -> str:
        """The name of the problem's `invasion` number where that is monotone in the parameter."""
        name = "r1" if self.problem.growing else "r0"
        if not (self.epidemic and is_monotone(values := self.curves[name])):
            return "parameter"
        # The amplitude of a season moves R0 a little, and that is not what its diagram is about.
        slight = self.problem.periodic and not self.crossings and np.ptp(values) < 0.1 * values.max()
        return "parameter" if slight else name

    @cached_property
    def crossings(self) -> list[float]:
        """The values at which R0 is 1."""
        return [root for root, _ in roots_along(lambda at: self.problem.r0(at) - 1, self.grid, self.curves["r0"] - 1)]

    @cached_property
    def thresholds(self) -> list[tuple[Threshold, str | None]]:
        """Each place in the span where the `invasion` number passes 1, with the shape of its branch.

        By convention any branch point of the disease-free state is transcritical, and is renamed so here.
        """
        if not self.epidemic:
            return []
        diagram, problem, grid, found = self.diagram, self.problem, self.grid, []
        excess = self.curves["r1" if problem.growing else "r0"] - 1
        for special in sorted(diagram.points, key=lambda special: special.parameter):
            if special.kind not in ("transcritical", "pitchfork") or special.branch.period > 1:
                continue
            if diagram.shows(special.parameter) and not any(special.state[problem.infected].tolist()):
                point = np.append(special.state, special.parameter)[None]
                numbers = problem.invasion_at(np.concatenate([point, problem.resting_points(point[:, -1])]))
                if np.abs(numbers - 1).sum() < FINE:
                    after = min(bisect_left(grid, special.parameter) + 1, len(grid) - 1)
                    found.append(
                        describe(diagram, special, problem.infected, excess[after] > excess[max(after - 2, 0)])
                    )
                special.kind = "transcritical"
        for at in (excess[1:] * excess[:-1] < 0).nonzero()[0].tolist() if diagram.branches else ():
            pair = grid[at : at + 2]
            if not (problem.at_start or any(pair[0] <= threshold.parameter <= pair[1] for threshold, _ in found)):
                # A term such as b/(b + I) jumps where b is exactly zero.
                near, far = problem.invasion(pair.sum() * np.array([ZERO, 1.0])) - 1 if 0.0 in pair else (1, -1)
                if np.abs(excess[at : at + 2]).min() > FINE and not near * far > 0:
                    diagram.diagnose("threshold-without-branch", grid.item(at))
        return found

    @cached_property
    def persistence(self) -> tuple[Persistence, ...]:
        """Intervals that tile the span. The attractors decide; where they are unknown, theory may still say yes."""
        codes = {each.code for each in self.diagram.diagnostics}
        reason = "equilibria-only" if self.diagram.settings.equilibria_only else "unsettled"
        reason = "out-of-time" if codes & {"out-of-time", "audit-out-of-time"} else reason
        return persistence.merged(
            each for window in self.windows if self.epidemic for each in self._parts(window, reason)
        )

    @property
    def persists(self) -> str:
        """At the model's own value, even if that is outside the span or there is no diagram."""
        answer, problem = persistence.answer_at(self.persistence, self.own), self.problem.fixed
        if answer == UNKNOWN and self.problem.own_numbers["r0"] is not None:
            return problem.persists_by_theory or (NO if not self.windows and not self.diagram.diagnostics else UNKNOWN)
        return answer

    def _parts(self, window: Window, reason: str) -> Iterator[Persistence]:
        (low, high), whole = window.parameter, persistence.of_window(window, reason)
        if whole.persists == YES or (whole.persists == NO and not self.problem.growing):
            yield whole
            return
        slack = ZERO * (high - low)
        for ends in pairwise([low, *(at for at in self.crossings if low + slack < at < high - slack), high]):
            values = np.linspace(*ends, 9)
            answer, r0 = self.problem.persists_across(window.attractors, values[1:-1]), self.problem.r0(values).tolist()
            why = (whole.reason or reason) if answer == UNKNOWN else None
            yield Persistence(parameter=ends, r0=r0_range(r0), persists=answer, reason=why)

    def eradication(self) -> tuple[Eradication | None, list[Diagnostic]]:
        """None if the disease persists nowhere; or if it may do so at a lower R0 than is known, which is then said."""
        least = {}
        for answer in (YES, UNKNOWN):
            spans = [each.parameter for each in self.persistence if each.persists == answer]
            values = [end for ends in spans for end in ends]
            if spans and self.axis != "r0":
                values += [at for at in self.grid.tolist() if any(low < at < high for low, high in spans)]
            pairs = zip(self.problem.r0(np.array(values)).tolist(), values, strict=True) if values else ()
            least[answer] = min((pair for pair in pairs if pair[0] == pair[0]), default=(np.inf, np.nan))
        r0, where = least[YES]
        if least[UNKNOWN][0] < r0 * (1 - SOLVED):
            why = next(
                each.reason for each in self.persistence if each.reason and each.parameter[1] >= least[UNKNOWN][1]
            )
            return None, [remark("eradication-unknown", least=least[UNKNOWN][0], why=why)]
        if r0 == np.inf:
            return None, []
        r1 = self.problem.invasion(np.array([where])).item() if self.problem.growing else None
        return Eradication(parameter=where, r0=r0, r1=r1, at_edge=where in self.diagram.span), []

    @property
    def _has_plain_rest(self) -> bool:
        """Whether there is one disease-free state, which stays put and was seen to attract."""
        states = self.problem.disease_free
        single = not self.problem.fixed.at_start and states.is_linear and not states.moves
        return single and any(DISEASE_FREE in window.attractors for window in self.windows)

    def r0_notes(self) -> Iterator[Diagnostic]:
        """What a reader should know before trusting R0 across the span."""
        problem, name = self.problem, self.diagram.system.free[0]
        if (missing := self.grid[np.isnan(self.curves["r0"])]).size:
            code = "r0-undefined-inferred" if problem.split.rules else "r0-undefined"
            yield remark(code, name=name, low=missing.item(0), high=missing.item(-1))
        if problem.own_numbers["r0"] is None:
            yield remark("no-own-r0", name=name)
        elif not (problem.growing or self._has_plain_rest):
            yield from r0_notes(problem.fixed)
        upsets = (point for point in self.diagram.points if point.kind in ("hopf", "flip", "neimark-sacker"))
        upset = any(point.branch in self.disease_free and self.diagram.shows(point.parameter) for point in upsets)
        if upset and not problem.disease_free.are_stable(problem.resting_points(self.grid)).all():
            yield remark("disease-free-oscillates")


def is_monotone(values: Floats) -> bool:
    """Whether they rise throughout, or fall throughout, down each column."""
    changes, noise = values[1:] - values[:-1], NOISE * values[1:]
    return changes.size in (np.count_nonzero(changes > noise), np.count_nonzero(changes < -noise))
