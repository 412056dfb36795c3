"""`sweep`: from a model and many parameter sets to their rows and summaries."""

import hashlib
import os
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bifsuite.diagnostics import remark, reported
from bifsuite.model.loading import ModelLike, load
from bifsuite.progress import Progress, showing
from bifsuite.settings import Settings
from bifsuite.studies.sweeps import band, statistics
from bifsuite.studies.sweeps.curves import SetCurve, curve_of
from bifsuite.studies.sweeps.dispatch import Crew, Death
from bifsuite.studies.sweeps.request import Request, checked_request
from bifsuite.studies.sweeps.result import Sweep, remarks
from bifsuite.studies.sweeps.rows import Columns, Outcomes, Row, failure, headings, row_of
from bifsuite.studies.sweeps.sets import Sets, chosen_sets


@showing("reading the sets")
def sweep(
    model: ModelLike,
    sets: Any = None,
    *,
    grid: Mapping[str, Iterable[float]] | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    lhs: int | None = None,
    sobol: int | None = None,
    log: Iterable[str] = (),
    seed: int = 0,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    r0: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    at: float | None = None,
    settings: Settings | None = None,
    variable: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Analyse the model at many parameter sets, given as `sets`, as a `grid`, or as `ranges` to sample.

    Args:
        model: a Model, a path or a catalogue name.
        sets: a CSV file, a DataFrame, a mapping from names to columns, or a list of mappings.
        grid: the values of each parameter; every combination is a set.
        ranges: (low, high) for each parameter, with the size of the sample as `lhs` (a Latin hypercube) or `sobol`.
        log: the ranges to sample evenly in the logarithm.
        seed: of the sample.
        ignore: columns of `sets` to leave out.
        decimal: "." or ",", for a file that does not show which is its decimal mark.
        vary, span, r0, parameters, at, settings: as for `analyze`. Without a range, each set gets its own.
        variable: the state that the band shows, or several for their sum. By default all the infected.
        out: a folder for the rows as they finish, and for all files at the end. The same call resumes from it.
        workers: the number of processes; by default one for each core.
        executor: any `concurrent.futures` executor, or a Dask client, to use instead. It is left open.
        scheduler: the address of a Dask scheduler to use instead.
        progress: whether to show a line of progress; by default on a terminal and in a notebook.

    Bad input raises ModelError. A set that fails is a row with a reason, and is counted in the result's `warnings`.

    >>> found = bifsuite.sweep("sis_exponential_treatment", grid={"alpha": [0.0, 0.2]}, workers=1, progress=False)
    >>> found["direction"].tolist()
    ['forward', 'backward']
    """
    model = load(model, vary=vary).with_parameters(parameters).at(at)
    request = checked_request(model, span, r0, settings, variable)
    sample: dict[str, Any] = {"ranges": ranges, "lhs": lhs, "sobol": sobol, "log": log, "seed": seed}
    chosen = chosen_sets(
        request.model, sets, grid=grid, **sample, ignore=ignore, decimal=decimal, fixed=parameters or ()
    )
    result = swept(request, chosen, out, workers, executor, scheduler, progress)
    if out is not None:
        result.save(out)
    return result


def swept(
    request: Request,
    sets: Sets,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    executor: Executor | None,
    scheduler: str | None,
    progress: bool | None,
) -> Sweep:
    """The sweep itself. Of the files it writes only the rows."""
    outcomes, identity = Outcomes(len(sets.values)), _identity(request, sets)
    with ExitStack() as stack:
        line = stack.enter_context(Progress("starting the workers", progress))
        crew = stack.enter_context(closing(Crew(workers, executor, scheduler)))
        crew.check()
        journal = None if out is None else stack.enter_context(closing(outcomes.keep_in(out, identity, sets)))
        try:
            done = int(outcomes.done.sum())
            for rows in stack.enter_context(closing(_rows(request, sets, outcomes, crew))):
                if journal:
                    journal.append(rows)
                for index, row in rows:
                    outcomes.put(index, row)
                line.count("sets", done := done + len(rows), len(sets.values))
            made = _band(request, sets, outcomes.columns, crew, line)
        except (KeyboardInterrupt, ConnectionError) as stop:
            kept = f"{outcomes.done.sum()} of {len(sets.values)} rows are kept, and the same sweep resumes from them."
            stop.add_note(
                kept if journal else "With an output folder (--out, out=) a sweep keeps its rows and resumes."
            )
            raise
    return _result(request, sets, outcomes.columns, identity, made)


def _rows(request: Request, sets: Sets, outcomes: Outcomes, crew: Crew) -> Generator[list[tuple[int, Row]], None, None]:
    """Those that are not there yet."""
    yield [(index, failure(fault)) for index, fault in sets.faults.items() if not outcomes.done[index]]
    waiting = np.flatnonzero(~outcomes.done)
    # One worker goes ahead, so that the kernels are compiled once if they are not on disk yet.
    scout = replace(request, settings=replace(request.settings, equilibria_only=True))
    yield from ([] for _ in crew.answers(partial(row_of, scout), sets, waiting[:1]))
    with closing(crew.answers(partial(row_of, request), sets, waiting)) as batches:
        for answers in batches:
            yield [
                (index, failure(f"The worker died on this set ({row.cause}).") if isinstance(row, Death) else row)
                for index, row in answers
            ]


def _band(request: Request, sets: Sets, columns: Columns, crew: Crew, line: Progress) -> band.Band | None:
    """A second look at a sample of the sets, since each had a range of its own and no row holds a curve."""
    if not (indices := band.members(columns)):
        return None
    common, curves = band.common_request(request, columns, indices), dict[int, Any]()
    with closing(crew.answers(partial(curve_of, common), sets, indices)) as batches:
        for answers in batches:
            curves.update(answers)
            line.count("curves for the band", len(curves), len(indices))
    return band.band_of(common, {index: curve for index, curve in curves.items() if isinstance(curve, SetCurve)})


def _identity(request: Request, sets: Sets) -> dict[str, str]:
    """What two sweeps must share for one to go on with the other's rows."""
    model = request.model
    fixed = {name: value for name, value in model.parameters.items() if name not in sets.names}
    parts = {
        "model": (
            model.equations.fingerprint,
            *(sorted(table.items()) for table in (model.ics, model.xdomain, model.pdomain)),
        ),
        "parameter values": sorted(fixed.items()),
        "sets": (sets.names, hashlib.sha256(np.ascontiguousarray(sets.values).data).hexdigest()),
        "range": (request.vary, request.span, request.r0),
        "settings": {
            name: float(value or 0)
            for name, value in vars(request.settings).items()
            if value != getattr(Settings, name)
        },
    }
    return {name: hashlib.sha256(ascii(part).encode()).hexdigest()[:16] for name, part in parts.items()}


def _result(request: Request, sets: Sets, columns: Columns, identity: dict[str, str], made: band.Band | None) -> Sweep:
    table = [np.arange(len(sets.values)), *sets.values.T, *columns.values()]
    said = [each for status in ("failed", "warning", "truncated", "ok") for each in remarks(columns, status)]
    said += [remark("sweep-of-equilibria")] * request.settings.equilibria_only
    if missing := len(band.members(columns)) - (made.count if made else 0):
        said.append(remark("band-lacks", count=missing))
    return Sweep(
        **reported(said, [*request.model.notes, *sets.notes]),
        method=sets.method,
        swept=sets.names,
        shares=statistics.shares(columns),
        spreads=statistics.spreads(columns),
        correlations=statistics.correlations(dict(zip(sets.names, sets.values.T, strict=True)), columns),
        **vars(request),
        identity=identity,
        band=made,
        rows=dict(zip(headings(sets.names), table, strict=True)),
    )
