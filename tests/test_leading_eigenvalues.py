"""The leading eigenvalues of large sparse matrices, beside closed forms and LAPACK's."""

import numpy as np
import pytest

import bifsuite
from bifsuite.numerics.spectra import LeadingEigenvalues
from bifsuite.systems.evolution import evolution_of

SIZE, CLEAR = 240, -0.01
NEXT = np.eye(SIZE, k=1)


def leading(matrix, time="continuous"):
    model = bifsuite.load({"time": time, "varspecs": {"x": "p - x/2"}, "pars": {"p": 1}})
    system = evolution_of(model, ["p"])
    growths = system.growth(LeadingEigenvalues(6, CLEAR, system.growth, system.on_disc)(matrix))
    return growths, np.sort(system.growth(np.linalg.eigvals(matrix)))[::-1][:6]


def patches(shift):
    rates = 2 * np.cos(2 * np.pi * np.arange(SIZE) / SIZE) + 0.01 * np.sin(np.arange(SIZE))
    matrix = np.diag(rates) + NEXT + 0.99 * NEXT.T
    return matrix + (shift - np.linalg.eigvals(matrix).real.max()) * np.eye(SIZE)


def agree(found, true):
    """On all that are not clearly stable, and roughly on the first."""
    assert np.fmax(found, CLEAR) == pytest.approx(np.fmax(true, CLEAR), rel=1e-4, abs=1e-12)
    assert found[0] == pytest.approx(true[0], rel=0.1, abs=1e-12)


@pytest.mark.parametrize("shift", [-0.3, -1e-3, 0, 0.1, 1, 5])
def test_of_a_flow_from_clearly_stable_to_far_beyond_the_natural_rate(shift):
    agree(*leading(patches(shift)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shift", [-0.3, 0, 0.1])
def test_of_a_map_near_either_real_multiplier(shift, sign):
    agree(*leading(sign * (np.eye(SIZE) + 0.2 * patches(shift)), "discrete"))


@pytest.mark.parametrize("frequency", [0.3, 10, 300])
def test_an_oscillation_is_seen_at_any_frequency(frequency):
    matrix = patches(-0.05)
    matrix[100:102, 100:102] = [[0.3, frequency], [-frequency, 0.3]]
    found, true = leading(matrix)
    assert true[0] > 0
    agree(found, true)


def test_double_eigenvalues_are_counted_twice():
    matrix = patches(0.1)
    matrix = np.kron(np.eye(2), matrix[:120, :120])
    matrix[119, 239] = matrix[239, 119] = 1e-3  # joins the twins far from where their leading modes live
    found, true = leading(matrix)
    assert true[0] == pytest.approx(true[1], abs=1e-13)
    agree(found, true)
