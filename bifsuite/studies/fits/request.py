"""What is asked of a fit. Checking it needs no numerical code."""

import os
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

from bifsuite.errors import ModelError
from bifsuite.model.formats.cells import readings
from bifsuite.model.messages import chosen, quoted, within
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.model.statistical import StatisticalModel, rewritten, statistical_model
from bifsuite.studies.sweeps.processes import cores
from bifsuite.studies.sweeps.request import whole_number

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


class Reading(NamedTuple):
    """How the table is read; see `fit`."""

    since: Any = None  # once checked, a float or else a date
    unit: str | None = None
    ignore: Collection[str] = ()
    decimal: str | None = None

    def checked(self) -> "Reading":
        since, unit, ignore, decimal = self
        if isinstance(since, str):
            since = readings(since.strip()).get(".", since)
        with within("since"):
            since = finite_number(since) if isinstance(since, Real) else since
        if unit is not None:
            chosen(unit := str(unit).lower().removesuffix("s"), DAYS_IN, "unit")
        if decimal not in (None, ".", ","):
            raise ModelError(f"decimal must be '.' or ',', not {quoted(decimal)}.")
        return Reading(since, unit, [ignore] if isinstance(ignore, str) else list(ignore), decimal)


class Procedure(NamedTuple):
    """How the fit runs; see `fit`."""

    seed: int
    quick: bool
    at: float | None
    sets: int | None
    out: str | os.PathLike[str] | None
    workers: int | None
    progress: bool | None

    def checked(self) -> "Procedure":
        with within("at"):
            at = None if self.at is None else finite_number(self.at)
        sets = None if self.sets is None else whole_number(self.sets, "sets", 0)
        workers = cores() if self.workers is None else whole_number(self.workers, "workers")
        return self._replace(seed=whole_number(self.seed, "seed", 0), at=at, sets=sets, workers=workers)


def checked_model(
    model: Model, priors: Mapping[str, str] | None, observations: Mapping[str, str] | None, reading: Reading
) -> StatisticalModel:
    """With these laws, and with the start that `since` gives as a number."""
    model = rewritten(model, start=reading.since) if isinstance(reading.since, float) else model
    return statistical_model(model, priors, observations)
