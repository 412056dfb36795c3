"""The strains of a model, or its diseases: what each is made of, its own R0, and the faces on which some are absent."""

import itertools
from collections.abc import Collection, Iterator

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.lazy import cached_property
from bifsuite.systems.faces import largest_face, reachable
from bifsuite.tolerances import NEAR, NEGLIGIBLE


class Strains:
    """A strain is a largest set of infected states that all lead to each other while infection is rare, and among
    which new infections arise. The next-generation matrix is block triangular in these sets, so R0 is the largest of
    theirs. States of coinfection or of a second infection belong to none. Each is named by a state that transmits it.
    """

    def __init__(self, problem: EpidemicProblem) -> None:
        self._problem, self._system = problem, problem.generation.system
        self._infected = [name for name in self._system.names if name in problem.model.infected]
        self.cores: dict[str, Flags] = {self._infected[0]: np.ones(1, dtype=bool)} if len(self._infected) == 1 else {}
        if not self.cores:
            self._find()

    def _find(self) -> None:
        problem, coordinates = self._problem, self._system.coordinates
        values = np.concatenate([problem.own, problem.own + NEAR * problem.system.coordinates.parameter_sizes])
        sizes = coordinates.sizes[coordinates.infected]
        least = NEGLIGIBLE * coordinates.rate * sizes[:, None] / sizes
        new, leaving = (
            (np.abs(each) > least).any(axis=0) for each in problem.generation.matrices(problem.points(values))
        )
        reach = reachable(new | leaving)
        for core in map(np.array, dict.fromkeys(map(tuple, (reach & reach.T).tolist()))):
            if (transmitting := new[core].any(axis=0) & core).any():
                self.cores[self._infected[int(transmitting.argmax())]] = core

    def states(self, name: str) -> tuple[str, ...]:
        return tuple(itertools.compress(self._infected, self.cores[name].tolist()))

    def among(self, infected: Collection[str]) -> tuple[str, ...]:
        """The strains that are present where these infected states are."""
        return tuple([name for name in self.cores if any(state in infected for state in self.states(name))])

    def r0(self, values: Floats) -> dict[str, Floats]:
        """Of each strain, at the disease-free state at which the model's R0 is taken."""
        generation, points = self._problem.generation, self._problem.points(values)
        return {name: generation.r0_within(points, core) for name, core in self.cores.items()}

    def flags(self, *names: str) -> Flags:
        """Their states, among those of the problem's system."""
        return np.isin(self._problem.system.names, [state for name in names for state in self.states(name)])

    def faces(self) -> Iterator[tuple[tuple[str, ...], Flags]]:
        """Each set of strains that can be there without the rest, the smallest first; and the states that are then
        zero. A strain that gives rise to another, as by mutation, cannot be there without it."""
        for count in range(len(self.cores)):
            for present in itertools.combinations(self.cores, count):
                absent = largest_face(self._problem.system, self._of_disease & ~self.flags(*present))
                if absent[self.flags(*(set(self.cores) - set(present)))].all():
                    yield present, absent

    @cached_property
    def _of_disease(self) -> Flags:
        """The states that are empty without disease, such as the recovered."""
        problem = self._problem
        return np.asarray(~(problem.disease_free.at(problem.own)[0, :, : problem.system.size] > 0).any(axis=0))
