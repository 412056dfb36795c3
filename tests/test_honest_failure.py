"""Bad input raises with its cause; what could not be computed is said in the result."""

import math

import pytest

import bifsuite
from bifsuite.cli.main import main

SIS = "sis_exponential_treatment"


def model(varspecs, infected=(), **more):
    return bifsuite.register(
        {"varspecs": varspecs, "pars": {"p": 0.5}, "vary": "p", "infected": list(infected), **more}
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"span": (2, 1)}, "reversed"),
        ({"span": (1, 1)}, "empty"),
        ({"span": (0, math.nan)}, "two finite numbers"),
        ({"span": (0, math.inf)}, "two finite numbers"),
        ({"span": 3}, "two finite numbers"),
        ({"span": "12"}, "two finite numbers"),
        ({"span": (1, 2, 3)}, "two finite numbers"),
        ({"r0": (2, 0.5)}, "reversed"),
        ({"r0": (-3, -2)}, "R0 stays between"),
        ({"r0": (0, 2), "span": (0, 1)}, "not both"),
        ({"vary": "betta"}, "beta"),
        ({"parameters": {"beta": math.nan}}, "beta"),
        ({"settings": {"max_step": 1}}, "Settings"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(bifsuite.ModelError, match=cause):
        bifsuite.analyze(SIS, **options)


@pytest.mark.parametrize(
    ("varspecs", "cause"),
    [
        ({"I": "p*I*(1 - I) - I + 0.01"}, "no disease-free state: I can grow"),
        ({"S": "1 - p*S*I - S", "E": "p*S*I - E", "I": "E - I"}, "if E can carry infection"),
        ({"S": "1 + S^2 - p*S*I", "I": "p*S*I - I"}, "no feasible equilibrium"),
        ({"S": "1 - p*S*I", "I": "p*S*I - I"}, "no feasible equilibrium"),
        ({"I": "p*(1 + exp(-t))*I*(1 - I) - I"}, "depend on time"),
        ({"S": "I - p*S*I", "I": "p*S*I - I"}, r"never changes.*\[ics\]"),
    ],
)
def test_models_that_cannot_be_analysed(varspecs, cause):
    with pytest.raises(bifsuite.ModelError, match=cause):
        bifsuite.analyze(model(varspecs, ["I"]))


@pytest.mark.parametrize("options", [{"max_step": 0}, {"max_steps": 1.5}, {"tolerance": math.nan}, {"min_step": 1}])
def test_bad_settings(options):
    with pytest.raises(bifsuite.ModelError, match=next(iter(options))):
        bifsuite.Settings(**options)


def test_a_branch_that_cannot_be_finished_is_warned_of_and_marked():
    analysis = bifsuite.analyze(
        model({"x": "sqrt(1 - p) + 2 - x"}), span=(0, 2), settings=bifsuite.Settings(equilibria_only=True)
    )
    assert "could not be followed beyond p = 1" in analysis.warnings[0]
    assert (analysis.marks[0].parameter, analysis.marks[0].state["x"]) == pytest.approx((1, 2), abs=1e-4)


def test_too_few_steps_give_status_1_and_all_that_was_found(tmp_path, capsys):
    assert main(["analyze", SIS, "--span", "0.01", "0.44", "--max-steps", "20", "--out", str(tmp_path)]) == 1
    assert "too many steps" in capsys.readouterr().out
    assert bifsuite.reopen(tmp_path / "analysis.json").branches


@pytest.mark.parametrize("span", [None, (3, 6.5)])
def test_a_spent_time_budget_is_a_warning_and_claims_nothing(span):
    analysis = bifsuite.analyze(f"{SIS}_floor", span=span, settings=bifsuite.Settings(time_budget=1e-9))
    assert any("time budget" in warning for warning in analysis.warnings)
    assert all("unknown" in window.attractors for window in analysis.windows)


def test_a_centre_is_not_called_stable():
    predation = model({"x": "x*(p - y)", "y": "y*(x - 1)"}, constraints={"x": "x", "y": "y"})
    analysis = bifsuite.analyze(predation, span=(0.2, 1), settings=bifsuite.Settings(equilibria_only=True))
    assert any("neutral" in warning for warning in analysis.warnings)


def test_a_tangency_within_rounding_is_said():
    analysis = bifsuite.analyze(model({"x": "p - 0.3 - (x - 1)^3"}), span=(0, 1))
    assert analysis.points == () and "touches the stability boundary at p = 0.3" in analysis.warnings[0]


def test_endless_equilibria_are_said():
    analysis = bifsuite.analyze(
        model({"x": "sin(x) + p/10"}), span=(0, 1), settings=bifsuite.Settings(equilibria_only=True)
    )
    assert any("may be more" in warning or "more than" in warning for warning in analysis.warnings)
