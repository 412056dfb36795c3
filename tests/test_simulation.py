"""Trajectories against solutions that are known exactly."""

import csv
import math

import numpy as np
import pytest
from tiers import quick

import bifsuite
from bifsuite.cli.main import main
from bifsuite.studies.record import reopen

pytestmark = quick


def model(varspecs, ics, **more):
    return bifsuite.register({"name": "test", "pars": {"a": 1.0}, "varspecs": varspecs, "ics": ics, **more})


@pytest.mark.parametrize("size", [1e-9, 1.0, 3e9])
def test_logistic_growth_in_any_units(size):
    logistic = model({"x": f"a*x*(1 - x/{size})"}, {"x": 0.01 * size})
    run = bifsuite.simulate(logistic, 7, {"a": 0.9}, step=0.5)
    assert run.times == pytest.approx(np.arange(15) / 2)
    assert run["x"] / size == pytest.approx(1 / (1 + 99 * np.exp(-0.9 * run.times)), rel=1e-8)


def test_stiff_flow_takes_few_steps():
    run = bifsuite.simulate(model({"x": "-1e8*(x - cos(t)) - sin(t)"}, {"x": 3.0}), 10)
    assert run.final["x"] == pytest.approx(math.cos(10), rel=1e-8)
    assert len(run.times) < 3000


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("heav(t - 500)*heav(500.001 - t)", 1e-3),
        ("if(abs(t - 321) < 1e-4, 1, 0)", 2e-4),
        ("if(t >= 10 and t <= 10.5, 2, 0)", 1.0),
        ("exp(-((t - 700)/1e-3)^2)", 1e-3 * math.sqrt(math.pi)),
        ("tanh((t - 40)/1e-4) - tanh((t - 40.01)/1e-4)", 0.02),
        ("if(mod(t, 70) < 1e-3, 1, 0)", 15e-3),
        ("if(sin(t/10) > 0.999999, 1, 0)", 16 * 20 * math.acos(0.999999)),
        ("floor(t/100)", 4500),
    ],
)
def test_no_pulse_is_stepped_over(rate, total):
    assert bifsuite.simulate(model({"x": rate}, {"x": 0.0}), 1000).final["x"] == pytest.approx(total, rel=1e-6)


def test_crossing_a_switch():
    run = bifsuite.simulate(model({"x": "-min(x, 1)"}, {"x": 3.0}), 5)
    assert run.final["x"] == pytest.approx(math.exp(-3), rel=1e-8)
    assert np.abs(run.times - 2).min() < 1e-9


def test_sliding_along_a_border_and_leaving_it():
    # x reaches 0, is held there while t/4 < 1, and then rises as (t - 4)^2/8.
    run = bifsuite.simulate(model({"x": "t/4 - sign(x)"}, {"x": 0.5}), 6, step=1)
    assert run["x"][1:] == pytest.approx([0, 0, 0, 0, 1 / 8, 1 / 2], abs=1e-8)
    assert not run.warnings


def test_stiff_sliding_along_a_curved_border():
    # Both sides push on to the unit circle, where the state turns at unit speed and z follows x closely.
    push = "sign(1 - x^2 - y^2)"
    rates = {"x": f"x*{push} - y", "y": f"y*{push} + x", "z": "1e7*(x - z) - y"}
    run = bifsuite.simulate(model(rates, {"x": 0.5, "y": 0.0, "z": 0.0}), 20)
    assert run.final == pytest.approx({"x": math.cos(20), "y": math.sin(20), "z": math.cos(20)}, rel=1e-7)
    assert len(run.times) < 20_000


def test_two_borders_at_once_stop_the_run():
    run = bifsuite.simulate(model({"x": "-sign(x)", "y": "0.5 - sign(y)"}, {"x": 1.0, "y": 1.0}), 5)
    assert run.times[-1] == pytest.approx(2)
    assert [each.code for each in run.diagnostics] == ["caught"]


@pytest.mark.parametrize("tolerance", [1e-13, 1e-10, 1e-6, 1e-2])
def test_the_error_follows_the_tolerance_on_a_grid(tolerance):
    run = bifsuite.simulate(
        model({"x": "-1e4*(x - 2 - cos(t)) - sin(t)"}, {"x": 3.0}), 10, step=0.3, tolerance=tolerance
    )
    assert run.times.tolist() == [*(0.3 * np.arange(34)), 10]
    assert run["x"] == pytest.approx(2 + np.cos(run.times), rel=10 * tolerance, abs=0)


