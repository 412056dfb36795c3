"""From draws to the verdict. `EpidemicProblem` gives R0, and `sweep` the rest; this only counts what they say."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.persistence import UNKNOWN, YES
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.inference.chains import Convergence
from bifsuite.inference.distributions import Random
from bifsuite.inference.influence import SWAYED, open_ends
from bifsuite.model.model import Model
from bifsuite.model.statistical import StatisticalModel
from bifsuite.settings import EQUILIBRIA_ONLY
from bifsuite.studies.fits.estimates import estimate, pull_on
from bifsuite.studies.fits.request import Procedure
from bifsuite.studies.fits.result import Maximum, Prospects, Quantiles
from bifsuite.studies.fits.runs import ALONE
from bifsuite.studies.sweeps.request import Request, checked_request
from bifsuite.studies.sweeps.result import Sweep
from bifsuite.studies.sweeps.rows import Columns, Row, row_of
from bifsuite.studies.sweeps.sets import Sets
from bifsuite.studies.sweeps.sweep import swept
from bifsuite.studies.tools.critical import critical_values
from bifsuite.studies.tools.sensitivity import r0 as r0_of
from bifsuite.systems.forcing import frozen, period_of
from bifsuite.tolerances import FINE, NEAR

_SETS, _SETS_IF_PERIODIC = 512, 64  # draws that are analysed; the error of a probability is then about 0.01, or 0.04
_FEW_CHAINS, _STRIDE, _STRIDE_IF_PERIODIC = 4, 1, 4  # of the draws whose R0 is taken, where each needs its own problem
_MOST_DOUBTFUL = 0.05  # of the analyses
_CONCLUSIONS = ("r0", "backward", "eradication_r0")
_DOUBTFUL, _TYPES = ("warning", "failed"), ("I", "II", "III")


class Consequences:
    """What values of the unknowns mean for the disease. A model that does not repeat in time is frozen `at` a time."""

    def __init__(self, statistical: StatisticalModel, best: Floats, procedure: Procedure) -> None:
        model, names = statistical.parametric, list(statistical.parameters.values())
        reached = model.equations.used | model.equations.reached_from(model.formulas.values())
        self._places = [place for place, name in enumerate(names) if name in reached]
        self._names = tuple(names[place] for place in self._places)  # without those that only the observations use
        model = model.with_parameters(dict(zip(names, best.tolist(), strict=True)))
        self.at = model.start if procedure.at is None and not _repeats(model) else procedure.at
        self._model = model if self.at is None else frozen(model, self.at)
        self._periodic = _repeats(self._model) and period_of(self._model) is not None
        self._procedure, self.said, self._swayed = procedure, list[Diagnostic](), list[str]()
        self._request: Request | None = None  # if there is a diagram
        self._row = Row()
        with self._forgiven():
            self._analyse_maximum()

    @contextmanager
    def _forgiven(self) -> Iterator[None]:
        """A model that cannot be analysed still has its estimates."""
        try:
            yield
        except ModelError as error:
            self.said.append(remark("no-verdict", reason=str(error).removeprefix(f"{self._model.origin}: ")))

    def _analyse_maximum(self) -> None:
        if self._model.vary is None:
            if self._model.infected:
                self.said.append(remark("nothing-varied"))
                self._row = Row(r0=r0_of(self._model))
            return
        # A whole analysis of a periodic model takes seconds, and is made only if a number of them is asked for.
        settings = EQUILIBRIA_ONLY if self._periodic and not (self._procedure.sets or self._procedure.quick) else None
        request = checked_request(self._model, None, None, settings, None)
        self._row = row = row_of(request, {})
        if row.status == "ok" and np.isnan(row.span_low):
            self.said.append(remark("fit-without-diagram", reason=row.reason))
        else:
            self._request = request
        if self._procedure.quick and row.status in _DOUBTFUL:
            raise ModelError(row.reason)

    def at_maximum(self, maximum: Maximum) -> Maximum:
        r0, clears = (None if np.isnan(value) else value for value in (self._row.r0, self._row.eradication_r0))
        return replace(maximum, r0=r0, direction=self._row.direction, type=self._row.type, eradication_r0=clears)

    def of_draws(self, draws: Floats, scores: Floats, random: Random, folder: Path | None) -> dict[str, Any]:
        """The fields of a `Fit` that hold the verdict, from draws and their scores by step and chain."""
        ends = open_ends(np.concatenate(scores), np.concatenate(draws))[self._places]
        draws, fields = draws[:, :, self._places], dict[str, Any]()
        if self._model.infected:
            with self._forgiven():
                fields |= self._r0(draws, scores)
        if self._request is not None and self._procedure.sets != 0:
            values, scores = np.concatenate(draws), np.concatenate(scores)
            count = self._procedure.sets or (_SETS_IF_PERIODIC if self._periodic else _SETS)
            chosen = evenly_chosen(scores[:, self._places], min(count, len(values)) if self._names else 1, random)
            fields["sweep"] = sweep = self._swept(self._request, Sets("table", self._names, values[chosen]), folder)
            if self._model.infected and (kept := sweep["status"] != "failed").any():
                fields |= self._prospects(
                    {name: column[kept] for name, column in sweep.rows.items()}, scores[chosen][kept]
                )
                if fields["backward"] in (0, 1) and self._turns_beyond(values[chosen], ends):
                    self._swayed += ["backward", "eradication_r0"]
        return fields | {"rests_on_prior": tuple(name for name in _CONCLUSIONS if name in self._swayed)}

    def _turns_beyond(self, values: Floats, ends: Flags) -> bool:
        """Whether the direction changes past the draws, on a side where only the prior of an unknown stops them.

        A direction on which all draws agree has no spread for the priors to pull, though they may be its only reason.
        """
        for place, side in np.argwhere(ends).tolist():
            name, last = self._names[place], values[(np.argmin, np.argmax)[side](values[:, place])]
            with suppress(ModelError):  # as for the varied parameter, which has no critical value
                there = dict(zip(self._names, last.tolist(), strict=True))
                critical = critical_values(self._model, [name], parameters=there).values[name].value
                if critical is not None and (critical > there[name]) == side:
                    return True
        return False

    def _weigh(self, conclusion: str, values: Floats, scores: Floats) -> None:
        """Note a conclusion that the priors move, unless it hardly moves at all."""
        if values.size and values.std() > NEAR * values.mean() and pull_on(values, scores) > SWAYED:
            self._swayed.append(conclusion)

    def _r0(self, draws: Floats, scores: Floats) -> dict[str, Any]:
        values = self._r0_draws(draws)
        if not (known := np.isfinite(values)).all():
            share = float(1 - known.mean())
            self.said.append(remark("r0-lacking" if share > _MOST_DOUBTFUL else "r0-lacking-rarely", share=share))
        if not known.any():
            return {}
        r0, scores = values[known], scores[:: len(scores) // len(values), : values.shape[1]][known]
        self._weigh("r0", r0, scores)
        found = estimate(r0, scores, Convergence.of(np.where(known, values, np.median(r0))))
        return {"r0": found, "r0_draws": values, "r0_below_1": float((r0 < 1).mean())}

    def _r0_draws(self, draws: Floats) -> Floats:
        """In one problem for all; or a few, each in its own, where the initial state or a period may move R0."""
        model, columns = self._model, dict(zip(self._names, np.moveaxis(draws, 2, 0), strict=True))
        if not columns:
            return np.full(draws.shape[:2], r0_of(model))
        starting = model.equations.reached_from(model.formulas[name] for name in model.states if name in model.formulas)
        if (free := [name for name in columns if name in model.equations.used]) and not self._periodic:
            problem = EpidemicProblem(model, free)
            if starting.isdisjoint(columns) or not (problem.at_start or problem.counts.coordinates.reduction.totals):
                return problem.r0(np.column_stack([columns[name].ravel() for name in free])).reshape(draws.shape[:2])
        few = np.s_[:: _STRIDE_IF_PERIODIC if self._periodic else _STRIDE, :_FEW_CHAINS]
        return np.asarray(r0_of(model, {name: column[few] for name, column in columns.items()}))

    def _swept(self, request: Request, sets: Sets, folder: Path | None) -> Sweep:
        """In this process, if all would be done before others had started."""
        workers, began = self._procedure.workers, time.perf_counter()
        if workers != 1 and not self._periodic:
            row_of(request, {})
            workers = 1 if (time.perf_counter() - began) * len(sets.values) < ALONE else workers
        with ThreadPoolExecutor(1) as thread:
            crew = workers, thread if workers == 1 else None, None
            sweep = swept(request, sets, folder and folder / "sweep", *crew, self._procedure.progress)
        self.said += _doubts(sweep)
        return sweep

    def _prospects(self, rows: Columns, scores: Floats) -> dict[str, Any]:
        direction, clears, persists = rows["direction"], rows["eradication_r0"], rows["persists"]
        attractors = [(text or "unknown").split() for text in rows["attractors"]]
        backward, known = direction == "backward", np.isfinite(clears)
        self._weigh("backward", backward.astype(float), scores)
        self._weigh("eradication_r0", clears[known], scores[known])
        prospects = Prospects(
            draws=len(direction),
            forward=float(np.mean(direction == "forward")),
            below_1_clears=float(np.mean(clears > 1 - FINE)),
            types={name: float(np.mean(rows["type"] == name)) for name in _TYPES},
            bistable=float(np.mean([len(each) - each.count("unknown") > 1 for each in attractors])),
            persists=float(np.mean(persists == YES)),
            unsettled=float(np.mean((persists == UNKNOWN) | ["unknown" in each for each in attractors])),
            eradication_r0=Quantiles.of(clears[known]) if known.any() else None,
            eradication_r0_if_backward=Quantiles.of(clears[known & backward]) if (known & backward).any() else None,
        )
        return {"prospects": prospects, "backward": float(backward.mean()) if direction.astype(bool).any() else None}


def _repeats(model: Model) -> bool:
    try:
        period_of(model)
    except ModelError:
        return False
    return True


def evenly_chosen(points: Floats, count: int, random: Random) -> Integers:
    """One at random from each of `count` boxes that hold equally many. A share of them errs far less than by chance."""
    boxes, chosen = [(np.arange(len(points)), count)], []
    while boxes:
        inside, wanted = boxes.pop()
        if wanted == 1:
            chosen.append(random.choice(inside))
            continue
        inside = inside[points[inside, points[inside].std(axis=0).argmax()].argsort()]
        cut = len(inside) * (wanted // 2) // wanted
        boxes += [(inside[:cut], wanted // 2), (inside[cut:], wanted - wanted // 2)]
    return np.sort(chosen)


def _doubts(sweep: Sweep) -> Iterator[Diagnostic]:
    if (doubtful := np.flatnonzero(np.isin(sweep["status"], _DOUBTFUL))).size:
        code = "analyses-doubtful" if len(doubtful) > _MOST_DOUBTFUL * len(sweep) else "analyses-doubtful-rarely"
        yield remark(code, count=len(doubtful), total=len(sweep), reason=sweep["reason"][doubtful[0]])
    if cut := int(((sweep["direction"] == "backward") & np.isnan(sweep["eradication_r0"])).sum()):
        yield remark("eradication-lacking", count=cut, total=len(sweep))
