"""Every call gives one R0 and one answer on persistence, whatever is varied; and unknown is neither yes nor no."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from generated_epidemics import FAMILIES, age_groups
from sweep_tools import AtOnce
from tool_models import GROWING_SIS, SATURATED, model

import bifsuite
from bifsuite.output.diagnostics import catalogue

CASES = pytest.mark.parametrize(
    "family, r0", list(itertools.product(FAMILIES, (0.4, 0.9, 1.7))), ids=lambda each: getattr(each, "__name__", each)
)
FLOOR = "sis_exponential_treatment_floor"


def generated(family, r0):
    system, r0, persists = family(np.random.default_rng([FAMILIES.index(family), round(10 * r0)]), r0)
    return bifsuite.register(system), pytest.approx(r0, rel=1e-9), "yes" if persists else "no"


@CASES
def test_whichever_parameter_varies(family, r0):
    system, r0, persists = generated(family, r0)
    assert bifsuite.r0(system) == r0
    for name, value in system.parameters.items():
        analysis = bifsuite.analyze(system, vary=name, span=(0.9 * value, 1.01 * value))
        assert (analysis.r0, analysis.persists) == (r0, persists), name
        assert np.interp(value, *analysis.r0_curve) == pytest.approx(analysis.r0, rel=1e-3)
        assert float(bifsuite.sensitivity(system, vary=name).r0) == r0


@CASES
def test_whichever_call_is_made(family, r0):
    system, r0, persists = generated(family, r0)
    analysis, control = bifsuite.analyze(system), bifsuite.control(system, "beta")
    assert (analysis.r0, analysis.persists, control.r0, control.persists) == (r0, persists, r0, persists)
    assert (analysis.eradication.r0 < analysis.r0) == (persists == "yes")
    assert control.targets["beta"].clears == pytest.approx(analysis.eradication.parameter, rel=1e-6)
    assert control.targets["beta"].clear_now == (persists == "no")
    introduction = bifsuite.smallest_introduction(system, into=system.infected[0])
    assert (introduction.persists, introduction.amount is None) == (persists, persists == "no")
    row = bifsuite.sweep(system, grid={"g": [system.parameters["g"]]}, executor=AtOnce())
    assert (row["r0"][0], row["persists"][0]) == (r0, persists)


@CASES
def test_whichever_axis_comes_first(family, r0):
    system, r0, persists = generated(family, r0)
    for names in itertools.permutations(("beta", "g")):
        own = [system.parameters[name] for name in names]
        atlas = bifsuite.atlas(system, names, [(0.5 * value, 1.5 * value) for value in own])
        assert (atlas.r0, atlas.region_at(*own).persists) == (r0, persists)


@pytest.mark.parametrize("family", FAMILIES[:5])
def test_the_formula_is_the_same_r0(family):
    system, r0, _ = generated(family, 1.7)
    assert bifsuite.formulas(system).r0.value == r0


@pytest.mark.parametrize("count", [5, 12])
def test_any_number_of_age_groups_has_a_disease_free_state(count):
    system = age_groups(np.random.default_rng(count), 2.5, count).model
    assert bifsuite.r0(system) == pytest.approx(2.5, rel=1e-9)


def test_r0_is_taken_at_the_disease_free_state_that_is_stable():
    """With an Allee effect the host rests at 0, at a saddle at 0.2, and at 1."""
    allee = model({"S": "S*(1 - S)*(S - 0.2) - beta*S*I", "I": "beta*S*I - I"}, {"beta": 3.0}, ics={"S": 0.2, "I": 0})
    assert bifsuite.r0(allee) == pytest.approx(3)


def test_a_growing_population_has_two_numbers_with_two_names():
    r0, r1 = pytest.approx(2 / (0.5 + 0.1 + 0.4)), pytest.approx(2 / (0.5 + 0.3 + 0.4))
    analysis, atlas = bifsuite.analyze(GROWING_SIS), bifsuite.atlas(GROWING_SIS, ("beta", "d"), ((0.5, 3), (0.1, 1)))
    assert (analysis.r0, analysis.r1, atlas.r0, atlas.r1) == (r0, r1, r0, r1)
    assert (bifsuite.r0(GROWING_SIS), bifsuite.control(GROWING_SIS, "beta").r0) == (r0, r0)


def test_reinfection_keeps_a_disease_in_a_closed_population():
    """With X gone, Y' = (again*(1 - Y) - g)*Y. The least introduction is from an integration by SciPy."""
    rates = {"X": "-first*X*Y", "Y": "first*X*Y + again*Z*Y - g*Y", "Z": "g*Y - again*Z*Y"}
    closed = model(rates, {"first": 0.3, "again": 1.0, "g": 0.5}, ["Y"], ics={"X": 0.7, "Y": 0.3, "Z": 0}, vary="again")
    control = bifsuite.control(closed, "again")
    assert (control.r0, bifsuite.analyze(closed).r0, control.persists) == (*[pytest.approx(0.6)] * 2, "yes")
    assert control.targets["again"].clears == pytest.approx(0.5, rel=1e-4)
    assert bifsuite.smallest_introduction(closed, out_of="X").amount == pytest.approx(0.078989, rel=1e-4)


def test_out_of_time_is_not_impossible():
    target = bifsuite.control(SATURATED, "r", settings=bifsuite.Settings(time_budget=1e-9)).targets["r"]
    assert (target.clears, target.can_clear) == (None, None) and "time" in target.reason


def test_what_was_not_sought_is_not_denied():
    """At this value the disease persists on a cycle alone."""
    settings = bifsuite.Settings(equilibria_only=True)
    analysis = bifsuite.analyze(FLOOR, parameters={"beta": 4.3}, settings=settings)
    assert (analysis.persists, analysis.eradication) == ("unknown", None)
    assert {each.reason for each in analysis.persistence if each.persists == "unknown"} == {"equilibria-only"}
    assert bifsuite.control(FLOOR, "beta", {"beta": 4.3}, settings=settings).targets["beta"].clear_now is None


def test_a_warning_is_data_with_a_code_and_a_remedy():
    analysis = bifsuite.analyze(FLOOR, span=(3, 6.5), settings=bifsuite.Settings(time_budget=1e-9))
    said = next(each for each in analysis.diagnostics if each.code == "out-of-time")
    assert (said.severity, said.facts) == ("warning", {"seconds": 1e-9}) and "time_budget" in said.remedy
    assert bifsuite.reopen(analysis.to_dict()).diagnostics == analysis.diagnostics


def test_the_codes_in_use_are_those_that_have_words():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(bifsuite.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'(?:remark|diagnose)\(\s*"([\w-]+)"', source)) <= set(catalogue())
    named = [re.sub("^(why|sets|unproved)-|-undecided$", "", code) for code in catalogue()]  # made from parts
    assert [code for code in named if f'"{code}"' not in source] == []
    warnings = {code: text for code, (kind, text, remedy) in catalogue().items() if kind == "warning" and not remedy}
    assert [code for code, text in warnings.items() if "{why}" not in text] == []  # a cause brings its own remedy
