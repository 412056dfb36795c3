"""The disease-free states: the equilibria of the subsystem without infection."""

import itertools

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.clock import Clock
from bifsuite.continuation.equilibria.search import FaceSearch
from bifsuite.errors import ModelError
from bifsuite.lazy import cached_property
from bifsuite.model.messages import listed
from bifsuite.numerics.rows import distinct_rows
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import largest_face
from bifsuite.systems.integrator import Integrator
from bifsuite.tolerances import FINE, NEAR, NEGLIGIBLE, NOISE, ROUNDING

_CELL = 0.25  # in the logarithm of a parameter, between the values at which the states are sought afresh
_BATCH_ENTRIES = 1 << 21  # of the Jacobians held at once


def check_invariant(system: Evolution) -> None:
    """Raise ModelError unless the infected states stay zero once they all are."""
    model, coordinates, infected = system.model, system.coordinates, system.coordinates.infected
    if removed := set(model.infected) - set(system.names):
        cause = f"a total of infected states that includes {listed(sorted(removed))} never changes"
    elif largest_face(system, infected).tolist() == infected.tolist():
        return
    else:
        point, names = coordinates.on_face(coordinates.general_points[0], infected), np.array(system.names)
        rates = system.field.rates(point)
        fed = infected & (np.abs(rates) > ROUNDING * coordinates.rate * coordinates.sizes)
        sources = ~infected & (np.abs(system.field.jacobian(point)[fed, : system.size]) > NEGLIGIBLE).any(axis=0)
        cause = f"{listed(names[fed].tolist())} can grow while every infected state is zero"
        if (rates[fed] < 0).all():
            cause = f"{listed(names[fed].tolist())} is removed at a rate that does not tend to zero with it"
            cause += "; write a constant removal r from I as min(k*I, r), with a large k"
        if sources.any():
            cause += f"; if {listed(names[sources].tolist())} can carry infection, add that to `infected`"
    advice = "To analyse it without R0, leave `infected` out."
    raise ModelError(f"{model.origin}: the model has no disease-free state: {cause}. {advice}")


def no_state_error(system: Evolution, where: str) -> ModelError:
    cause = f"with every infected state at zero, the other states have no feasible equilibrium {where}"
    advice = "Check births and deaths; or, to analyse it without R0, leave `infected` out."
    return ModelError(f"{system.model.origin}: the model has no disease-free state: {cause}. {advice}")


class DiseaseFreeStates:
    """Every isolated disease-free state, at any values of the free parameters. No diagram is needed.

    Where the subsystem is linear, as it is for births, deaths, ageing and vaccination in any number of groups, one
    Newton step gives the only one. Otherwise it is solved from many starts, on each of its own faces too, and
    simulated, since a stable state draws runs from where Newton's method strays. That is done on a lattice of values
    through the model's own, and the states in between are continued from the corners of their cell.
    """

    def __init__(self, system: Evolution) -> None:
        self.system, self._coordinates, self._face = system, system.coordinates, system.coordinates.infected
        self.is_linear, movers = system.field.symbolic.without_infection
        self.movers, self.moves = np.array(movers, dtype=bool), any(movers)
        self._own, self._search = system.field.point[system.size :], FaceSearch(system, self._face)
        self._on_lattice: dict[tuple[float, ...], Floats] = {}

    def at(self, values: Floats) -> Floats:
        """(values, states, width): the points at each row of values, with NaN where there are fewer than the most."""
        points: Floats
        if self.moves:
            firsts, kinds = distinct_rows(values[:, self.movers])
            points = self._solved(np.where(self.movers, values[firsts], self._own))[kinds]
        else:
            points = np.empty((len(values), *self._own_points.shape))
            points[:] = self._own_points
        points[:, :, self.system.size :] = values[:, None]
        return points

    def _solved(self, values: Floats) -> Floats:
        general = self._coordinates.general_points[0]
        points = np.tile(general, (len(values), 1, 1)) if self.is_linear else self._guesses(values)
        points[:, :, self.system.size :] = values[:, None]
        return self._search.solved(points.reshape(-1, points.shape[2]), self.is_linear).reshape(points.shape)

    @cached_property
    def _own_points(self) -> Floats:
        start = np.append(self._coordinates.sizes, self._own)[None]
        found = self._search.solved(start, True) if self.is_linear else self._sought(self._own)
        return found if len(found) else np.nan * start

    def _guesses(self, values: Floats) -> Floats:
        unit = 0.1 * NEAR * self._coordinates.parameter_sizes
        origin = np.arcsinh(self._own / unit)
        places, cells = (np.arcsinh(values / unit) - origin) / _CELL, []
        firsts, kinds = distinct_rows(np.floor(places) + np.ceil(places))
        for place in places[firsts].tolist():
            corners = set(itertools.product(*({np.floor(each), np.ceil(each)} for each in place)))
            for corner in corners - set(self._on_lattice):
                there = np.where(corner, unit * np.sinh(origin + _CELL * np.array(corner)), self._own)
                self._on_lattice[corner] = self._sought(there)
            cells.append(np.concatenate([self._on_lattice[corner] for corner in sorted(corners)]))
        points = np.full((len(cells), max([1, *map(len, cells)]), self.system.field.width), np.nan)
        for row, known in zip(points, cells, strict=True):
            row[: len(known)] = known
        return points[kinds]

    def _sought(self, values: Floats) -> Floats:
        coordinates, integrator = self._coordinates, self._integrator
        starts = np.vstack([coordinates.spread(4, 0), coordinates.sizes, self.system.field.point[: self.system.size]])
        ends = np.column_stack([starts * ~self._face, np.tile(values, (len(starts), 1))])
        integrator.fates(ends, integrator.no_traps, self.system.first_steps, FINE)
        return self._search.all_at(values, ends)

    @cached_property
    def _integrator(self) -> Integrator:
        return Integrator(self.system, Clock(), absent=self._face)

    def as_limits(self, points: Floats) -> Floats:
        """With each empty compartment all but empty: what is 0/0 there is its limit in a vanishing population."""
        points, states = self._coordinates.on_face(points, self._face), slice(self.system.size)
        points[..., states] = np.where(points[..., states], points[..., states], NEGLIGIBLE * self._coordinates.sizes)
        return points

    def are_stable(self, points: Floats) -> Flags:
        """For each row, whether it is a state that is stable while there is no infection."""
        system, free, stable = self.system, ~self._face, np.isfinite(points[:, 0])
        rows = np.flatnonzero(stable & free.any())
        for batch in np.array_split(rows, 1 + len(rows) * system.size**2 // _BATCH_ENTRIES) if len(rows) else ():
            blocks = self._coordinates.scaled(system.field.linearized(self.as_limits(points[batch]))[2])
            growths = system.growth(np.linalg.eigvals(np.nan_to_num(blocks[:, free][:, :, free])))
            stable[batch] = growths.max(axis=1) <= NOISE * self._coordinates.rate
        return stable
