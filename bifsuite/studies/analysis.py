"""The result of `analyze`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifsuite.arrays import Floats
from bifsuite.diagnostics import Reported
from bifsuite.epidemic.results import Eradication, Growth, Infection, Persistence, Resident, Strain, Threshold, Window
from bifsuite.model.model import Model
from bifsuite.settings import Settings
from bifsuite.studies.parts import Mark, NamedBranch, Point, Scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Reported):
    """A one-parameter bifurcation diagram with its verdict.

    A model that has no diagram, such as a single outbreak, has no branches and no windows, and `no_diagram` says why.
    """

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
    no_diagram: str | None = None
    marks: tuple[Mark, ...] = ()

    def report(self) -> str:
        """The text that `bifsuite analyze` prints: the verdict, then the points and the windows."""
        from bifsuite.output.analysis.report import report

        return report(self)

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        variable: str | Sequence[str] | None = None,
        panels: Sequence[str] = (),
        insets: bool = True,
        legend: bool = True,
    ) -> "Axes":
        """Draw the diagram on `ax`, or on a new pyplot figure, and return its axes.

        Args:
            ax: with `panels`, a sequence: the axes of the diagram, then one for each panel.
            variable: the state on the vertical axis, or several, whose sum is shown. By default an infectious one.
            panels: any of "eigenvalues" (or multipliers) and "lyapunov" (the largest exponent).
            insets: enlarge features that are too narrow to see.
            legend: explain the lines.
        """
        from bifsuite.output.analysis.diagram import plot

        return plot(self, ax, variable=variable, panels=panels, insets=insets, legend=legend, shown=True)

    def save(
        self, folder: str | os.PathLike[str], *, variable: str | Sequence[str] | None = None, panels: Sequence[str] = ()
    ) -> list[Path]:
        """Write the figure, the record, the tables and report.html, all or none, and return their paths."""
        from bifsuite.output.analysis.files import files
        from bifsuite.output.files import write_files

        return write_files(folder, files(self, variable, panels))

    def largest_exponents(self) -> tuple[Floats, Floats | None, Floats]:
        """The largest Lyapunov exponent of each attractor across the diagram: the parameter, R0, and the exponent.

        On a stable branch it is exact, from the eigenvalues or multipliers; elsewhere it is what the audit measured.
        NaN separates one curve from the next, so that a single call draws them all.
        """
        from bifsuite.studies.diagram_exponents import largest_exponents

        return largest_exponents(self)

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON. `bifsuite.reopen` reads it back."""
        from bifsuite.studies.analysis_record import to_record

        return to_record(self)

    def to_pandas(self, table: str = "branches") -> Any:
        """The "branches", "points" or "windows" as a DataFrame, with the columns of the CSV file of that name."""
        from bifsuite.output.analysis.listings import frame

        return frame(self, table)

    def to_latex(self) -> str:
        """The tables of points and windows as LaTeX."""
        from bifsuite.output.analysis.report import latex_tables

        return latex_tables(self)

    def __repr__(self) -> str:
        from bifsuite.output.analysis.verdict import summary

        return f"<Analysis of {self.model.name!r} in {self.vary}: {summary(self)}>"

    def _repr_html_(self) -> str:
        from bifsuite.output.analysis.page import card

        return card(self)
