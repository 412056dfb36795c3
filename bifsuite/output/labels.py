"""Finding free room on axes, so that no label lies on another, and few on a line."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation, Text
from matplotlib.textpath import text_to_path

from bifsuite.arrays import Floats
from bifsuite.output import colours
from bifsuite.output.lettering import Marked
from bifsuite.output.style import MISSING_GLYPH, SMALL, reading
from bifsuite.quiet import ignoring_warnings

_CELL = 2.0  # points; the grain of the map of what is drawn
_PAD = 2.0  # points kept clear round a label
_REACHES = (5.0, 13.0, 24.0, 38.0)  # points from a dot to its label; all but the first get a leader line
_DIRECTIONS = ((1, 1), (-1, 1), (1, 0), (-1, 0), (0, 1), (1, -1), (-1, -1), (0, -1))  # in order of preference
_TAKEN = 50.0  # the weight of a cell that is taken, against 1 for a line
_INK_COST = 9.0  # one cell of line under a label is as bad as so many points of distance
_ALONG = np.linspace(0.2, 0.8, 13)  # shares of the length of a line at which its label is tried
_APART = 6.0  # points: another line that is nearer could be taken for the one that is meant


class Box(NamedTuple):
    """In points from the lower left corner of the axes."""

    left: float
    bottom: float
    width: float
    height: float


@lru_cache(maxsize=512, typed=True)
def text_size(text: str, size: float = SMALL) -> tuple[float, float]:
    """Width and height in points."""
    with ignoring_warnings(MISSING_GLYPH):
        font, lines = FontProperties(size=size), text.split("\n")
        marked = isinstance(text, Marked)
        width = max(text_to_path.get_text_width_height_descent(x, font, marked and "$" in x)[0] for x in lines)
    return 1.04 * width, 1.1 * size * len(lines)  # hinting widens text a little


class Room:
    """A map of what is drawn on axes. Make it once their limits and their place in the figure are final."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self._scale = 72 / ax.figure.dpi
        self.width, self.height = ax.bbox.width * self._scale, ax.bbox.height * self._scale
        self._ink = np.zeros((math.ceil(self.width / _CELL) + 1, math.ceil(self.height / _CELL) + 1))
        self._taken: list[Box] = []

    def position(self, x: Any, y: Any) -> Floats:
        """Data coordinates as rows of points."""
        pixels = self.ax.transData.transform(np.column_stack([x, y]))
        return np.asarray((pixels - self.ax.bbox.min) * self._scale)

    def data(self, places: Any) -> Floats:
        """The inverse of `position`."""
        return np.asarray(self.ax.transData.inverted().transform(np.divide(places, self._scale) + self.ax.bbox.min))

    def add_line(self, x: Any, y: Any, weight: float = 1.0) -> None:
        """Note a line in data coordinates, which labels will avoid if they can."""
        corners = self.position(x, y)
        starts, ends = corners[:-1], corners[1:]
        with np.errstate(all="ignore"):
            # Cut each piece to the axes: in an inset, one may be a million times their size.
            near, far = -starts / (ends - starts), ((self.width, self.height) - starts) / (ends - starts)
            enter = np.maximum(np.fmin(near, far).max(axis=1, initial=0), 0)
            leave = np.fmax(near, far).min(axis=1, initial=1)
            seen = (enter <= leave) & np.isfinite(ends - starts).all(axis=1)
        steps = (ends - starts)[seen]
        starts, steps = starts[seen] + enter[seen, None] * steps, (leave - enter)[seen, None] * steps
        counts = (np.hypot(*steps.T) / _CELL).astype(int) + 2
        piece = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]) / (counts - 1)[piece]
        self._mark(starts[piece] + share[:, None] * steps[piece], weight)

    def add_dots(self, x: Any, y: Any, weight: float = 1.0) -> None:
        self._mark(self.position(x, y), weight)

    def add_marker(self, x: float, y: float, size: float = 5.0) -> None:
        """Note a marker, which no label may cover."""
        across, up = self.position([x], [y])[0]
        self.take(Box(across - size / 2 + _PAD, up - size / 2 + _PAD, size - 2 * _PAD, size - 2 * _PAD))

    def take(self, box: Box) -> None:
        self._taken.append(box)

    def ink_under(self, box: Box) -> float:
        """How much line a box would cover; infinite if it meets a box that is taken, or leaves the axes."""
        left, bottom, right, top = box.left, box.bottom, box.left + box.width, box.bottom + box.height
        if not (left >= 0 and bottom >= 0 and right <= self.width and top <= self.height):
            return math.inf
        for other in self._taken:
            beside = right + _PAD <= other.left or other.left + other.width + _PAD <= left
            if not (beside or top + _PAD <= other.bottom or other.bottom + other.height + _PAD <= bottom):
                return math.inf
        return float(self._ink[_cells(left, right), _cells(bottom, top)].sum())

    def free_boxes(self, wanted: Iterable[tuple[float, float, float, float]]) -> tuple[list[Box], float]:
        """Places for large boxes, each given by its width, its height and the place that it should be near, and how
        much they cover in all. The boxes are not taken."""
        ink, boxes, total = self._ink.copy(), [], 0.0
        for box in self._taken:
            ink[_around(box)] = _TAKEN
        for width, height, x, y in wanted:
            across, up = np.minimum(np.ceil(np.array([width, height]) / _CELL).astype(int) + 1, ink.shape)
            sums = np.pad(ink.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
            covered = sums[across:, up:] - sums[:-across, up:] - sums[across:, :-up] + sums[:-across, :-up]
            left, bottom = np.indices(covered.shape) * _CELL
            best = np.argmin(covered + 1e-4 * np.hypot(left + width / 2 - x, bottom + height / 2 - y))
            boxes.append(Box(left.flat[best], bottom.flat[best], width, height))
            ink[_around(boxes[-1])] = _TAKEN
            total += covered.flat[best]
        return boxes, total

    def label(
        self, text: str, x: float, y: float, *, size: float = SMALL, optional: bool = False, **options: Any
    ) -> Annotation | None:
        """Write a label near a place in data coordinates. None if there is no room, or for an `optional` one no
        empty room."""
        across, up = self.position([x], [y])[0]
        if not (-1 <= across <= self.width + 1 and -1 <= up <= self.height + 1):
            return None
        (width, height), (cost, reach, box, (dx, dy)) = text_size(text, size), self._beside(across, up, text, size)
        if cost == math.inf or (optional and self.ink_under(box) > 2):
            return None
        if self.ink_under(box) > 0.5:
            options.setdefault("bbox", {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6})
        self.take(box)
        if reach > _REACHES[0]:
            leader = {"arrowstyle": "-", "linewidth": 0.4, "color": colours.INK, "shrinkA": 1, "shrinkB": 2.5}
            self.ax.annotate("", (x, y), (dx, dy), textcoords="offset points", arrowprops=leader, zorder=6)
            self._mark(np.linspace((across, up), (across + dx, up + dy), 20), 1.0)
        centre = box.left + width / 2 - across, box.bottom + height / 2 - up
        style = {"color": colours.INK, "ha": "center", "va": "center", "zorder": 7, **reading(text), **options}
        return self.ax.annotate(text, (x, y), centre, textcoords="offset points", fontsize=size, **style)

    def label_line(self, text: str, x: Floats, y: Floats, *, size: float, **options: Any) -> Annotation | None:
        """Write a label beside a line: near its middle, but where it is clear and no other line is close."""
        corners = self.position(x, y)
        corners = corners[((corners >= 0) & (corners <= (self.width, self.height))).all(axis=1)]
        if len(corners) < 2:
            return None
        travelled = np.append(0.0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
        places = np.column_stack([np.interp(_ALONG * travelled[-1], travelled, each) for each in corners.T])

        def cost(index: int) -> float:
            penalty, reach, box, _ = self._beside(places[index, 0], places[index, 1], text, size)
            around = Box(box.left - _APART, box.bottom - _APART, box.width + 2 * _APART, box.height + 2 * _APART)
            return float(penalty + 2 * reach + self._ink[_around(around)].sum() + 10 * abs(_ALONG[index] - 0.5))

        return self.label(text, *self.data([places[min(range(len(places)), key=cost)]])[0], size=size, **options)

    def _beside(self, across: float, up: float, text: str, size: float) -> tuple[float, float, Box, tuple[Any, Any]]:
        """The best place for a label near another: its cost, its distance, its box, and the way to it."""
        (width, height), choices = text_size(text, size), []
        for reach in _REACHES:
            for rank, (right, above) in enumerate(_DIRECTIONS):
                dx, dy = (reach * side / math.hypot(right, above) for side in (right, above))
                box = Box(across + dx + (right - 1) * width / 2, up + dy + (above - 1) * height / 2, width, height)
                choices.append((_INK_COST * self.ink_under(box) + reach + 0.3 * rank, reach, box, (dx, dy)))
        return min(choices)

    def _mark(self, places: Floats, weight: float) -> None:
        inside = ((places >= 0) & (places <= (self.width, self.height))).all(axis=1)
        np.maximum.at(self._ink, tuple((places[inside] / _CELL).astype(int).T), weight)


class Referee(Artist):
    """If axes shrink after their labels were placed, hides each label that would then lie on an earlier one.
    Upright labels give way first."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._labels = sorted((text for text in ax.texts if text.get_text()), key=lambda text: text.get_rotation())
        self._hidden: list[Text] = []
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        while self._hidden:
            self._hidden.pop().set_visible(True)
        shown: list[Any] = []
        for text in self._labels:
            if text.axes is not None and text.get_visible():
                if (extent := text.get_window_extent(renderer)).count_overlaps(shown):
                    text.set_visible(False)
                    self._hidden.append(text)
                else:
                    shown.append(extent)


def _around(box: Box) -> tuple[slice, slice]:
    across = _cells(box.left - _PAD, box.left + box.width + _PAD)
    return across, _cells(box.bottom - _PAD, box.bottom + box.height + _PAD)


def _cells(low: float, high: float) -> slice:
    return slice(max(int(low / _CELL), 0), max(int(high / _CELL) + 1, 0))
