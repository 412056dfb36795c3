"""`contours`: R0 over the plane of two parameters, with the curves of folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.diagnostics import reported
from bifsuite.drawing import drawing
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.model.loading import ModelLike, load
from bifsuite.progress import showing
from bifsuite.settings import EQUILIBRIA_ONLY
from bifsuite.studies.atlases.atlas import atlas
from bifsuite.studies.atlases.parts import Curve
from bifsuite.studies.fields import require
from bifsuite.studies.tools.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = (81, 21)  # values of each parameter; the second with seasons, where each R0 takes several runs


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contours(Findings):
    """`r0` has a row for each value in `y` and a column for each in `x`, and is NaN where there is no R0."""

    _kind = "contours"
    vary: tuple[str, str]
    x: Floats
    y: Floats
    r0: Floats
    folds: tuple[Curve, ...]

    @drawing
    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw them on `ax`, or on a new pyplot figure. The options are `levels`, `names` and `width`."""
        from bifsuite.output.tools.figures import plot_contours

        return plot_contours(self, ax, shown=True, **options)


def from_record(record: Mapping[str, Any]) -> Contours:
    result = Contours._from_record(record)
    require(result.r0.shape == (*result.y.shape, *result.x.shape) and result.r0.ndim == 2, "r0: the lists do not fit")
    require(all(set(each.parameters) == set(result.vary) for each in result.folds), "folds: a parameter is missing")
    return result


@showing("computing the contours")
def contours(
    model: ModelLike,
    vary: Sequence[str],
    spans: Sequence[Sequence[float]],
    parameters: Mapping[str, float] | None = None,
) -> Contours:
    """R0 on a grid over two parameters, and the curves on which endemic equilibria fold. The arguments are `atlas`'s.

    >>> found = bifsuite.contours("sis_exponential_treatment", ("beta", "alpha"), ((0.01, 0.5), (0.01, 0.3)))
    >>> round(float(found.r0[-1, -1]), 9), len(found.folds)
    (1.5625, 1)
    """
    model = load(model).with_parameters(parameters)
    with np.errstate(all="ignore"):
        _ = EpidemicProblem(model).split  # raises ModelError if there is no R0
        plane = atlas(model, vary, spans, settings=EQUILIBRIA_ONLY)
        problem = EpidemicProblem(model, plane.vary)
        x, y = (np.linspace(*span, _SIDES[problem.periodic]) for span in plane.spans)
        r0 = problem.r0(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    return Contours(
        model=plane.model,
        vary=plane.vary,
        x=x,
        y=y,
        r0=r0.reshape(len(y), len(x)),
        folds=tuple(curve for curve in plane.curves if curve.kind == "fold" and curve.period == 1),
        **reported(each for each in plane.diagnostics if each.severity == "warning" or each.code == "totals-held"),
    )
