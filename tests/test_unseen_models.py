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


def test_runs_that_end_on_a_pole_are_no_attractor():
    """Haldane growth has poles at negative S. It peaks at m/(1 + 2 sqrt(k/j)); washout is at its value at S0."""
    chemostat = model(
        "D",
        {"D": 0.2, "S0": 10, "m": 0.6, "k": 0.5, "j": 4},
        S="D*(S0 - S) - 2*growth*X",
        X="(growth - D)*X",
        definitions={"growth": "m*S/(k + S + S^2/j)"},
    )
    analysis = bifsuite.analyze(chemostat, span=(0.1, 0.6))
    assert points(analysis) == [("transcritical", 6 / 35.5), ("fold", 0.6 / (1 + 2 * 0.125**0.5))]
    assert attractors(analysis)[-1] == ("equilibrium",)
    assert not analysis.warnings


def test_a_run_that_creeps_towards_the_origin_is_counted_for_it():
    """Between the fold and R0 = 1, a ten-thousandth apart, a saddle parts two stable fixed points."""
    changes = {"p": 0.9641, "alpha": 0.03145, "k1": 0.1972, "k3": 0.4147}
    analysis = bifsuite.analyze("seis_capped_treatment_reduced", parameters=changes)
    assert [window.type for window in analysis.windows] == [None, "I", None]


def test_the_sharp_folds_of_long_orbits_raise_no_doubt():
    henon = model("a", {"a": 0.861, "b": 0.167}, x="1 - a*x^2 + y", y="b*x", time="discrete", ics={"x": 0, "y": 0})
    analysis = bifsuite.analyze(henon, span=(0.21525, 3.444))
    assert points(analysis)[0] == ("flip", 0.75 * (1 - 0.167) ** 2)
    assert not analysis.warnings


def test_a_constant_removal_is_refused_with_its_remedy():
    removal = model("b", {"b": 0.3, "r": 0.8}, "I", S="4 - 0.1*S - b*S*I", I="b*S*I - 0.9*I - if(I > 0, r, 0)")
    with pytest.raises(bifsuite.ModelError, match=r"does not tend to zero.*min\(k\*I, r\)"):
        bifsuite.analyze(removal)


@pytest.mark.parametrize("escape", ["exp(-b*I/N)", "(1 - I/N)^b", "(1 + 2*b*I/N)^(-0.5)"])
def test_the_chance_of_infection_keeps_its_digits_near_the_threshold(escape):
    """Each is 1 - b I/N to first order, so R0 = b p^2 e / ((1 - p (1 - e)) (1 - p (1 - g))), and none turns back."""
    p, e, g = 0.999, 0.3, 0.2
    seir = model(
        "b",
        {"b": 0.9, "L": 10, "p": p, "e": e, "g": g},
        "EI",
        S="L + p*S*escape",
        E="p*S*(1 - escape) + p*(1 - e)*E",
        I="p*e*E + p*(1 - g)*I",
        R="p*g*I + p*R",
        definitions={"N": "S + E + I + R", "escape": escape},
        time="discrete",
    )
    analysis = bifsuite.analyze(seir, span=(0, 3))
    assert points(analysis) == [("transcritical", (1 - p * (1 - e)) * (1 - p * (1 - g)) / (p * p * e))]
    assert attractors(analysis) == [("disease-free",), ("equilibrium",)]
    assert analysis.shape == "forward"
    assert not analysis.warnings


@pytest.mark.parametrize("span", [(-1, 5), (-2, 3), (-0.5, 4), (-0.1, 0.2)])
def test_the_centre_of_van_der_pol_has_no_fold_of_cycles(span):
    analysis = bifsuite.analyze(model("mu", {"mu": 1}, x="y", y="mu*(1 - x^2)*y - x"), span=span)
    assert points(analysis) == [("hopf", 0)]


def test_a_threshold_policy_is_unsettled_only_where_it_holds_the_state():
    """I = mu (1/(g + mu) - 1/b) reaches the threshold at b = 6/35, and under control at b = 3/7."""
    policy = model(
        "b",
        {"b": 0.3, "mu": 0.02, "g": 0.1},
        "I",
        S="mu - force*S - mu*S",
        I="force*S - (g + mu)*I",
        definitions={"force": "b*(1 - 0.6*heav(I - 0.05))*I"},
    )
    analysis = bifsuite.analyze(policy, span=(0.05, 1))
    assert points(analysis) == [("transcritical", 0.12), ("border-collision", 6 / 35), ("border-collision", 3 / 7)]
    assert attractors(analysis) == [("disease-free",), ("equilibrium",), ("unknown",), ("equilibrium",)]


@pytest.mark.parametrize(("power", "r0", "fates"), [(0.97, None, {"equilibrium"}), (1.01, 0.0, {"disease-free"})])
def test_a_power_of_the_infected_has_no_threshold(power, r0, fates):
    """The slope of I^p at zero is infinite below p = 1 and zero above, however near to 1 it is."""
    sir = model("b", {"b": 0.5, "p": power}, "I", S="0.02 - b*I^p*S - 0.02*S", I="b*I^p*S - 0.32*I")
    analysis = bifsuite.analyze(sir, span=(0.25, 10))
    assert analysis.r0 == r0
    assert all(point.kind != "transcritical" for point in analysis.points)
    assert all(fates <= set(window.attractors) for window in analysis.windows)


def test_a_logarithmic_incidence_keeps_its_digits():
    pars = {"b": 0.946, "L": 57.8, "mu": 2.16e-5, "g": 0.485, "k": 0.1}
    force = {"force": "k*log(1 + b*I/(S + I + R)/k)"}
    sir = model("b", pars, "I", S="L - force*S - mu*S", I="force*S - (g + mu)*I", R="g*I - mu*R", definitions=force)
    analysis = bifsuite.analyze(sir)
    assert points(analysis) == [("transcritical", 0.485 + 2.16e-5)]
    assert (analysis.shape, analysis.warnings) == ("forward", ())


def test_cycles_may_last_until_a_rate_is_zero():
    """At the equilibrium x = y of Holling and Tanner, the trace is x (x/(x + d)^2 - 1) - s."""
    x = (-0.1 + (0.01 + 0.4) ** 0.5) / 2
    prey = model("s", {"s": 0.2}, x="x*(1 - x) - x*y/(x + 0.1)", y="s*y*(1 - y/x)", ics={"x": 0.5, "y": 0.3})
    analysis = bifsuite.analyze(prey, span=(0, 0.6))
    assert points(analysis) == [("hopf", x * (x / (x + 0.1) ** 2 - 1))]
    assert not analysis.warnings
