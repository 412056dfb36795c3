"""R0 along the range of a diagram, at its disease-free states."""

import functools
import math
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.continua import settle_continua
from bifsuite.continuation.equilibria.search import search_all, search_face
from bifsuite.epidemic.disease_free import DiseaseFree, is_disease_free, resists_without_disease
from bifsuite.epidemic.infections import new_infections
from bifsuite.epidemic.next_generation import NextGeneration
from bifsuite.epidemic.threshold import Threshold, describe
from bifsuite.systems.evolution import Evolution

_GRID = np.arange(32) / 32
_AT_ONE = 1e-6
_LEVEL = 1e-12  # a relative change of R0 that is rounding


def find_equilibria(diagram: Diagram) -> None:
    """The disease-free states first, where they are simple, then all the rest."""
    if diagram.system.model.infected:
        search_face(diagram, diagram.system.infected)
    search_all(diagram)
    settle_continua(diagram)


def next_generation(system: Evolution) -> NextGeneration:
    model = system.model
    sizes = {} if model.equations.new_infections else _typical_states(system)
    return NextGeneration(system, new_infections(model, system.free[0] if system.free else None, sizes))


def _typical_states(system: Evolution) -> dict[str, float]:
    """Small enough that a remainder such as 1 - S - I is positive."""
    states = system.sizes * 1e-3
    return {name: abs(value) for name, value in system.named(states).items()}


class Invasion:
    """R0 as a function of the diagram's parameter. Make it once the equilibria have been found."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram, self.generation = diagram, next_generation(diagram.system)
        self.disease_free = DiseaseFree(diagram)
        (low, high), own = diagram.span, diagram.own
        samples = self.disease_free.runs[0].branch.parameter if self.disease_free.runs else np.empty(0)
        grid = np.concatenate([low + (high - low) * _GRID, samples[(samples > low) & (samples < high)], (high, own)])
        grid[:-1].sort()
        kept = np.ones(len(grid), dtype=bool)
        kept[1:-2] = grid[2:-1] - grid[1:-2] > 1e-9 * np.abs(grid[2:-1])
        values = grid[kept]
        points, values = self.disease_free.points(values), values[:-1]
        if math.isnan(points[-1, -1]):
            points[-1] = _state_apart(diagram, own)
        r0 = self.generation.r0(points)
        self.curve, self.own_point, self.own_r0 = (values, r0[:-1]), points[-1], float(r0[-1])

    def r0(self, values: Floats) -> Floats:
        return self.generation.r0(self.disease_free.points(values))

    @functools.cached_property
    def is_monotone(self) -> bool:
        values = self.curve[1]
        changes, noise = values[1:] - values[:-1], _LEVEL * values[1:]
        return len(changes) in (np.count_nonzero(changes > noise), np.count_nonzero(changes < -noise))

    @functools.cached_property
    def thresholds(self) -> list[tuple[Threshold, str | None]]:
        """Each place in the range where R0 passes 1, with the shape of its branch.

        By convention any branch point of the disease-free state is transcritical, and is renamed so here.
        """
        diagram, infected = self.diagram, self.generation.infected
        specials = [
            special
            for special in diagram.points
            if special.kind in ("transcritical", "pitchfork") and special.branch.period == 1
            if diagram.shows(special.parameter) and not any(special.state[infected].tolist())
        ]
        specials.sort(key=lambda special: special.parameter)
        found = []
        if specials:
            points = np.array([[*special.state, special.parameter] for special in specials])
            values = self.generation.r0(points)
            if self.disease_free.runs[1:]:  # only those of the disease-free state that counts
                values += self.r0(points[:, -1]) - 1
            for special, value in zip(specials, values.tolist(), strict=True):
                if abs(value - 1) < _AT_ONE:
                    after = min(bisect_left(self.curve[0], special.parameter) + 1, len(self.curve[0]) - 1)
                    found.append(
                        describe(diagram, special, infected, self.curve[1][after] > self.curve[1][max(after - 2, 0)])
                    )
                special.kind = "transcritical"
        self._check_crossings([threshold.parameter for threshold, _ in found])
        return found

    def _check_crossings(self, thresholds: list[float]) -> None:
        values, r0 = self.curve
        excess = r0 - 1
        for index in (excess[1:] * excess[:-1] < 0).nonzero()[0].tolist():
            pair = values[index : index + 2]
            if any(pair[0] <= threshold <= pair[1] for threshold in thresholds):
                continue
            if np.abs(excess[index : index + 2]).min() > _AT_ONE and not (0.0 in pair and self._jumps_at_zero(pair)):
                text = (
                    "R0 passes 1 near {where}, but no branch starts there: either the disease-free state jumps, "
                    "or the new infections are not the gains that the next-generation method needs."
                )
                self.diagram.doubt(text, float(values[index]))

    def _jumps_at_zero(self, pair: Floats) -> bool:
        """As b/(b + I) does when b is exactly zero."""
        near, far = self.r0(pair.sum() * np.array([1e-9, 1.0])) - 1
        return bool(near * far > 0)

    def remarks(self) -> Iterator[str]:
        """What a reader should know before trusting R0."""
        diagram, (values, r0) = self.diagram, self.curve
        name, point = diagram.system.free[0], self.own_point
        if math.isnan(r0.sum()):
            missing = values[np.isnan(r0)]
            where = f"{name} = {missing[0]:.6g}" + f" to {missing[-1]:.6g}" * (len(missing) > 1)
            advice = " If they do leave, give [new_infections]." * (self.generation.split.rule is not None)
            yield f"R0 is undefined at {where}: there is no disease-free state, or the infected never leave.{advice}"
        if math.isnan(point[-1]):
            yield f"At the model's own {name} there is no disease-free state, and so no R0."
            return
        if (count := self.disease_free.count_at(float(point[-1]))) > 1:
            yield (
                f"There are {count} disease-free states. R0 is taken at the one with the most compartments present; "
                "among those, at the largest that is stable without disease."
            )
        upset = any(
            special.kind in ("hopf", "flip", "neimark-sacker") and diagram.shows(special.parameter)
            for special in diagram.points
            if is_disease_free(special.branch, self.generation.infected)
        )
        # Along a run, stability without disease changes only at those points.
        ever_stable = bool(self.disease_free.runs) and 0 in self.disease_free.runs[0].branch.unstable.tolist()
        if upset or not (ever_stable or resists_without_disease(diagram.system, point)):
            yield (
                "In part of the range the disease-free state is unstable even without disease. There R0 does not "
                "decide whether the disease invades; the windows do."
            )


def _state_apart(diagram: Diagram, value: float) -> Floats:
    """The disease-free state at a value that the diagram does not reach."""
    system, width = diagram.system, 1e-2 * (abs(value) or float(diagram.system.parameter_sizes[0]))
    near = Diagram(system, (value - width * (value != 0), value + width), diagram.settings, Clock())
    search_face(near, system.infected)
    point: Floats = DiseaseFree(near).points(np.array([value]))[0]
    return point
