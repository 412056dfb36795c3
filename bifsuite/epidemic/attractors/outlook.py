"""Where states go at the model's own parameter values."""

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.attractors.mapper import UNDECIDED
from bifsuite.attractors.results import DIVERGES, INFEASIBLE, UNSETTLED, Attractor
from bifsuite.epidemic.attractors.arc_pieces import pieces_of
from bifsuite.epidemic.attractors.audit import KINDS, PATIENT, Audit, Sighting
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.systems.integrator import ROUGH


class Outlook:
    """The equilibria, and the attractors that the audit finds. Later runs may add to these."""

    def __init__(self, problem: EpidemicProblem) -> None:
        self.system, self.own = problem.system, problem.own
        self._audit = Audit(problem.diagram, pieces_of(problem.diagram))
        self.integrator = self._audit.integrator
        self.census, self._owners = self._audit.census([self.own], PATIENT)
        known = list(enumerate(zip(self.census.known, self._owners, strict=True)))
        self.equilibria = [entry.states[0] for _, (entry, piece) in known if piece.feasible and len(entry.states) == 1]
        outcomes = self.census.take(self._audit.starts([self.own], self.census, self._owners))
        numbers = {number for number, (_, piece) in known if piece.stable and piece.feasible}
        self.sightings: list[Sighting] = []
        self._places: dict[int, int] = {}
        found = {number: self._sighting(number) for number in numbers | set(outcomes[outcomes >= 0].tolist())}
        for number in sorted(found, key=lambda number: (KINDS.index(found[number].kind), number)):
            self._place(number)
        if all(sighting.kind != "unknown" for sighting in self.sightings):
            self.census.tighten()

    def points(self, states: Floats) -> Floats:
        return np.column_stack([states, np.full(len(states), self.own)])

    def fates(self, states: Floats, tolerance: float = ROUGH) -> Integers:
        """For each state, its place in `sightings`, or DIVERGES, UNSETTLED or INFEASIBLE."""
        points = self.points(states)
        feasible, fates = self.system.feasible(points), np.full(len(points), INFEASIBLE)
        outcomes = self.census.take(points[feasible], each=tolerance).tolist()
        fates[feasible] = [self._place(n) if n >= 0 else UNSETTLED if n == UNDECIDED else DIVERGES for n in outcomes]
        return fates

    def attractor(self, sighting: Sighting) -> Attractor:
        limit = sighting.found.limit if sighting.found else None
        return Attractor(
            kind=sighting.kind,
            feasible=sighting.feasible,
            state=self.system.named(self.points(sighting.states[-1:])[0]),
            period=self.system.time.period(sighting.steps),
            lyapunov=limit.exponent if limit else None,
        )

    def _place(self, number: int) -> int:
        if number not in self._places:
            self._places[number] = len(self.sightings)
            self.sightings.append(self._sighting(number))
        return self._places[number]

    def _sighting(self, number: int) -> Sighting:
        if number >= len(self._owners):
            return self._audit.sighting(self.census.found[number - len(self._owners)])
        piece = self._owners[number]
        return Sighting(piece.kind, piece.feasible, self.census.known[number].states, piece)
