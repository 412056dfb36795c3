"""`overlay`: the diagrams at a few values of a second parameter, on one pair of axes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.diagnostics import remark, reported
from bifsuite.drawing import drawing
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.progress import showing
from bifsuite.settings import Settings
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analysis import from_record as analysis_from_record
from bifsuite.studies.analyze import analyze
from bifsuite.studies.tools.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST = 8  # values, as there are so many colours


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Overlay(Findings):
    """One analysis for each value of the parameter `name`, all over the same range."""

    _kind = "overlay"
    name: str
    values: tuple[float, ...]
    analyses: tuple[Analysis, ...]

    @drawing
    def plot(self, ax: "Axes | None" = None, *, colors: Sequence[Any] = (), **options: Any) -> "Axes":
        """Draw them on `ax`, or on a new pyplot figure, with the options of `Analysis.plot`, and return the axes."""
        from bifsuite.output.tools.figures import plot_overlay

        return plot_overlay(self, ax, colors=colors, shown=True, **options)


def from_record(record: Mapping[str, Any]) -> Overlay:
    for each in record["analyses"]:
        analysis_from_record(each)  # which checks it
    return Overlay._from_record(record)


@showing("setting up the model")
def overlay(
    model: ModelLike,
    name: str,
    values: Iterable[float],
    vary: str | None = None,
    span: Sequence[float] | None = None,
    r0: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    settings: Settings | None = None,
) -> Overlay:
    """Analyse the model at up to eight values of a second parameter, `name`. The rest is as for `analyze`.

    Without a range, all get one that holds the range which each would choose.

    >>> found = bifsuite.overlay("sis_exponential_treatment", "gamma", [0.005, 0.05])
    >>> [each.direction for each in found.analyses]
    ['forward', 'backward']
    """
    model = load(model).with_parameters(parameters)
    model.varying(name, model.vary if vary is None else vary)
    if isinstance(values, str) or not isinstance(values, Iterable) or not 0 < len(values := list(values)) <= _MOST:
        raise ModelError(f"values must be a list of 1 to {_MOST} numbers; for more, see `sweep` and `atlas`.")
    models, name = [model.with_parameters({name: value}) for value in values], model.spelled(name)
    analyses = [analyze(each, vary, span, r0, settings=settings) for each in models]
    if span is None and r0 is None and len(analyses) > 1 and all(each.no_diagram is None for each in analyses):
        if all(each.axis == "r0" for each in analyses):
            r0 = _hull(each.r0_curve[1] for each in analyses if each.r0_curve)
        else:
            span = _hull(each.span for each in analyses)
        analyses = [analyze(each, vary, span, r0, settings=settings) for each in models]
    numbers = tuple(each.parameters[name] for each in models)
    said = [
        remark("overlay-incomplete", name=name, value=value, reason=reason)
        for value, each in zip(numbers, analyses, strict=True)
        for reason in (*each.warnings, *filter(None, [each.no_diagram]))
    ]
    return Overlay(model=model, name=name, values=numbers, analyses=tuple(analyses), **reported(said))


def _hull(parts: Iterable[Any]) -> tuple[float, float]:
    values = np.concatenate(list(parts))
    return float(np.nanmin(values)), float(np.nanmax(values))
