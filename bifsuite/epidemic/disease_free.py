"""The disease-free state: whether there is one, and which counts where there are several."""

from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.diagram import Branch, Diagram, Segment
from bifsuite.errors import ModelError
from bifsuite.kernels.machine import ALMOST_ZERO
from bifsuite.kernels.samples import hold_still
from bifsuite.model.messages import listed
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import FEW, largest_face

_SINGULAR = 1e-13  # a pivot
_STILL = 1e-14  # relative
_SETTLING = 60  # Gauss-Newton steps towards a continuum of disease-free states


def check_invariant(system: Evolution) -> None:
    """Raise ModelError unless the infected states stay zero once they all are."""
    model, infected = system.model, system.infected
    if removed := set(model.infected) - set(system.names):
        cause = f"a total of infected states that includes {listed(sorted(removed))} never changes"
    elif largest_face(system, infected).tolist() == infected.tolist():
        return
    else:
        point = _general_point(system, infected)
        rates = system.rates(point)
        fed = infected & (np.abs(rates) > 1e-14 * system.rate * system.sizes)
        sources = ~infected & (np.abs(system.jacobian(point)[fed, : system.size]) > 1e-50).any(axis=0)
        names = np.array(system.names)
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


def is_degenerate(system: Evolution, held: Flags) -> bool:
    """Whether the other states' equations are singular all over a face, so that no equilibrium is isolated."""
    jacobian = system.jacobian(_general_point(system, held))
    singular = system.least_pivot(jacobian, system.sizes, held) <= _SINGULAR
    return singular and bool(np.isfinite(jacobian[~held, : system.size][:, ~held]).all())


def rests_on_continuum(system: Evolution, held: Flags) -> bool:
    """Whether Gauss-Newton steps on a face, from the initial or a general state, end at a singular equilibrium."""
    general, free = _general_point(system, held), np.flatnonzero(~held)
    for point in (np.where(np.append(held, True), general, system.inputs[: system.size + 1]), general):
        for _ in range(_SETTLING):
            change = ((system.rates(point) - system.neutral * point[:-1]) / system.sizes)[free]
            block = _block(system, point, ~held)
            if not np.isfinite(block + change).all():
                break
            step, _, rank, _ = np.linalg.lstsq(block, change, rcond=1e-9)
            if np.abs(change).max() <= 1e-13 * system.rate * (1 + np.abs(point[:-1] / system.sizes).max()):
                if rank < len(free):
                    return True
                break
            point[free] -= step * system.sizes[free]
    return False


def resists_without_disease(system: Evolution, point: Floats) -> bool:
    """Whether a disease-free state is stable while there is no infection."""
    free = ~system.infected
    block = _block(system, np.where(np.append(free, True), point, ALMOST_ZERO), free)
    eigenvalues = np.linalg.eigvals(np.nan_to_num(block)) if len(block) > 1 else block.ravel()
    return bool((system.time.growth(eigenvalues + system.neutral) <= 0).all())


def is_disease_free(branch: Branch, infected: Flags) -> bool:
    return branch.kind == "equilibrium" and all(compress(branch.curve.system.held.tolist(), infected.tolist()))


def _general_point(system: Evolution, held: Flags) -> Floats:
    point: Floats = system.general_points[0].copy()
    point[: system.size][held] = ALMOST_ZERO
    return point


def _block(system: Evolution, point: Floats, free: Flags) -> Floats:
    jacobian = system.jacobian(point)[:, : system.size] * system.sizes / system.sizes[:, None]
    block: Floats = (jacobian - system.neutral * np.eye(system.size))[free][:, free]
    return block * (np.abs(block) > 1e-50 * system.rate)


class _Run(NamedTuple):
    """A part of a disease-free branch that does not turn."""

    branch: Branch
    table: Floats
    rank: tuple[int, bool, float]
    still: bool  # whether the state is the same all along, as it is when a rate of transmission is varied

    def at(self, values: Floats) -> Floats:
        system = self.branch.curve.system
        if self.still:
            points = np.empty((len(values), system.unknowns))
            hold_still(self.table, values, points)
        else:
            points = system.solve_at(self.table, values)[:, system.here]
        if system.at_apex:  # R0 there is its limit in a vanishing population
            points[:, :-1] += FEW * system.system.sizes * ~system.system.infected
        return points


def _is_still(segments: list[Segment]) -> bool:
    """To the last digit or two."""
    return all(
        most - least <= _STILL * abs(most)
        for each in segments
        for least, most in zip(each.least, each.most, strict=True)
    )


class DiseaseFree:
    """The disease-free state along the range. Among several, the one with the most compartments present counts, then
    one that is stable without disease, then the largest."""

    def __init__(self, diagram: Diagram) -> None:
        self._system, infected = diagram.system, diagram.system.infected
        parts = []
        for branch in diagram.branches:
            if is_disease_free(branch, infected) and all(segment.feasible for segment in diagram.segments(branch)):
                parts += [
                    (branch, list(run)) for _, run in groupby(diagram.segments(branch), lambda s: s.end > s.start)
                ]
        runs = []
        for branch, segments in parts:
            table = branch.curve.table[segments[0].first : segments[-1].last + 1]
            runs.append(
                _Run(branch, table, self._rank(branch, table) if parts[1:] else (0, True, 0.0), _is_still(segments))
            )
        self.runs = sorted(runs, key=lambda run: run.rank, reverse=True)

    def _rank(self, branch: Branch, table: Floats) -> tuple[int, bool, float]:
        point = table[len(table) // 2, branch.curve.system.here]
        size = float((point[:-1] / self._system.sizes).sum())
        return int(np.count_nonzero(~branch.curve.system.held)), resists_without_disease(self._system, point), size

    def points(self, values: Floats) -> Floats:
        """The state and the parameter for each value; NaN where there is no disease-free state."""
        if not self.runs:
            return np.full((len(values), self._system.size + 1), np.nan)
        points = self.runs[0].at(np.ascontiguousarray(values, float))
        for run in self.runs[1:]:
            if (missing := np.isnan(points[:, -1])).any():
                points[missing] = run.at(values[missing])
        return points

    def count_at(self, value: float) -> int:
        """How many disease-free states there are besides the empty one."""
        ends = (run.table[[0, -1], run.branch.curve.system.parameter] for run in self.runs if run.rank[0])
        return sum(min(pair) <= value < max(pair) for pair in ends)

    @property
    def only_empty(self) -> bool:
        """Whether there are uninfected states, and they are all zero in every disease-free state."""
        occupied = any(False in run.branch.curve.system.held.tolist() for run in self.runs)
        return not occupied and not self._system.infected.all()
