"""`paper`: all that the analysis section of a paper reports, from one call."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from bifsuite.diagnostics import Diagnostic, Reported, remark, reported
from bifsuite.epidemic.control import distance_from, meaningful_values
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.model.notation import Notation
from bifsuite.progress import showing
from bifsuite.settings import EQUILIBRIA_ONLY, Settings
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analysis import from_record as analysis_from_record
from bifsuite.studies.analyze import analyze
from bifsuite.studies.contours import Contours, contours
from bifsuite.studies.overlay import Overlay, overlay
from bifsuite.studies.proofs.prove import prove
from bifsuite.studies.proofs.result import Proof
from bifsuite.studies.record import plain
from bifsuite.studies.result import TypesetResult
from bifsuite.studies.seasons import AttractorCourse
from bifsuite.studies.simulations.time_series import TimeSeries, time_series
from bifsuite.studies.sweeps.request import whole_number
from bifsuite.studies.tools.critical import CriticalValues, critical_values
from bifsuite.studies.tools.formula_parts import Formulas
from bifsuite.studies.tools.formulas import formulas
from bifsuite.studies.tools.prcc import RankCorrelations, prcc
from bifsuite.studies.tools.sensitivity import Sensitivity, sensitivity

Part = TypeVar("Part", bound=Reported)
_PATIENCE = 120.0  # seconds for the critical values, which take long where there are many states and parameters
_APART = 2.0  # the factor between the values of the second parameter that are compared


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Paper(TypesetResult):
    """The results that make up the document. A part that could not be had is None, and a note says why.

    The `warnings` are those of every part, but for what the proof leaves undecided: that casts no doubt on the rest.
    """

    _kind, _shown_by = "paper", "paper.files"
    model: Model  # with the parameter values that were set
    arguments: Mapping[str, Any]  # with which `paper` makes it again from that model
    analysis: Analysis
    formulas: Formulas | None = None
    critical: CriticalValues | None = None
    proof: Proof | None = None
    overlay: Overlay | None = None
    contours: Contours | None = None
    series: TimeSeries | None = None
    courses: tuple[AttractorCourse, ...] = ()  # in place of those, with seasons or pulses
    sensitivity: Sensitivity | None = None
    correlations: RankCorrelations | None = None

    def __repr__(self) -> str:
        return f"<Paper on {self.model.name!r} in {self.analysis.vary}>"


def from_record(record: Mapping[str, Any]) -> Paper:
    analysis_from_record(record["analysis"])  # which checks it
    return Paper._from_record(record)


@showing("gathering the paper")
def paper(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    r0: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    second: str | None = None,
    names: Mapping[str, str] | None = None,
    until: float | None = None,
    samples: int = 500,
    time_budget: float = 30.0,
) -> Paper:
    """The formulas, proofs, figures and sensitivities of a model. `save` writes them as a LaTeX document.

    Args:
        vary, span, r0, parameters: as for `analyze`.
        second: the parameter to compare across; by default one that changes the direction at R0 = 1, or else the one
            to which R0 is most sensitive.
        names: symbols for the model's names, as in {"Ih": "I_H"}.
        until: if given, the peak and the prevalence at this time get rank correlations beside R0.
        samples: the number of parameter sets for those.
        time_budget: in seconds, for the formulas and again for the proofs.

    >>> found = bifsuite.paper("sis_exponential_treatment", samples=50, time_budget=0.01)
    >>> found.overlay.name, "paper-overlay.pdf" in found.to_latex()
    ('gamma', True)
    """
    model = load(model).with_parameters(parameters).with_options(vary=vary)
    Notation(model, names)  # each of these refuses bad input, before the work
    Settings(time_budget=time_budget)
    whole_number(samples, "samples")
    if second is not None:
        model.varying(second, model.vary)
    analysis, said = analyze(model, span=span, r0=r0), list[Diagnostic]()
    given = {"span": span, "r0": r0, "second": second, "names": names, "until": until, "samples": samples}

    def part(title: str, work: Callable[[], Part]) -> Part | None:
        try:
            result = work()
        except ModelError as error:
            said.append(
                remark(
                    "paper-without",
                    part=title,
                    reason=str(error).removeprefix(f"{model.origin}: ").partition("; ")[0].rstrip("."),
                )
            )
            return None
        doubts = (each for each in result.diagnostics if each.severity == "warning")
        said.extend(each for each in doubts if not isinstance(result, Proof) or each.code == "proof-contradicts")
        return result

    found: dict[str, Any] = {"sensitivity": part("The elasticities", lambda: sensitivity(model))}
    if model.infected:
        outcomes = ["r0", *["peak", "prevalence"] * (until is not None)]
        found["formulas"] = part("The formulas", lambda: formulas(model, time_budget=time_budget))
        found["correlations"] = part(
            "The rank correlations", lambda: prcc(model, outcomes, samples=samples, until=until)
        )
        if analysis.direction is not None and not analysis.forcing:
            found["critical"] = part("The critical values", lambda: critical_values(model, time_budget=_PATIENCE))
    if analysis.no_diagram is None:
        if model.infected:
            found["proof"] = part("The proofs", lambda: prove(model, span=analysis.span, time_budget=time_budget))
        if analysis.forcing:
            found["courses"] = analysis.courses(_telling(analysis))
        else:
            found["series"] = part("The time series", lambda: time_series(model, {analysis.vary: _telling(analysis)}))
        if second := (model.spelled(second) if second else _second(model, found)):
            turn = _turns(found.get("critical")).get(second)
            found["overlay"] = part("The comparison", lambda: _compared(analysis, second, turn))
            if model.infected:
                found["contours"] = part("The contours", lambda: _mapped(analysis, second, turn))
    arguments = plain({key: x for key, x in given.items() if x is not None} | {"time_budget": time_budget})
    said = [each for each in analysis.diagnostics if each.severity == "warning"] + said
    return Paper(model=model, arguments=arguments, analysis=analysis, **found, **reported(said))


def _telling(analysis: Analysis) -> float:
    """The model's own value, unless more attractors coexist in another window; then the middle of the widest such."""
    own = analysis.model.parameters[analysis.vary]
    windows = [each for each in analysis.windows if "unknown" not in each.attractors]
    most = max((len(each.attractors) for each in windows), default=0)
    ends = [each.parameter for each in windows if len(each.attractors) == most > 1]
    if not ends or any(low < own < high for low, high in ends):
        return own
    low, high = max(ends, key=np.ptp)
    return _round((low + high) / 2, low + 0.3 * (high - low), high - 0.3 * (high - low))


