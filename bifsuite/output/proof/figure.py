"""The diagram under a few strips that show what is proved where."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.transforms import BboxTransformTo, ScaledTranslation, blended_transform_factory

from bifsuite.output import colours, style
from bifsuite.output.analysis import diagram
from bifsuite.output.analysis.scene import Scene
from bifsuite.output.proof.words import WORDS, Telling
from bifsuite.studies.proofs.result import Proof

_COLOURS = {
    "extinction": colours.GREEN,
    "persistence": colours.ORANGE,
    "no-cycle": colours.SKY,
    "endemic": colours.PURPLE,
}
_ROWS = (("extinction", "persistence"), ("no-cycle",), ("endemic",))
_HEIGHT, _PITCH, _ABOVE_AXIS, _ABOVE_FRAME = 0.15, 0.19, 0.48, 0.08  # inches
_LETTER = 0.55 * style.SMALL / 72  # the width of one, in inches

Cell = tuple[
    tuple[float, float], list[str], str
]  # a range of the parameter, its labels from the longest, and its colour


def plot(proof: Proof, ax: Axes | None = None, *, shown: bool = False, **options: Any) -> Axes:
    rows = [_counts(proof), *filter(None, ([cell for kind in row for cell in _cells(proof, kind)] for row in _ROWS))]
    if proof.analysis.no_diagram is not None:
        return diagram.plot(proof.analysis, ax, shown=shown, **options)
    if ax is None:
        size = (style.SIZE[0], style.SIZE[1] + _PITCH * (len(rows) + 2))
        ax = style.new_figure(size, shown=shown).add_subplot()
    by_r0 = proof.analysis.axis != "parameter" and options.get("axis") != "parameter"
    lift = _ABOVE_AXIS if by_r0 else _ABOVE_FRAME
    # The title is set first, so that the layout leaves room before labels are placed on the diagram.
    ax.set_title("Proved", loc="left", fontsize=style.SMALL, y=1, pad=72 * (lift + _PITCH * len(rows)) + 2)
    ax = diagram.plot(proof.analysis, ax, shown=shown, **options)
    x_of = Scene(proof.analysis).x_of if by_r0 else np.asarray
    inches, frame = style.figure_of(ax).dpi_scale_trans, BboxTransformTo(ax.bbox)
    place = blended_transform_factory(ax.transData, inches + ScaledTranslation(0, 1, frame))
    for number, row in enumerate(rows):
        for ends, labels, colour in row:
            low, high = np.sort(x_of(np.array(ends))).tolist()
            _draw(ax, (low, high), lift + _PITCH * number, labels, colour, place, beside=number > 0)
    return ax


def _counts(proof: Proof) -> list[Cell]:
    cells: list[Cell] = []
    for window in proof.windows:
        endemic, stable = window.endemic, "?" if window.stable is None else window.stable
        labels = [f"{endemic} endemic, {stable} stable", f"{endemic} ({stable})", f"{endemic}"]
        if not endemic:
            labels = ["undecided", "?"] if endemic is None else ["no endemic equilibrium", "none", "0"]
        cells.append(
            (
                window.parameter,
                labels,
                "white" if endemic is None else colours.tint(colours.BLUE, 0.12 + 0.1 * min(endemic, 4)),
            )
        )
    return cells


def _cells(proof: Proof, kind: str) -> list[Cell]:
    if (theorem := proof.theorem(kind)) is None:
        return []
    labels = list(map(Telling(proof, theorem).say, WORDS[kind]["label"]))
    return [(ends, labels, colours.tint(_COLOURS[kind], 0.35)) for ends in theorem.parameter]


def _draw(
    ax: Axes, ends: tuple[float, float], foot: float, labels: list[str], colour: str, place: Any, beside: bool
) -> None:
    """A cell with the longest label that fits in it. If none does, the shortest may stand `beside` it."""
    look = {"transform": place, "clip_on": False, "in_layout": False, "label": "_proved"}
    ax.add_artist(Rectangle((ends[0], foot), ends[1] - ends[0], _HEIGHT, fc=colour, ec=colours.GREY, lw=0.4, **look))
    left, right = ax.transData.transform([(x, 1) for x in ends])[:, 0]
    fitting = [each for each in labels if _LETTER * len(each) < (right - left) / ax.figure.dpi]
    x, align = ax.transData.inverted().transform(((left + right) / 2, 0))[0], "center"
    if beside and not fitting:
        x, align = (ends[1], "left") if left + right < ax.bbox.x0 + ax.bbox.x1 else (ends[0], "right")
    for label in (fitting or [f" {labels[-1]} "] * beside)[:1]:
        ax.text(
            x, foot + _HEIGHT / 2, label, ha=align, va="center_baseline", size=style.SMALL, color=colours.INK, **look
        )
