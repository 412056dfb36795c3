"""Which parts of a diagram are too narrow to see, and the rectangle that shows each."""

from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.output.analysis.scene import Dot, Interval, Scene, Stroke
from bifsuite.tolerances import EXACT, NEAR, ZERO

NARROW = 0.025  # of the width of a view: a band or a gap between two points that is narrower cannot be read
_CLOSE = 0.04  # of its height: two points so close in both directions hide each other
_ALIKE = 8.0  # the ratio of widths up to which two windows can be read in one inset
_WIDEST = 0.14  # of the width of a view: an inset would hardly enlarge a wider feature
_SIDES, _ABOVE = 0.4, 0.18  # margins round a feature, as shares of its size


@dataclass(frozen=True)
class Zoom:
    x: Interval
    y: Interval
    notable: bool = False

    def holds(self, dot: Dot) -> bool:
        return self.x[0] <= dot.x <= self.x[1] and self.y[0] <= dot.y <= self.y[1]


def zooms(scene: Scene, most: int = 2) -> list[Zoom]:
    """The views worth an inset: first those of a window with a type or with several attractors."""
    found = _within(scene, Zoom(scene.x_range, scene.y_range))
    found += [inner for outer in found for inner in _within(scene, outer) if inner.notable]
    return sorted(found, key=lambda zoom: not zoom.notable)[:most]


def _within(scene: Scene, view: Zoom) -> list[Zoom]:
    width, height = scene.width(*view.x), view.y[1] - view.y[0]
    # A cascade and the periodic windows in chaos are narrow at every scale, so no inset would be the last.
    bands = [band for band in scene.bands if not band.intricate and view.x[0] <= band.low < band.high <= view.x[1]]
    bands = [band for band in bands if band.notable or (view.x[0] < band.low and band.high < view.x[1])]
    dots = [dot for dot in scene.dots if view.holds(dot) and dot.point.period <= 2 and dot.point.feasible]
    dots = [dot for dot in dots if not (dot.echo or dot.minor)]
    features = [(b.low, b.high, b.notable) for b in bands if scene.width(b.low, b.high) < NARROW * width]
    features += [
        (a.x, b.x, False)
        for a in dots
        for b in dots
        if 0 < scene.width(a.x, b.x) < NARROW * width / 2 and abs(a.y - b.y) < _CLOSE * height
    ]
    clusters: list[tuple[float, float, bool]] = []
    for low, high, notable in sorted(features):
        if high - low <= EXACT * abs(high):
            continue
        if clusters and scene.width(clusters[-1][1], low) < 2 * NARROW * width:
            first, last, any_notable = clusters.pop()
            low, high, notable = first, max(last, high), notable or any_notable
        clusters.append((low, high, notable))
    found = []
    for low, high, notable in clusters:
        # A slim window beside a narrow one of like size joins it, so that the inset shows the whole story.
        widest = min(3 * NARROW * width, _ALIKE * scene.width(low, high))
        beside = [b for b in bands if b.notable and (b.low == high or b.high == low)]
        beside = [band for band in beside if scene.width(band.low, band.high) < widest]
        low, high = min([low, *(band.low for band in beside)]), max([high, *(band.high for band in beside)])
        if scene.width(low, high) < _WIDEST * width:
            found.append(_framed(scene, low, high, notable or bool(beside)))
    return [zoom for zoom in found if zoom]


def _framed(scene: Scene, low: float, high: float, notable: bool) -> Zoom | None:
    """The rectangle round the points of a feature and the branches that meet in them."""
    margin = _SIDES * scene.width(low, high)
    left, right = scene.x_along(scene.along(np.array([low, high])) + (-margin, margin)).tolist()
    x = max(left, scene.x_range[0]), min(right, scene.x_range[1])
    dots = [dot for dot in scene.dots if x[0] <= dot.x <= x[1] and dot.point.feasible]
    heights = [np.array([dot.y for dot in dots])]
    for stroke in scene.strokes:
        drawn_out = stroke.branch.kind == "cycle" and not stroke.stable and len(dots) > 2  # it may swell to a loop
        if stroke.feasible and not drawn_out and any(_ends_in(stroke, dot, scene) for dot in dots):
            heights.append(_heights_over(stroke, x))
    values = np.concatenate(heights)
    if not values.size or not np.ptp(values) > EXACT * abs(values).max():
        return None
    bottom, top = float(values.min()), float(values.max())
    return Zoom(x, (bottom - _ABOVE * (top - bottom), top + _ABOVE * (top - bottom)), notable)


def _ends_in(stroke: Stroke, dot: Dot, scene: Scene) -> bool:
    width, height = scene.x_range[1] - scene.x_range[0], scene.y_range[1] - scene.y_range[0]
    return any(
        abs(stroke.x[end] - dot.x) <= 10 * ZERO * width and abs(stroke.y[end] - dot.y).min() <= 0.1 * NEAR * height
        for end in (0, -1)
    )


def _heights_over(stroke: Stroke, x: Interval) -> Floats:
    """The heights of a stroke between two values of x, with those at which it crosses them."""
    parts = [stroke.y[(stroke.x >= x[0]) & (stroke.x <= x[1])]]
    for edge in x:
        at = np.flatnonzero((stroke.x[:-1] - edge) * (stroke.x[1:] - edge) < 0)
        share = ((edge - stroke.x[at]) / (stroke.x[at + 1] - stroke.x[at]))[:, None]
        parts.append(stroke.y[at] * (1 - share) + stroke.y[at + 1] * share)
    return np.concatenate(parts).ravel()
