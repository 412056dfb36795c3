"""`fit`: the steps from a model and its data to the result."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifsuite import __version__
from bifsuite.diagnostics import remark, reported
from bifsuite.errors import ModelError
from bifsuite.inference.chains import run_chains
from bifsuite.inference.distributions import Random
from bifsuite.inference.influence import SWAYED
from bifsuite.inference.likelihood import Data, Likelihood
from bifsuite.inference.maximum import highest, peaks_of, profiles_of
from bifsuite.inference.posterior import Posterior
from bifsuite.inference.tempering import Impossible, Pool, pooled_temperings
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import within
from bifsuite.model.specification import finite_number
from bifsuite.model.statistical import StatisticalModel
from bifsuite.studies.fits.estimates import fitted_columns, misfits, profiled, sampled
from bifsuite.studies.fits.request import checked_model
from bifsuite.studies.fits.result import PRIOR_LEVELS, Fit, Maximum, work_folder
from bifsuite.studies.fits.runs import Runner
from bifsuite.studies.fits.table import Counts, Reading, read_counts
from bifsuite.studies.fits.verdict import Consequences
from bifsuite.studies.sweeps.processes import cores
from bifsuite.studies.sweeps.progress import Progress
from bifsuite.studies.sweeps.request import whole_number
from bifsuite.systems.evolution import evolution_type

_PROBES = 32  # particles at which the tolerance is tried


@dataclass(frozen=True, kw_only=True)
class Course:
    """How a fit is to run; see `fit`."""

    seed: int
    quick: bool
    at: float | None
    sets: int | None
    out: str | os.PathLike[str] | None
    workers: int | None
    progress: bool | None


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
    ignore: Iterable[str] = (),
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
        sets: how many draws are analysed: by default 512, or 32 of a periodic model. With 0 there is only R0.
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
    statistical, since = checked_model(model, priors, observations, since)
    reading = Reading(since, unit, [ignore] if isinstance(ignore, str) else list(ignore), decimal)
    course = Course(seed=seed, quick=quick, at=at, sets=sets, out=out, workers=workers, progress=progress)
    result = fitted(statistical, data, reading, course)
    if out is not None:
        result.save(out)
    return result


def fitted(statistical: StatisticalModel, data: Any, reading: Reading, course: Course) -> Fit:
    """The fit itself. Of the files it writes only what is needed to resume."""
    with within("at"):
        at = None if course.at is None else finite_number(course.at)
    checked = {
        "seed": whole_number(course.seed, "seed", 0),
        "sets": None if course.sets is None else whole_number(course.sets, "sets", 0),
        "workers": cores() if course.workers is None else whole_number(course.workers, "workers"),
    }
    counts = read_counts(data, statistical, bool(evolution_type(statistical.written).tick), reading)
    try:
        with np.errstate(all="ignore"):
            return _Fitting(statistical, counts, replace(course, at=at, **checked)).result()
    except KeyboardInterrupt as stop:
        kept = "What was computed is kept, and the same fit resumes from it."
        stop.__notes__ = [kept if course.out else "With an output folder (--out, out=) a fit can resume."]
        raise


class _Fitting:
    def __init__(self, statistical: StatisticalModel, counts: Counts, course: Course) -> None:
        self._statistical, self._counts, self._course, self._said = statistical, counts, course, list(counts.notes)
        with within(statistical.written.origin):
            self._likelihood = Likelihood(statistical, Data(counts.times, counts.columns))
        self._priors, self._random = self._likelihood.priors, np.random.default_rng(course.seed)
        table = np.array([counts.times, *counts.columns.values()]).tobytes()
        parts = __version__, statistical.written.to_dict(), table, course.seed, course.quick, course.at, course.sets
        self._identity = hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
        self._folder = None if course.out is None else work_folder(course.out, self._identity)

    def result(self) -> Fit:
        course, priors, random = self._course, self._priors, self._random
        with closing(Progress(course.progress)) as line, closing(self._runner(line)) as runner:
            posterior = Posterior(priors, runner)
            pool = self._modes(posterior, runner)
            chains = None if course.quick else run_chains(posterior, pool, random, runner.announce)
            runner.announce("climbing to the maximum")
            peaks = peaks_of(posterior, pool.points, pool.likelihoods, random)
            walks = profiles_of(posterior, peaks, runner.announce) if course.quick else []
        top = highest(peaks, walks)
        best = priors.values(top.point)
        consequences = Consequences(self._statistical, best, course.at)
        if chains is None:
            (fields, said), values = profiled(priors, walks, top.height), None
            said += consequences.doubts_at_maximum()
        else:
            draws = priors.values(chains.points)
            scores, values = priors.scores(draws), draws.reshape(-1, len(best))
            fields, said = sampled(priors, chains, draws, scores)
            fields |= consequences.r0(draws, scores)
            sweeping = course.sets, self._folder and self._folder / "sweep", course.workers, course.progress
            fields |= consequences.bifurcations(values, scores.reshape(values.shape), random, *sweeping)
            pulled = {"r0": fields.get("r0"), "backward": fields.get("prospects")}
            fields["rests_on_prior"] = tuple(key for key, x in pulled.items() if x and x.prior_pull > SWAYED)
        columns = fitted_columns(self._likelihood, best, values, posterior.tolerance, random)
        said += [*self._said, *misfits(columns), *consequences.said]
        said += [remark("runs-failed", count=posterior.failures, total=posterior.runs)] * bool(posterior.failures)
        maximum = Maximum(
            values=dict(zip(priors.names, best.tolist(), strict=True)),
            log_likelihood=top.height,
            aic=2 * (len(best) - top.height),
        )
        nothing: dict[str, Any] = {key: {} for key in ("posterior", "draws", "combinations", "profiles")}
        return Fit(
            **{**nothing, "r0": None, "backward": None, **fields},
            **reported(said, self._statistical.written.notes),
            maximum=consequences.at_maximum(maximum),
            model=self._statistical.written,
            best=self._statistical.at(best.tolist()),
            seed=course.seed,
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

    def _runner(self, line: Progress) -> Runner:
        if self._course.out is not None:
            from bifsuite.output.files import check_folder

            check_folder(self._course.out)
        return Runner(self._likelihood, self._course.workers or 1, self._folder, line)

    def _modes(self, posterior: Posterior, runner: Runner) -> Pool:
        try:
            pool = pooled_temperings(posterior, self._random, runner.announce)
        except Impossible as rare:
            cause = "only {} of {:,} draws from the priors can give these data".format(*rare.args)
            raise ModelError(f"{self._statistical.written.origin}: {cause}: {self._obstacle(self._random)}.") from None
        if not pool.is_settled:
            self._said.append(remark("modes-unsettled", agreeing=pool.agreeing, made=pool.made))
        if not posterior.tighten(self._random.choice(pool.points, _PROBES, p=pool.weights)):
            self._said.append(remark("likelihood-rough", tolerance=posterior.tolerance))
        return pool

    def _obstacle(self, random: Random) -> str:
        """What stops most draws from the priors."""
        likelihood = self._likelihood
        values = self._priors.quantiles(random.random((_PROBES, len(self._priors.names))))
        arguments, failed = likelihood.arguments(values, Posterior(self._priors, likelihood).tolerance)
        if failed.mean() > 0.5:
            return "most runs break down before the last row; `bifsuite simulate` shows where"
        if np.isnan(arguments).all(axis=(0, 2)).mean() > 0.5:
            return "the initial values are negative or undefined; check them and their priors"
        worst = []
        for column, seen, noise, own in likelihood.series(arguments):
            shares = np.mean(~np.isfinite(noise.log_density(seen, *own)), axis=0) * ~np.isnan(seen)
            row = int(shares.argmax())
            law = f"{self._statistical.laws[column].family}({', '.join(f'{x:.3g}' for x in np.median(own[:, :, row], axis=1))})"
            worst.append(
                (
                    shares[row],
                    f"at time {likelihood.data.times[row]:g}, {column} is {seen[row]:g}, but its law is {law}",
                )
            )
        return f"{max(worst)[1]}; check that law, the initial values and the start"
