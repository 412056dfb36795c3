"""Cut the unit square into regions with one verdict each.

The curves cut it into faces, and the windows of slices tell what attracts in each. Where they disagree within a face,
it holds a border that no curve gives, such as the onset of chaos; that border is drawn from slice to slice.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from functools import cached_property
from itertools import combinations, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from bifsuite.arrays import Floats
from bifsuite.tolerances import BLUR, EXACT, FINE, NEAR, SAME

Shape = Any  # one of Shapely's geometries

SQUARE = shapely.box(0.0, 0.0, 1.0, 1.0)
_GRAIN = EXACT  # to which corners are rounded, so that neighbours share theirs exactly
_CLEAR, _BARELY_CLEAR = 20 * FINE, 2 * FINE  # of a curve, for a place to tell any verdict, and a face's only one
_SPECK = 2 * SAME  # a face with less area than a square of this side is not worth a slice of its own
_BRIDGED = 2 * NEAR  # a loose end is joined to the nearest curve within this, and to any other that it touches
_ARC = 0.03  # the least length of a border that is worth a slice of its own
_TIP = 4  # slices are so much closer where one has a window that the next lacks
_PROBES = 41  # lines in each direction, in search of the inside of a shape


class Verdict(NamedTuple):
    attractors: tuple[str, ...]
    type: str | None
    strains: tuple[tuple[str, ...], ...]  # on each attractor
    periods: tuple[int | None, ...] = ()  # of each, with seasons


UNKNOWN = Verdict(("unknown",), None, ((),))


class Section(NamedTuple):
    """The windows of a slice along `axis`, at `level` of the other."""

    axis: int
    level: float
    edges: Floats
    verdicts: list[Verdict]


class Area(NamedTuple):
    shape: Shape
    verdict: Verdict
    resolution: float | None  # the widest gap between the slices that drew part of its border


class Wish(NamedTuple):
    """A slice that a face needs. The greater wish comes first."""

    blind: bool  # whether no slice has seen into the face
    size: float  # of the face, or else of the gap between slices
    axis: int
    level: float


class _Chord(NamedTuple):
    """What a slice saw within one face. Where it leaves the face, each half of the gap has its neighbour's verdict."""

    level: float
    edges: list[float]
    verdicts: list[Verdict]
    keys: list[Verdict | str]  # by which windows are matched with those of the next slice

    def split_for(self, other: "_Chord") -> "_Chord":
        """With a window cut in two wherever the other slice sees something in the midst of it."""
        edges, verdicts, keys = list(self.edges), list(self.verdicts), list(self.keys)
        for tag, i, _, j, end in reversed(_alignment(self, other)):
            for at, first, stop, twin in ((i - 1, j, end - 1, end - 1), (i, j + 1, end, j)) if tag == "insert" else ():
                if 0 <= at < len(self.keys) and self.keys[at] == other.keys[twin]:
                    middle = 0.5 * (other.edges[first] + other.edges[stop])
                    edges.insert(at + 1, min(max(middle, edges[at]), edges[at + 1]))
                    verdicts.insert(at, verdicts[at])
                    keys.insert(at, keys[at])
                    break
        return _Chord(self.level, edges, verdicts, keys)


def _alignment(lower: _Chord, upper: _Chord) -> Sequence[tuple[str, int, int, int, int]]:
    return SequenceMatcher(None, lower.keys, upper.keys, autojunk=False).get_opcodes()


def _chord(level: float, windows: Sequence[tuple[float, float, int, Verdict]]) -> _Chord:
    """From the ends of each window, the number of the stretch within the face that holds it, and its verdict."""
    chord = _Chord(level, [windows[0][0]], [], [])
    stretch = windows[0][2]
    for (number, verdict), group in groupby(windows, key=lambda window: window[2:]):
        run = list(group)
        middle = 0.5 * (chord.edges[-1] + run[0][0])
        if number == stretch:
            chord.edges[-1] = middle
        else:
            chord.edges.extend([middle, run[0][0]])
            chord.verdicts.extend([chord.verdicts[-1], verdict])
            chord.keys.extend(["leaving", "entering"])
        chord.edges.append(run[-1][1])
        chord.verdicts.append(verdict)
        chord.keys.append(verdict)
        stretch = number
    return chord


