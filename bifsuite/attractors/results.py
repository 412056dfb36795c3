"""What attracts where: windows of the parameter, as users see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bifsuite.arrays import Flags, Floats

DIVERGES, UNSETTLED, INFEASIBLE = -1, -2, -3  # the fates of a start that tends to no attractor


@dataclass(frozen=True, kw_only=True)
class Attractor:
    """One attractor of a window, seen at one parameter value inside it."""

    kind: str  # disease-free, equilibrium, cycle, torus, chaos or unknown
    feasible: bool = True
    parameter: float | None = None
    state: Mapping[str, float] | None = None
    period: int | None = None  # of an orbit of a map, if it is the same throughout the window
    lyapunov: float | None = None  # the largest exponent, where it was measured


@dataclass(frozen=True, kw_only=True)
class Window:
    """An interval of the parameter with one set of attractors and one type."""

    parameter: tuple[float, float]
    r0: tuple[float, float] | None  # least and greatest
    type: str | None
    attractors: tuple[str, ...]
    details: tuple[Attractor, ...]  # one for each of `attractors`
    basis: str  # what the verdict rests on, in words
    resolution: float | None = None  # where simulation cut the window: features narrower than this are not shown


@dataclass(frozen=True, kw_only=True, eq=False)
class Scan:
    """What simulation saw where no branch holds the attractor: an orbit diagram. One row a run."""

    parameter: Floats
    r0: Floats | None
    states: Mapping[str, Floats]  # iterates of a map, or successive extrema of a flow; NaN where there are fewer
    lyapunov: Floats  # the largest exponent
    feasible: Flags


class Windows(NamedTuple):
    windows: tuple[Window, ...]
    scan: Scan | None
