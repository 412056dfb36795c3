"""The count of equilibria within an ordinary analysis, where it takes the place of the search if it is cheap.

The elimination is done once for each set of equations, with symbols for the parameters. Other values then cost only
the interval arithmetic, as long as they keep the signs on which the elimination relied.
"""

import functools
import threading
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bifsuite.clock import Clock
from bifsuite.continuation.diagram import Diagram, Segment
from bifsuite.continuation.equilibria.network import follow_orbit
from bifsuite.continuation.equilibria.search import search_all
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.kernels.paving import Program
from bifsuite.model.equations import Equations
from bifsuite.model.tree import walk
from bifsuite.verification.algebra import ModelAlgebra
from bifsuite.verification.components import Component, enclosed, events_of, gaps
from bifsuite.verification.counts import Census, census, is_wide
from bifsuite.verification.elimination import Elimination
from bifsuite.verification.faces import faces
from bifsuite.verification.reading import ExactSystem, Unproved
from bifsuite.verification.tape import Transcript

PROVED, SEARCHED = "proved", "searched"

_MOST_STATES, _MOST_SYMBOLS, _MOST_COMPONENTS = 4, 14, 12
_LONGEST = 600  # nodes of the equations; the work of a common denominator grows as their cube
_COSTLIEST = 2_000  # terms that one substitution may make
_BOXES = 600  # in one search
_MOST_PLANS = 4  # for one set of equations
_IN_USE = threading.Lock()  # plans hold their work space


class _Prepared(NamedTuple):
    guards: Program
    components: list[Component] | None  # None if the model is too hard
    defined: bool  # whether the equations are so on every face

    def serves(self, constants: list[float]) -> bool:
        self.guards.given[: len(constants)] = constants
        return not len(self.guards.rows) or all(low > 0 for low, _ in enclosed(self.guards, [(0.0, 0.0)]))


class Completion:
    """To call in place of `search_all`. The `verdict` then says if every endemic equilibrium is proved to be drawn."""

    def __init__(self, problem: EpidemicProblem) -> None:
        self._problem, self.verdict = problem, SEARCHED

    def __call__(self, diagram: Diagram) -> None:
        problem, system = self._problem, ExactSystem.of(self._problem)
        small = problem.system.size <= _MOST_STATES and system.is_autonomous(problem.model.equations)
        small = small and _is_short(problem.model.equations)
        with _IN_USE:
            wanted = small and problem.model.infected and not problem.is_continuum
            plan, counts = self._counted(system, diagram) if wanted else (None, [])
            unlike = _unlike(diagram, counts)
            seeds = [(each.sample, enclosed(part.states, root)) for each in unlike for part, root in each.roots]
        for sample, state in seeds:
            centre = dict(zip(system.states, np.mean(state, axis=1), strict=True))
            follow_orbit(diagram, np.array([[centre[name] for name in system.independent]]), sample, if_feasible=True)
        if plan and plan.defined and not _unlike(diagram, unlike):
            self.verdict = PROVED
            return
        search_all(diagram)
        self.verdict = PROVED if plan and self._agrees(diagram, counts) else SEARCHED

    def _agrees(self, diagram: Diagram, counts: Sequence[Census]) -> bool:
        """On the endemic equilibria. If not, a warning says so."""
        endemic = [segment for segment in _equilibria(diagram) if segment.present[self._problem.infected].any()]
        for each in counts:
            if (drawn := _drawn_at(each.sample, endemic)) != (proved := sum(part.endemic for part, _ in each.roots)):
                diagram.diagnose("proof-contradicts", each.sample, proved=proved, drawn=drawn)
                return False
        return True

    def _counted(self, system: ExactSystem, diagram: Diagram) -> tuple[_Prepared | None, list[Census]]:
        values, span = system.values(self._problem), diagram.span
        del values[system.vary]
        symbolic = {name: float(x) for name, x in values.items() if x > 0}
        plans = _plans(system, tuple([item for item in values.items() if item[0] not in symbolic]), span[0] >= 0)
        constants = list(symbolic.values())
        plan = next((each for each in plans if each.serves(constants)), None)
        if plan is None and len(plans) < _MOST_PLANS and len(symbolic) <= _MOST_SYMBOLS:
            plans.append(plan := _planned(ModelAlgebra(system, values, list(symbolic), span[0] >= 0), diagram.clock))
        if plan is None or plan.components is None:
            return None, []
        for component in plan.components:
            component.set_constants(constants)
        searches = [search for component in plan.components for search in component.searches]
        events = events_of(searches, span, _BOXES, diagram.clock)
        if any(is_wide(event, span) for event in events):
            return None, []
        counts = [census(plan.components, gap, _BOXES) for gap in gaps(events, span) if is_wide(gap, span)]
        return (None, []) if None in counts else (plan, list(filter(None, counts)))


@functools.lru_cache(maxsize=32)
def _is_short(equations: Equations) -> bool:
    trees = [*equations.rates.values(), *equations.definitions.values()]
    return sum(1 for tree in trees for _ in walk(tree)) <= _LONGEST


@functools.lru_cache(maxsize=32)
def _plans(system: ExactSystem, fixed: tuple[tuple[str, float | Fraction], ...], signed: bool) -> list[_Prepared]:
    return []


def _planned(algebra: ModelAlgebra, clock: Clock) -> _Prepared:
    written = Transcript(algebra, [], {})
    try:
        components = list(_components(algebra, clock))
        for component in components:
            component.set_constants([])  # which writes its programs, and may find a number too large
        guards = written.tape.program([], list(map(written.signed, algebra.guards)))
    except Unproved:
        return _Prepared(written.tape.program([], []), None, False)
    return _Prepared(guards, components, not algebra.undefined)


def _components(algebra: ModelAlgebra, clock: Clock) -> Iterable[Component]:
    for number, face in enumerate(faces(algebra, clock, infected_only=False)):
        ways = (
            list(Elimination(face.algebra, kept, daring, clock, _COSTLIEST).cases(face.case))
            for daring in (False, True)
            for kept in (None, *reversed(face.case.unknowns))
        )
        cases = next((cases for cases in ways if all(len(case.unknowns) <= 1 for case in cases)), None)
        if cases is None or number == _MOST_COMPONENTS:
            raise Unproved("too-large")
        yield from (Component(face, case) for case in cases)


def _equilibria(diagram: Diagram) -> list[Segment]:
    return [segment for segment in diagram.shown_segments() if segment.feasible and segment.kind == "equilibrium"]


def _drawn_at(value: float, segments: Iterable[Segment]) -> int:
    return sum([(each.start <= value) != (each.end <= value) for each in segments])


def _unlike(diagram: Diagram, counts: Sequence[Census]) -> list[Census]:
    """Those at which the diagram has another number of equilibria."""
    segments = _equilibria(diagram) if counts else []
    return [each for each in counts if _drawn_at(each.sample, segments) != len(each.roots)]
