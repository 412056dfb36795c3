"""The diagrams of the five papers and of other well-known systems.

The expected values in `reference/` were made without continuation: by elimination in 50-digit arithmetic, by shooting,
and by simulation. Each case names its source and method.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import bifsuite

HERE = Path(__file__).parent
CASES = [
    case for name in ("papers", "literature") for case in json.loads((HERE / f"reference/{name}.json").read_text())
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
    own_file = HERE / f"models/{case['model']}.toml"
    model = own_file if own_file.exists() else case["model"]
    analysis = bifsuite.analyze(model, vary=case["vary"], span=case["range"], parameters=case.get("set"))
    record = analysis.to_dict()

    if "r0" in case:
        assert record["r0"] == near(case["r0"], 1e-8)
    for key in {"direction", "shape", "type"} & set(case):
        assert record[key] == case[key]
    on_orbits = [point for point in record["points"] if point["kind"] in ON_CYCLES or point["period"] > 1]
    on_equilibria = [point for point in record["points"] if point not in on_orbits and point["feasible"]]
    assert left_over(on_equilibria, case["points"], with_state=True) == []
    extra = left_over(on_orbits, case.get("orbit_points", []), with_state=False)
    assert [point for point in extra if point["kind"] == "cycle-fold"] == []

    edges = [edge for window in record["windows"] for edge in window["parameter"]]
    assert [edges[0], edges[-1]] == case["range"] and edges[1:-1:2] == edges[2::2]
    for expected in case.get("slices", []):
        value = expected["parameter"]
        window = next(window for window in record["windows"] if window["parameter"][1] >= value)
        assert sorted(window["attractors"]) == sorted(expected["attractors"]), value
        assert window["type"] == expected.get("type", window["type"]), value
        if analysis.model.infected and "equilibria" in expected:
            assert equilibria_at(analysis, value) == sorted(entry["stable"] for entry in expected["equilibria"]), value
    assert record["warnings"] == []
