"""The result of `portrait`. Curves have one row a point, and a column for each of the two axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bifsuite.arrays import Complexes, Floats, Integers
from bifsuite.drawing import drawing
from bifsuite.epidemic.results import Attractor, Forcing
from bifsuite.model.model import Model
from bifsuite.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False)
class RestPoint:
    state: Mapping[str, float]
    place: tuple[float, float]  # on the two axes
    stability: str  # stable, saddle, unstable, or neutral if an eigenvalue cannot tell
    eigenvalues: Complexes  # or multipliers


@dataclass(frozen=True, kw_only=True, eq=False)
class LimitCurve:
    """An invariant set other than an equilibrium."""

    kind: str  # cycle, torus or chaos
    stable: bool
    points: Floats
    period: float | None = None  # in time, or in steps


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Portrait(Result):
    """The phase portrait of two variables. With more than two states, curves are projections and basins a slice."""

    _kind = _shown_by = "portrait"
    model: Model  # with the parameter values that were set
    axes: tuple[str, str]
    limits: tuple[tuple[float, float], tuple[float, float]]
    fixed: Mapping[str, float] = field(default_factory=dict)  # the other states, in the slice
    equilibria: tuple[RestPoint, ...] = ()
    cycles: tuple[LimitCurve, ...] = ()
    attractors: tuple[Attractor, ...] = ()
    # An even grid over `limits`, rows going up, of indices into `attractors`; -1 diverges, -2 unsettled, -3 infeasible.
    basins: Integers | None = None
    separatrices: tuple[Floats, ...] = ()
    orbits: tuple[Floats, ...] = ()
    nullclines: tuple[tuple[Floats, ...], ...] = ()  # for each axis, the curves on which it does not change
    arrows: Floats | None = None  # the direction field: a place and its velocity in each row
    forcing: Forcing | None = None  # with seasons or pulses, the portrait is that of the period map

    @drawing
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        basins: bool = True,
        nullclines: bool = True,
        field: bool = True,
        legend: bool = True,
        names: Mapping[str, str] | None = None,
        width: float | None = None,
    ) -> "Axes":
        """Draw the portrait on `ax`, or on a new pyplot figure, and return its axes."""
        from bifsuite.output.portrait import plot

        return plot(
            self,
            ax,
            basins=basins,
            nullclines=nullclines,
            field=field,
            key=legend,
            names=names,
            width=width,
            shown=True,
        )

    def __repr__(self) -> str:
        kinds = ", ".join(attractor.kind for attractor in self.attractors) or "none"
        return f"<Portrait of {self.model.name!r} in {self.axes[0]} and {self.axes[1]}; attractors: {kinds}>"


from_record = Portrait._from_record
