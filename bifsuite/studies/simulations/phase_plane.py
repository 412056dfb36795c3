"""`portrait`: equilibria, cycles, orbits, basins and separatrices in the plane of two variables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.basins import basin_grid, borders, level_curves, second_look
from bifsuite.attractors.invariant_sets import InvariantSet
from bifsuite.attractors.manifolds import Reversed, beside_saddle, drawn_orbit
from bifsuite.attractors.mapper import INFEASIBLE, UNSETTLED, AttractorMapper
from bifsuite.attractors.projection import Projection
from bifsuite.clock import Clock
from bifsuite.diagnostics import remark, reported
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.notes import state_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.windows import named_attractor
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, quoted, remedy
from bifsuite.model.specification import finite_number
from bifsuite.progress import showing
from bifsuite.studies.arguments import checked_span
from bifsuite.studies.simulations.portraits import LimitCurve, Portrait, RestPoint
from bifsuite.studies.simulations.trajectories import positive_time
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.integrator import Integrator
from bifsuite.tolerances import FINE, ROUGH, ZERO

_FINEST = 1024  # cells a side
_NULLCLINE_CELLS, _ARROWS = 240, 19
_CHEAP, _COSTLY = 1e6, 2e8  # work: of the coarsest grid if all can be run, and of all before borders stay rough
_DRAWN = 1 / 500  # of the view; points of a curve that are closer than this are thinned out
_MOST_DOTS = 6000
_STARTS = ((0.1, 0.95), (0.5, 0.95), (0.95, 0.95), (0.95, 0.5), (0.95, 0.05), (0.5, 0.05), (0.05, 0.05), (0.05, 0.5))


@showing("setting up the model")
def portrait(
    model: ModelLike,
    axes: Sequence[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    limits: Sequence[Sequence[float]] | None = None,
    starts: Iterable[Mapping[str, float]] | None = None,
    until: float | None = None,
    fixed: Mapping[str, float] | None = None,
    resolution: int = 160,
) -> Portrait:
    """The phase portrait of a flow or a map, at the model's own parameter values.

    The separatrices of a planar flow are its saddles' stable manifolds, integrated backward. Of a map, invertible or
    not, and in a slice of a larger model, they are the borders between basins, found by bisection.

    Args:
        axes: two states or named expressions; by default the first uninfected state and the last infected one.
        limits: a range for each axis; by default they show every equilibrium, cycle and start.
        starts: of the orbits to draw, each with both axes or every state; by default some round the edge.
        until: how long to follow them; by default until they arrive.
        fixed: values of the other states in the slice; by default those of a saddle, or else of an attractor.
        resolution: the number of cells along each side of the grid of basins; 0 for no basins.

    >>> sorted(each.kind for each in bifsuite.portrait("sis_exponential_treatment").attractors)
    ['disease-free', 'equilibrium']
    """
    if isinstance(resolution, bool) or not isinstance(resolution, int) or not 0 <= resolution <= _FINEST:
        raise ModelError(f"resolution must be a whole number from 0 to {_FINEST}, not {resolution!r}.")
    with np.errstate(all="ignore"), Clock() as clock:
        problem = EpidemicProblem(load(model).with_parameters(parameters))
        system = problem.system
        held = _numbers(system, fixed or {}, system.names, "fixed")
        plane = Projection(system, _axes(system, axes), list(held))
        view = None if limits is None else _checked_limits(limits, plane.axes)
        given = (
            None
            if starts is None
            else [_numbers(system, s, (*system.coordinates.shown, *plane.axes), "start") for s in _each(starts)]
        )
        until = None if until is None else positive_time(system, until, "until")
        clock.doing("finding the attractors")
        painter = _Painter(problem, plane, held, clock)
        points = None if given is None else [painter.start(values) for values in given]
        return painter.paint(view, points, until, resolution)


class _Painter:
    def __init__(self, problem: EpidemicProblem, plane: Projection, fixed: Mapping[str, float], clock: Clock) -> None:
        self.problem, self.plane, self.system, self.clock = problem, plane, problem.system, clock
        system = self.system
        self.mapper = mapper = (
            None if problem.is_continuum else Bifurcations(problem, clock=clock).find_equilibria().mapper()
        )
        self.integrator = mapper.integrator if mapper else Integrator(system, clock)
        self.traps, self.own = mapper.traps if mapper else self.integrator.no_traps, problem.own.item()
        self.resting = (
            [x.states[0] for x in mapper.sets if x.segment and x.feasible and len(x.states) == 1] if mapper else []
        )
        self.said = state_notes(problem)
        self.equilibria = [self._equilibrium(state) for state in self.resting]
        self.saddles = [x for x, e in zip(self.resting, self.equilibria, strict=True) if e.stability == "saddle"]
        endemic = [state for state in self.saddles if (state[system.coordinates.positive] > 0).all()]
        attracting = [each.states.mean(axis=0) for each in self._attractors()[::-1]]
        plane.base = [*endemic, *attracting, system.field.point[:-1] if system.model.ics else plane.base][0].copy()
        for name, value in fixed.items():
            plane.base[system.names.index(name)] = value
        self.view = np.array([[0.0, 0.0], [1.0, 1.0]])  # the lower left corner and the upper right

    def start(self, values: Mapping[str, float]) -> Floats:
        system, axes = self.system, self.plane.axes
        if set(system.names) <= set(values):
            return np.array([*(values[name] for name in system.names), self.own])
        if set(values) != set(axes):
            raise ModelError(f"a start needs values of {listed(axes)} alone, or of all of {listed(system.names)}.")
        return np.append(self.plane.lift(np.array([[values[name] for name in axes]]))[0], self.own)

    def paint(self, view: Floats | None, starts: list[Floats] | None, until: float | None, resolution: int) -> Portrait:
        system, plane = self.system, self.plane
        repelling, manifolds = [], []
        if self.mapper and system.is_orderly:
            backward = Reversed(self.integrator, self.own, self.resting)
            repelling = backward.repelling_cycles([x.states for x in self._attractors() if x.label != "unknown"])
            manifolds = [half for saddle in self.saddles for half in backward.stable_manifolds(saddle)]
        if starts is None and self.mapper is None and system.model.ics:
            starts = [system.field.point]
        orbits = [drawn_orbit(self.integrator, point, self.traps, until) for point in starts or ()]
        self.view = self._chosen_view(repelling, orbits) if view is None else view
        if starts is None:
            orbits = [drawn_orbit(self.integrator, point, self.traps, until) for point in self._usual_starts()]
        result = Portrait(
            model=self.problem.model,
            forcing=self.problem.forcing,
            axes=(plane.axes[0], plane.axes[1]),
            limits=(tuple(self.view[:, 0].tolist()), tuple(self.view[:, 1].tolist())),
            fixed={name: float(plane.base[k]) for k, name in enumerate(system.names) if k not in plane.moving},
            equilibria=tuple(self.equilibria),
            separatrices=tuple(self._drawn(half) for half in manifolds),
            orbits=tuple(self._drawn(orbit) for orbit in orbits),
        )
        result = self._with_field(result) if system.size == 2 and not result.forcing else result
        if self.mapper is None:
            return replace(result, **reported([*self.said, remark("no-basins")]))
        result = self._with_basins(result, self.mapper, resolution) if resolution else result
        cycles = [LimitCurve(kind="cycle", stable=False, points=plane.project(states)) for states in repelling]
        for limit in (each.limit for each in self._attractors()):
            if limit and limit.kind not in ("equilibrium", "unknown"):
                points, period = plane.project(limit.states[-_MOST_DOTS:]), limit.period or limit.duration
                cycles.append(LimitCurve(kind=limit.kind, stable=True, points=points, period=period))
        unsettled = result.basins is not None and bool((result.basins == UNSETTLED).any())
        self.said += [remark("runs-unsettled")] * (unsettled or any(x.label == "unknown" for x in self._attractors()))
        attractors = tuple(replace(named_attractor(self.problem, [x], x), parameter=None) for x in self._attractors())
        return replace(result, cycles=tuple(cycles), attractors=attractors, **reported(self.said))

    def _attractors(self) -> list[InvariantSet]:
        return (
            sorted((self.mapper.sets[n] for n in self.mapper.attractors()), key=lambda x: x.rank) if self.mapper else []
        )

    def _with_basins(self, result: Portrait, mapper: AttractorMapper, resolution: int) -> Portrait:
        def fates(fractions: Floats, tolerance: float = ROUGH) -> np.ndarray:
            return mapper.fate_of_each(
                np.insert(self.plane.lift(self._places(fractions)), self.system.size, self.own, axis=1), tolerance
            )

        self.clock.doing("colouring the basins")
        before = self.integrator.work

        def may_go_on() -> bool:
            return self.integrator.work - before < _COSTLY

        grid = basin_grid(fates, resolution, lambda: self.integrator.work - before < _CHEAP, may_go_on)
        self.said += [remark("coarse-basins")] * (not may_go_on())
        if not self.system.exact_steps:
            spent = self.integrator.work
            second_look(lambda places: fates(places, FINE), grid, lambda: self.integrator.work - spent < _COSTLY)
        if not self.system.is_orderly:
            curves = borders(fates, grid, (INFEASIBLE, UNSETTLED), may_go_on)
            result = replace(result, separatrices=tuple(map(self._places, curves)))
        places = {mapper.sets.index(each): place for place, each in enumerate(self._attractors())}
        return replace(
            result,
            basins=np.where(grid < 0, grid, np.array([places.get(n, 0) for n in range(len(mapper.sets) + 3)])[grid]),
        )

    def _with_field(self, result: Portrait) -> Portrait:
        def velocities(steps: Floats) -> tuple[Floats, Floats]:
            places = self._places(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
            states = self.plane.lift(places)
            return places, np.where(
                self.system.coordinates.feasible(states)[:, None], self.plane.velocities(states), np.nan
            )

        side = _NULLCLINE_CELLS + 1
        changes = velocities(np.linspace(ZERO, 1.0, side))[1].T.reshape(2, side, side)
        nullclines = tuple(tuple(map(self._places, level_curves(change))) for change in changes)
        arrows = np.hstack(velocities((np.arange(_ARROWS) + 0.5) / _ARROWS))
        return replace(result, nullclines=nullclines, arrows=arrows[np.isfinite(arrows).all(axis=1)])

    def _equilibrium(self, state: Floats) -> RestPoint:
        system, point = self.system, np.append(state, self.own)
        values = system.spectrum(point)
        growth = system.growth(values)
        growth[np.abs(growth) <= ZERO * np.abs(values).max()] = 0.0
        stability = "saddle" if growth.min() < 0 < growth.max() else "unstable" if growth.max() > 0 else "stable"
        return RestPoint(
            state=system.coordinates.named(point),
            place=tuple(self.plane.project(state[None])[0].tolist()),
            stability="neutral" if growth.max() == 0 else stability,
            eigenvalues=values,
        )

    def _chosen_view(self, repelling: list[Floats], orbits: list[Floats]) -> Floats:
        system, plane = self.system, self.plane
        sets = [each.states for each in self._attractors() if each.label != "unknown"]
        resting = self.resting
        if self.problem.periodic and sets:  # between outbreaks the states are far from those without disease
            resting = [state for state in resting if state[self.problem.infected].all()]
            sets += [2 * np.abs(np.vstack(sets)).max(axis=0)] * bool(system.coordinates.positive.all())
        states = np.vstack([*resting, *sets, *repelling, plane.base, *(orbit[0] for orbit in orbits)])
        reach = 10 * (np.abs(states).max(axis=0) + system.coordinates.sizes)  # an orbit that goes further is diverging
        places = plane.project(np.vstack([states, *(o for o in orbits if (np.abs(o) < reach).all())]))
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        natural = np.abs(plane.project(np.vstack([system.coordinates.sizes, 0 * system.coordinates.sizes]))).max(axis=0)
        if system.coordinates.positive.all() and (low > -ZERO * natural).all():
            return np.array([[0.0, 0.0], np.where(high > FINE * natural, high * (1.1 if orbits else 1.3), natural)])
        margin = np.where(high - low > FINE * natural, 0.4 * (high - low), natural)
        return np.array([low - margin, high + margin])

    def _usual_starts(self) -> list[Floats]:
        """Round the edge of the view, moved inward until they are feasible; and where saddles are left."""
        system, own, fractions = self.system, self.own, np.array(_STARTS)
        for _ in range(30):
            points = np.insert(self.plane.lift(self._places(fractions)), system.size, own, axis=1)
            fractions[~(feasible := system.coordinates.feasible(points))] *= 0.9
        leaving = [beside_saddle(system, np.append(saddle, own), stable=False) for saddle in self.saddles]
        return [*points[feasible], *(point for pair in leaving for point in pair)]

    def _places(self, fractions: Floats) -> Floats:
        places: Floats = self.view[0] + fractions * (self.view[1] - self.view[0])
        return places

    def _drawn(self, states: Floats) -> Floats:
        """A curve in the plane, without the points that no eye could tell from the one before."""
        places = self.plane.project(states)
        moves = np.minimum(np.abs(np.diff(places, axis=0) / (self.view[1] - self.view[0])).max(axis=1), 1.0)
        traps = np.floor(np.cumsum(np.nan_to_num(moves)) / _DRAWN)
        kept = np.append(True, np.diff(traps, prepend=0.0) > 0)
        kept[-1] = True
        drawn: Floats = places[kept][: 4 * _MOST_DOTS]
        return drawn


def _axes(system: Evolution, axes: Sequence[str] | None) -> list[str]:
    model = system.model
    if system.size < 2:
        raise ModelError(f"{model.origin}: a portrait needs two independent states, and this model has one.")
    if axes is None:
        infected = [name for name in model.infected if name in system.names][-1:]
        others = [name for name in system.names if name not in infected]
        first = next((name for name in others if name not in model.infected), others[0])
        return [first, *infected] if infected else others[:2]
    if (
        isinstance(axes, str)
        or not isinstance(axes, Sequence)
        or len(axes) != 2
        or not all(isinstance(n, str) for n in axes)
    ):
        raise ModelError(f'axes must be two names, such as ("{system.names[0]}", "{system.names[1]}"), not {axes!r}.')
    return [model.spelled(name) for name in axes]


def _checked_limits(limits: Sequence[Sequence[float]], axes: Sequence[str]) -> Floats:
    if not isinstance(limits, Sequence | np.ndarray) or len(limits) != 2:
        raise ModelError(f"limits must be two ranges, one for {axes[0]} and one for {axes[1]}.")
    return np.array([checked_span(pair, f"the limits of {name}") for pair, name in zip(limits, axes, strict=True)]).T


def _each(starts: Iterable[Mapping[str, float]]) -> Iterable[Mapping[str, float]]:
    return [starts] if isinstance(starts, Mapping) or not isinstance(starts, Iterable) else starts


def _numbers(system: Evolution, values: Mapping[str, float], known: Sequence[str], role: str) -> dict[str, float]:
    if not isinstance(values, Mapping):
        raise ModelError(f"{role}: values must be a mapping from names to numbers, not {values!r}.")
    numbers = {}
    for typed, value in values.items():
        if (name := system.model.spelled(typed)) not in known:
            raise ModelError(
                f"{role}: {quoted(name)} is not an independent state; {remedy(name, system.names, 'states')}"
            )
        try:
            numbers[name] = finite_number(value)
        except ModelError as error:
            raise ModelError(f"{role}: {name}: {error}") from None
    return numbers