def faces_between(lines: Sequence[Floats]) -> list[Shape]:
    curves = [shapely.LineString(line) for line in lines if len(line) > 1]
    cutters = [*curves, SQUARE.exterior]
    network = shapely.union_all([*cutters, *_bridges(curves, cutters)], grid_size=_GRAIN)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    return [face for face in faces if SQUARE.contains(face.representative_point())]


def _bridges(curves: list[Shape], cutters: list[Shape]) -> Iterator[Shape]:
    """A curve that ends on another does so only to within its accuracy, and the faces would leak through the gap."""
    for curve in curves:
        others = np.array([other for other in cutters if other is not curve])
        for end in shapely.get_parts(curve.boundary):
            gaps = shapely.distance(end, others)
            for other in others[(gaps > 0) & (gaps <= min(_BRIDGED, max(SAME, 2 * gaps.min())))]:
                here, there = shapely.get_coordinates(shapely.shortest_line(end, other))
                if gap := np.hypot(*(there - here)):
                    yield shapely.LineString([here, there + (there - here) * (100 * _GRAIN / gap)])


def inner_places(shape: Shape) -> tuple[Floats, Floats]:
    """The middles of many chords, and their distances from the border. Unlike a grid, they meet a thin strip."""
    low, high = np.reshape(shape.bounds, (2, 2))
    levels = np.linspace(low, high, _PROBES + 2)[1:-1]
    lines = [[(low[0], y), (high[0], y)] for y in levels[:, 1]] + [[(x, low[1]), (x, high[1])] for x in levels[:, 0]]
    chords = shapely.get_parts(shapely.intersection(shape, shapely.linestrings(lines)))
    middles = np.append(shapely.centroid(chords[shapely.length(chords) > 0]), shape.representative_point())
    return shapely.get_coordinates(middles), shapely.distance(middles, shape.boundary)


def innermost(shape: Shape) -> tuple[Floats, float]:
    """A place about as far from the border as any, and that distance. Along a strip, it is near the middle."""
    places, clearances = inner_places(shape)
    offsets = np.hypot(*(places - shapely.get_coordinates(shape.centroid)).T)
    best = np.where(clearances >= 0.9 * clearances.max(), offsets, np.inf).argmin()
    return places[best], float(clearances[best])


