"""A model as its flow chart.

Compartments stand in columns by their distance from the first, and each population has its own rows. Every arrow then
takes, of a few shapes, the one that covers least of what is drawn already. Lengths are in inches.
"""

import cmath
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from bifsuite.model.flow_diagram import Arrow, flows_of
from bifsuite.model.model import Model
from bifsuite.output import style
from bifsuite.output.colours import BLUE, GREY, INK, VERMILION, tint

_LETTER = complex(0.066, 0.135)  # the room for one character of a label
_BOX = complex(0.27, 0.2)  # half of a compartment with a short name
_ROW, _GAP, _STUB = 1.55, 0.45, 0.42  # between rows; between a box and a label; an arrow to the outside
_LABEL_WIDTH, _LONGEST_LABEL = 24, 90  # characters
_BENDS = (0, 0.2, -0.2, 0.35, -0.35, 0.55, -0.55)
_LEAVING, _ARRIVING = ((-90, -55, -125, 90, 55, 125, 0, 180), (180, 90, 125, 55, -125, -90, -55, 0))  # degrees
_LARGEST_FIGURE = 40.0


class _Area(NamedTuple):
    centre: complex
    half: complex

    def holds(self, points: Any, margin: complex = 0j) -> Any:
        away, reach = points - self.centre, self.half + margin
        return (abs(away.real) < reach.real) & (abs(away.imag) < reach.imag)


class _Route(NamedTuple):
    line: Any  # points, as complex numbers
    label: _Area
    cost: float


def flow_chart(model: Model, ax: Axes | None = None, shown: bool = False) -> Axes:
    """Solid arrows move individuals. A dashed one shows a gain that one other state drives without losing by it."""
    arrows = flows_of(model)
    firsts = {family.members[0]: name for name, family in model.families.items()}
    later = {name for family in model.families.values() for name in family.members[1:]}
    boxes = _placed([name for name in model.states if name not in later], arrows)
    drawing = _Drawing(boxes)
    routes = [(arrow, *drawing.add(arrow)) for arrow in sorted(arrows, key=drawing.urgency)]

    corners = np.array([area.centre + side * area.half for area in drawing.areas for side in (-1, 1)])
    points = np.concatenate([corners, drawing.points])
    low, high = (
        complex(points.real.min(), points.imag.min()) - 0.15 - 0.15j,
        complex(points.real.max(), points.imag.max()) + 0.15 + 0.15j,
    )
    size = high - low
    scale = min(1.0, _LARGEST_FIGURE / max(size.real, size.imag))
    if ax is None:
        ax = style.new_figure((scale * size.real, scale * size.imag + 0.3), shown=shown, layout=None).add_axes(
            (0, 0, 1, size.imag / (size.imag + 0.3 / scale))
        )
    else:
        room = ax.get_window_extent().size / style.figure_of(ax).dpi
        scale = min(1.0, room[0] / size.real, room[1] / size.imag)
    ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    ax.set_axis_off()
    if grouped := [name for name in model.states if name in firsts]:
        count = len(model.families[firsts[grouped[0]]].members)
        ax.set_title(f" The first of {count} groups", fontsize=style.SMALL, color=GREY, loc="left")

    def write(words: str, at: complex, points: float, **more: Any) -> None:
        ax.text(at.real, at.imag, words, ha="center", va="center", fontsize=points * scale, **style.PLAIN, **more)

    for name, (centre, half) in boxes.items():
        colour, corner = VERMILION if name in model.infected else BLUE, centre - half
        look: dict[str, Any] = {"facecolor": tint(colour), "edgecolor": colour, "linewidth": scale}
        ax.add_patch(
            FancyBboxPatch(
                (corner.real, corner.imag), 2 * half.real, 2 * half.imag, "round,pad=0,rounding_size=0.07", **look
            )
        )
        write(style.label(name, _LABEL_WIDTH), centre, style.TEXT + 2, color=INK)
    for arrow, words, route in routes:
        is_driven = drawing.ends(arrow)[0] != arrow.source and arrow.source is None
        path = Path(np.column_stack([route.line.real, route.line.imag]))
        look = {
            "color": GREY if is_driven else INK,
            "linewidth": 0.8 * scale,
            "linestyle": style.DASHED if is_driven else "-",
        }
        ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-", **look))
        tip = FancyArrowPatch(
            *path.vertices[[-3, -1]], arrowstyle="-|>", mutation_scale=9 * scale, shrinkA=0, shrinkB=0
        )
        ax.add_patch(tip).set(color=look["color"], linewidth=0)
        write(
            words,
            route.label.centre,
            style.SMALL,
            color=INK,
            bbox={"facecolor": "white", "linewidth": 0, "pad": 0.6, "alpha": 0.85},
        )
    return ax


