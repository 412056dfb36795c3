"""From draws to the verdict. `EpidemicProblem` gives R0, and `sweep` the rest; this only counts what they say."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.inference.chains import Convergence
from bifsuite.inference.distributions import Random
from bifsuite.inference.influence import prior_pull
from bifsuite.model.model import Model
from bifsuite.model.statistical import StatisticalModel
from bifsuite.studies.fits.estimates import estimate
from bifsuite.studies.fits.result import Maximum, Prospects, Quantiles
from bifsuite.studies.fits.runs import ALONE
from bifsuite.studies.sweeps.request import Request, checked_request
from bifsuite.studies.sweeps.result import Sweep
from bifsuite.studies.sweeps.rows import Row, row_of
from bifsuite.studies.sweeps.sets import Sets
from bifsuite.studies.sweeps.sweep import swept
from bifsuite.studies.tools.sensitivity import r0 as r0_of
from bifsuite.systems.forcing import frozen, period_of
from bifsuite.tolerances import FINE

_SETS, _SETS_IF_PERIODIC = 512, 32  # draws that are analysed; the error of a probability is then about 0.01, or 0.06
_DEAR_STEPS = 10  # of each chain, at which R0 is taken where each draw needs a problem of its own
_MOST_DOUBTFUL = 0.05  # of the analyses
_TYPES = ("I", "II", "III")


class Consequences:
    """What values of the unknowns mean for the disease. A model that does not repeat in time is frozen `at` a time."""

    def __init__(self, statistical: StatisticalModel, best: Floats, at: float | None) -> None:
        model, self.said = statistical.parametric, list[Diagnostic]()
        reached = model.equations.used | model.equations.reached_from(model.formulas.values())
        names = list(statistical.parameters.values())
        self._places = [place for place, name in enumerate(names) if name in reached]
        self._names = tuple(names[place] for place in self._places)
        model = model.with_parameters(dict(zip(names, best.tolist(), strict=True)))
        self.at = model.start if at is None and not _repeats(model) else at
        self._model = model if self.at is None else frozen(model, self.at)
        self._periodic = _repeats(self._model) and period_of(self._model) is not None
        self._request: Request | None = None
        self._row = self._analysed()

    def _analysed(self) -> Row:
        """The model at the maximum."""
        try:
            if self._model.vary is None:
                self.said += [remark("nothing-varied")] * bool(self._model.infected)
                return Row(r0=r0_of(self._model)) if self._model.infected else Row()
            request = checked_request(self._model, *[None] * 6)
        except ModelError as error:
            self.said.append(remark("no-verdict", reason=str(error).removeprefix(f"{self._model.origin}: ")))
            return Row()
        row = row_of(request, {})
        if row.status == "ok" and np.isnan(row.span_low):
            self.said.append(remark("fit-without-diagram", reason=row.reason))
        else:
            self._request = request
        return row

    def at_maximum(self, maximum: Maximum) -> Maximum:
        r0, clears = (None if np.isnan(value) else value for value in (self._row.r0, self._row.eradication_r0))
        return replace(maximum, r0=r0, direction=self._row.direction, type=self._row.type, eradication_r0=clears)

    def doubts_at_maximum(self) -> list[Diagnostic]:
        return [remark("no-verdict", reason=self._row.reason)] * (self._row.status in ("warning", "failed"))

    def r0(self, draws: Floats, scores: Floats) -> dict[str, Any]:
        """The fields of a `Fit` on R0, from draws by step and chain."""
        try:
            stride, values = self._r0_draws(draws[:, :, self._places]) if self._model.infected else (1, np.empty(0))
        except ModelError as error:
            self.said.append(remark("no-verdict", reason=str(error).removeprefix(f"{self._model.origin}: ")))
            return {}
        if not (known := np.isfinite(values)).all():
            share = float(1 - known.mean())
            self.said.append(remark("r0-lacking" if share > _MOST_DOUBTFUL else "r0-lacking-rarely", share=share))
        if not known.any():
            return {}
        convergence = Convergence.of(np.where(known, values, np.median(values[known])))
        found = estimate(values[known], scores[::stride][known], convergence)
        return {"r0": found, "r0_draws": values, "r0_below_1": float((values[known] < 1).mean())}

    def _r0_draws(self, draws: Floats) -> tuple[int, Floats]:
        """All in one problem, unless an unknown may reach R0 through the initial state or a period."""
        model, stride = self._model, len(draws) // _DEAR_STEPS
        if not self._names:
            return 1, np.full(draws.shape[:2], r0_of(model))
        starting = model.equations.reached_from(model.formulas[name] for name in model.states if name in model.formulas)
        free = [name for name in self._names if name in model.equations.used]
        if free and not self._periodic:
            problem = EpidemicProblem(model, free)
            from_start = problem.at_start or problem.counts.coordinates.reduction.totals
            if not from_start or starting.isdisjoint(self._names):
                own = draws[:, :, [self._names.index(name) for name in free]]
                return 1, problem.r0(own.reshape(-1, len(free))).reshape(draws.shape[:2])
        return stride, r0_of(model, dict(zip(self._names, np.moveaxis(draws[::stride], 2, 0), strict=True)))

    def bifurcations(
        self, values: Floats, scores: Floats, random: Random, count: int | None, folder: Path | None, *crew: Any
    ) -> dict[str, Any]:
        """The fields of a `Fit` that a sweep of `count` draws gives. `crew` are the workers and the wish for progress."""
        if self._request is None or count == 0:
            return {}
        count = min(count or (_SETS_IF_PERIODIC if self._periodic else _SETS), len(values)) if self._names else 1
        chosen = evenly_chosen(scores[:, self._places], count, random)
        sets = Sets("table", self._names, values[np.ix_(chosen, self._places)])
        workers, progress = crew
        began = time.perf_counter()
        alone = workers == 1 or (
            not self._periodic and row_of(self._request, {}) and (time.perf_counter() - began) * count < ALONE
        )
        with ThreadPoolExecutor(1) as thread:
            sweep = swept(self._request, sets, folder, workers, thread if alone else None, None, progress)
        self.said += _doubts(sweep)
        return {"sweep": sweep, **(_prospects(sweep, scores[chosen]) if self._model.infected else {})}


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
    if (doubtful := np.flatnonzero(np.isin(sweep["status"], ("warning", "failed")))).size:
        code = "analyses-doubtful" if len(doubtful) > _MOST_DOUBTFUL * len(sweep) else "analyses-doubtful-rarely"
        yield remark(code, count=len(doubtful), total=len(sweep), reason=sweep["reason"][doubtful[0]])
    if cut := int(((sweep["direction"] == "backward") & np.isnan(sweep["eradication_r0"])).sum()):
        yield remark("eradication-lacking", count=cut, total=len(sweep))


def _prospects(sweep: Sweep, scores: Floats) -> dict[str, Any]:
    if not (kept := sweep["status"] != "failed").any():
        return {}
    direction, kind, clears = (sweep[name][kept] for name in ("direction", "type", "eradication_r0"))
    attractors = [(text or "unknown").split() for text in sweep["attractors"][kept]]
    backward = direction == "backward"

    def quantiles(values: Floats) -> Quantiles | None:
        return Quantiles.of(values[np.isfinite(values)]) if np.isfinite(values).any() else None

    prospects = Prospects(
        draws=len(direction),
        forward=float(np.mean(direction == "forward")),
        below_1_clears=float(np.mean(clears > 1 - FINE)),
        types={name: float(np.mean(kind == name)) for name in _TYPES},
        bistable=float(np.mean([len(each) - each.count("unknown") > 1 for each in attractors])),
        persists=float(np.mean(sweep["persists"][kept] == "yes")),
        unsettled=float(np.mean(["unknown" in each for each in attractors])),
        eradication_r0=quantiles(clears),
        eradication_r0_if_backward=quantiles(clears[backward]),
        prior_pull=float(np.linalg.norm(prior_pull(scores[kept], backward.astype(float)))),
    )
    return {"prospects": prospects, "backward": float(backward.mean()) if direction.astype(bool).any() else None}
