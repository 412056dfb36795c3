"""The result of `analyze`, and its record, whose keys docs/record.md describes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.drawing import drawing
from bifsuite.epidemic.results import (
    Eradication,
    Forcing,
    Growth,
    Infection,
    Persistence,
    Resident,
    Strain,
    Threshold,
    Window,
)
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.settings import Settings
from bifsuite.studies.fields import require, require_keys, restored, written
from bifsuite.studies.parts import Mark, NamedBranch, Point, Scan
from bifsuite.studies.record import header, json_text
from bifsuite.studies.result import TypesetResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifsuite.studies.seasons import AttractorCourse

# The entries that a person looks for in the file come first.
_FIRST = ("r0", "persists", "direction", "shape", "type", "warnings", "points", "windows")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(TypesetResult):
    """A one-parameter bifurcation diagram with its verdict.

    A model that has no diagram, such as a single outbreak, has no branches and no windows, and `no_diagram` says why.
    """

    _kind, _shown_by = "analysis", "analysis.files"
    model: Model  # with the parameter values that were set
    vary: str
    span: tuple[float, float]
    settings: Settings
    states: tuple[str, ...]  # those that the results show
    axis: str  # "r0" (of a growing population, "r1") where that is monotone in the parameter, else "parameter"
    r0: float | None = None
    r0_curve: tuple[Floats, Floats] | None = None  # ascending parameter values across the span, and R0 at each
    r1: float | None = None  # the threshold of the proportions of a growing population
    r1_curve: tuple[Floats, Floats] | None = None
    persists: str | None = None  # whether the disease can at the model's own values: yes, no or unknown
    persistence: tuple[Persistence, ...] = ()  # the same across the span
    infection: Infection | None = None
    forcing: Forcing | None = None  # of a model with seasons or pulses, whose period map the rest describes
    strains: tuple[Strain, ...] = ()  # if there are several
    residents: tuple[Resident, ...] = ()  # at the model's own values, if there are several strains or hosts' attractors
    thresholds: tuple[Threshold, ...] = ()
    direction: str | None = None
    shape: str | None = None
    type: str | None = None
    eradication: Eradication | None = None
    points: tuple[Point, ...] = ()  # by ascending parameter
    windows: tuple[Window, ...] = ()
    branches: tuple[NamedBranch, ...] = ()
    scan: Scan | None = None
    growth: Growth | None = None  # of a growing population, whose proportions the rest describes
    completeness: str | None = None  # "proved" if no feasible endemic equilibrium is missing, else "searched"
    no_diagram: str | None = None
    marks: tuple[Mark, ...] = ()

    @drawing
    def plot(self, ax: "Axes | Sequence[Axes] | None" = None, **options: Any) -> "Axes":
        """Draw the diagram on `ax`, or on a new pyplot figure, and return its axes.

        Args:
            ax: with `panels`, a sequence: the axes of the diagram, then one for each panel.
            variable: the vertical axis: a state, several for their sum, or an expression such as "I/N".
            panels: any of "eigenvalues" (or multipliers) and "lyapunov" (the largest exponent).
            measure: with seasons, its "peak", "trough" or "mean" over each period, in place of its first value.
            axis: "parameter" shows that in place of R0.
            log: the logarithmic axes: "x", "y", "xy" or "none".
            width: of a new figure, in millimetres.
            names: symbols for the model's names, as in {"Ih": "I_H"}.
            color, label: for one of several analyses on the same axes.
            legend, insets, shading, labels, top_axis, own_value: False leaves each out.
        """
        from bifsuite.output.analysis.diagram import plot

        return plot(self, ax, shown=True, **options)

    def save(self, folder: str | os.PathLike[str], **options: Any) -> list[Path]:
        """Write the figure, with the options of `plot`, the record, the tables and report.html, all or none."""
        return self._save(folder, options)

    @showing("following the attractors in time")
    def courses(self, value: float | None = None) -> "tuple[AttractorCourse, ...]":
        """With seasons or pulses, each attractor in time: at the model's own value of the parameter, or at another."""
        from bifsuite.studies.seasons import courses

        return courses(self, value)

    @drawing
    def plot_courses(self, ax: "Axes | None" = None, value: float | None = None, **options: Any) -> "Axes":
        """Draw the `courses`. The options are `variable`, `log`, `names` and `width`."""
        from bifsuite.output.analysis.courses import plot

        return plot(self, self.courses(value), ax, shown=True, **options)

    def largest_exponents(self) -> tuple[Floats, Floats | None, Floats]:
        """The largest Lyapunov exponent of each attractor across the diagram: the parameter, R0, and the exponent.

        On a stable branch it is exact, from the eigenvalues or multipliers; elsewhere it is what the audit measured.
        NaN separates one curve from the next, so that a single call draws them all.
        """
        from bifsuite.studies.diagram_exponents import largest_exponents

        return largest_exponents(self)

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON. `bifsuite.reopen` reads it back."""
        return {**header(self._kind), **dict.fromkeys(_FIRST), **written(self)}

    @showing("writing the record")
    def to_json(self, path: str | os.PathLike[str]) -> None:
        """Write the record alone."""
        from bifsuite.output.files import write_files

        write_files(Path(path).parent, {Path(path).name: json_text(self.to_dict())})

    def to_pandas(self, table: str = "branches") -> Any:
        """The "branches", "points" or "windows" as a DataFrame, with the columns of the CSV file of that name."""
        return self._output.frame(self, table)

    def __repr__(self) -> str:
        from bifsuite.output.analysis.verdict import summary

        return f"<Analysis of {self.model.name!r} in {self.vary}: {summary(self)}>"


def from_record(record: Mapping[str, Any]) -> Analysis:
    """Read a record, and check that its parts fit each other."""
    analysis = restored(Analysis, record)
    require_keys(record, "points", "windows", "branches", "warnings")
    require(analysis.windows or analysis.warnings or analysis.no_diagram, "windows: there is none")
    require(analysis.vary in analysis.model.parameters, "vary: the model has no such parameter")
    require(analysis.span[0] <= analysis.span[1], "span: the range is reversed")
    require(analysis.axis == "parameter" or analysis.r0_curve is not None, "axis: there is no R0")
    require(analysis.axis != "r1" or analysis.r1_curve is not None, "axis: there is no R1")
    for parameter, r0 in filter(None, (analysis.r0_curve, analysis.r1_curve)):
        require(parameter.ndim == 1 and parameter.shape == r0.shape and r0.size > 0, "r0_curve: the lists differ")
    for branch in analysis.branches:
        require(_is_whole(branch, analysis.states), "branches: the lists of a branch differ in length")
    if analysis.scan is not None:
        require(_is_whole(analysis.scan, analysis.states), "scan: the lists differ in length")
    for point in analysis.points:
        require(set(analysis.states) <= set(point.state), "points: a state is missing")
    for window in analysis.windows:
        require(len(window.details) == len(window.attractors), "windows: attractors and details differ in number")
    for strain in analysis.strains:
        require(strain.name in analysis.states, "strains: there is no such state")
        fits = strain.r0_curve is None or analysis.r0_curve is None or len(strain.r0_curve) == len(analysis.r0_curve[0])
        require(fits, "strains: r0_curve differs in length")
    for mark in analysis.marks:
        require(0 <= mark.warning < len(analysis.warnings), "marks: there is no such warning")
    return analysis


def _is_whole(part: NamedBranch | Scan, states: Iterable[str]) -> bool:
    count = len(part.parameter)
    matrices: list[Any] = [part.states[name] for name in states]
    if isinstance(part, NamedBranch):
        matrices += [part.eigenvalues] * bool(part.eigenvalues.size)
        lengths = [(part.unstable, count - 1), (part.feasible, count - 1), (part.cycle_period, count)]
    else:
        lengths = [(part.lyapunov, count), (part.feasible, count)]
    lengths += [(part.parameter, count), (part.r0, count), (part.r1, count)]
    return (
        bool(np.isfinite(part.parameter).all())
        and all(array is None or array.shape == (length,) for array, length in lengths)
        and all(not count or (matrix.ndim == 2 and len(matrix) == count) for matrix in matrices)
    )
