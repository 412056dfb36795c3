"""The choices a user may make about an analysis. None is needed."""

import math
from dataclasses import dataclass

from bifsuite.errors import ModelError


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Steps and tolerances are relative: each variable is measured against its own size.

    Attributes:
        equilibria_only: skip cycles, periodic orbits and the audit by simulation.
        max_step: the largest relative change of any variable in one step along a branch.
        min_step: a branch that needs a shorter step than this is given up, with a warning.
        tolerance: the relative size of the last Newton correction.
        max_steps: the most steps on one branch.
        max_period: periodic orbits of a map are followed up to this period.
        effort: multiplies the number of starts of both audits, fresh solves and simulations.
        time_budget: seconds after which the work stops and returns what it has, with a warning.
    """

    equilibria_only: bool = False
    max_step: float = 0.15
    min_step: float = 1e-9
    tolerance: float = 1e-10
    max_steps: int = 20_000
    max_period: int = 32
    effort: float = 1.0
    time_budget: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "equilibria_only" or (name == "time_budget" and value is None):
                continue
            whole = name in ("max_steps", "max_period")
            if (
                isinstance(value, bool)
                or not isinstance(value, int if whole else int | float)
                or not 0 < value < math.inf
            ):
                raise ModelError(f"the setting {name} must be a positive {'whole ' * whole}number, not {value!r}")
        if self.min_step >= self.max_step:
            raise ModelError(f"the setting min_step ({self.min_step}) must be below max_step ({self.max_step})")


EQUILIBRIA_ONLY = Settings(equilibria_only=True)
