"""Textbook models with awkward features, written as a user would. Expected values are worked out by hand."""

import pytest

import bifsuite


def model(vary, pars, infected=(), **rest):
    rates = {name: rest.pop(name) for name in list(rest) if name not in ("time", "ics", "definitions", "constraints")}
    return {"vary": vary, "pars": pars, "varspecs": rates, **({"infected": list(infected)} if infected else {}), **rest}


def points(analysis):
    return [(point.kind, pytest.approx(point.parameter, rel=1e-8, abs=1e-10)) for point in analysis.points]


def attractors(analysis):
    return [window.attractors for window in analysis.windows]


RICKER = model("r", {"r": 1.5, "K": 1e6}, x="x*exp(r*(1 - x/K))", time="discrete", ics={"x": 1000})


def test_strains_that_exclude_each_other_swap_where_they_are_equally_fit():
    strains = model(
        "b1",
        {"b1": 0.3, "b2": 0.4, "g": 0.1, "mu": 0.01},
        ["I1", "I2"],
        S="mu - (b1*I1 + b2*I2)*S - mu*S",
        I1="b1*S*I1 - (g + mu)*I1",
        I2="b2*S*I2 - (g + mu)*I2",
    )
    analysis = bifsuite.analyze(strains, span=(0.05, 1))
    assert points(analysis) == [("transcritical", 0.11), ("transcritical", 0.4), ("transcritical", 0.4)]
    assert not analysis.warnings
    assert any("b1 = 0.4 exactly" in note for note in analysis.notes)


@pytest.mark.parametrize("span", [None, (0, 2.5)])
def test_a_rate_of_zero_at_which_nothing_moves_gives_no_points(span):
    analysis = bifsuite.analyze(RICKER, span=span)
    assert points(analysis) == [("flip", 2)]
    assert attractors(analysis) == [("equilibrium",), ("cycle",)]
    assert not analysis.warnings


def test_a_birth_rate_may_start_from_zero():
    sir = model("mu", {"b": 0.5, "g": 0.1, "mu": 1e-4}, "I", S="mu - b*S*I - mu*S", I="b*S*I - (g + mu)*I")
    analysis = bifsuite.analyze(sir, span=(0, 0.5))
    assert points(analysis) == [("transcritical", 0.4)]
    assert not analysis.warnings


@pytest.mark.parametrize(
    ("vary", "span", "expected", "fates"),
    [
        ("b", (0.1, 2), [0.4, 0.216 / 0.34], ["disease-free", "equilibrium", "disease-free"]),
        ("r", (0.05, 1), [0.1, 8 / 23], ["disease-free", "equilibrium"]),
    ],
)
def test_a_disease_that_drives_its_host_extinct(vary, span, expected, fates):
    """The endemic share is i = 1 - (mu + a)/b, and the host dies out where r (1 - i + f i) = mu + a i."""
    host = model(
        vary,
        {"b": 0.7, "r": 0.3, "mu": 0.1, "a": 0.3, "f": 0.2, "K": 1000},
        "I",
        S="r*(S + f*I)*(1 - (S + I)/K) - mu*S - b*S*I/(S + I)",
        I="b*S*I/(S + I) - (mu + a)*I",
    )
    analysis = bifsuite.analyze(host, span=span)
    assert points(analysis) == [("transcritical", value) for value in expected]
    assert attractors(analysis) == [(fate,) for fate in fates]
    assert not analysis.warnings
