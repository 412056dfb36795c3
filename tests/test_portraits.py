"""Portraits and introductions of models whose basins are known exactly."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from tiers import quick

import bifsuite
from bifsuite.cli.main import main

MODELS = Path(__file__).parent / "models"


def model(varspecs, **more):
    return bifsuite.register({"name": "test", "pars": {"a": 1.0}, "varspecs": varspecs, **more})


def places(portrait):
    return np.meshgrid(*(np.linspace(*limits, len(portrait.basins)) for limits in portrait.limits))


def test_stable_manifold_of_a_flow():
    # u = x - y^2 obeys u' = u - u^3, so the parabola x = y^2 divides the basins of (-1, 0) and (1, 0).
    bent = model({"x": "u - u^3 - 2*y^2", "y": "-y"}, definitions={"u": "x - y^2"})
    found = bifsuite.portrait(bent, limits=((-2, 2), (-1, 1)), resolution=40)
    assert sorted(point.stability for point in found.equilibria) == ["saddle", "stable", "stable"]
    x, y = np.concatenate(found.separatrices).T
    assert y.min() < -1 < 1 < y.max()
    assert x[abs(y) < 1] == pytest.approx(y[abs(y) < 1] ** 2, abs=1e-5)
    x, y = places(found)
    ends, clear = np.array([attractor.state["x"] for attractor in found.attractors]), abs(x - y**2) > 1e-2
    assert ends[found.basins][clear] == pytest.approx(np.sign(x - y**2)[clear])
    assert np.concatenate(found.nullclines[1])[:, 1] == pytest.approx(0, abs=1e-6)


def test_stable_set_of_a_map_without_an_inverse():
    # The saddle (1, 0) has the stable manifold x = 1, whose other preimage is x = -1.
    found = bifsuite.portrait(
        model({"x": "x^2", "y": "y/2"}, time="discrete"), limits=((-1.7, 1.6), (-1, 1)), resolution=32
    )
    assert sorted(np.median(curve[:, 0]).round() for curve in found.separatrices) == [-1, 1]
    assert abs(np.concatenate(found.separatrices)[:, 0]) == pytest.approx(1, abs=5e-4)
    assert (found.basins == np.where(abs(places(found)[0]) < 1, 0, -1)).all()


def test_repelling_cycle_bounds_a_basin():
    found = bifsuite.portrait(MODELS / "bautin_normal_form.toml", parameters={"b1": -0.16}, resolution=32)
    squares = {cycle.stable: (cycle.points**2).sum(axis=1) for cycle in found.cycles}
    assert squares[False] == pytest.approx(0.2, rel=1e-3)
    assert squares[True] == pytest.approx(0.8, rel=1e-3)
    x, y = places(found)
    assert [attractor.kind for attractor in found.attractors] == ["equilibrium", "cycle"]
    assert (found.basins == (x**2 + y**2 > 0.2))[abs(x**2 + y**2 - 0.2) > 5e-3].all()


def test_slice_of_three_states_with_an_expression_as_axis():
    cube = model({"x": "(x - z) - (x - z)^3", "y": "-y", "z": "0.25 - z"}, definitions={"total": "x + y"})
    found = bifsuite.portrait(cube, ("total", "y"), limits=((-2, 2), (0, 1)), fixed={"z": 0.25}, resolution=24)
    total, y = np.concatenate(found.separatrices).T
    assert total - y == pytest.approx(0.25, abs=1e-3)
    assert found.fixed == {"z": 0.25}


def test_outbreak_has_orbits_and_no_basins():
    sir = model({"S": "-S*I", "I": "S*I - 0.4*I", "R": "0.4*I"}, ics={"S": 0.99, "I": 0.01, "R": 0}, infected=["I"])
    found = bifsuite.portrait(sir)
    S, I = found.orbits[0].T
    assert S + I - 0.4 * np.log(S) == pytest.approx(1 - 0.4 * np.log(0.99), rel=1e-5)
    assert found.basins is None


@pytest.mark.parametrize("size", [1.0, 3e9])
@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_smallest_introduction_is_the_unstable_equilibrium(size, time):
    change = f"0.5*I*(I/{size} - 0.03*a)*(S/{size} - 0.4)"
    rates = {"S": f"-{change}", "I": change} if time == "continuous" else {"S": f"S - {change}", "I": f"I + {change}"}
    closed = model(rates, infected=["I"], ics={"S": size, "I": 0}, time=time)
    found = bifsuite.smallest_introduction(closed)
    assert found.state == pytest.approx({"S": 0.97 * size, "I": 0.03 * size}, rel=1e-6)
    assert found.attractor.state["I"] == pytest.approx(0.6 * size)
    assert bifsuite.smallest_introduction(closed, {"a": -1}).amount == 0


def test_smallest_introduction_against_another_integrator():
    treated = bifsuite.load("sis_exponential_treatment")
    found, p = bifsuite.smallest_introduction(treated, out_of="S"), treated.parameters

    def rates(_, state):
        S, I = state
        net = p["beta"] * S * I / (S + I) - p["alpha"] * np.exp(-p["gamma"] * I) * I
        return [p["Lambda"] - p["mu"] * S - net, net - (p["mu"] + p["d"]) * I]

    for factor in (0.9999, 1.0001):
        start = [p["Lambda"] / p["mu"] - factor * found.amount, factor * found.amount]
        assert (solve_ivp(rates, (0, 2000), start, rtol=1e-9, atol=1e-12).y[1, -1] > 1) == (factor > 1)
    assert bifsuite.smallest_introduction(treated, {"beta": 0.02}).amount is None


@pytest.mark.parametrize(
    "options",
    [
        {"axes": ("S", "S")},
        {"axes": ("S", "J")},
        {"axes": "SI"},
        {"limits": ((1, 0), (0, 1))},
        {"starts": [{"S": 1}]},
        {"fixed": {"S": 1}},
        {"resolution": -1},
    ],
)
def test_bad_input(options):
    with pytest.raises(bifsuite.ModelError):
        bifsuite.portrait("sis_exponential_treatment", **options)


@quick
def test_command_writes_files_that_reopen(tmp_path, capsys):
    words = [
        "portrait",
        "seis_reinfection_reduced",
        "--axes",
        "S",
        "I",
        "--start",
        "S=900",
        "I=100",
        "--resolution",
        "16",
    ]
    assert main([*words, "--out", str(tmp_path)]) == 0
    assert "saddle" in capsys.readouterr().out
    again = bifsuite.reopen(tmp_path)
    assert again.orbits[0][0] == pytest.approx([900, 100])
    assert again.to_dict() == json.loads((tmp_path / "portrait.json").read_text())


def test_a_cycle_that_hugs_the_separatrix_claims_nothing_beyond_it():
    song = bifsuite.load("sis_exponential_treatment_floor").with_parameters({"alpha1": 4.8113})
    found = bifsuite.portrait(song, limits=((8, 10), (11, 15)), starts=[], resolution=8)
    S, I = places(found)
    for row, column in zip(range(9), (8, 6, 4, 2, 2, 2, 1, 1, 1), strict=True):
        end = bifsuite.simulate(song, 1500, start={"S": S[row, column], "I": I[row, column]}, tolerance=1e-8).final
        assert found.attractors[found.basins[row, column]].kind == ("cycle" if end["I"] > 1 else "disease-free")


def test_rough_steps_leave_no_specks_in_a_basin():
    """The rectangle lies wholly above the separatrix, which every orbit from it then passes closely."""
    limits = ((16, 22), (9, 15))
    found = bifsuite.portrait("sis_exponential_treatment_floor", None, {"alpha1": 4.8113}, limits=limits, resolution=48)
    assert {found.attractors[fate].kind for fate in np.unique(found.basins)} == {"cycle"}
