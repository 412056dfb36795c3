"""Models in counts that keep no steady size."""

import json
import math

import pytest
from pytest import approx
from tool_models import GROWING_MAP, GROWING_SIS, OUTBREAK, SEIR, model

import bifsuite


def test_thresholds_and_regimes_of_a_growing_sis_model():
    """i' = i((beta - d)(1 - i) - b - gamma), and the population grows at b - mu - d i."""
    analysis = bifsuite.analyze(GROWING_SIS)
    growth, share = analysis.growth, 1 - 0.8 / 1.6
    assert (growth.r0, growth.r1) == (analysis.r0, analysis.r1) == approx((2 / 1.0, 2 / 1.2), rel=1e-10)
    (fate,) = growth.fates
    assert fate.proportions == approx({"S": 1 - share, "I": share})
    assert (fate.r2, fate.growth_rate, fate.row) == approx((1.0, 0.0, 5), abs=1e-10)
    assert [regime.rows for regime in growth.regimes] == [(1,), (3,), (6,), (4,)]
    assert [regime.parameter[0] for regime in growth.regimes[1:]] == approx([1.0, 1.2, 2.0], rel=1e-10)
    assert "homogeneous" in analysis.notes[0] and not analysis.warnings
    assert "In counts: R0 = 2, R1 = 1.667" in analysis.report()
    assert bifsuite.reopen(json.loads(json.dumps(analysis.to_dict()))).growth == growth


def test_a_growing_map_agrees_with_its_own_orbit():
    growth = bifsuite.analyze(GROWING_MAP).growth
    assert (growth.r0, growth.r1) == approx((0.81 / (1 - 0.56), 0.81 / (1.05 - 0.56)))
    run = bifsuite.simulate(GROWING_MAP, 400, start={"S": 100, "I": 1})
    total, (fate,) = run["S"] + run["I"], growth.fates
    assert (fate.growth_rate, fate.proportions["I"]) == approx((total[-1] / total[-2] - 1, run["I"][-1] / total[-1]))


def test_the_proportions_follow_the_shares_of_the_counts():
    counts = GROWING_SIS.with_ics({"S": 90, "I": 10, "D": 0})
    end, shares = bifsuite.simulate(counts, 3).final, bifsuite.simulate(bifsuite.proportions(counts), 3).final
    assert shares == approx({name: end[name] / (end["S"] + end["I"]) for name in "SI"}, rel=1e-7)


def test_a_shrinking_population_has_no_row_while_it_is_free_of_disease():
    (fate,) = bifsuite.analyze(GROWING_SIS, parameters={"b": 0.05, "beta": 0.5}).growth.fates
    assert (fate.row, fate.outcome, fate.growth_rate) == (None, "cases die out, population dies out", approx(-0.05))


def test_a_given_span_is_kept_and_the_regimes_are_drawn():
    from matplotlib.figure import Figure

    analysis = bifsuite.analyze(GROWING_SIS, span=(0.5, 1.9))
    ax = analysis.plot(Figure((8, 5)).subplots())
    assert analysis.span == (0.5, 1.9) and "R₁" in ax.get_xlabel()
    assert {"cases die out", "population grows"} <= {text.get_text() for text in ax.texts}


def test_other_models_are_left_alone():
    deadly = model({"S": "-b*S*I/(S + I)", "I": "b*S*I/(S + I) - I"}, {"b": 3}, vary="b", ics={"S": 99, "I": 1})
    assert bifsuite.analyze(deadly).no_diagram and bifsuite.analyze(SEIR, "beta").growth is None
    distant = model({"S": "S*(1 - S/1e15) - b*S*I/(S + I) + I", "I": "b*S*I/(S + I) - 2*I"}, {"b": 3})
    for other in (SEIR, OUTBREAK, distant):
        with pytest.raises(bifsuite.ModelError, match="doubling every state"):
            bifsuite.proportions(other)


def test_the_tools_take_r0_of_the_counts():
    assert bifsuite.r0(GROWING_SIS) == approx(2.0)
    assert bifsuite.sensitivity(GROWING_SIS).r0.elasticities == approx(
        {"b": 0, "mu": -0.1, "beta": 1, "gamma": -0.5, "d": -0.4}
    )
    target = bifsuite.control(GROWING_SIS, "gamma").targets["gamma"]
    assert target.threshold == target.clears == approx(1.5) and math.isclose(target.searched[0], 0)
