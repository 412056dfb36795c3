"""What attracts while some strains are absent, and whether each of those could invade it.

The invasion number is the factor by which an absent strain's new infections would have to be divided for it neither
to grow nor to decline. At an equilibrium that is the spectral radius of a next-generation matrix. On a cycle it is the
number of Bacaër (2007) and of Wang and Zhao (2008); on a torus or chaos, the same for a long stretch of one orbit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.attractors.invariant_sets import Identity, InvariantSet
from bifsuite.attractors.limit_sets import APERIODIC
from bifsuite.clock import Clock, OutOfTime
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.infections import coinfections
from bifsuite.epidemic.next_generation import NewInfections, radius_within
from bifsuite.epidemic.periodic_generation import PeriodicGeneration
from bifsuite.epidemic.persistence import DISEASE_FREE
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Invasion, Resident
from bifsuite.epidemic.windows import named_attractor
from bifsuite.errors import ModelError
from bifsuite.lazy import cached_property
from bifsuite.numerics.roots import roots_along
from bifsuite.systems.faces import model_on_face, reachable
from bifsuite.systems.transverse import Variations
from bifsuite.tolerances import NEGLIGIBLE, NOISE, SOLVED, ZERO

_MOST_FACES = 15  # all those of four strains
_STRETCH = 4000.0  # natural times over which an aperiodic attractor is averaged
_MOST_STEPS = 20_000  # of that stretch
_MOST_PERIODS = 400  # likewise, with seasons
_DECADES = 12  # either side of 1, within which an invasion number is sought


def residents_of(found: Bifurcations, notes: list[Diagnostic]) -> tuple[tuple[Resident, ...], list[Diagnostic]]:
    """None where R0 says it all: there is one strain, and without it the hosts come to one state of rest."""
    problem, details = found.problem, (each for window in found.windows for each in window.details)
    plain = {"several-disease-free", "no-stable-disease-free"}.isdisjoint(each.code for each in notes)
    plain &= all(each.motion == "equilibrium" for each in details if each.kind == DISEASE_FREE)
    if (plain and len(problem.strains.cores) < 2) or problem.at_start or found.diagram.settings.equilibria_only:
        return (), []
    residents = _Residents(problem, found.diagram.clock)
    try:
        residents.find()
    except OutOfTime:
        residents.diagnostics.append(remark("out-of-time", seconds=found.diagram.settings.time_budget))
    return tuple(residents.found), residents.diagnostics


class _Residents:
    """At the model's own values. Each face is a smaller model, which is solved and simulated as any other is."""

    def __init__(self, problem: EpidemicProblem, clock: Clock) -> None:
        self._problem, self._system, self._strains, self._clock = problem, problem.system, problem.strains, clock
        self.found: list[Resident] = []
        self.diagnostics: list[Diagnostic] = []

    @cached_property
    def _new(self) -> NewInfections:
        split = self._problem.system_generation.split
        return NewInfections(self._system, split, coinfections(self._system, split))

    def find(self) -> None:
        faces = list(islice(self._strains.faces(), _MOST_FACES + 1))
        self.diagnostics += [remark("faces-left-out", most=_MOST_FACES)] * (len(faces) > _MOST_FACES)
        for present, absent in faces[:_MOST_FACES]:
            self._clock.doing("seeking what each strain could invade")
            try:
                self.found += self._on_face(present, absent)
            except ModelError:
                self.diagnostics.append(remark("face-unsettled", strains=" and ".join(present) or "no strain"))

    def _on_face(self, present: tuple[str, ...], absent: Flags) -> Iterator[Resident]:
        problem, whole = self._problem, self._system
        if not present and (problem.disease_free.is_linear or absent.all()):
            state = problem.own_rest[None, : whole.size]
            if problem.disease_free.are_stable(problem.own_rest[None]).all():
                yield self._resident(
                    problem, InvariantSet(Identity(DISEASE_FREE), problem.own.item(), state), present, absent
                )
            return
        start = whole.coordinates.named(problem.own_rest) if whole.coordinates.reduction.totals else whole.model.ics
        face = EpidemicProblem(model_on_face(whole.model, list(compress(whole.names, absent)), start))
        if face.growing or not set(compress(whole.names, ~absent)) <= set(face.system.coordinates.shown):
            raise ModelError("some state grows without bound")
        mapper = Bifurcations(face, clock=self._clock).find_equilibria().mapper()
        for each in (mapper.sets[number] for number in mapper.attractors()):
            if each.label == "unknown":
                self.diagnostics.append(remark("face-unsettled", strains=" and ".join(present) or "no strain"))
            elif self._strains.among(each.identity.members) == present:
                yield self._resident(face, each, present, absent)

    def _resident(self, face: EpidemicProblem, held: InvariantSet, present: tuple[str, ...], absent: Flags) -> Resident:
        (times, points), others = self._orbit(face, held), [name for name in self._strains.cores if name not in present]
        if self._problem.periodic:
            if not face.periodic and held.motion != "equilibrium":
                raise ModelError("the residents keep a time of their own")
            invasions = {name: self._periodic_invasion(name, absent, points, held.motion) for name in others}
        else:
            orbit = Variations(self._system, times, points, held.motion == "cycle") if len(points) > 1 else None
            invasions = {name: self._invasion(name, absent, orbit.nodes if orbit else points, orbit) for name in others}
        attractor = replace(
            named_attractor(face, [held], held),
            kind=held.motion if present else DISEASE_FREE,
            parameter=None,
            state=self._system.coordinates.named(points[0]),
            infected=held.identity.members,
            strains=present,
        )
        return Resident(attractor=attractor, invasions=invasions)

    def _orbit(self, face: EpidemicProblem, held: InvariantSet) -> tuple[Floats, Floats]:
        """Times, and points of the whole system: one at an equilibrium, once round a cycle, or a long stretch."""
        system, whole = face.system, self._system
        times: Floats = np.zeros(1)
        points = np.append(held.states[-1], face.own)[None]
        if face.periodic:
            points = np.insert(held.states[-_MOST_PERIODS:], system.size, face.own.item(), axis=1)
        elif held.motion != "equilibrium":
            once = (held.limit and held.limit.duration) or (held.motion == "cycle" and held.steps)
            until = once or system.at_least(_STRETCH / system.coordinates.rate)
            path = system.path(points[0], until, None, 10 * NOISE if once else SOLVED, self._clock)
            if path.failure:
                raise ModelError(str(path.failure))
            times, states = (each[: None if once else _MOST_STEPS] for each in (path.times, path.states))
            points = np.column_stack([states, np.full(len(states), face.own.item())])
        columns = dict(zip(system.coordinates.shown, system.field.full_states(points).T, strict=True))
        empty = np.zeros(len(points))
        return times, np.column_stack(
            [*(columns.get(name, empty) for name in whole.names), empty + self._problem.own[0]]
        )

    def _own_states(self, name: str, absent: Flags, jacobians: Floats) -> Flags:
        """Of the absent states, those that the strain both reaches and is reached by. The Jacobians are theirs."""
        reach = reachable((np.abs(jacobians) > NEGLIGIBLE * self._system.coordinates.rate).any(axis=0))
        core = self._strains.flags(name)[absent]
        return np.asarray(reach[:, core].any(axis=1) & reach[core].any(axis=0))

    def _periodic_invasion(self, name: str, absent: Flags, points: Floats, motion: str) -> Invasion:
        """Along the starts of successive periods."""
        system, generation, own = self._system, self._problem.generation, absent.copy()
        assert isinstance(generation, PeriodicGeneration)
        jacobians = system.coordinates.scaled(system.field.linearized(points[:1])[2])
        own[absent] = self._own_states(name, absent, jacobians[:, absent][:, :, absent])
        duration = generation.system.course(points[0])[0][-1]
        quarters = np.array_split(points, 4) if motion in APERIODIC else []
        growth, *parts = (generation.growth(each, own) / (duration * len(each)) for each in (points, *quarters))
        number = generation.number(points, own)
        decided = abs(growth) > max(np.std(parts, ddof=1) if parts else 0.0, SOLVED / duration)
        return Invasion(
            number=number if number == number else None, growth=growth, invades=growth > 0 if decided else None
        )

    def _invasion(self, name: str, absent: Flags, points: Floats, orbit: Variations | None) -> Invasion:
        system, coordinates = self._system, self._system.coordinates
        points = coordinates.on_face(points, absent)
        whole, new = (coordinates.scaled(each)[:, absent][:, :, absent] for each in self._new.matrices(points))
        own = self._own_states(name, absent, whole)
        if orbit is None:
            leading = np.linalg.eigvals(whole[0][own][:, own])
            growth, error = float(system.exponents(leading, 1).max()), NOISE * coordinates.rate
            number = radius_within(new, new - whole + system.neutral * np.eye(len(own)), own).item()
        else:
            whole, new = whole[:, own][:, :, own], new[:, own][:, :, own]
            growth, number = orbit.growth(whole), _number(orbit, whole, new)
            spread = 0.0 if orbit.closed else np.std([orbit.growth(whole, part) for part in orbit.quarters], ddof=1)
            error = max(float(spread), SOLVED * coordinates.rate)
        return Invasion(
            number=number if math.isfinite(number) else None,
            growth=growth,
            invades=growth > 0 if abs(growth) > error else None,
        )


def _number(orbit: Variations, whole: Floats, new: Floats) -> float:
    def growth(decades: Floats) -> Floats:
        return np.array([orbit.growth(whole + new * (10.0**-each - 1)) for each in np.atleast_1d(decades)])

    places, values = [0.0], [growth(np.zeros(1)).item()]
    while values[-1] * values[0] > 0 and abs(places[-1]) < _DECADES:
        places.append(places[-1] + math.copysign(max(0.25, abs(places[-1])), values[0]))
        values.append(growth(np.array(places[-1:])).item())
    order = np.argsort(places)
    roots = roots_along(growth, np.array(places)[order], np.array(values)[order])
    return 10 ** roots[0][0] if roots else 0.0 if values[0] < -ZERO else math.nan
