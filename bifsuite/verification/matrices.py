"""Exact linear algebra and the Routh-Hurwitz criterion, in any arithmetic whose zero is false."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

from bifsuite.verification.reading import Value

Matrix = Sequence[Sequence[Value]]


def dot(left: Iterable[Value], right: Iterable[Value], zero: Value) -> Value:
    total: Value = sum((x * y for x, y in zip(left, right, strict=False)), zero)
    return total


def leading_minors(matrix: Matrix[Value], one: Value, zero: Value) -> list[Value]:
    """From order 0 on, by expansion along the last row."""

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Value:
        total = zero if columns else one
        for place, column in enumerate(reversed(columns)):
            if entry := matrix[len(columns) - 1][column]:
                term = entry * minor(tuple(other for other in columns if other != column))
                total = total - term if place % 2 else total + term
        return total

    return [minor(tuple(range(order))) for order in range(len(matrix) + 1)]


def characteristic(matrix: Matrix[Value], one: Value, zero: Value) -> list[Value]:
    """The coefficients of det(s - matrix) from the highest down, without division (Berkowitz 1984)."""
    coefficients = [one]
    for size, row in enumerate(matrix):
        column, steps = [above[size] for above in matrix[:size]], [one, -row[size]]
        for _ in range(size):
            steps.append(-dot(row, column, zero))
            column = [dot(above, column, zero) for above in matrix[:size]]
        coefficients = [dot(coefficients, steps[index::-1], zero) for index in range(size + 2)]
    return coefficients


def stability_polynomial(matrix: Matrix[Value], neutral: int, number: Callable[[int], Value]) -> list[Value]:
    """One whose roots are left of the imaginary axis just if the Jacobian, less `neutral` in the matrix, is stable."""
    zero, size = number(0), len(matrix)
    a = characteristic(matrix, number(1), zero)
    if neutral:  # an eigenvalue 2s/(1 - s) belongs to a multiplier inside the unit circle just if Re s < 0
        weights = [
            [2 ** (size - j) * (-1) ** (i + j) * math.comb(j, i) for j in range(size + 1)] for i in range(size + 1)
        ]
        a = [dot(a, map(number, row), zero) for row in weights]
    return a


def criterion(a: Sequence[Value], one: Value, zero: Value) -> list[Value]:
    """The leading coefficient, the Hurwitz determinants but the last, and the constant coefficient.

    The polynomial is stable if all are positive, and has a root to the right if one is negative. It has one on the
    axis only if the first or one of the last two vanishes (Orlando's formula).
    """
    size = len(a) - 1
    rows = [[a[k] if 0 <= (k := 2 * j + 1 - i) <= size else zero for j in range(size - 1)] for i in range(size - 1)]
    return [a[0], *leading_minors(rows, one, zero)[1:], a[size]]


def diagonal_blocks(matrix: Matrix[Value]) -> list[list[int]]:
    """The strongly connected sets of its rows: the eigenvalues are those of their blocks."""
    reached = [{row, *(column for column, entry in enumerate(entries) if entry)} for row, entries in enumerate(matrix)]
    for middle in range(len(matrix)):
        reached = [each | reached[middle] if middle in each else each for each in reached]
    blocks = [sorted(other for other in each if row in reached[other]) for row, each in enumerate(reached)]
    return [block for row, block in enumerate(blocks) if block[0] == row]


def null_vector(rows: Matrix[Value], size: int, one: Value) -> list[Value] | None:
    """One whose free entries are 1, by Gauss-Jordan elimination from the last column; None if there is only zero."""
    rest, pivots = [list(row) for row in rows], dict[int, list[Value]]()
    for column in reversed(range(size)):
        if (row := next((row for row in rest if row[column]), None)) is not None:
            row = [entry / row[column] for entry in row]
            for other in (*rest, *pivots.values()):
                other[:] = [x - other[column] * y for x, y in zip(other, row, strict=True)]
            pivots[column] = row
    if len(pivots) == size:
        return None
    return [one - sum(pivots[column], one - one) if column in pivots else one for column in range(size)]
