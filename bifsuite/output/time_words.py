"""What things are called in continuous time, in discrete time, and with seasons."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from bifsuite.model.model import Model

if TYPE_CHECKING:
    from bifsuite.epidemic.results import Forcing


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
_STROBED = WORDS["discrete"]._replace(
    axis="time", unit="", equilibrium="periodic solution", torus="torus", cloud="simulated periods"
)


class OfModel(Protocol):
    """A result, which may have a `forcing` too."""

    @property
    def model(self) -> Model: ...


def forcing_of(result: OfModel) -> "Forcing | None":
    return getattr(result, "forcing", None)


def words_for(result: OfModel) -> Words:
    return WORDS[result.model.time] if forcing_of(result) is None else _STROBED