class Face:
    """A face, and what the slices saw in it."""

    def __init__(self, shape: Shape, sections: Sequence[Section]) -> None:
        self.shape = shape
        seen = [(section, self._windows(section)) for section in sections]
        clearest = max((window[0] for _, windows in seen for window in windows), default=0.0)
        least = _CLEAR if clearest > _CLEAR else max(clearest, _BARELY_CLEAR)
        rows: tuple[list[_Chord], list[_Chord]] = [], []
        for section, windows in seen:
            if clear := [window[1:] for window in windows if window[0] >= least]:
                rows[section.axis].append(_chord(section.level, clear))
        self.verdicts = {verdict for along in rows for row in along for verdict in row.verdicts}
        # A hidden border is drawn from the slices that cross it most regularly; the others may run along it.
        crossing = [(sum(len(set(row.verdicts)) > 1 for row in along) / (len(along) + 1), len(along)) for along in rows]
        self.axis = int(crossing[1] > crossing[0])
        self._rows, self._across = sorted(rows[self.axis], key=lambda row: row.level), rows[1 - self.axis]
        self._levels = [section.level for section in sections if section.axis == self.axis]

    def _windows(self, section: Section) -> list[tuple[float, float, float, int, Verdict]]:
        """The part of each window that lies in the face: its distance from the border, then what `_chord` takes."""
        axis, ends = section.axis, np.full((2, 2), section.level)
        if not self.shape.bounds[1 - axis] < section.level < self.shape.bounds[3 - axis]:
            return []
        ends[:, axis] = 0.0, 1.0
        chords = shapely.get_parts(self.shape.intersection(shapely.LineString(ends)))
        found = []
        for number, bounds in enumerate(sorted(chord.bounds[axis::2] for chord in chords if chord.length)):
            edges = np.clip(section.edges, *bounds).tolist()
            for (low, high), verdict in zip(pairwise(edges), section.verdicts, strict=True):
                if low < high:
                    ends[0, axis] = 0.5 * (low + high)
                    found.append((self.shape.boundary.distance(shapely.Point(ends[0])), low, high, number, verdict))
        return found

    @property
    def widest_gap(self) -> tuple[float, float]:
        """Between two slices, or between one and the end of the face: its width and its middle."""
        low, high = self.shape.bounds[1 - self.axis :: 2]
        levels = sorted([low, high, *(level for level in self._levels if low < level < high)])
        return max((after - before, 0.5 * (before + after)) for before, after in pairwise(levels))

    def wanted_slice(self, spacing: float) -> Wish | None:
        if len(self.verdicts) > 1:
            gap, middle = self.widest_gap
            wishes = [
                *self._overlooked(spacing),
                *self._tips(spacing),
                *[Wish(False, gap, self.axis, middle)] * (gap > spacing),
            ]
            return max(wishes, default=None)
        if self.verdicts or self.is_sliver:
            return None
        return Wish(True, self.shape.area, 0, float(innermost(self.shape)[0][1]))

    def _tips(self, spacing: float) -> Iterator[Wish]:
        """Where a region may end: between two slices with different windows, and at each end of the face."""
        for lower, upper in pairwise(self._rows):
            gap = upper.level - lower.level
            if set(lower.verdicts) != set(upper.verdicts) and _TIP * gap > spacing:
                yield Wish(False, _TIP * gap, self.axis, lower.level + gap / 2)
        for row, end in zip(self._rows[:1] + self._rows[-1:], self.shape.bounds[1 - self.axis :: 2], strict=False):
            gap = row.level - end
            if len(set(row.verdicts)) > 1 and _TIP * abs(gap) > spacing:
                yield Wish(False, _TIP * abs(gap), self.axis, end + 0.05 * gap)

    def _overlooked(self, spacing: float) -> Iterator[Wish]:
        """Through each window of a slice in the other direction whose verdict the slices on either side lack."""
        levels = [row.level for row in self._rows]
        for row in self._across:
            for verdict, (low, high) in zip(row.keys, pairwise(row.edges), strict=True):
                at = bisect(levels, middle := 0.5 * (low + high))
                seen = any(verdict in beside.verdicts for beside in self._rows[max(at - 1, 0) : at + 1])
                if isinstance(verdict, Verdict) and not seen and middle not in self._levels:
                    yield Wish(False, spacing + high - low, self.axis, middle)

    @cached_property
    def is_sliver(self) -> bool:
        return self.shape.area < _SPECK**2 or innermost(self.shape)[1] <= _CLEAR

    def areas(self) -> list[Area]:
        if len(self.verdicts) < 2:
            return [Area(self.shape, verdict, None) for verdict in self.verdicts]
        first, last = self._rows[0]._replace(level=-1.0), self._rows[-1]._replace(level=2.0)
        tiles = defaultdict(list)
        for lower, upper in pairwise([first, *self._rows, last]):
            for verdict, corners in _tiles(lower.split_for(upper), upper.split_for(lower)):
                tiles[verdict].append(shapely.Polygon(np.array(corners)[:, :: -1 if self.axis else 1]))
        resolution = self.widest_gap[0]
        return [
            Area(part, verdict, resolution)
            for verdict, shapes in tiles.items()
            for part in _polygons(shapely.intersection(_merged(shapes), self.shape, grid_size=_GRAIN))
        ]


