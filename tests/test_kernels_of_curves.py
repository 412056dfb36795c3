"""The kernels that inspect and divide curves, each against mathematics or LAPACK."""

import math

import numpy as np
import pytest
from pytest import approx

import bifsuite
from bifsuite.continuation.equilibria.fixed_points import FixedPoints
from bifsuite.continuation.zeros import inspect
from bifsuite.kernels.branch_points import ACROSS, LEFT, OLD, crossing_directions
from bifsuite.kernels.driver import MARKS, ORIENTATION, POSITION
from bifsuite.kernels.root import bracketed_root
from bifsuite.kernels.segments import divide
from bifsuite.systems.flow import Flow
from bifsuite.systems.map import Map


class Line:
    """A straight curve with the given tests of the position."""

    def __init__(self, *functions):
        self.functions = functions

    def rows(self, positions):
        rows = np.zeros((len(positions), MARKS))
        rows[:, POSITION], rows[:, ORIENTATION] = positions, 1.0
        return rows

    def between(self, before, after, fraction):
        return before + fraction * (after - before)

    def tests(self, rows):
        return np.column_stack([function(rows[:, POSITION]) for function in self.functions])


def test_two_roots_within_one_step_are_both_found_and_equal_roots_are_one():
    line = Line(lambda s: (s - 0.43) ** 2 - 1e-8, lambda s: s - 0.77, lambda s: np.sin(0.77 - s))
    table, _, roots = inspect(line, line.rows(np.linspace(0, 1, 11)))
    assert [table[root.sample, POSITION] for root in roots] == approx([0.4299, 0.4301, 0.77], abs=1e-12)
    assert [root.tests for root in roots] == [(0,), (0,), (1, 2)]
    assert (np.diff(table[:, POSITION]) > 0).all()


def test_more_crossings_than_there_is_room_for_are_still_listed():
    places = (np.arange(2000) + 0.3) / 2000
    line = Line(*(lambda s, place=place: s - place for place in places))
    table, _, roots = inspect(line, line.rows(np.linspace(0, 1, 5)))
    assert sorted(test for root in roots for test in root.tests) == list(range(2000))
    assert all(abs(table[root.sample, POSITION] - places[test]) <= 0.25 for root in roots for test in root.tests)


def test_the_compiled_inspection_finds_what_its_source_finds(monkeypatch):
    def points():
        settings = bifsuite.Settings(equilibria_only=True)
        found = bifsuite.analyze("sis_exponential_treatment_floor", span=(3, 6.5), settings=settings).points
        return [point.kind for point in found], [point.parameter for point in found]

    kinds, values = points()
    monkeypatch.setattr(FixedPoints, "refiner", None)
    assert points() == (kinds, approx(values, rel=1e-11))
    assert kinds == ["fold", "hopf", "transcritical"]


def test_a_bracketed_root_is_exact_and_stops_at_a_gap():
    assert bracketed_root(lambda x: math.exp(9 * x) - 2, -1.0, math.exp(9) - 2, 1e-15)[0] == approx(math.log(2) / 9)
    assert bracketed_root(lambda x: math.nan, -1.0, 3.0, 1e-15) == (0.0, 1.0)


@pytest.mark.parametrize("size", [1, 2, 3, 8])
@pytest.mark.parametrize("neutral", [0.0, 1.0])
def test_the_directions_at_a_crossing_are_the_planted_null_vectors(size, neutral):
    generator = np.random.default_rng(size)
    lefts, rights = (np.linalg.qr(generator.normal(size=(order, order)))[0] for order in (size, size + 1))
    scaled = (lefts[:, 1:] * 10 ** generator.uniform(-3, 1, size - 1)) @ rights[:, 2:].T
    scale = 10 ** generator.uniform(-6, 6, size + 1)
    jacobian = scaled * scale[:-1, None] / scale + neutral * np.eye(size, size + 1)
    tangent = (rights[:, 0] + 1e-3 * rights[:, 2:].sum(axis=1)) * scale  # a little off the null space
    found, work = np.zeros((3, size + 1)), (np.empty((size, 2 * size + 1)), np.empty(size + 1, dtype=np.int64))
    crossing_directions(jacobian, neutral, tangent, scale, *work, found)
    left = found[LEFT, :size] * scale[:-1]
    assert found[OLD] / scale == approx(rights[:, 0], abs=1e-9)
    assert abs(found[ACROSS] / scale @ rights[:, 1]) == approx(1)
    assert abs(left @ lefts[:, 0]) == approx(np.linalg.norm(left))


def test_a_branch_is_divided_where_it_turns_or_changes():
    parameter, states = np.array([5.0, 3, 1, 2, 4, 6, 7]), np.array([[0.0], [-1], [2], [3], [4], [5], [6]])
    unstable, feasible = np.array([1, 2, 0, 0, 0, 0]), np.array([True] * 5 + [False])
    samples, magnitudes = np.empty((7, 4), dtype=np.int64), np.abs(states)
    assert divide(parameter, magnitudes, unstable, feasible, 2.0, 4.0, samples) == 3
    assert samples[:2].tolist() == [[0, 2, 1, 1], [2, 5, 3, 4]] and samples[2, 2] > samples[2, 3]
    assert magnitudes[:3, 0].tolist() == [2, 5, 6]


@pytest.mark.parametrize("time", [Flow, Map])
def test_critical_eigenvalues_lie_on_the_boundary_of_stability(time):
    critical = np.array([time.critical(frequency) for frequency in (0.0, 0.7, 2.0)])
    assert critical[0] == time.neutral and not time.flips(critical[0].real)
    assert time.growth(critical) == approx([0, 0, 0]) and time.exponents(critical, 1) == approx([0, 0, 0])
    assert time.frequency(critical[1]) == approx(0.7)


def test_a_flow_and_its_map_of_unit_time_have_the_same_exponents():
    eigenvalues = np.array([-2.0, 0.3 + 1j])
    assert Map.exponents(np.exp(3 * eigenvalues), 3) == approx(Flow.exponents(eigenvalues, 1))