def _round(value: float, low: float, high: float) -> float:
    """With two digits, or as many as keep it between the ends."""
    return next((near for digits in range(2, 16) if low <= (near := float(f"{value:.{digits}g}")) <= high), value)


def _turns(critical: CriticalValues | None) -> dict[str, float]:
    return {name: each.value for name, each in critical.values.items() if each.value is not None} if critical else {}


def _second(model: Model, found: Mapping[str, Any]) -> str | None:
    """Of those that change the direction, first one that leaves R0 and the disease-free state alone."""
    closed, elastic, turns = found.get("formulas"), found["sensitivity"], _turns(found.get("critical"))
    if closed and closed.onset and closed.onset.causes:
        return str(closed.onset.causes[0].parameter)
    sizes = elastic.r0.elasticities if elastic and elastic.r0 else {}
    sizes = {name: abs(size) for name, size in sizes.items() if name != model.vary and np.isfinite(size)}
    ranks = {
        x: (bool(sizes.get(x)), _moves_hosts(model, x), distance_from(model.parameters[x], at))
        for x, at in turns.items()
    }
    return min(ranks, key=ranks.__getitem__, default=max(sizes, key=sizes.__getitem__, default=None))


def _moves_hosts(model: Model, name: str) -> bool:
    with np.errstate(all="ignore"):
        return bool(EpidemicProblem(model, [name]).disease_free.moves)


def _around(model: Model, name: str, turn: float | None) -> list[float]:
    """The parameter's own value, and a round one on each side of the critical value, or else of its own."""
    own = model.parameters[name]
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(model, [name])
        allowed = meaningful_values(problem) if model.infected else np.array([-np.inf, np.inf])
    centre = turn or own or problem.counts.coordinates.parameter_sizes.item()
    low, high = allowed[[0, -1]] if len(allowed) else (own, own)
    ends = sorted((centre / _APART, centre * _APART))
    beside = max(ends[0], (low + centre) / 2), min(ends[1], (high + centre) / 2)
    return sorted(
        {own, *(_round(value, *sorted(((value + centre) / 2, (3 * value - centre) / 2))) for value in beside)}
    )


def _compared(analysis: Analysis, name: str, turn: float | None) -> Overlay:
    """Over a range round the threshold, however far from it the model's own value is."""
    near = {analysis.vary: analysis.thresholds[0].parameter} if analysis.thresholds else None
    return overlay(analysis.model, name, _around(analysis.model, name, turn), parameters=near, settings=EQUILIBRIA_ONLY)


def _mapped(analysis: Analysis, name: str, turn: float | None) -> Contours:
    values = _around(analysis.model, name, turn) + _around(analysis.model, name, None)
    return contours(analysis.model, (analysis.vary, name), (analysis.span, (min(values), max(values))))
