"""What the five scripts for the papers share: a blank figure, and a printed number beside the computed one."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure


class Number(NamedTuple):
    where: str
    quantity: str
    printed: str | None  # words, or numbers as the paper has them with spaces between; None if it has none
    computed: object

    @property
    def verdict(self):
        """Numbers agree to the digits printed, give or take one in the last place."""
        if self.printed is None:
            return "not printed"
        if isinstance(self.computed, str):
            return "agree" if self.computed == self.printed else "disagree"
        pairs = zip(self.printed.split(), np.ravel(self.computed), strict=True)
        close = all(abs(float(text) - x) < 1.5 * 10.0 ** Decimal(text).as_tuple().exponent for text, x in pairs)
        return "agree" if close else "disagree"

    @property
    def shown(self):
        if isinstance(self.computed, str):
            return self.computed
        return " ".join(f"{x:.11g}" for x in np.ravel(self.computed))


def canvas(title, rows=1, columns=1, **options):
    """A figure with its axes. They are placed by hand, since labels can only be fitted to axes of known size."""
    width, height = (7.2 if columns == 1 else 1.2 + 3.9 * columns), (5.0 if rows == 1 else 1.4 + 2.9 * rows)
    figure = Figure((width, height), dpi=130)
    figure.suptitle(title, x=0.8 / width, y=1 - 0.12 / height, ha="left", fontsize=11)
    margins = {"left": 0.8 / width, "right": 1 - 0.3 / width, "bottom": 0.6 / height, "top": 1 - 0.9 / height}
    return figure, figure.subplots(rows, columns, gridspec_kw=margins | {"wspace": 0.24, "hspace": 0.36}, **options)


def drawn(title, result, **options):
    """The figure of anything that has a `plot`."""
    figure, ax = canvas(title)
    result.plot(ax=ax, **options)
    ax.set_title("", loc="left")
    return figure


def points(analysis, kind):
    return [point for point in analysis.points if point.kind == kind]


def leaves_feasible_set(analysis):
    """The parameter and R0 at which a stable periodic orbit of a map first turns negative."""
    return min(
        (branch.parameter[index + 1], branch.r0[index + 1])
        for branch in analysis.branches
        for index in np.flatnonzero(np.diff(branch.feasible))
        if branch.kind == "orbit" and not branch.unstable[index]
    )
