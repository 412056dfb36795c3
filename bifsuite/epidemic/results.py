"""What is found out about an epidemic, as users see it. `r1` is None unless the population keeps no steady size."""

from collections.abc import Mapping
from dataclasses import dataclass

from bifsuite.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Infection:
    """What R0 was computed from, at the model's own parameter values."""

    disease_free: Mapping[str, float]
    new_infections: Mapping[str, str]  # by infected state, as text
    rule: str | None  # how they were inferred; None if the model gives them


@dataclass(frozen=True, kw_only=True)
class Forcing:
    """The seasons or pulses of a model, at its own values. States are then those at the start of a period."""

    period: float
    annual: bool  # whether the period is taken for a year
    averaged_r0: float | None = None  # of the model with its rates averaged over the period

    def rhythm(self, periods: int | None) -> str:
        """Of what repeats after so many periods, as in "biennial"; None is an untold number."""
        if self.annual:
            return {None: "multiennial", 1: "annual", 2: "biennial", 3: "triennial"}.get(periods, f"{periods}-yearly")
        return "subharmonic" if periods is None else f"{periods if periods > 1 else ''}T-periodic"


@dataclass(frozen=True, kw_only=True)
class Threshold:
    """A place where R0 = 1. The bifurcation is backward if a > 0; b > 0 if R0 rises with the parameter.

    With w·v = 1 for the null vectors, and the infected entries of v adding up to 1, a = w·f''(v, v), and b is the
    derivative of the critical eigenvalue by the parameter (Castillo-Chavez and Song 2004; for a map the eigenvalue
    is 1). They are None where the equations are not smooth, or several eigenvalues cross at once.
    """

    parameter: float
    a: float | None
    b: float | None
    direction: str | None


@dataclass(frozen=True, kw_only=True)
class Attractor:
    """One attractor of a window, seen at one parameter value inside it."""

    kind: str  # disease-free, equilibrium, cycle, torus, chaos, heteroclinic or unknown
    feasible: bool = True
    parameter: float | None = None
    state: Mapping[str, float] | None = None
    period: int | None = None  # of an orbit of a map, if it is the same throughout the window
    lyapunov: float | None = None  # the largest exponent, where it was measured
    motion: str | None = None  # as `kind`, but of a disease-free attractor too; None if that changes in the window
    infected: tuple[str, ...] | None = None  # the infected states that are present on it
    strains: tuple[str, ...] | None = None  # and the strains


@dataclass(frozen=True, kw_only=True, eq=False)
class Strain:
    """One of several strains or diseases. It has the name of a state that transmits it."""

    name: str
    states: tuple[str, ...]  # through which it spreads while it is rare and alone
    r0: float | None  # at the model's own values
    r0_curve: Floats | None = None  # at the parameter values of the analysis's `r0_curve`


@dataclass(frozen=True, kw_only=True)
class Invasion:
    """How an absent strain fares when it is rare on an attractor."""

    number: float | None  # above 1 where it spreads; None if it would last even without new infections
    growth: float  # its exponential rate, per unit of time or step
    invades: bool | None  # None if the rate is too near zero to tell


@dataclass(frozen=True, kw_only=True)
class Resident:
    """What attracts while only some strains, or none, are present; and how each of the others fares on it."""

    attractor: Attractor
    invasions: Mapping[str, Invasion]


@dataclass(frozen=True, kw_only=True)
class Window:
    """An interval of the parameter with one set of attractors and one type."""

    parameter: tuple[float, float]
    r0: tuple[float, float] | None  # least and greatest
    r1: tuple[float, float] | None = None
    type: str | None
    attractors: tuple[str, ...]
    details: tuple[Attractor, ...]  # one for each of `attractors`
    basis: str  # what the verdict rests on, in words
    resolution: float | None = None  # where simulation cut the window: features narrower than this are not shown


@dataclass(frozen=True, kw_only=True)
class Persistence:
    """An interval of the parameter with one answer to whether the disease can persist."""

    parameter: tuple[float, float]
    r0: tuple[float, float] | None  # least and greatest
    persists: str  # yes, no or unknown
    reason: str | None = None  # why it is unknown: equilibria-only, out-of-time, unsettled or diverges


@dataclass(frozen=True, kw_only=True)
class Eradication:
    """The least R0 in the range at which the disease can persist."""

    parameter: float
    r0: float
    r1: float | None = None
    at_edge: bool  # it persists up to the edge of the range, so the true value may be lower


@dataclass(frozen=True, kw_only=True)
class Fate:
    """The counts of a growing population, at one stable equilibrium of its proportions."""

    row: int | None  # None where the population does not grow even without disease
    outcome: str
    r2: float  # births over deaths
    growth_rate: float  # of the population: per unit of time, or its relative change in one step
    proportions: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Regime:
    """An interval of the parameter in which the counts have one fate for each attractor of the proportions."""

    parameter: tuple[float, float]
    rows: tuple[int | None, ...]
    outcomes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Growth:
    """The thresholds and fates at the model's own values, and the regimes across the range."""

    r0: float | None
    r1: float | None
    fates: tuple[Fate, ...]
    regimes: tuple[Regime, ...]
    thresholds: tuple[float, ...] = ()  # the values of the parameter at which R0 = 1
