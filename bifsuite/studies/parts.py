"""The parts of an analysis, as users see them. States are by name, with those that a conserved total gives.

Of a growing population the states are proportions, and `r1` is their threshold.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bifsuite.arrays import Complexes, Flags, Floats, Integers


@dataclass(frozen=True, kw_only=True)
class Point:
    """A special point. `r0` is None without infected states, or where no disease-free state exists."""

    kind: str
    parameter: float
    r0: float | None
    r1: float | None = None
    state: Mapping[str, float]
    feasible: bool
    period: int  # k on a period-k orbit of a map, else 1
    branch: int  # an index into `Analysis.branches`
    precision: float  # an estimate of the relative error of `parameter`
    eigenvalues: tuple[complex, ...] = ()  # or multipliers
    criticality: str | None = None
    frequency: float | None = None  # radians per unit of time, or per step
    turns: bool | None = None  # whether the branch reverses at a border collision
    cycle_period: float | None = None
    coefficients: Mapping[str, float] = field(default_factory=dict)
    note: str | None = None
    barren: bool | None = None  # true if whatever is born there has negative states


@dataclass(frozen=True, kw_only=True, eq=False)
class NamedBranch:
    """A smooth piece of a branch within the range, sampled. Special points are samples, so `unstable` and `feasible`
    describe the intervals between samples, and have one entry fewer than the rest."""

    kind: str  # disease-free, equilibrium, orbit (of a map, with period > 1) or cycle (of a flow)
    infected: tuple[str, ...] | None = None  # the infected states that are not zero on it
    strains: tuple[str, ...] | None = None  # and the strains
    period: int
    parameter: Floats
    r0: Floats | None
    r1: Floats | None = None
    # One row a sample. An equilibrium has one column, an orbit one for each iterate, a cycle its least and greatest.
    states: Mapping[str, Floats]
    eigenvalues: Complexes  # or multipliers; one row a sample, least stable first; of a large model, the leading ones
    unstable: Integers  # the number of unstable directions
    feasible: Flags
    ends: tuple[str, str]  # why it ends, at the first sample and at the last
    cycle_period: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Scan:
    """What simulation saw where no branch holds the attractor: an orbit diagram. One row a run."""

    parameter: Floats
    r0: Floats | None
    r1: Floats | None = None
    states: Mapping[str, Floats]  # iterates of a map, or successive extrema of a flow; NaN where there are fewer
    lyapunov: Floats  # the largest exponent
    feasible: Flags


@dataclass(frozen=True, kw_only=True)
class Mark:
    """Where a warning belongs on the diagram."""

    warning: int  # an index into `Analysis.warnings`
    parameter: float
    state: Mapping[str, float] | None
