"""The diagrams of the five papers and of other well-known systems.

The expected values in `reference/` were made without continuation: by elimination in 50-digit arithmetic, by shooting,
and by simulation. Each case names its source and method. A point on an orbit or a cycle that a case does not list is a
failure, unless it lies on an orbit of a map and plain iteration confirms it.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.linalg import null_space
from tiers import LONG

import bifsuite
from bifsuite.model.evaluation import evaluate
from bifsuite.systems.reduction import reduced_system
from bifsuite.systems.symmetries import symmetries

HERE = Path(__file__).parent
CASES = [
    case
    for name in ("papers", "literature", "published")
    for case in json.loads((HERE / f"reference/{name}.json").read_text())
]
ON_CYCLES = ("cycle-fold", "cycle-flip", "cycle-branch", "torus", "homoclinic")


def near(value, relative):
    return pytest.approx(value, rel=0, abs=relative * (abs(value) or 1))


def near_state(state, relative=1e-6):
    return pytest.approx(state, rel=0, abs=relative * (max(map(abs, state.values()), default=0) or 1))


def matches(point, expected, with_state):
    same = (point["kind"], point["period"]) == (expected["kind"], expected.get("period", 1))
    state = expected.get("state", {}) if with_state else {}
    return (
        same
        and point["parameter"] == near(expected["parameter"], expected["rtol"])
        and {name: point["state"][name] for name in state} == near_state(state)
    )


def left_over(points, listed, with_state):
    """The points that remain once each listed one has been found and checked."""
    points = list(points)
    for expected in listed:
        found = [point for point in points if matches(point, expected, with_state)]
        assert found, f"missed {expected}"
        points.remove(point := found[0])
        for key in {"criticality", "turns", "feasible"} & set(expected):
            assert point[key] == expected[key], expected
        for key in {"r0", "frequency"} & set(expected):
            assert point[key] == near(expected[key], max(1e-8, 10 * expected["rtol"])), expected
    return points


def image(model, vary, place):
    """One step of a map, from its equations as written. The parameter comes last, and stays."""
    values = {**model.parameters, **dict(zip([*model.states, vary], place.tolist(), strict=True))}
    for name, tree in model.equations.definitions.items():
        values[name] = evaluate(tree, values)
    return np.array([*(evaluate(model.equations.rates[name], values) for name in model.states), place[-1]])


def is_on_a_critical_cycle(model, vary, point):
    """Whether SciPy, in the logarithms of the states, comes back after the period with the multiplier claimed."""
    if point["kind"] not in ON_CYCLES[:4] or min(point["state"].values()) <= 0:
        return False

    def rates(logs, _):
        return image(model, vary, np.append(np.exp(logs), point["parameter"]))[:-1] / np.exp(logs)

    def lap(logs):
        return odeint(rates, logs, [0, point["cycle_period"]], rtol=1e-12, atol=1e-12, mxstep=10**6)[-1]

    start = np.log([point["state"][name] for name in model.states])
    across, end = null_space(rates(start, 0)[None]).T, lap(start)
    multipliers = np.linalg.eigvals([across @ (lap(start + way) - lap(start - way)) / 2e-5 for way in 1e-5 * across])
    misses = {"cycle-flip": abs(multipliers + 1), "torus": abs(abs(multipliers) - 1)[multipliers.imag > 1e-2]}
    return abs(end - start).max() < 1e-4 and min(misses.get(point["kind"], abs(multipliers - 1)), default=1) < 2e-3


def is_confirmed(model, vary, point):
    """Whether the point lies on an orbit of just its period, with the multiplier that its kind claims."""
    if not model.discrete:
        return is_on_a_critical_cycle(model, vary, point)
    start = np.array([*(point["state"][name] for name in model.states), point["parameter"]])
    scale = np.append(np.full(len(start) - 1, abs(start[:-1]).max()), abs(start[-1]))
    place, derivative, gaps = start, np.eye(len(start)), []
    for _ in range(point["period"]):
        columns = [  # central differences of fourth order
            np.dot([1, -8, 8, -1], [image(model, vary, place + times * step) for times in (-2, -1, 1, 2)]) / 12e-4
            for step in np.diag(1e-4 * scale)
        ]
        place, derivative = image(model, vary, place), (columns / scale).T @ derivative
        gaps.append(abs((place - start) / scale).max())
    if not gaps[-1] < 1e-10 < 1e-7 < min(gaps[:-1], default=1):
        return False
    multipliers, left = np.linalg.eig(derivative[:-1, :-1].T)
    moved = abs(derivative[:-1, -1] @ left) > 1e-4  # by the parameter: this tells a fold from a branch point
    misses = {
        "flip": abs(multipliers + 1),
        "fold": abs(multipliers - 1)[moved],
        "neimark-sacker": abs(abs(multipliers) - 1)[multipliers.imag > 1e-3],
    }
    return min(misses.get(point["kind"], []), default=1) < 1e-6


def unexplained(case, model, points):
    """The points on orbits and cycles that are neither listed nor confirmed, or that come more often than
    the model has mirror images."""
    copies = 1 + len(symmetries(reduced_system(model, [case["vary"]])))
    return [
        point
        for point in left_over(points, case.get("orbit_points", []), with_state=False)
        if not is_confirmed(model, case["vary"], point)
        or sum(matches(other, {**point, "rtol": 1e-9}, with_state=False) for other in points) > copies
    ]


def analysis_of(case):
    own_file = HERE / f"models/{case['model']}.toml"
    model = own_file if own_file.exists() else case["model"]
    return bifsuite.analyze(model, vary=case["vary"], span=case["range"], parameters=case.get("set"))


def points_on_orbits(record):
    return [point for point in record["points"] if point["kind"] in ON_CYCLES or point["period"] > 1]


def equilibria_at(analysis, value):
    """Stable or not, for each feasible endemic equilibrium on the branches."""
    return sorted(
        bool(branch.unstable[interval] == 0)
        for branch in analysis.branches
        if branch.kind == "equilibrium"
        for interval in np.flatnonzero(np.diff(branch.parameter > value))
        if branch.feasible[interval]
    )


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_the_diagram_agrees(case):
    if case.get("long") and not LONG:
        pytest.skip("it takes a minute; set BIFSUITE_LONG=1")
    analysis = analysis_of(case)
    record = analysis.to_dict()

    if "r0" in case:
        assert record["r0"] == near(case["r0"], 1e-8)
    for key in {"direction", "shape", "type"} & set(case):
        assert record[key] == case[key]
    on_orbits = points_on_orbits(record)
    on_equilibria = [point for point in record["points"] if point not in on_orbits and point["feasible"]]
    assert left_over(on_equilibria, case["points"], with_state=True) == []
    assert unexplained(case, analysis.model, on_orbits) == []

    edges = [edge for window in record["windows"] for edge in window["parameter"]]
    assert [edges[0], edges[-1]] == case["range"] and edges[1:-1:2] == edges[2::2]
    for expected in case.get("slices", []):
        value = expected["parameter"]
        window = next(window for window in record["windows"] if window["parameter"][1] >= value)
        assert sorted(window["attractors"]) == sorted(expected["attractors"]), value
        present = sorted(sorted(each.get("infected") or ()) for each in window["details"])
        assert present == expected.get("infected", present), value
        assert window["type"] == expected.get("type", window["type"]), value
        if analysis.model.infected and "equilibria" in expected:
            assert equilibria_at(analysis, value) == sorted(entry["stable"] for entry in expected["equilibria"]), value
    assert record["warnings"] == []
    if "shown" in case:
        low, high = bifsuite.analyze(analysis.model, settings=bifsuite.Settings(equilibria_only=True)).span
        assert low < min(case["shown"]) and max(case["shown"]) < high


def test_an_invented_point_on_a_cycle_is_rejected():
    case = next(case for case in CASES if case["id"] == "bautin-normal-form")
    analysis = analysis_of(case)
    points = points_on_orbits(analysis.to_dict())
    for kind in ON_CYCLES:
        invented = {**points[0], "kind": kind, "parameter": 0.1}
        assert unexplained(case, analysis.model, [*points, invented]) == [invented]


def test_an_invented_point_on_an_orbit_is_rejected():
    """The logistic map's orbit of period 2 starts at r = 3 and flips at 1 + sqrt(6); its multiplier is 4 + 2r - r²."""
    model = bifsuite.load(HERE / "models/logistic_map.toml")

    def on_orbit(kind, r, period=2, shift=0.0):
        x = (r + 1 + np.sqrt((r - 3) * (r + 1))) / (2 * r) + shift
        return {"kind": kind, "parameter": r, "period": period, "state": {"x": x}}

    flip = 1 + np.sqrt(6)
    assert unexplained({"vary": "r"}, model, [on_orbit("flip", flip)]) == []
    for invented in (
        [on_orbit("flip", 3.3)],
        [on_orbit("flip", flip + 1e-6)],
        [on_orbit("flip", flip, shift=1e-8)],
        [on_orbit("flip", flip, period=6)],
        [on_orbit("flip", flip)] * 2,
        [on_orbit("fold", 3.0)],
        [on_orbit("fold", flip, period=4)],
        *([on_orbit(kind, flip)] for kind in ("fold", "neimark-sacker", *ON_CYCLES)),
    ):
        assert unexplained({"vary": "r"}, model, invented) == invented