def uncrossed(faces: Sequence[Face], corners: Floats, sections: Sequence[Section]) -> Iterator[Wish]:
    """Across the middle of each arc between two unlike faces and two `corners`, unless a slice passes near it.

    An attractor that no curve bounds often lasts for a short way beyond a curve, in a strip that even slices miss.
    Such a strip tapers towards the points of codimension two, so a slice near the end of an arc proves nothing.
    """
    gaps = shapely.multipoints(corners.reshape(-1, 2)).buffer(BLUR)
    for one, other in combinations((face for face in faces if face.verdicts), 2):
        if one.verdicts != other.verdicts and one.shape.intersects(other.shape):
            border = shapely.line_merge(one.shape.boundary.intersection(other.shape.boundary)).difference(gaps)
            for arc in (arc for arc in shapely.get_parts(border) if arc.length > _ARC):
                places = shapely.get_coordinates(shapely.line_interpolate_point(arc, (0.3, 0.5, 0.7), normalized=True))
                low, high = places.min(axis=0), places.max(axis=0)
                if not any(low[1 - each.axis] < each.level < high[1 - each.axis] for each in sections):
                    axis = int((high - low).argmin())
                    yield Wish(False, 1 + arc.length, axis, float(places[1, 1 - axis]))


def _tiles(lower: _Chord, upper: _Chord) -> Iterator[tuple[Verdict, list[tuple[float, float]]]]:
    """Fill the band between two slices. A window that both have is a trapezium; one that only one has tapers."""

    def fan(row: _Chord, first: int, stop: int, left: float, right: float, level: float) -> Iterator[Any]:
        near = np.array(row.edges[first : stop + 1])
        far = left + (right - left) * (near - near[0]) / (near[-1] - near[0] or 1.0)
        for at, verdict in enumerate(row.verdicts[first:stop]):
            yield verdict, [(near[at], row.level), (near[at + 1], row.level), (far[at + 1], level), (far[at], level)]

    middle = 0.5 * (lower.level + upper.level)
    for tag, *block in _alignment(lower, upper):
        i, end_i, j, end_j = block
        if tag == "equal":
            for k, m in zip(range(i, end_i), range(j, end_j), strict=True):
                yield from fan(lower, k, k + 1, upper.edges[m], upper.edges[m + 1], upper.level)
        elif tag == "replace":
            left, right = 0.5 * (lower.edges[i] + upper.edges[j]), 0.5 * (lower.edges[end_i] + upper.edges[end_j])
            yield from fan(lower, i, end_i, left, right, middle)
            yield from fan(upper, j, end_j, left, right, middle)
        elif tag == "delete":
            yield from fan(lower, i, end_i, upper.edges[j], upper.edges[j], upper.level)
        else:
            yield from fan(upper, j, end_j, lower.edges[i], lower.edges[i], lower.level)
    for side, outside in ((0, -1.0), (-1, 2.0)):  # the face may bulge beyond the chords
        half = 0.5 * (lower.edges[side] + upper.edges[side])
        for row in (lower, upper):
            corners = [(outside, row.level), (row.edges[side], row.level), (half, middle), (outside, middle)]
            yield row.verdicts[side], corners


def regions_of(faces: Sequence[Face]) -> list[Area]:
    """Connected areas with one verdict, largest first. Faces too thin to be seen into go to a neighbour."""
    areas = [area for face in faces for area in face.areas()]
    blind = [face for face in faces if not face.verdicts]
    areas += [Area(face.shape, UNKNOWN, None) for face in blind if not face.is_sliver]
    tree = shapely.STRtree([area.shape for area in areas])
    for shape in (face.shape for face in blind if face.is_sliver):
        areas.append(Area(shape, areas[tree.nearest(shape.representative_point())].verdict, None))
    regions = []
    for verdict in dict.fromkeys(area.verdict for area in areas):
        alike = [area for area in areas if area.verdict == verdict]
        for part in _polygons(_merged([area.shape for area in alike])):
            drawn = (a.resolution for a in alike if a.resolution and part.contains(a.shape.representative_point()))
            regions.append(Area(part, verdict, max(drawn, default=None)))
    return sorted(regions, key=lambda region: -region.shape.area)


def _merged(shapes: list[Shape]) -> Shape:
    whole = [part for shape in shapes for part in _polygons(shapely.make_valid(shape))]
    return shapely.union_all(whole, grid_size=_GRAIN)


def _polygons(shape: Shape) -> list[Shape]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.area > _GRAIN * part.length * 10]
