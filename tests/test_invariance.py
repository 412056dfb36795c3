"""No point depends on units, names, the order of the equations or the range; and no planted fold is missed."""

import random

import polynomial_models
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import bifsuite
from bifsuite.model.printing import text
from bifsuite.model.tree import Call, Name, Number, substitute

SPANS = {
    "sis_exponential_treatment_floor": (3, 6.5),
    "sir_hospital_beds": (0.005, 0.06),
    "sir_isola_virulence": (0.01, 3),
    "sir_capped_treatment": (0.01, 0.05),
    "two_strain_superinfection": (0.1, 6),
    "closed_sirs_treatment": (0.2, 1),
    "tb_exogenous_reinfection": (4, 12),
    "seis_reinfection_reduced": (0.1, 3.6),
    "seis_capped_treatment": (0.008, 0.013),
    "discrete_sir_host_growth": (0.002, 0.05),
}
EQUILIBRIA = bifsuite.Settings(equilibria_only=True)
seeded = settings(phases=[Phase.generate], max_examples=30, derandomize=True, deadline=None, database=None)
names = st.sampled_from(list(SPANS))
exponents = st.floats(-9, 9) | st.sampled_from([-9, 9])


def rewritten(name, factors=None, pace=1.0, renamed=None, order=None):
    """The same model in which each state is `factor` times what it was, and time runs `pace` times as fast."""
    model = bifsuite.load(name)
    equations = model.equations
    new = {old: (renamed or {}).get(old, old) for old in (*model.states, *model.parameters, *equations.definitions)}
    factor = dict(zip(model.states, factors or [1.0] * len(model.states), strict=False))
    changes = {old: Name(new[old]) for old in new}
    changes |= {state: Call("/", (Name(new[state]), Number(factor[state]))) for state in model.states}

    def table(trees, weight=lambda _: 1.0):
        return {new.get(key, key): f"{weight(key)!r}*({text(substitute(trees[key], changes))})" for key in trees}

    def weight(state):
        return factor[state] * (1.0 if model.discrete else pace)

    return bifsuite.register(
        {
            "time": model.time,
            "infected": [new[state] for state in model.infected],
            "vary": new[model.vary],
            "pars": {new[parameter]: model.parameters[parameter] for parameter in equations.parameters},
            "definitions": table(equations.definitions),
            "varspecs": table({state: equations.rates[state] for state in order or model.states}, weight),
            "new_infections": table(equations.new_infections, weight),
            "constraints": table(equations.constraints),
            "ics": {new[state]: value * factor[state] for state, value in model.ics.items()},
        }
    )


def assert_same_points(name, model, span=None):
    low, high = SPANS[name]
    plain = bifsuite.analyze(name, span=(low, high), settings=EQUILIBRIA)
    other = bifsuite.analyze(model, span=span or (low, high), settings=EQUILIBRIA)
    points = [point for point in other.points if low <= point.parameter <= high]
    assert [(p.kind, p.criticality, p.turns) for p in points] == [
        (p.kind, p.criticality, p.turns) for p in plain.points
    ]
    assert [p.parameter for p in points] == pytest.approx([p.parameter for p in plain.points], rel=1e-9)
    assert other.r0 == pytest.approx(plain.r0, rel=1e-9)
    assert (other.direction, other.warnings) == (plain.direction, ())


@settings(seeded, max_examples=60)
@given(names, st.lists(exponents, min_size=4, max_size=4), exponents)
def test_units(name, of_states, of_time):
    assert_same_points(name, rewritten(name, [10.0**power for power in of_states], 10.0**of_time))


@seeded
@given(names, st.integers(0, 10**6))
def test_names_and_order(name, seed):
    model, chance = bifsuite.load(name), random.Random(seed)
    old = [*model.states, *model.parameters]
    pool = ["E", "I", "lambda", "β", "gamma", "pi_", "x", "Ω", *(f"n{index}" for index in range(len(old)))]
    renamed = dict(zip(old, chance.sample(pool, len(old)), strict=True))
    order = chance.sample(model.states, len(model.states))
    assert_same_points(name, rewritten(name, renamed=renamed, order=order))


@settings(seeded, max_examples=60)
@given(names, st.floats(0, 4), st.floats(0, 4), st.booleans())
def test_a_wider_range(name, below, above, from_zero):
    low, high = SPANS[name]
    assert_same_points(name, name, (0 if from_zero else low / 10**below, high * 10**above))


@settings(seeded, max_examples=60)
@given(st.integers(0, 10**9))
def test_planted_folds_are_all_found_and_no_others(seed):
    missed, invented, _, warnings = polynomial_models.compare(polynomial_models.planted(seed))
    assert (missed, invented, warnings) == ([], [], ())
