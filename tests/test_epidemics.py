"""R0, its threshold, and models of every awkward kind. Expected values are worked out by hand."""

import math

import numpy as np
import pytest
from patches import patches
from scipy import optimize
from tiers import LONG, quick

import bifsuite
from bifsuite.model import catalogue

EQUILIBRIA = bifsuite.Settings(equilibria_only=True)


def model(varspecs, pars, infected=("I",), vary="beta", **more):
    return bifsuite.register({"varspecs": varspecs, "pars": pars, "infected": list(infected), "vary": vary, **more})


def analyze(*arguments, span=None, settings=None, **more):
    analysis = bifsuite.analyze(model(*arguments, **more), span=span, settings=settings)
    assert analysis.warnings == ()
    return analysis


def kinds(analysis):
    return [point.kind for point in analysis.points]


def places(analysis):
    return [point.parameter for point in analysis.points]


@pytest.mark.parametrize("name", catalogue.names())
def test_inferred_infections_give_the_threshold_of_the_given_ones(name):
    given = bifsuite.load(name)
    bare = bifsuite.register({key: value for key, value in given.to_dict().items() if key != "new_infections"})
    own, periodic = given.parameters[given.vary], given.equations.uses_time or given.equations.pulses
    span = (0.99 * own, 1.01 * own) if periodic and not LONG else None  # to choose their range takes seconds
    inferred = bifsuite.analyze(bare, span=span, settings=EQUILIBRIA)
    assert inferred.r0 == pytest.approx(bifsuite.r0(given), rel=1e-9, abs=1e-12)
    assert inferred.infection.rule and inferred.warnings == ()


@pytest.mark.parametrize(
    "rate",
    [
        "beta*I*(1 - I) - gamma*I",
        "I*(beta*(1 - I) - gamma)",
        "I*(beta - gamma - beta*I)",
        "-gamma*I - (I - 1)*beta*I",
    ],
)
def test_new_infections_however_they_are_written(rate):
    assert analyze({"I": rate}, {"beta": 0.6, "gamma": 0.2}).r0 == pytest.approx(3, rel=1e-12)


def test_r0_of_hosts_and_vectors_is_the_geometric_mean():
    varspecs = {"H": "beta*V*(1 - H) - gamma*H", "V": "c*H*(1 - V) - mu*V"}
    pars = {"beta": 0.9, "gamma": 0.1, "c": 0.4, "mu": 0.25}
    analysis = analyze(varspecs, pars, ("H", "V"), new_infections={"H": "beta*V*(1 - H)", "V": "c*H*(1 - V)"})
    assert analysis.r0 == pytest.approx(math.sqrt(0.9 * 0.4 / 0.025), rel=1e-12)
    assert places(analysis) == pytest.approx([0.025 / 0.4], rel=1e-12)


@pytest.mark.parametrize(("time", "step"), [("continuous", ""), ("discrete", "I + ")])
@pytest.mark.parametrize(("boost", "direction"), [(3.0, "backward"), (0.5, "forward")])
def test_threshold_coefficients(time, step, boost, direction):
    """I' = (beta - 0.2) I + beta (boost - 1) I² + ..., so a = 2 beta (boost - 1) and b = 1."""
    rate = f"{step}beta*I*(1 - I)*(1 + boost*I) - 0.2*I"
    analysis = analyze({"I": rate}, {"beta": 0.3, "boost": boost}, time=time, constraints={"S": "1 - I"})
    (threshold,) = analysis.thresholds
    assert (threshold.a, threshold.b) == pytest.approx((0.4 * (boost - 1), 1), rel=1e-10)
    assert analysis.direction == analysis.shape == direction
    lowest = 4 * boost / (1 + boost) ** 2 if boost > 1 else 1
    assert analysis.eradication.r0 == pytest.approx(lowest, rel=1e-10)


@pytest.mark.parametrize(
    ("shape", "direction"), [("1 + I^2", "backward"), ("1 - I^2", "forward"), ("1 + sqrt(I)", "backward")]
)
def test_direction_where_a_does_not_decide(shape, direction):
    analysis = analyze({"I": f"beta*I*({shape} - I^4) - 0.2*I"}, {"beta": 0.3}, span=(0.05, 0.5), settings=EQUILIBRIA)
    assert analysis.direction == direction
    assert kinds(analysis) == ["fold"] * (direction == "backward") + ["transcritical"]


def test_the_chosen_range_shows_the_threshold_the_fold_and_the_models_value():
    low, high = bifsuite.analyze("sis_exponential_treatment", parameters={"beta": 9.0}).span
    assert 0 < low < 0.031274 and high > 9


def test_a_range_of_r0_rising_or_falling():
    sis = model({"I": "beta*I*(1 - I) - gamma*I"}, {"beta": 0.6, "gamma": 0.2})
    assert bifsuite.analyze(sis, r0=(0.5, 2)).span == pytest.approx((0.1, 0.4), rel=1e-10)
    falling = bifsuite.analyze(sis, vary="gamma", r0=(0.5, 2))
    assert (falling.span, falling.axis, falling.direction) == (pytest.approx((0.3, 1.2), rel=1e-10), "r0", "forward")
    assert falling.thresholds[0].b == pytest.approx(-1)