def _label(words: str) -> tuple[str, complex]:
    """The lines of a label, and half of the room that they take."""
    lines = textwrap.wrap(
        style.label(words, _LONGEST_LABEL), _LABEL_WIDTH, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines), complex(max(map(len, lines)) * _LETTER.real, len(lines) * _LETTER.imag) / 2


def _placed(states: Sequence[str], arrows: Sequence[Arrow]) -> dict[str, _Area]:
    links = {(x.source or (x.drivers[0] if len(x.drivers) == 1 else ""), x.target or ""): x for x in arrows}
    links = {pair: arrow for pair, arrow in links.items() if set(pair) <= set(states)}
    moved = {name for pair, arrow in links.items() if arrow.source for name in pair}
    links = {pair: arrow for pair, arrow in links.items() if arrow.source or pair[1] not in moved}
    halves = {name: _BOX + 0.045 * max(min(len(name), _LABEL_WIDTH) - 4, 0) for name in states}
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
                boxes[name] = _Area(complex(left, top - _ROW * (row + (rows - len(column)) / 2)), halves[name])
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


class _Drawing:
    """What is drawn so far: boxes and labels as areas, and arrows as points."""

    def __init__(self, boxes: dict[str, _Area]) -> None:
        self.boxes, self.areas, self.points = boxes, list(boxes.values()), np.empty(0, dtype=complex)

    def ends(self, arrow: Arrow) -> tuple[str | None, str | None]:
        source = (
            arrow.drivers[0]
            if len(arrow.drivers) == 1 and arrow.drivers[0] == arrow.rate.rpartition("*")[2] and " " not in arrow.rate
            else arrow.source
        )
        return source if source in self.boxes else None, arrow.target if arrow.target in self.boxes else None

    def urgency(self, arrow: Arrow) -> float:
        source, target = self.ends(arrow)
        return abs(self.boxes[source].centre - self.boxes[target].centre) if source and target else np.inf

    def add(self, arrow: Arrow) -> tuple[str, _Route]:
        source, target = self.ends(arrow)
        hidden = f", to {arrow.target}" * (target != arrow.target) + f", from {arrow.source}" * (
            not source and bool(arrow.source)
        )
        words, half = _label(arrow.rate + hidden)
        if source and target:
            routes = self._between(self.boxes[source], self.boxes[target], half)
        else:
            routes = self._outside(self.boxes[source or target or ""], half, leaves=bool(source))
        centre = self.boxes[source or target or ""].centre
        routes = list(routes)  # type: ignore[assignment]
        reach = max(np.abs(route.line - centre).max() for route in routes) + 2 * abs(half)
        areas, points = (
            [x for x in self.areas if abs(x.centre - centre) < reach + 1],
            self.points[abs(self.points - centre) < reach],
        )
        best = min(routes, key=lambda route: route.cost + _clashes(route, areas, points))
        self.areas.append(best.label)
        self.points = np.append(self.points, best.line)
        return words, best

    def _between(self, source: _Area, target: _Area, half: complex) -> Iterator[_Route]:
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
                    yield _Route(line, _beside(line[at], side, half), cost)

    def _outside(self, box: _Area, half: complex, leaves: bool) -> Iterator[_Route]:
        for choice, degrees in enumerate(_LEAVING if leaves else _ARRIVING):
            way = cmath.rect(1, np.radians(degrees))
            edge = box.centre + way * (
                min(box.half.real / abs(way.real or 1e-9), box.half.imag / abs(way.imag or 1e-9)) + 0.02
            )
            line = edge + way * np.linspace(0, _STUB, 14)
            yield _Route(line if leaves else line[::-1], _beside(line[-1], way, half), 0.3 * choice)


def _beside(point: complex, way: complex, half: complex) -> _Area:
    """A label that just clears a line through the point, across `way`."""
    return _Area(point + way * (abs(way.real) * half.real + abs(way.imag) * half.imag + 0.04), half)


def _clashes(route: _Route, areas: Sequence[_Area], points: Any) -> float:
    covered = sum(
        30 * area.holds(route.label.centre, route.label.half) + 2 * area.holds(route.line, 0.01j).sum()
        for area in areas
    )
    alongside = (np.abs(route.line[::2, None] - points).min(axis=1, initial=1) < 0.06).sum()
    return float(covered + 2 * route.label.holds(np.append(points, route.line)).sum() + 0.7 * alongside)
