"""The result of `fit`, and its record."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.drawing import drawing
from bifsuite.model.messages import chosen
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.studies.fields import require, restored, written
from bifsuite.studies.record import header
from bifsuite.studies.result import TypesetResult
from bifsuite.studies.sweeps import result as sweeps
from bifsuite.studies.sweeps.result import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.05, 0.5, 0.95)  # every interval holds 90%
PRIOR_LEVELS = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True, kw_only=True)
class Quantiles:
    q05: float
    q50: float
    q95: float

    @staticmethod
    def of(draws: Floats) -> "Quantiles":
        q05, q50, q95 = np.quantile(draws, LEVELS).tolist()
        return Quantiles(q05=q05, q50=q50, q95=q95)


@dataclass(frozen=True, kw_only=True)
class Estimate(Quantiles):
    mean: float
    sd: float
    ess: float  # of the bulk
    ess_tail: float
    rhat: float
    prior_pull: float  # standard deviations by which it moves if the priors move by one of theirs


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedColumn:
    """By row of the data. The bands have a row for each of LEVELS."""

    name: str
    observed: Floats  # NaN where a cell is empty
    best: Floats  # the first argument of its law, at the maximum
    fitted: Floats | None = None  # the same over the posterior
    predicted: Floats  # a new observation, noise included


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """The greatest log likelihood at each value of one unknown, and the 90% interval; None is an open end."""

    values: Floats
    log_likelihood: Floats
    low: float | None
    high: float | None


@dataclass(frozen=True, kw_only=True)
class Maximum:
    """Of the likelihood, within the support of the priors; and what `analyze` says there."""

    values: Mapping[str, float]
    log_likelihood: float
    aic: float
    r0: float | None = None
    direction: str | None = None
    type: str | None = None
    eradication_r0: float | None = None


@dataclass(frozen=True, kw_only=True)
class Prospects:
    """Posterior probabilities, as shares of the draws that were analysed."""

    draws: int
    forward: float
    below_1_clears: float  # that no infection persists at any R0 below 1
    types: Mapping[str, float]  # this and the next three are at the fitted values
    bistable: float
    persists: float  # that some attractor holds infection
    unsettled: float  # that the analysis does not tell what attracts
    eradication_r0: Quantiles | None  # below which the disease clears
    eradication_r0_if_backward: Quantiles | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(TypesetResult):
    """A model fitted to data. A quick fit has `profiles` in place of `posterior`, `draws` and the probabilities."""

    _kind, _shown_by = "fit", "fit.files"
    posterior: Mapping[str, Estimate] = field(default_factory=dict)
    r0: Estimate | None
    backward: float | None
    r0_below_1: float | None = None
    prospects: Prospects | None = None
    unidentified: tuple[str, ...]
    combinations: Mapping[str, Quantiles] = field(default_factory=dict)  # of those, that the data do settle
    rests_on_prior: tuple[str, ...] = ()  # of the conclusions "r0", "backward" and "eradication_r0"
    maximum: Maximum
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    model: Model  # as it was given, with the priors and observations
    best: Model  # at the maximum
    seed: int
    at: float | None = None  # the time at which the rates were frozen for the verdict
    runs: int  # of the model
    failed_runs: int
    identity: str  # a digest of what the result depends on
    times: Floats
    dates: tuple[str, ...] = ()  # of the rows, as they were written
    unit: str | None = None  # in which those were counted
    columns: tuple[FittedColumn, ...]
    priors: Mapping[str, Floats]  # their quantiles at PRIOR_LEVELS
    draws: Mapping[str, Floats] = field(default_factory=dict)  # by step and chain
    r0_draws: Floats | None = None  # likewise; where R0 is dear to compute, of evenly spaced steps of the first chains
    sweep: Sweep | None = None  # of the draws that were analysed

    @drawing
    def plot(self, ax: "Axes | Iterable[Axes] | None" = None, *, figure: str = "fit") -> "Axes":
        """Draw "fit", "diagram", "priors", "pairs", "traces" or "profiles", and return its first axes.

        It goes on a new pyplot figure, or on `ax`: one axes for each of its panels.
        """
        from bifsuite.output.fit.figures import Surface, figures_of

        return chosen(figure, figures_of(self), "figure")(self, Surface(True, ax))

    def to_pandas(self, table: str = "draws") -> Any:
        """The "draws", "estimates", "predictions" or "profiles" as a DataFrame."""
        return self._output.frame(self, table)

    @showing("loading ArviZ")
    def to_arviz(self) -> Any:
        """The draws and the data, for ArviZ's own figures and statistics."""
        return self._output.to_arviz(self)

    @drawing
    def to_html(self) -> str:
        """The page that `save` writes as fit.html."""
        return str(self._output.page(self))

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the record, the page, the tables, the figures and the best model, all or none; return their paths."""
        from bifsuite.output.folder_lock import remove_unless_held

        paths = self._save(folder)
        remove_unless_held(unfinished := work_folder(folder, self.identity), "fit")
        with contextlib.suppress(OSError):
            unfinished.parent.rmdir()
        return paths

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON. `bifsuite.reopen` reads it back."""
        nested = {"sweep": self.sweep.to_dict()} if self.sweep else {}
        return {**header("fit"), **written(replace(self, sweep=None)), **nested}

    def __repr__(self) -> str:
        from bifsuite.output.fit.report import summary

        return f"<Fit of {self.model.name!r}: {summary(self)}>"


def work_folder(folder: str | os.PathLike[str], identity: str) -> Path:
    """Where an unfinished fit keeps what it has."""
    return Path(os.path.expanduser(folder), ".unfinished", identity)


def from_record(record: Mapping[str, Any]) -> Fit:
    fit = restored(Fit, {key: value for key, value in record.items() if key != "sweep"})
    names, rows = list(fit.maximum.values), fit.times.shape
    require(fit.identity.isalnum(), "identity: a digest is expected")
    require(names and names == list(fit.priors) == list(fit.profiles or fit.posterior), "the unknowns differ")
    shapes = {draws.shape for draws in fit.draws.values()}
    whole = list(fit.draws) == list(fit.posterior) and [len(shape) for shape in shapes] == [2] * bool(fit.posterior)
    require(whole, "draws: the lists differ in length")
    for column in fit.columns:
        bands = {band.shape for band in (column.predicted, column.fitted) if band is not None}
        fits = bands == {(len(LEVELS), *rows)} and column.observed.shape == column.best.shape == rows
        require(fits, "columns: the lists differ in length")
    return replace(fit, sweep=sweeps.from_record(record["sweep"])) if record.get("sweep") else fit
