"""The characteristic polynomial of a spectrum, and the conditions of Jury and of Routh and Hurwitz.

The arithmetic is exact, on the eigenvalues as given. In floating point P(1) would be all rounding for a map with a few
slow modes, and a condition could contradict the eigenvalues printed beside it.
"""

from collections.abc import Iterator
from fractions import Fraction

from bifsuite.arrays import Complexes

Polynomial = list[Fraction]  # 1, a1, ..., an: the highest power first


def characteristic(eigenvalues: Complexes) -> Polynomial:
    """Complex eigenvalues must come in conjugate pairs."""
    product = [Fraction(1)]
    for value in eigenvalues[eigenvalues.imag >= 0].tolist():
        real, imaginary = Fraction(value.real), Fraction(value.imag)
        factor = [Fraction(1), -2 * real, real**2 + imaginary**2] if imaginary else [Fraction(1), -real]
        longer = [Fraction(0)] * (len(product) + len(factor) - 1)
        for i, first in enumerate(product):
            for j, second in enumerate(factor):
                longer[i + j] += first * second
        product = longer
    return product


def jury(a: Polynomial, /) -> Iterator[tuple[str, Fraction]]:
    degree = len(a) - 1
    yield "P(1)", sum(a, Fraction(0))
    yield "-" * (degree % 2) + "P(-1)", sum((-c if k % 2 else c for k, c in enumerate(a)), Fraction(0))
    if degree > 1:
        yield f"1 - |a{degree}|", 1 - abs(a[-1])
    row = a
    for level in range(1, degree - 1):
        # Each row of Jury's table is scaled to begin with 1 or -1, which keeps the signs and the numbers short.
        row = [c / (abs(row[0]) or 1) for c in row]
        row = [row[0] * c - row[-1] * mirrored for c, mirrored in zip(row[:-1], row[:0:-1], strict=True)]
        first = f"|1 - a{degree}^2| - |a{degree - 1} - a1*a{degree}|"
        yield first if level == 1 else f"|first| - |last| of Jury's row {level + 1}", abs(row[0]) - abs(row[-1])


def hurwitz(a: Polynomial, /) -> Iterator[tuple[str, Fraction]]:
    """The leading minors of the Hurwitz matrix. The last is an times the one before, so an stands for it."""
    degree = len(a) - 1
    formulas = {1: "a1", 2: "a1*a2 - a3", 3: "a1*a2*a3 - a3^2 - a1^2*a4" + " + a1*a5" * (degree > 4)}
    for order in range(1, degree):
        indices = [[2 * column - row + 1 for column in range(order)] for row in range(order)]
        minor = [[a[index] if 0 <= index <= degree else Fraction(0) for index in row] for row in indices]
        yield formulas.get(order, f"Hurwitz minor {order}"), _determinant(minor)
    yield f"a{degree}", a[-1]


def _determinant(rows: list[list[Fraction]]) -> Fraction:
    product = Fraction(1)
    while rows:
        place = next((index for index, row in enumerate(rows) if row[0]), None)
        if place is None:
            return Fraction(0)
        pivot = rows.pop(place)
        product *= -pivot[0] if place % 2 else pivot[0]
        rows = [[x - row[0] / pivot[0] * y for x, y in zip(row[1:], pivot[1:], strict=True)] for row in rows]
    return product
