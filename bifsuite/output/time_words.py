"""What things are called in continuous and in discrete time."""

from typing import NamedTuple


class Words(NamedTuple):
    """By default those of continuous time."""

    axis: str = "time"  # of a trajectory
    unit: str = ""  # follows a duration
    leads: str = "has the rates"  # between a state and that value
    equilibrium: str = "equilibrium"
    periodic: str = "oscillating"
    cycles: str = "Sustained oscillations"  # as a heading
    torus: str = "torus"
    cloud: str = "simulated extremes"  # what an orbit diagram shows
    spectrum: str = "eigenvalues"
    measure: str = "Re(eigenvalue)"  # the label of `Evolution.measure`
    criterion: str = "Routh-Hurwitz"
    leaving: str = ""  # a remark on V in F V^-1


WORDS = {
    "continuous": Words(),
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
