"""Basins on a grid, and the curves between them. Places are fractions of a rectangle, from 0 to 1 each way."""

import itertools
from collections.abc import Callable

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.tolerances import SAME

Fates = Callable[[Floats], Integers]
_COARSEST = 3  # halvings of the grid; the first runs start from every eighth point
_LOOKS = 128  # points looked at again between two checks of the work spent
_BISECTIONS = 8  # of a cell, for a point on a border
_MOST_BORDER = 12  # points for each row of the grid; a longer border is fractal, and bisection means nothing


def basin_grid(fates: Fates, cells: int, is_cheap: Callable[[], bool], may_go_on: Callable[[], bool]) -> Integers:
    """The fate of each point of a square grid with at least so many cells a side; rows go up, columns across.

    If the coarsest grid was not cheap, later ones run only the corners of cells that a border passes through.
    """
    stride = 2**_COARSEST
    side = stride * -(-cells // stride) + 1
    grid, known = np.zeros((side, side), dtype=np.int64), np.zeros((side, side), dtype=bool)

    def fill(wanted: np.ndarray) -> bool:
        rows, columns = np.nonzero(wanted & ~known)
        if len(rows):
            grid[rows, columns] = fates(_places(rows, columns, side))
            known[rows, columns] = True
        return len(rows) > 0

    wanted = np.zeros_like(known)
    wanted[::stride, ::stride] = True
    fill(wanted)
    if is_cheap():
        fill(~known)
    while stride > 1:
        guess = grid[::stride, ::stride].repeat(stride, axis=0).repeat(stride, axis=1)[:side, :side]
        grid[~known], stride = guess[~known], stride // 2
        # Following the border until no cell on it has a guessed corner also finds the thin tongues that leave it.
        while may_go_on():
            level = grid[::stride, ::stride]
            corners = list(itertools.product((slice(-1), slice(1, None)), repeat=2))
            mixed = np.ptp([level[corner] for corner in corners], axis=0) > 0
            for corner in corners:
                wanted[::stride, ::stride][corner] |= mixed
            if not fill(wanted):
                break
    return grid


def _places(rows: Integers, columns: Integers, side: int) -> Floats:
    """A hair inside the rectangle, whose edges are often invariant."""
    places: Floats = np.clip(np.column_stack([columns, rows]) / (side - 1), SAME, 1.0)
    return places


def second_look(finer: Fates, grid: Integers, may_go_on: Callable[[], bool]) -> None:
    """Run again, more finely, each point that differs from a neighbour; the most isolated first.

    An orbit that passes close to a separatrix can be thrown across it by a rough step, which leaves a speck.
    """
    seen, side = np.zeros(grid.shape, dtype=bool), len(grid)
    while may_go_on():
        padded = np.pad(grid, 1, mode="edge")
        others = sum(padded[row : row + side, at : at + side] != grid for row, at in np.ndindex(3, 3)) * ~seen
        chosen = np.argsort(-others, axis=None, kind="stable")[: min(_LOOKS, np.count_nonzero(others))]
        if not len(chosen):
            return
        rows, columns = np.divmod(chosen, side)
        grid[rows, columns] = finer(_places(rows, columns, side))
        seen[rows, columns] = True


def level_curves(values: Floats, level: float = 0.0) -> list[Floats]:
    """Of values on a square grid; NaN masks a point."""
    from contourpy import contour_generator

    places = np.linspace(0.0, 1.0, len(values))
    generator = contour_generator(places, places, np.ma.masked_invalid(values), line_type="Separate", corner_mask=False)
    return [np.asarray(line) for line in generator.lines(level) if len(line) > 1]


def borders(fates: Fates, grid: Integers, ignored: tuple[int, ...], may_go_on: Callable[[], bool]) -> list[Floats]:
    """The curves between basins, each point found by bisection on its edge of the grid.

    Where a saddle divides two basins this is its stable set, with every preimage if a map has no inverse.
    """
    cells, done = len(grid) - 1, list(ignored)
    lines: list[Floats] = []
    owners: list[int] = []
    for fate in [fate for fate in np.unique(grid).tolist() if fate not in ignored][:-1]:
        found = level_curves(np.where(np.isin(grid, done), np.nan, grid == fate), 0.5)
        lines, owners, done = lines + found, owners + [fate] * sum(map(len, found)), [*done, fate]
    if not lines:
        return []
    middles, bisections = np.concatenate(lines) * cells, 0
    ends = np.floor(middles + 0.25), np.ceil(middles - 0.25)
    first_in = (grid[ends[0][:, 1].astype(int), ends[0][:, 0].astype(int)] == owners)[:, None]
    inner, outer = np.where(first_in, *ends) / cells, np.where(first_in, *ends[::-1]) / cells
    while bisections < _BISECTIONS and len(middles) < _MOST_BORDER * cells and may_go_on():
        middle, bisections = 0.5 * (inner + outer), bisections + 1
        inside = (fates(np.maximum(middle, SAME)) == owners)[:, None]
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    curves = np.split(0.5 * (inner + outer), np.cumsum([len(line) for line in lines])[:-1])
    for curve in curves * max(0, 6 - 2 * bisections):  # the staircase that is left is the grid's, not the border's
        curve[1:-1] = 0.25 * (curve[:-2] + 2 * curve[1:-1] + curve[2:])
    return list(curves)
