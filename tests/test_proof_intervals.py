"""The interval arithmetic holds the true value, as exact fractions and Arb give it, and is not much wider."""

import math
from fractions import Fraction

import flint
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bifsuite.kernels.paving import EXP, LOG, LOG_QUOTIENT
from bifsuite.output.proof.words import inwards
from bifsuite.verification.components import enclosed
from bifsuite.verification.tape import Tape

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-3, 3)
intervals = st.tuples(numbers, numbers).map(sorted)

TAPE = Tape(2)
X, Y = TAPE.unknowns
ARITHMETIC = TAPE.program([], [X + Y, X - Y, X * Y, X / Y])


@seeded
@given(intervals, intervals, st.fractions(0, 1), st.fractions(0, 1))
def test_arithmetic_holds_the_exact_result(first, second, along_first, along_second):
    found = enclosed(ARITHMETIC, [first, second])
    for s, t in [(0, 0), (0, 1), (1, 0), (1, 1), (along_first, along_second)]:
        x, y = ((1 - at) * Fraction(low) + at * Fraction(high) for at, (low, high) in ((s, first), (t, second)))
        for exact, (low, high) in zip([x + y, x - y, x * y, *([x / y] if y else [])], found, strict=False):
            assert low <= exact <= high


def test_infinite_ends_stand_for_finite_numbers():
    _, _, product, quotient = enclosed(ARITHMETIC, [(0, 1), (2, math.inf)])
    assert product == (0, math.inf)
    assert quotient == pytest.approx((0, 0.5))
    assert enclosed(ARITHMETIC, [(0, 0), (-math.inf, math.inf)])[2] == (0, 0)
    assert enclosed(ARITHMETIC, [(1, 2), (-1, 1)])[3] == (-math.inf, math.inf)


def exact(operation, order, x):
    """The quotients are hypergeometric functions, so Arb shares no formula with the kernel."""
    if operation == LOG:
        return x.log()
    if operation == EXP:
        return x.hypgeom_1f1(order, order + 1) / order if order else x.exp()
    return (-x).hypgeom_2f1(order, order, order + 1, ab=True, abc=True, ac=True, bc=True) / order


@pytest.mark.parametrize(
    ("operation", "order"), [(EXP, 0), (EXP, 1), (EXP, 2), (EXP, 3), (LOG, 0), *((LOG_QUOTIENT, n) for n in (1, 2, 3))]
)
def test_functions_hold_what_arb_gives(operation, order):
    tape, random = Tape(1), np.random.default_rng(order)
    program = tape.program([], [tape.unknowns[0].through(operation, order)])
    sizes = np.concatenate([10 ** random.uniform(-20, 2.8, 300), random.uniform(0, 2, 300), [0.5, 0.125, 1.0]])
    values = {EXP: [*sizes, *-sizes], LOG: [*sizes, *sizes**-10], LOG_QUOTIENT: [*sizes, *-sizes[sizes < 0.99]]}
    with flint.ctx.workprec(300):
        for x in values[operation]:
            ((low, high),) = enclosed(program, [(x, x)])
            true = exact(operation, order, flint.arb(x))
            assert true.is_zero() or low < true < high
            assert high - low <= 1e-10 * abs(float(true))


@pytest.mark.parametrize("x", [-1e308, -1e5, -700.0, 681.0, 709.0, 1e5])
def test_the_exponential_beyond_the_range_of_floats(x):
    tape = Tape(1)
    program = tape.program([], [tape.unknowns[0].through(EXP), tape.unknowns[0].through(EXP, 1)])
    with flint.ctx.workprec(300):
        true = flint.arb(max(x, -1e6)).exp()
        for (low, high), value in zip(enclosed(program, [(x, x)]), (true, (true - 1) / x), strict=True):
            assert low <= value and (high == math.inf or value < high)


@seeded
@given(st.floats(1e-9, 1e9), st.floats(1e-12, 10), st.booleans())
def test_words_round_inwards(low, share, negative):
    low, high = sorted(x * (-1) ** negative for x in (low, low * (1 + share)))
    first, last = map(Fraction, inwards(low, high))
    assert Fraction(repr(low)) <= first < last <= Fraction(repr(high))