def test_r0_that_is_not_monotone_or_never_one():
    assert bifsuite.analyze("sir_virulence_tradeoff", span=(0.01, 5)).axis == "parameter"
    capped = analyze({"I": "beta/(1 + beta)*I*(1 - I) - 2*I"}, {"beta": 1.0})
    assert (capped.direction, capped.shape, capped.points, capped.r0) == (None, None, (), pytest.approx(0.25))


def test_r0_at_a_value_far_outside_the_range():
    assert bifsuite.analyze("sis_exponential_treatment", span=(0.2, 0.3), parameters={"beta": 22}).r0 == pytest.approx(
        100
    )


def test_two_closed_populations_and_a_counter():
    varspecs = {
        "S": "gamma*I - beta*S*W",
        "I": "beta*S*W - gamma*I",
        "M": "mu*W - c*M*I",
        "W": "c*M*I - mu*W",
        "cases": "beta*S*W",
    }
    pars, ics = {"beta": 1e-9, "gamma": 0.1, "c": 2e-8, "mu": 0.2}, {"S": 3e6 - 5, "I": 5, "M": 4e8}
    analysis = analyze(varspecs, pars, ("I", "W"), ics=ics)
    assert analysis.r0 == pytest.approx(math.sqrt(1e-9 * 3e6 * 2e-8 * 4e8 / 0.02), rel=1e-10)
    assert analysis.points[0].state == pytest.approx({"S": 3e6, "I": 0, "M": 4e8, "W": 0})
    assert sum("never changes" in note for note in analysis.notes) == 2
    assert any("Set aside" in note and "cases" in note for note in analysis.notes)


def test_a_total_that_the_varied_parameter_sets_is_warned_of():
    varspecs, pars = {"S": "0.2*I - S*I/N", "I": "S*I/N - 0.2*I"}, {"N": 100.0}
    analysis = bifsuite.analyze(model(varspecs, pars, vary="N", ics={"S": "N - 1", "I": 1}))
    assert any("initial state" in warning for warning in analysis.warnings)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_single_outbreak_has_no_diagram(time):
    varspecs = {"S": "-beta*S*I/1000", "I": "beta*S*I/1000 - gamma*I", "R": "gamma*I"}
    if time == "discrete":
        varspecs = {name: f"{name} + {rate}" for name, rate in varspecs.items()}
    more = {"ics": {"S": 900, "I": 1, "R": 99}, "time": time}
    analysis = analyze(varspecs, {"beta": 0.5, "gamma": 0.2}, **more)
    assert analysis.r0 == pytest.approx(2.25) and "continuum" in analysis.no_diagram and not analysis.branches
    assert "continuum" in analyze(varspecs, {"beta": 0.5, "gamma": 0.2}, (), **more).no_diagram


def test_births_that_only_replace_natural_deaths_leave_no_endemic_branch():
    varspecs = {"S": "mu*I - beta*S*I/50 + gamma*I", "I": "beta*S*I/50 - (gamma + mu + d)*I"}
    analysis = analyze(varspecs, {"beta": 0.6, "gamma": 0.1, "mu": 0.02, "d": 0.08}, ics={"S": 50, "I": 1})
    assert analysis.r0 == pytest.approx(3) and "continuum" in analysis.no_diagram


def test_of_several_disease_free_states_the_stable_one_counts():
    varspecs = {"S": "S*(S/20 - 1)*(1 - S/100) - beta*S*I", "I": "beta*S*I - I"}
    analysis = analyze(varspecs, {"beta": 0.012}, span=(0.005, 0.06), settings=EQUILIBRIA)
    assert analysis.r0 == pytest.approx(1.2) and any("2 disease-free states" in note for note in analysis.notes)
    assert [p.parameter for p in analysis.points if p.kind == "transcritical"] == pytest.approx([0.01, 0.05])
    assert [threshold.parameter for threshold in analysis.thresholds] == pytest.approx([0.01])


def test_an_unstable_disease_free_state_is_remarked_on():
    analysis = bifsuite.analyze("discrete_sis_ricker", span=(0.5, 3), settings=EQUILIBRIA)
    assert any("unstable even without disease" in note for note in analysis.notes)


def test_two_equal_strains_cross_together_and_all_three_branches_are_found():
    varspecs = {"A": "beta*A*(1 - A - B/2) - 0.2*A", "B": "beta*B*(1 - B - A/2) - 0.2*B"}
    analysis = analyze(varspecs, {"beta": 0.3}, ("A", "B"), span=(0.1, 0.4))
    assert (kinds(analysis), analysis.direction) == (["transcritical"], "forward")
    ends = [[b.states[name][b.parameter.argmax(), 0] for name in "AB"] for b in analysis.branches]
    assert np.array(sorted(ends)) == pytest.approx(np.array([[0, 0], [0, 0.5], [1 / 3, 1 / 3], [0.5, 0]]))


