"""Where the boxes, arrows and labels of a flow chart go. Points are complex numbers, in inches.

Compartments stand in columns by their distance from the first, and each population has its own rows. Every arrow then
takes, of a few shapes, the one that covers least of what is drawn already.
"""

import cmath
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bifsuite.model.flow_diagram import Arrow
from bifsuite.output import style

_LETTER = complex(0.066, 0.135)  # the room for one character of a label
_BOX = complex(0.27, 0.2)  # half of a compartment with a short name
_ROW, _GAP, _STUB = 1.55, 0.45, 0.42  # between rows; between a box and a label; an arrow to the outside
LABEL_WIDTH, _LONGEST_LABEL = 24, 90  # characters
_BENDS = (0, 0.2, -0.2, 0.35, -0.35, 0.55, -0.55)
_LEAVING, _ARRIVING = ((-90, -55, -125, 90, 55, 125, 0, 180), (180, 90, 125, 55, -125, -90, -55, 0))  # degrees


class Footprint(NamedTuple):
    centre: complex
    half: complex

    def holds(self, points: Any, margin: complex = 0j) -> Any:
        away, reach = points - self.centre, self.half + margin
        return (abs(away.real) < reach.real) & (abs(away.imag) < reach.imag)


class Route(NamedTuple):
    line: Any  # points, as complex numbers
    label: Footprint
    cost: float


def _label(words: str) -> tuple[str, complex]:
    """The lines of a label, and half of the room that they take."""
    lines = textwrap.wrap(
        style.label(words, _LONGEST_LABEL), LABEL_WIDTH, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines), complex(max(map(len, lines)) * _LETTER.real, len(lines) * _LETTER.imag) / 2


def placed(states: Sequence[str], arrows: Sequence[Arrow]) -> dict[str, Footprint]:
    links = {(x.source or x.driver or "", x.target or ""): x for x in arrows}
    links = {pair: arrow for pair, arrow in links.items() if set(pair) <= set(states)}
    moved = {name for pair, arrow in links.items() if arrow.source for name in pair}
    links = {pair: arrow for pair, arrow in links.items() if arrow.source or pair[1] not in moved}
    halves = {name: _BOX + 0.045 * max(min(len(name), LABEL_WIDTH) - 4, 0) for name in states}
    boxes, top = {}, 0.0
    populations = list(_columns(states, list(links)))
    ranks = {name: rank for columns in populations for rank, column in enumerate(columns) for name in column}
    widths: dict[int, float] = defaultdict(lambda: 2 * _GAP)
    for (source, target), arrow in links.items():
        rank = min(ranks[source], ranks[target])
        widths[rank] = max(widths[rank], 2 * _label(arrow.rate)[1].real + _GAP)
    box = 2 * max(half.real for half in halves.values())
    for columns in populations:
        rows, left = max(map(len, columns)), 0.0
        for rank, column in enumerate(columns):
            for row, name in enumerate(column):
                boxes[name] = Footprint(complex(left, top - _ROW * (row + (rows - len(column)) / 2)), halves[name])
            left += box + widths[rank]
        top -= _ROW * (rows + 0.2 * (len(columns) > 1))
    return boxes


def _columns(states: Sequence[str], links: Sequence[tuple[str, str]]) -> Iterator[list[list[str]]]:
    """For each connected set of states, those that are 0, 1, 2, ... arrows from its first."""
    after, before, seen = defaultdict(list), defaultdict(list), set[str]()
    for source, target in links:
        after[source].append(target)
        before[target].append(source)
    for first in sorted(states, key=lambda name: bool(before[name]) and name != states[0]):
        if first in seen:
            continue
        ranks, queue = {first: 0}, [first]
        for step, neighbours in [(1, after), (-1, before)] * len(states):
            for name in queue:  # it grows
                for other in (other for other in neighbours[name] if other not in ranks):
                    ranks[other] = ranks[name] + step
                    queue.append(other)
            if all(other in ranks for name in queue for other in (*after[name], *before[name])):
                break
        seen.update(ranks)
        yield [[name for name in queue if ranks[name] == rank] for rank in sorted(set(ranks.values()))]


