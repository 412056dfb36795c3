"""The result of `analyze`."""

from dataclasses import dataclass

from bifsuite.arrays import Floats
from bifsuite.model.model import Model
from bifsuite.settings import Settings
from bifsuite.studies.parts import Branch, Eradication, Infection, Mark, Point, Scan, Threshold, Window


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis:
    """A one-parameter bifurcation diagram with its verdict.

    `notes` are remarks; `warnings` are what could not be settled. A model that has no diagram, such as a single
    outbreak, has no branches and no windows, and `no_diagram` says why.
    """

    model: Model  # with the parameter values that were set
    vary: str
    span: tuple[float, float]
    settings: Settings
    states: tuple[str, ...]  # those that the results show
    axis: str  # "r0" where R0 is monotone in the parameter, else "parameter"
    r0: float | None
    r0_curve: tuple[Floats, Floats] | None  # ascending parameter values across the span, and R0 at each
    infection: Infection | None
    thresholds: tuple[Threshold, ...]
    direction: str | None
    shape: str | None
    type: str | None
    eradication: Eradication | None
    points: tuple[Point, ...]  # by ascending parameter
    windows: tuple[Window, ...]
    branches: tuple[Branch, ...]
    scan: Scan | None
    no_diagram: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    marks: tuple[Mark, ...]
