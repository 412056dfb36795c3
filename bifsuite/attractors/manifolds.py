"""Curves for a phase portrait: orbits, the manifolds of saddles, and the repelling cycles of a planar flow."""

from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.invariant_sets import Identity, InvariantSet, by_kind
from bifsuite.attractors.mapper import AttractorMapper
from bifsuite.kernels.traps import Traps
from bifsuite.model.frozen import Frozen
from bifsuite.model.tree import Call
from bifsuite.systems.evolution import Evolution, evolution_of
from bifsuite.systems.integrator import Integrator
from bifsuite.tolerances import FINE, NEAR

_ARRIVED = 3 * NEAR  # of its box; an orbit is drawn until it is this near an equilibrium
_OFF_SADDLE = 10 * FINE  # relative; where a manifold starts along its eigenvector
_PATIENCE = 300_000


def drawn_orbit(integrator: Integrator, point: Floats, traps: Traps, until: float | None = None) -> Floats:
    """States along an orbit, close enough for straight lines between them, until it arrives or time is up."""
    system = integrator.system
    alone = np.bincount(traps.points[:, -1].astype(int))[traps.points[:, -1].astype(int)] == 1
    traps = traps._replace(reach=traps.reach * np.where(alone, _ARRIVED, 0.3)[:, None] * (until is None))
    steps = integrator.system.drawn_steps * (1 if until is None else 10) * 2 // max(2, system.size)
    record = integrator.record(point.copy(), traps, steps, tolerance=FINE / 10, until=until or np.inf)
    states = np.concatenate([point[None, : system.size], record.states])
    states = integrator.system.filled(
        np.append(0.0, record.times), states, np.vstack([system.field.rates(point), record.slopes])
    )
    finite: Floats = states[np.isfinite(states).all(axis=1)]
    return finite


def beside_saddle(system: Evolution, point: Floats, stable: bool) -> list[Floats]:
    """Feasible points just off an equilibrium, either way along its one stable or unstable direction, if it has one."""
    values, vectors = np.linalg.eig(np.nan_to_num(system.field.jacobian(point)[:, : system.size]))
    chosen = np.flatnonzero((system.growth(values) < 0) == stable)
    if len(chosen) != 1 or system.size == 1:
        return []
    direction = vectors[:, chosen[0]].real
    direction *= _OFF_SADDLE / np.abs(direction / (system.coordinates.scale(point[: system.size]))).max()
    points = point + np.outer([1.0, -1.0], np.append(direction, 0.0))
    return list(points[system.coordinates.feasible(points)])


class Reversed:
    """A planar flow run backward, in which stable manifolds unwind and repelling cycles attract."""

    def __init__(self, forward: Integrator, own: float, equilibria: list[Floats]) -> None:
        system, equations = forward.system, forward.system.model.equations
        rates = Frozen({name: Call("neg", (rate,)) for name, rate in equations.rates.items()})
        model = replace(system.model, equations=replace(equations, rates=rates))
        self._forward, self._own = system, own
        self._integrator = Integrator(evolution_of(model, system.free, system.coordinates.reduction), forward.clock)
        sources = [system.growth(system.spectrum(np.append(state, own))).min() > 0 for state in equilibria]
        known = [
            InvariantSet(Identity("equilibrium"), own, state[None], bool(source))
            for state, source in zip(equilibria, sources, strict=True)
        ]
        self._mapper = AttractorMapper(self._integrator, known, by_kind, _PATIENCE)

    def repelling_cycles(self, attractors: list[Floats]) -> list[Floats]:
        """Those that bound the basins of these equilibria and cycles."""
        system, starts = self._forward, []
        for states in attractors:
            step = NEAR * (np.ptp(states, axis=0) if len(states) > 1 else system.coordinates.scale(states[0]))
            across = system.field.rates(np.append(states[0], self._own))[::-1] * [1, -1] * step**2
            across = across / np.abs(across / step).max() if len(states) > 1 else step
            starts += [np.append(states[0] + side * across, self._own) for side in (1, -1)]
        points = np.array(starts).reshape(-1, 3)
        self._mapper.fates(points[system.coordinates.feasible(points)])
        cycles = [each.states for each in self._mapper.sets if each.label == "cycle"]
        return [
            states for states in cycles if system.coordinates.feasible(np.insert(states, 2, self._own, axis=1)).all()
        ]

    def stable_manifolds(self, saddle: Floats) -> list[Floats]:
        """The two halves, each from the saddle outward for as long as it is feasible."""
        halves = []
        for point in beside_saddle(self._forward, np.append(saddle, self._own), stable=True):
            states = drawn_orbit(self._integrator, point, self._mapper.traps)
            feasible = self._forward.coordinates.feasible(np.insert(states, 2, self._own, axis=1))
            halves.append(np.vstack([saddle, states if feasible.all() else states[: feasible.argmin() + 1]]))
        return halves