class Drawing:
    """What is drawn so far: boxes and labels as areas, and arrows as points."""

    def __init__(self, boxes: dict[str, Footprint]) -> None:
        self.boxes, self.areas, self.points = boxes, list(boxes.values()), np.empty(0, dtype=complex)

    def ends(self, arrow: Arrow) -> tuple[Footprint | None, Footprint | None]:
        return self.boxes.get(arrow.source or arrow.driver or ""), self.boxes.get(arrow.target or "")

    def length(self, arrow: Arrow) -> float:
        source, target = self.ends(arrow)
        return abs(source.centre - target.centre) if source and target else np.inf

    def add(self, arrow: Arrow) -> tuple[str, Route]:
        """The label of an arrow, and its best route. One to a group that is not drawn says where it leads."""
        source, target = self.ends(arrow)
        unseen = [name for name in (arrow.source, arrow.target) if name and name not in self.boxes]
        words, half = _label(arrow.rate + "".join(f", {'to' if source else 'from'} {name}" for name in unseen))
        box = source or target
        assert box
        routes = list(
            self._between(source, target, half) if source and target else self._outside(box, half, bool(source))
        )
        reach = max(np.abs(route.line - box.centre).max() for route in routes) + 2 * abs(half)
        areas = [area for area in self.areas if abs(area.centre - box.centre) < reach + abs(area.half)]
        points = self.points[abs(self.points - box.centre) < reach]
        best, least = routes[0], np.inf
        for route in sorted(routes, key=lambda route: route.cost):
            if route.cost < least and (cost := route.cost + _clashes(route, areas, points)) < least:
                best, least = route, cost
        self.areas.append(best.label)
        self.points = np.append(self.points, best.line)
        return words, best

    def _between(self, source: Footprint, target: Footprint, half: complex) -> Iterator[Route]:
        span, along = (
            target.centre - source.centre,
            np.linspace(0, 1, int(30 * abs(target.centre - source.centre)) + 20),
        )
        for bend in _BENDS:
            line = source.centre + span * (along + 2j * bend * along * (1 - along))
            line = line[~(source.holds(line, 0.02 + 0.02j) | target.holds(line, 0.02 + 0.02j))]
            for share in (0.5, 0.35, 0.65, 0.2, 0.8):
                at = int(share * (len(line) - 2))
                normal = 1j * (step := line[at + 1] - line[at]) / abs(step)
                for side in (normal, -normal):
                    cost = 6 * abs(bend) + 2 * abs(share - 0.5) + 0.2 * (side.imag < 0)
                    yield Route(line, _beside(line[at], side, half), cost)

    def _outside(self, box: Footprint, half: complex, leaves: bool) -> Iterator[Route]:
        for choice, degrees in enumerate(_LEAVING if leaves else _ARRIVING):
            way = cmath.rect(1, np.radians(degrees))
            edge = box.centre + way * (
                min(box.half.real / abs(way.real or 1e-9), box.half.imag / abs(way.imag or 1e-9)) + 0.02
            )
            line = edge + way * np.linspace(0, _STUB, 14)
            yield Route(line if leaves else line[::-1], _beside(line[-1], way, half), 0.3 * choice)


def _beside(point: complex, way: complex, half: complex) -> Footprint:
    """A label that just clears a line through the point, across `way`."""
    return Footprint(point + way * (abs(way.real) * half.real + abs(way.imag) * half.imag + 0.04), half)


def _clashes(route: Route, areas: Sequence[Footprint], points: Any) -> float:
    covered = sum(
        30 * area.holds(route.label.centre, route.label.half) + 2 * area.holds(route.line, 0.01j).sum()
        for area in areas
    )
    alongside = (np.abs(route.line[::2, None] - points).min(axis=1, initial=1) < 0.06).sum()
    return float(covered + 2 * route.label.holds(np.append(points, route.line)).sum() + 0.7 * alongside)
