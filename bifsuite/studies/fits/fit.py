"""`fit`: the steps from a model and its data to the result."""

import hashlib
import os
from collections.abc import Collection, Mapping
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from bifsuite import __version__
from bifsuite.diagnostics import remark, reported
from bifsuite.errors import ModelError
from bifsuite.inference.chains import Chains, run_chains
from bifsuite.inference.likelihood import Data, Likelihood
from bifsuite.inference.maximum import Peak, highest, peaks_of, profiles_of
from bifsuite.inference.posterior import Posterior
from bifsuite.inference.tempering import Impossible, pooled_temperings
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.statistical import StatisticalModel
from bifsuite.progress import Progress, doing, showing
from bifsuite.studies.fits.estimates import fitted_columns, misfits, profiled, sampled
from bifsuite.studies.fits.obstacle import obstacle
from bifsuite.studies.fits.request import Procedure, Reading, checked_model
from bifsuite.studies.fits.result import PRIOR_LEVELS, Fit, Maximum, work_folder
from bifsuite.studies.fits.runs import Runner
from bifsuite.studies.fits.table import read_counts
from bifsuite.studies.fits.verdict import Consequences
from bifsuite.systems.evolution import evolution_type

_PROBES = 32  # particles at which the tolerance is tried


@showing("reading the data")
def fit(
    model: ModelLike,
    data: Any,
    seed: int = 0,
    *,
    priors: Mapping[str, str] | None = None,
    observations: Mapping[str, str] | None = None,
    parameters: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    vary: str | None = None,
    quick: bool = False,
    since: Any = None,
    unit: str | None = None,
    ignore: Collection[str] = (),
    decimal: str | None = None,
    at: float | None = None,
    sets: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Sample the posterior of a model's unknowns, and tell how likely a backward bifurcation is. Nothing needs tuning.

    Args:
        model: a Model, a path or a catalogue name.
        data: a CSV or Excel file, a DataFrame or a mapping of columns: the time, and a column for each law.
        seed: the same one repeats a fit, with any number of workers.
        priors, observations: laws as text, by unknown and by column, beside or in place of the model's own.
        parameters, start: values that replace the model's parameters and initial values.
        vary: the parameter that moves R0, if not the one that the model names.
        quick: give only the maximum of the likelihood, with its profiles and AIC.
        since: the time or date at which the initial values hold. By default it is the model's `start`, which with
            dates lies one interval before the first row.
        unit: "day", "week", "month" or "year": the model's unit of time, for dates.
        ignore: columns to leave out.
        decimal: "." or ",", for a file that does not show which is its decimal mark.
        at: the time at which to freeze the rates for the verdict. If they change and do not repeat, it is the start.
        sets: how many draws are analysed: 512 by default, and with 0 there is only R0. Unless it is given, 64 draws
            of a periodic model are analysed, for the solutions with the period of the forcing alone.
        out: a folder for all files. The same call resumes from it after an interruption.
        workers: the number of processes that a long fit may use; by default one for each core.
        progress: whether to show a line of progress; by default on a terminal and in a notebook.

    Bad input raises ModelError. If the sample cannot be trusted, the result's `warnings` say why.

    >>> decay = {"pars": {"k": 1}, "varspecs": {"x": "-k*x"}, "ics": {"x": 800}, "observations": {"n": "poisson(x)"}}
    >>> found = bifsuite.fit(bifsuite.register(decay), {"time": [1, 2], "n": [400, 200]}, priors={"k": "gamma(1, 1)"})
    >>> round(found.posterior["k"].q50, 1), round(found.best.parameters["k"], 3)
    (0.7, 0.693)
    """
    model = load(model, vary=vary).with_parameters(parameters).with_ics(start)
    reading, procedure = Reading(since, unit, ignore, decimal), Procedure(seed, quick, at, sets, out, workers, progress)
    reading, procedure = reading.checked(), procedure.checked()
    result = Fitting(checked_model(model, priors, observations, reading), data, reading, procedure).result()
    if out is not None:
        result.save(out)
    return result


class Fitting:
    """The fit itself. Of the files it writes only what is needed to resume."""

    def __init__(self, statistical: StatisticalModel, data: Any, reading: Reading, procedure: Procedure) -> None:
        from bifsuite.output.files import check_folder

        check_folder(procedure.out)
        self._statistical, self._model, self._procedure = statistical, statistical.written, procedure
        self._counts = counts = read_counts(data, statistical, bool(evolution_type(self._model).tick), reading)
        self._said, self._random = list(counts.notes), np.random.default_rng(procedure.seed)
        table = np.array([counts.times, *counts.columns.values()]).tobytes()
        parts = __version__, self._model.to_dict(), table, procedure.seed, procedure.quick, procedure.at, procedure.sets
        self._identity = hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
        self._folder = None if procedure.out is None else work_folder(procedure.out, self._identity)

    def result(self) -> Fit:
        from bifsuite.output.folder_lock import locked

        held = locked(self._folder, "fit") if self._folder else nullcontext()
        try:
            with held, Progress("setting up the likelihood", self._procedure.progress), np.errstate(all="ignore"):
                likelihood = Likelihood(self._statistical, Data(self._counts.times, self._counts.columns))
                return self._concluded(likelihood, *self._explored(likelihood))
        except KeyboardInterrupt as stop:
            kept = "What was computed is kept, and the same fit resumes from it."
            stop.__notes__ = [kept if self._folder else "With an output folder (--out, out=) a fit can resume."]
            raise

    def _explored(self, likelihood: Likelihood) -> tuple[Posterior, Chains | None, Peak, list[list[Peak]]]:
        """All that needs many runs of the model: the chains, or else the profiles; and the highest peak."""
        procedure, random = self._procedure, self._random
        with (
            Progress() as line,
            closing(Runner(likelihood, procedure.workers or 1, self._folder, line)) as runner,
        ):
            posterior = Posterior(likelihood.priors, runner)
            try:
                pool = pooled_temperings(posterior, random, runner.announce)
            except Impossible as rare:
                cause = "only {} of {:,} draws from the priors can give these data".format(*rare.args)
                raise ModelError(f"{self._model.origin}: {cause}: {obstacle(likelihood, random)}.") from None
            if not pool.is_settled:
                self._said.append(remark("modes-unsettled", agreeing=pool.agreeing, made=pool.made))
            if not posterior.tighten(random.choice(pool.points, _PROBES, p=pool.weights)):
                self._said.append(remark("likelihood-rough", tolerance=posterior.tolerance))
            chains = None if procedure.quick else run_chains(posterior, pool, random, runner.announce)
            runner.announce("climbing to the maximum")
            peaks = peaks_of(posterior, pool.points, pool.likelihoods, random)
            profiles = profiles_of(posterior, peaks, runner.announce) if procedure.quick else []
        return posterior, chains, highest(peaks, profiles), profiles

    def _concluded(
        self, likelihood: Likelihood, posterior: Posterior, chains: Chains | None, top: Peak, profiles: list[list[Peak]]
    ) -> Fit:
        doing("drawing the conclusions")
        priors, random = posterior.priors, self._random
        best = priors.values(top.point)
        consequences = Consequences(self._statistical, best, self._procedure)
        if chains is None:
            draws, (fields, said) = None, profiled(priors, profiles, top.height)
        else:
            scores = priors.scores(draws := priors.values(chains.points))
            fields, said = sampled(priors, chains, draws, scores)
            fields |= consequences.of_draws(draws, scores, random, self._folder)
        columns = fitted_columns(likelihood, best, draws, posterior.tolerance, random)
        said = [*self._said, *said, *misfits(columns), *consequences.said]
        said += [remark("runs-failed", count=posterior.failures, total=posterior.runs)] * bool(posterior.failures)
        values, aic = dict(zip(priors.names, best.tolist(), strict=True)), 2 * (len(best) - top.height)
        fields = {"r0": None, "backward": None} | fields
        return Fit(
            **fields,
            **reported(said, self._model.notes),
            maximum=consequences.at_maximum(Maximum(values=values, log_likelihood=top.height, aic=aic)),
            model=self._model,
            best=self._statistical.at(values.values()),
            seed=self._procedure.seed,
            at=consequences.at,
            runs=posterior.runs,
            failed_runs=posterior.failures,
            identity=self._identity,
            times=self._counts.times,
            dates=self._counts.dates,
            unit=self._counts.unit,
            columns=columns,
            priors=dict(zip(priors.names, priors.quantiles(PRIOR_LEVELS[:, None]).T, strict=True)),
        )
