"""The words of the report are true of the analysis, in every case."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted_results import ENDEMIC, FREE, MODEL, backward, point, windows

from bifsuite.epidemic.results import Attractor, Threshold
from bifsuite.output import latex
from bifsuite.output.text import Digits, Table, number
from bifsuite.settings import Settings

BISTABLE = ("I", FREE, ENDEMIC)


def verdict(**changes):
    return backward(**changes).report().split("\n\n")[0]


def forward(edges, *contents, **changes):
    usual = {"direction": "forward", "shape": "forward", "type": None}
    return verdict(windows=windows(edges, *contents), **usual | changes)


def test_the_verdict_comes_first():
    assert backward().report().splitlines()[0] == (
        "Backward bifurcation, type I. Bistable for 0.75 < R0 < 1: "
        "R0 must fall below 0.75 to clear an established infection."
    )


def test_the_report_gives_coefficients_new_infections_and_notes():
    report = backward({**MODEL, "notes": ["From the file."]}, notes=("From the analysis.",)).report()
    for words in ("a = 1 and b = 0.5: backward", "into I: I*beta/2", "From the file.", "From the analysis."):
        assert words in report


def test_forward():
    words = forward((0.5, 1, 1.75), (FREE,), (ENDEMIC,))
    assert words.startswith("Forward bifurcation. The disease dies out for R0 < 1")
    assert "istable" not in words


def test_two_endemic_states_above_the_threshold_do_not_move_it():
    words = forward((0.5, 1, 1.2, 1.3, 1.75), (FREE,), (ENDEMIC,), (ENDEMIC,) * 2, (ENDEMIC,), shape="forward-backward")
    assert words.startswith(
        "Forward-backward bifurcation. Bistable for 1.2 < R0 < 1.3, between two endemic equilibria."
    )
    assert "dies out for R0 < 1" in words


def test_tristability_gets_enough_digits():
    found = windows((0.5, 0.75, 0.750012, 0.750031, 1), (FREE,), BISTABLE, (*BISTABLE, ENDEMIC), BISTABLE)
    words = verdict(shape="multiple-backward", windows=found)
    assert words.startswith("Multiple backward bifurcation, type I.")
    assert "Tristable for 0.750012 < R0 < 0.750031, with the disease-free state and two endemic equilibria" in words


def test_three_types_in_turn():
    contents = (FREE,), ("II", FREE), ("III", FREE, "cycle"), BISTABLE, (ENDEMIC,)
    words = verdict(windows=windows((0.5, 0.75, 0.8, 0.8002, 1, 1.75), *contents))
    assert "types II, III and I in turn as R0 rises. Bistable for 0.8 < R0 < 1: R0 must fall below 0.8 " in words
    assert "For 0.8 < R0 < 0.8002, type III" in words


def test_type_two_alone_is_not_bistable():
    found = windows((0.5, 0.75, 1, 1.75), (FREE,), ("II", FREE), ("cycle",))
    words = verdict(windows=found, type="II")
    assert words.startswith("Backward bifurcation, type II. The disease dies out for R0 < 1")
    assert "Sustained oscillations for R0 > 1" in words


def test_no_threshold_is_promised_beyond_the_range():
    words = verdict(windows=windows((0.8, 1, 1.75), BISTABLE, (ENDEMIC,)))
    assert "must fall" not in words
    assert "persist down to R0 = 0.8, where the range ends" in words


def test_no_threshold_is_promised_above_an_unknown_window():
    found = windows((0.5, 0.6, 0.75, 1), (FREE,), (FREE, "unknown"), BISTABLE)
    words = verdict(windows=found, warnings=("Unsettled.",))
    assert "must fall" not in words
    assert "persist down to R0 = 0.75, and perhaps down to 0.6." in words
    assert "Bistable for R0 > 0.75" in words
    assert "unknown for 0.6 < R0 < 0.75" in words
    assert "incomplete" in words


def test_r0_that_never_reaches_one():
    curve = np.array([1.0, 1.6]), np.array([0.5, 0.8])
    none = {"direction": None, "shape": None, "thresholds": (), "eradication": None}
    words = forward((0.5, 0.8), (FREE,), r0_curve=curve, span=(1.0, 1.6), **none)
    assert words.startswith("R0 stays below 1 in this range (from 0.5 to 0.8). The disease dies out throughout")
    assert "outside the range" in words


def test_r0_that_is_not_monotone():
    crossings = tuple(Threshold(parameter=at, a=-1.0, b=b, direction="forward") for at, b in ((2.0, 1.0), (3.0, -1.0)))
    words = forward((0.5, 1, 1.5, 1.75), (FREE,), (ENDEMIC,), (FREE,), axis="parameter", thresholds=crossings)
    assert "can persist for 2 < beta < 3" in words
    assert "R0 is not strictly monotone in beta, so the diagram's axis is beta" in words


def test_a_system_without_infection_has_no_word_of_it():
    model = {key: value for key, value in MODEL.items() if key != "infected"}
    none = dict.fromkeys(("r0", "r0_curve", "infection", "direction", "shape", "type", "eradication"))
    found = tuple(replace(window, r0=None) for window in windows((0.5, 0.75, 1.75), (), (ENDEMIC,)))
    points = (replace(point("fold", 0.75, 0.5), r0=None),)
    report = backward(model, axis="parameter", thresholds=(), windows=found, points=points, **none).report()
    assert report.startswith("1 fold for beta from 1 to 3.5.\nEvery start diverges for beta < 1.5")
    assert not any(word in report for word in ("R0", "disease", "endemic"))


def test_no_diagram():
    report = backward(no_diagram="there are no births.", branches=(), windows=(), points=()).report()
    assert report.startswith("No bifurcation diagram. R0 = 0.9. There are no births.")
    assert "Windows" not in report


def test_chaos_keeps_the_report_short():
    found = windows(np.linspace(1, 1.75, 201).tolist(), *[("chaos",), ("cycle",)] * 100)
    found = tuple(replace(window, resolution=1e-3) for window in found)
    points = tuple(point("flip", 1.1 + index / 1000, 1.0, period=index + 1) for index in range(100))
    report = backward(windows=backward().windows[:2] + found, points=points).report()
    assert len(report.splitlines()) < 60
    assert "200 windows" in report
    assert "narrower than 0.001 in beta" in report


def test_infeasible_attractors_and_skipped_work_are_said():
    first, second, last = backward().windows
    last = replace(last, attractors=("cycle",), details=(Attractor(kind="cycle", feasible=False),))
    words = verdict(windows=(first, second, last), settings=Settings(equilibria_only=True))
    assert "leave the feasible set for R0 > 1" in words
    assert "Only equilibria were examined" in words


def test_control_characters_do_not_reach_the_terminal():
    assert "\x1b" not in backward({**MODEL, "name": "a\x1b[2Jb"}, notes=("\x1b[31m",), warnings=("\x1b",)).report()


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(0.14215, 3, "0.142"), (12345.6, 4, "12350"), (3.06e9, 6, "3.06e9"), (-0.0, 4, "0"), (2e-7, 4, "2e-7")],
)
def test_numbers(value, digits, text):
    assert number(value, digits) == text


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(1e-9, 1e9), st.floats(1e-10, 1))
def test_neighbours_are_written_in_their_order(value, gap):
    pair = value, value * (1 + gap)
    low, high = (float(Digits(pair)(each)) for each in pair)
    assert low < high


def test_latex_runs_no_command_of_the_user():
    written = latex.table(Table(r"\input{x} 5%", ["β_1", "R0"], [["[a]&$", "-2e-7"]]))
    assert r"\caption{$\backslash$input$\{$x$\}$ 5\%}" in written
    assert r"$\beta$\_1 & $R_0$ \\" in written
    assert r"{[}a]\&\mbox{\upshape\symbol{36}} & $-2\times 10^{-7}$ \\" in written
