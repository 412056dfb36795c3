"""Models that have no diagram, such as a single outbreak: R0 at the initial state, and the reason in words."""

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.diagram import Diagram
from bifsuite.epidemic.bifurcations import next_generation
from bifsuite.epidemic.disease_free import rests_on_continuum
from bifsuite.model.printing import text
from bifsuite.studies.analysis_parts import finite
from bifsuite.studies.parts import Infection
from bifsuite.systems.evolution import Evolution

CONTINUUM = (
    "The disease-free states form a continuum, as they do when nothing renews the susceptibles or fixes the size of "
    "the population: an outbreak ends at one of them, which depends on where it began. No endemic branch leaves them, "
    "and a search found no isolated endemic equilibrium."
)
EMPTY = (
    "The only equilibrium is the one in which every compartment is empty, so the population keeps no steady size and "
    "there is no endemic branch."
)
UNNAMED = (
    "The equilibria form a continuum, as they do in a model of a single outbreak, so none is isolated and there is no "
    "branch to follow. If this is an epidemic model, name its infected states to get R0."
)
_NEUTRAL = 1e-10
_PRESENT = 1e-3  # of its floor: an infected state that is not rounding


def has_endemic_branch(diagram: Diagram) -> bool:
    infected, floors = diagram.system.infected, diagram.system.floors
    return any(
        len(branch.parameter) > 5 and (branch.states > _PRESENT * floors)[:, :, infected].any()
        for branch in diagram.branches
    )


def only_continuum(diagram: Diagram) -> bool:
    """For a system without infected states: whether its equilibria form a continuum, and none was found beside it."""
    system = diagram.system
    for branch in diagram.branches:
        if np.median(np.nanmin(np.abs(branch.spectra - system.neutral), axis=1)) > _NEUTRAL * system.rate:
            return False
    return rests_on_continuum(system, np.zeros(system.size, dtype=bool))


class InitialState:
    """R0 in the population that the model starts from, with the infected taken out."""

    def __init__(self, system: Evolution) -> None:
        self._whole = Evolution(system.model, system.free)
        self._generation = next_generation(self._whole)
        self._point = self._whole.inputs[: self._whole.size + 1] * np.append(~self._generation.infected, True)
        self.given = bool(self._point[:-1].any())

    def r0(self, values: Floats) -> Floats:
        points = np.tile(self._point, (len(values), 1))
        points[:, -1] = values
        return self._generation.r0(points) if self.given else np.full(len(values), np.nan)

    @property
    def own_r0(self) -> float | None:
        return finite(self.r0(self._point[-1:])[0])

    @property
    def infection(self) -> Infection | None:
        terms, rule = self._generation.split
        written = {name: text(term) for name, term in terms.items()}
        return (
            Infection(disease_free=self._whole.named(self._point), new_infections=written, rule=rule)
            if self.given
            else None
        )

    @property
    def remark(self) -> str:
        if not self.given:
            return "R0 depends on the initial state: give it in [ics]."
        if self.own_r0 is None:
            return "R0 is no finite number, since the infected never leave."
        return "R0 is taken at the initial state, with the infected compartments emptied."