def test_a_branch_that_leaves_the_range_and_comes_back_is_one_shape():
    analysis = bifsuite.analyze("sis_exponential_treatment", span=(0.1, 0.3))
    assert (kinds(analysis), analysis.shape, analysis.eradication.at_edge) == (["transcritical"], "backward", True)
    assert [branch.kind for branch in analysis.branches].count("equilibrium") == 2


def test_rates_nine_decades_apart():
    """Infection lasts a day and life 70 years, in a population of billions, with time in seconds."""
    varspecs = {"S": "mu*(N - S) - beta*S*I/N", "E": "beta*S*I/N - (k + mu)*E", "I": "k*E - (gamma + mu)*I"}
    pars = {"beta": 1e-4, "mu": 1 / 2.2e9, "k": 0.5, "gamma": 1 / 86400, "N": 8e9}
    analysis = analyze(varspecs, pars, ("E", "I"), settings=EQUILIBRIA)
    assert places(analysis) == pytest.approx([(1 / 86400 + 1 / 2.2e9) * (1 + 1 / 1.1e9)], rel=1e-10)
    assert [window.attractors for window in analysis.windows] == [("disease-free",), ("equilibrium",)]


@quick
def test_a_large_sparse_model():
    """At the disease-free state the infected obey a symmetric linear system, whose eigenvalues give the thresholds."""
    count = 52
    index = np.arange(count)
    contact = np.round(1 + 0.3 * np.cos(2 * np.pi * index / count) + 0.02 * np.sin(index), 6)
    ring = np.roll(np.eye(count), 1, axis=0) + np.roll(np.eye(count), -1, axis=0) - 2 * np.eye(count)
    expected = optimize.brentq(lambda beta: np.linalg.eigvalsh(np.diag(beta * contact - 0.28) + 0.5 * ring)[-1], 0.1, 1)
    analysis = bifsuite.analyze(bifsuite.register(patches(2 * count)), span=(0.2, 0.24), settings=EQUILIBRIA)
    assert (places(analysis), analysis.r0) == (pytest.approx([expected], rel=1e-9), pytest.approx(0.3 / expected))
    assert [window.attractors for window in analysis.windows] == [("disease-free",), ("equilibrium",)]
    assert analysis.warnings == () and any("leading eigenvalues" in note for note in analysis.notes)


def test_the_chosen_range_of_another_system_shows_folds_of_both_signs():
    analysis = analyze({"x": "a + 3*x - x^3"}, {"a": 0.1}, (), "a", ics={"x": 1})
    assert places(analysis) == pytest.approx([-2, 2])


@pytest.mark.parametrize("travel", [0.01, 0.02, 0.05])
def test_three_equal_patches_meet_in_single_points(travel):
    """Patches part ways where a patch's own growth rate is three times the travel; all other points come in threes."""
    rate = "beta*{0}*(1 - {0}) - {0} - 2*{0}/(1 + 20*{0}) + D*(A + B + C - 3*{0})"
    varspecs = {name: rate.format(name) for name in "ABC"}
    analysis = analyze(varspecs, {"beta": 1.5, "D": travel}, "ABC", span=(1, 2.99), settings=EQUILIBRIA)

    def beta(I):
        return (1 + 2 / (1 + 20 * I)) / (1 - I)

    def excess(I, level):
        return beta(I) * (1 - 2 * I) - 1 - 2 / (1 + 20 * I) ** 2 - level

    roots = [(0.05, 0.5, 0), (0.05, 0.5, 3 * travel), (1e-6, 0.05, 3 * travel)]
    expected = [beta(optimize.brentq(excess, low, high, (level,), xtol=1e-15)) for low, high, level in roots]
    even = [point for point in analysis.points if np.ptp(list(point.state.values())) < 1e-5]
    assert [point.kind for point in even] == ["fold", "transcritical", "transcritical"]
    assert [point.parameter for point in even] == pytest.approx(expected, rel=1e-9)
    others = np.array([point.parameter for point in analysis.points if point not in even]).reshape(-1, 3)
    assert np.ptp(others, axis=1).max() < 1e-8


def test_the_search_starts_no_branch_outside_the_feasible_set():
    """With no immigration, solutions lie within rounding of the empty state, on either side of zero."""
    analysis = bifsuite.analyze("malaria_vector_host", vary="Lambda_h", span=(0, 32850), settings=EQUILIBRIA)
    assert analysis.warnings == () and all(branch.feasible.all() for branch in analysis.branches)


@pytest.mark.parametrize("infection", ["s*S*(1 - exp(-b*I))", "s*S - s*S*exp(-b*I)", "s*(S - S*exp(-b*I))"])
def test_an_infection_that_is_multiplied_out_stays_whole(infection):
    rates = {"S": "0.1 + s*S*exp(-b*I)", "I": f"{infection} + 0.5*I"}
    model = {"time": "discrete", "infected": ["I"], "pars": {"s": 0.9, "b": 2}, "varspecs": rates}
    assert bifsuite.r0(model) == pytest.approx(0.9 * 2 / 0.5)
