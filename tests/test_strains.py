"""Strains, the faces on which some are absent, and invasion numbers: against closed forms, or integrations by SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from tiers import long
from tool_models import model

import bifsuite


def shares(varspecs, pars, **more):
    """States that are shares of a population, of which the rest, S, is susceptible."""
    rest = {"S": "1 - " + " - ".join(varspecs)}
    return model(varspecs, pars, list(varspecs), definitions=rest, constraints={"left": "S"}, vary="a", **more)


def invasions(analysis):
    return {(each.attractor.strains, name): x for each in analysis.residents for name, x in each.invasions.items()}


def outcomes(analysis):
    return [sorted(each.strains for each in window.details) for window in analysis.windows]


SUPERINFECTION = shares({"A": "a*S*A - A - s*b*A*B", "B": "b*S*B + s*b*A*B - 2*B"}, {"a": 5.0, "b": 3.0, "s": 0.8})


def test_superinfection_gives_exclusion_then_coexistence():
    """Alone, A = 1 - 1/a and B = 1/3. So A invades above a = 2.7, and B could invade A at any a."""
    analysis = bifsuite.analyze(SUPERINFECTION, span=(0.5, 8))
    assert [(each.name, each.r0) for each in analysis.strains] == [("A", pytest.approx(5)), ("B", pytest.approx(1.5))]
    assert {key: each.number for key, each in invasions(analysis).items()} == pytest.approx(
        {((), "A"): 5, ((), "B"): 1.5, (("A",), "B"): 3 * (0.2 + 0.8 * 0.8) / 2, (("B",), "A"): 5 / 2.7}
    )
    assert invasions(analysis)[("B",), "A"].growth == pytest.approx(5 * 2 / 3 - 1.8)
    assert outcomes(analysis) == [[("B",)], [("A", "B")]] and analysis.windows[0].parameter[1] == pytest.approx(2.7)
    assert "B excludes A for a < 2.7" in analysis.report() and "A and B coexist for a > 2.7" in analysis.report()
    assert bifsuite.reopen(analysis.to_dict()).report() == analysis.report()


def test_the_first_to_arrive_wins():
    """Each clears the other. Alone B = 1/2, so A invades above a = 6; and B invades A below a = 6/5."""
    hostile = shares({"A": "a*S*A - A - 4*A*B", "B": "2*S*B - B - 4*A*B"}, {"a": 2.0})
    analysis = bifsuite.analyze(hostile, span=(1.1, 7))
    assert outcomes(analysis) == [[("B",)], [("A",), ("B",)], [("A",)]]
    assert analysis.windows[1].parameter == pytest.approx((1.2, 6))
    assert "The first to arrive wins, A or B, for" in analysis.report()


def test_coinfection_is_no_strain_but_counts_in_an_invasion():
    """Two infections that ignore each other: each invades the other just as it does a healthy population."""
    varspecs = {
        "A": "a*(A + C)*S - b*(B + C)*A - A + 2*C",
        "B": "b*(B + C)*S - a*(A + C)*B - 2*B + C",
        "C": "b*(B + C)*A + a*(A + C)*B - 3*C",
    }
    analysis = bifsuite.analyze(shares(varspecs, {"a": 3.0, "b": 5.0}), span=(0.5, 4))
    assert [each.states for each in analysis.strains] == [("A",), ("B",)]
    assert (invasions(analysis)[("B",), "A"].number, invasions(analysis)[("A",), "B"].number) == pytest.approx((3, 2.5))
    assert [window.details[0].infected for window in analysis.windows] == [("B",), ("A", "B", "C")]


def test_a_strain_that_mutates_is_never_alone():
    mutating = shares({"A": "a*S*A - A - 0.1*A", "B": "2*S*B - B + 0.1*A"}, {"a": 4.0})
    analysis = bifsuite.analyze(mutating, span=(1, 5))
    assert set(invasions(analysis)) == {((), "A"), ((), "B"), (("B",), "A")}
    assert invasions(analysis)[("B",), "A"].number == pytest.approx(4 / 2 / 1.1)


@pytest.mark.parametrize(
    "r, motion, mean, error", [(3.2, "cycle", math.sqrt(4.2) / 3.2, 1e-9), (3.9, "chaos", None, 0.02)]
)
def test_the_threshold_on_a_host_that_never_rests(r, motion, mean, error):
    """I' = beta S I grows by the geometric mean of S. The logistic 2-cycle has the product (r + 1)/r²."""
    host = model({"S": "r*S*(1 - S)*exp(-I)", "I": "beta*S*I"}, {"r": r, "beta": 1.2}, time="discrete", vary="beta")
    host = bifsuite.register(host.to_dict() | {"xdomain": {"S": [0, 1]}})
    orbit = [0.3]
    for _ in range(200_000):
        orbit.append(r * orbit[-1] * (1 - orbit[-1]))
    (resident,) = bifsuite.analyze(host, span=(1.1, 1.3)).residents
    assert (resident.attractor.motion, resident.invasions["I"].invades) == (motion, False)
    assert resident.invasions["I"].number == pytest.approx(1.2 * (mean or np.exp(np.log(orbit).mean())), rel=error)


@long
def test_the_invasion_number_on_a_limit_cycle():
    """The host goes round a circle, S = 2 + cos t, and a latent stage makes the number differ from the average's."""
    varspecs = {
        "S": "(S - 2)*pull - (P - 2) - beta*S*I",
        "P": "(P - 2)*pull + (S - 2)",
        "E": "beta*S*I - 2*E",
        "I": "2*E - I",
    }
    circle = model(varspecs, {"beta": 0.3}, ["E", "I"], definitions={"pull": "1 - (S - 2)^2 - (P - 2)^2"}, vary="beta")

    def multiplier(number):
        def rates(t, y):
            return (np.array([[-2, 0.3 * (2 + math.cos(t)) / number], [2, -1]]) @ y.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, 2 * math.pi), np.eye(2).ravel(), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
        return np.abs(np.linalg.eigvals(end.reshape(2, 2))).max()

    (resident,) = bifsuite.analyze(circle, span=(0.25, 0.35)).residents
    assert resident.invasions["I"].number == pytest.approx(brentq(lambda x: multiplier(x) - 1, 0.1, 2), rel=1e-5)
    assert resident.invasions["I"].growth == pytest.approx(math.log(multiplier(1)) / (2 * math.pi), rel=1e-5)


@long
def test_each_stable_disease_free_state_has_its_own_threshold():
    varspecs = {"U": "U*(1 - U - 2*W) - beta*U*I", "W": "W*(1 - W - 2*U)", "I": "beta*(U + 0.1*W)*I - I"}
    analysis = bifsuite.analyze(model(varspecs, {"beta": 2.0}, vary="beta"), span=(0.5, 3))
    assert analysis.r0 == pytest.approx(2)
    assert sorted(each.invasions["I"].number for each in analysis.residents) == pytest.approx([0.2, 2])