def test_a_root_empties_a_state_in_finite_time():
    run = bifsuite.simulate(model({"I": "-sqrt(I)"}, {"I": 1.0}, infected=["I"]), 4, step=1)
    assert run["I"] == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-9)
    assert not run.warnings


def test_constant_removal_stops_at_zero():
    run = bifsuite.simulate(model({"I": "I - if(I > 0, 2, 0)"}, {"I": 1.0}, infected=["I"]), 100)
    assert run.final["I"] == pytest.approx(0, abs=1e-12)
    assert not run.warnings


def test_infection_regrows_from_a_deep_trough():
    run = bifsuite.simulate(model({"I": "(y - 15)*I", "y": "1"}, {"I": 1.0, "y": 0.0}, infected=["I"]), 30)
    assert run["I"].min() < 1e-48
    assert run.final["I"] == pytest.approx(1, rel=1e-6)


def test_blow_up_is_a_stated_result():
    run = bifsuite.simulate(model({"x": "x^2"}, {"x": 1.0}), 2)
    assert run.times[-1] == pytest.approx(1, rel=1e-6)
    assert "without bound" in run.warnings[0]
    assert "stopped short" in repr(run)
    assert "without bound" in bifsuite.simulate(model({"x": "x^2"}, {"x": 2.0}, time="discrete"), 50).warnings[0]
    assert "no finite value" in bifsuite.simulate(model({"x": "log(1 - t)"}, {"x": 0.0}), 2).warnings[0]


def test_map_with_time_and_auxiliaries():
    summing = model({"x": "x + t", "twice": "2*x + t"}, {"x": 0.0}, time="discrete", auxvars=["twice"])
    run = bifsuite.simulate(summing, 10, step=4)
    assert run.times.tolist() == [0, 4, 8, 10]
    assert run["x"].tolist() == [0, 6, 28, 45]
    assert run.final == {"x": 45, "twice": 100}
    assert bifsuite.simulate(summing, 0, start=run.final).final == {"x": 45, "twice": 90}


@pytest.mark.parametrize(
    "options",
    [{"until": -1}, {"until": math.nan}, {"step": 0}, {"step": 1e-12}, {"start": {"y": 1}}, {"tolerance": 0.0}],
)
def test_bad_input(options):
    with pytest.raises(bifsuite.ModelError):
        bifsuite.simulate(model({"x": "-x"}, {"x": 1.0}), **{"until": 1, **options})


def test_command_writes_files_that_reopen(tmp_path, capsys):
    (tmp_path / "decay.toml").write_text(model({"x": "-a*x"}, {"x": 1.0}).to_toml())
    words = ["simulate", str(tmp_path / "decay.toml"), "--until", "2", "--set", "a=2", "--start", "x=3"]
    assert main([*words, "--out", str(tmp_path / "out")]) == 0
    assert "0.054946917" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "out/trajectory.csv").read_text().splitlines()))
    assert float(rows[-1]["x"]) == pytest.approx(3 * math.exp(-4), rel=1e-8)
    assert (tmp_path / "out/trajectory.png").read_bytes().startswith(b"\x89PNG")
    assert reopen(tmp_path / "out").to_pandas()["x"].iloc[-1] == float(rows[-1]["x"])


def test_epidemic_without_initial_values_starts_near_the_disease_free_state():
    sis = model({"S": "10 - 0.1*S - 0.004*S*I", "I": "0.004*S*I - 0.2*I"}, {}, infected=["I"])
    run = bifsuite.simulate(sis, 1000)
    assert (run["S"][0], run["I"][0]) == pytest.approx((100, 0.1))
    assert run.final == pytest.approx({"S": 50, "I": 25})
    assert "disease-free" in run.notes[0]
    assert bifsuite.simulate(sis, 0, start={"I": 7}).final == pytest.approx({"S": 100, "I": 7})
    with pytest.raises(bifsuite.ModelError, match="no initial value for x"):
        bifsuite.simulate(model({"x": "-x"}, {}), 1)
