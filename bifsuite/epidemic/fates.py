"""The fate of the counts in a growing population, as users see it."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Fate:
    """The counts at one stable equilibrium of the proportions."""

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
