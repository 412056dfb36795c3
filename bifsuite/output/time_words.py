"""What things are called in continuous and in discrete time."""

from typing import NamedTuple


class Words(NamedTuple):
    axis: str  # of a trajectory
    unit: str  # follows a duration
    leads: str  # between a state and that value
    equilibrium: str
    periodic: str
    cycles: str  # as a heading
    torus: str
    cloud: str  # what an orbit diagram shows
    spectrum: str
    measure: str  # the label of `Evolution.measure`
    criterion: str
    leaving: str  # a remark on V in F V^-1


WORDS = {
    "continuous": Words(
        axis="time",
        unit="",
        leads="has the rates",
        equilibrium="equilibrium",
        periodic="oscillating",
        cycles="Sustained oscillations",
        torus="torus",
        cloud="simulated extremes",
        spectrum="eigenvalues",
        measure="Re(eigenvalue)",
        criterion="Routh-Hurwitz",
        leaving="",
    ),
    "discrete": Words(
        axis="step",
        unit=" steps",
        leads="goes to",
        equilibrium="fixed point",
        periodic="periodic",
        cycles="Periodic orbits",
        torus="invariant curve",
        cloud="simulated orbits",
        spectrum="multipliers",
        measure="|multiplier|",
        criterion="Jury",
        leaving="; V is 1 less the matrix of transitions",
    ),
}
