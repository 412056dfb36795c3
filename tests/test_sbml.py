"""SBML files, each with a solution in closed form."""

import math
import sys

import pytest
from tiers import quick

import bifsuite
from bifsuite import ModelError

pytestmark = quick
libsbml = pytest.importorskip("libsbml")


class File:
    """A compartment `cell` of size 2 and a parameter k = 0.5, to which a test adds the rest."""

    def __init__(self, path, level):
        self.path, self.level = path, level
        self.document = libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.cell = self.add("Compartment", Id="cell", Size=2.0, Constant=True)
        self.parameter("k", 0.5)

    def add(self, kind, formula=None, parent=None, **attributes):
        element = getattr(parent or self.model, f"create{kind}")()
        for name, value in attributes.items():
            getattr(element, f"set{name}")(value)
        if formula:
            element.setMath(libsbml.parseL3Formula(formula))
        return element

    def parameter(self, name, value=0.0):
        self.add("Parameter", Id=name, Value=value, Constant=False)

    def species(self, name, **attributes):
        usual = {"Compartment": "cell", "HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        self.add("Species", Id=name, **usual | attributes)

    def reaction(self, name, formula, reactants=(), products=(), **local):
        reaction = self.add("Reaction", Id=name, Reversible=False)
        for kind, entries in (("Reactant", reactants), ("Product", products)):
            for species, count in dict(entries).items():
                self.add(kind, parent=reaction, Species=species, Stoichiometry=count, Constant=True)
        law = self.add("KineticLaw", formula, reaction)
        for own, value in local.items():
            self.add("LocalParameter" if self.level[0] == 3 else "Parameter", parent=law, Id=own, Value=value)
        return reaction

    def event(self, trigger, delay=None, initially=False, **changes):
        event = self.add("Event", Id=f"change{self.model.getNumEvents()}", UseValuesFromTriggerTime=True)
        self.add("Trigger", trigger, event, InitialValue=initially, Persistent=True)
        if delay:
            self.add("Delay", delay, event)
        for name, formula in changes.items():
            self.add("EventAssignment", formula, event, Variable=name)

    def load(self, old="", new=""):
        self.path.write_text(libsbml.writeSBMLToString(self.document).replace(old, new), encoding="utf-8")
        return bifsuite.load(self.path)

    def final(self, until=1.0, **parameters):
        return dict(bifsuite.simulate(self.load(), until, parameters).final)


@pytest.fixture(params=[(2, 4), (3, 1), (3, 2)], ids=str)
def file(request, tmp_path):
    return File(tmp_path / "model.xml", request.param)


@pytest.fixture
def latest(tmp_path):
    return File(tmp_path / "model.xml", (3, 2))


def close(expected):
    return pytest.approx(expected, rel=1e-6)


def test_amounts_concentrations_and_boundary_species(file):
    file.species("A", InitialAmount=6.0)
    file.species("B", InitialConcentration=1.0, HasOnlySubstanceUnits=True)
    file.species("C", InitialAmount=4.0, BoundaryCondition=True)
    file.reaction("r", "k*A*C", {"A": 1, "C": 1}, {"B": 3})
    assert file.final() == close({"A": 3 * math.exp(-0.5), "B": 2 + 18 * (1 - math.exp(-0.5)), "C": 2})


def test_local_parameters_hide_global_ones_and_functions_are_called(file):
    file.add("FunctionDefinition", "lambda(k, x, k*x)", Id="linear")
    for name in "AB":
        file.species(name, InitialConcentration=1.0)
    file.reaction("first", "cell*linear(k, A)", {"A": 2}, {"A": 1}, k=3.0)
    file.reaction("second", "cell*linear(k*own, B)", {"B": 1}, own=2.0)
    assert file.final() == close({"A": math.exp(-3), "B": math.exp(-1)})
    assert file.final(first_k=1, own=4) == close({"A": math.exp(-1), "B": math.exp(-2)})


def test_rules_initial_assignments_and_time(file):
    for name in ("start", "twice", "x", "t"):
        file.parameter(name, 7.0)
    file.species("A", InitialConcentration=100.0)
    file.species("B")
    file.add("InitialAssignment", "4*k", Symbol="A")
    file.add("InitialAssignment", "B + time", Symbol="start")
    file.add("AssignmentRule", "2*k", Variable="twice")
    file.add("AssignmentRule", "A + time + 1", Variable="B")
    file.add("RateRule", "-twice*A", Variable="A")
    file.add("RateRule", "start*time + t", Variable="x")
    with pytest.warns(UserWarning, match="t is renamed"):
        assert file.final() == close({"A": 2 / math.e, "B": 2 / math.e + 2, "x": 15.5})
        assert file.final(k=1) == close({"A": 4 / math.e**2, "B": 4 / math.e**2 + 2, "x": 16.5})


@pytest.mark.parametrize(("kind", "formula"), [("RateRule", "1"), ("AssignmentRule", "2 + time")])
def test_a_growing_compartment_dilutes(file, kind, formula):
    file.cell.setConstant(False)
    file.add(kind, formula, Variable="cell")
    file.species("A", InitialConcentration=3.0)
    file.species("B", InitialConcentration=3.0, BoundaryCondition=True)
    file.reaction("r", "k*A*cell", {"A": 1})
    final = file.final()
    assert (final["A"], final["B"]) == close((2 * math.exp(-0.5), 2))


def test_conversion_factors_named_stoichiometries_and_rate_of(latest):
    latest.parameter("x")
    latest.species("A", InitialAmount=0.0, HasOnlySubstanceUnits=True, ConversionFactor="k")
    latest.reaction("r", "1", products={"A": 1}).getProduct(0).setId("count")
    latest.add("InitialAssignment", "12*k", Symbol="count")
    latest.add("RateRule", "2*rateOf(A) + r", Variable="x")
    assert latest.final() == close({"A": 3, "x": 7})


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(100) + log(2, 8) + ln(exponentiale)", 6),
        ("root(3, 27) + sqrt(16) + 2^-1", 7.5),
        ("piecewise(1, k > 1, 2, 0 < k < 1 && true, 3)", 2),
        ("piecewise(" + "".join(f"{n}, k*261 < {n}, " for n in range(140)) + "0)", 131),
        ("rem(-7, 2) + quotient(-7, 2) + ceil(k) + max(1, 2, 3)", 0),
        ("piecewise(1, xor(true, true, true) && implies(false, false), 0)", 1),
        ("sec(k)*cos(k) + arccot(1)*4/pi", 2),
        (" - ".join(["k"] * 300), -149),
    ],
    ids=lambda value: str(value)[:12],
)
def test_mathml(latest, formula, value):
    latest.parameter("x")
    latest.add("RateRule", formula, Variable="x")
    assert latest.load().equations.rates and latest.final()["x"] == pytest.approx(value, abs=1e-9)


def test_reactions_give_the_threshold_of_the_sis_model(file):
    file.species("S", InitialAmount=18.0)
    file.species("I", InitialAmount=2.0)
    file.reaction("infection", "cell*beta*S*I", {"S": 1, "I": 1}, {"I": 2}, beta=0.1)
    file.reaction("recovery", "cell*k*I", {"I": 1}, {"S": 1})
    analysis = bifsuite.analyze(file.load().with_options(["I"], "beta"))
    assert analysis.r0 == close(2)
    assert [(point.kind, point.parameter) for point in analysis.points] == [("transcritical", close(0.05))]
    assert set(analysis.model.xdomain.values()) == {(0, float("inf"))}


@pytest.mark.parametrize(
    ("event", "value"),
    [
        ({"trigger": "time > 1", "k": "2"}, 1 + 8),
        ({"trigger": "2*day <= time", "k": "k + 1.5"}, 2 + 4),
        ({"trigger": "time - day >= 0 && time < 2", "delay": "day", "k": "2"}, 2 + 4),
        ({"trigger": "time/2 == day && day > 0", "x": "10*x", "k": "x"}, 20 + 4),
        ({"trigger": "time >= 1 && day < 0", "x": "0"}, 3),
        ({"trigger": "time >= 0", "x": "7"}, 10),
        ({"trigger": "time >= 0", "initially": True, "x": "7"}, 3),
        ({"trigger": "time > 0", "initially": True, "x": "7"}, 10),
        ({"trigger": "time < 2", "initially": True, "x": "7"}, 3),
    ],
)
def test_timed_events(latest, event, value):
    """x grows at the rate 2k, by a rule, until t = 3."""
    for name, start in (("x", 0.0), ("day", 1.0), ("rate", 0.0)):
        latest.parameter(name, start)
    latest.add("AssignmentRule", "2*k", Variable="rate")
    latest.add("RateRule", "rate", Variable="x")
    latest.event(**event)
    assert latest.final(3)["x"] == close(value)


def test_xor_switches_are_found(latest):
    latest.parameter("x")
    latest.add("RateRule", "piecewise(1, xor(x > 0.25, x > 0.5, x > 1), 2)", Variable="x")
    assert latest.final()["x"] == close(1 + (1 - 0.125 - 0.25 - 0.25))


@pytest.mark.parametrize("name", ["fmod", "Jacobian", "abs", "sum"])
def test_a_function_named_like_one_of_ours(latest, name):
    latest.parameter("x")
    latest.add("FunctionDefinition", "lambda(u, v, 10*u + v)", Id="own")
    latest.add("RateRule", "own(3, 1) + rem(7, 4)", Variable="x")
    assert bifsuite.simulate(latest.load("own", name), 1).final["x"] == close(34)


def test_layout_attributes_are_passed_over(file):
    file.parameter("x")
    file.add("RateRule", "k", Variable="x")
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    assert file.load("<sbml ", f"<sbml {layout} ").states == ("x",)


def test_a_population_too_large_for_32_bits(latest):
    latest.parameter("x")
    latest.add("RateRule", "12345", Variable="x")
    assert bifsuite.simulate(latest.load("12345", "8000000000"), 1).final["x"] == close(8e9)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda file: file.event("A < 0.5", k="1"), "event change0: its trigger 'A < 0.5' is not one given time"),
        (lambda file: file.event("time > k", k="k + 1"), "only events at given times"),
        (lambda file: file.event("time > 1", cell="1"), "changes the compartment cell"),
        (lambda file: [file.event("time > 1", k=value) for value in "12"], "two events at time 1 touch k"),
        (lambda file: file.event("time > 1", delay="1", k="A"), "move the delay into its trigger"),
        (lambda file: file.add("AlgebraicRule", "A - k"), "algebraic rules"),
        (lambda file: file.reaction("late", "delay(A, 1)", {"A": 1}), "reaction late: delays"),
        (lambda file: file.add("Reaction", Id="bare"), "reaction bare: it has no kinetic law"),
        (lambda file: file.reaction("odd", "k", {"Z": 1}), "species Z is not declared"),
        (lambda file: file.add("RateRule", "1", Variable="z"), "rule for z"),
    ],
)
def test_refusals_name_the_construct(latest, change, words):
    latest.species("A", InitialAmount=1.0)
    latest.reaction("r", "k*A", {"A": 1})
    change(latest)
    with pytest.raises(ModelError, match=f"model.xml: .*{words}"):
        latest.load()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</sbml>", "", "not valid XML"),
        ("sbml", "html", "not SBML"),
        ("listOfRules", "listOfRule", "listOfRule"),
        ('"0.5"', '"0,5"', "not valid SBML"),
        ("<sbml", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml', "entities"),
        ("<ci> k </ci>", "<apply><minus/>" * 50_000 + "<ci>k</ci>" + "</apply>" * 50_000, "nesting"),
    ],
    ids=lambda value: value[:12],
)
def test_damaged_files(latest, old, new, words):
    latest.parameter("x")
    latest.add("RateRule", "k", Variable="x")
    with pytest.raises(ModelError, match=words):
        latest.load(old, new)


def test_without_the_extra_the_message_says_how_to_install_it(latest, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    for action in (latest.load, bifsuite.load("sis_vaccination").to_sbml):
        with pytest.raises(ModelError, match=r"pip install .*\[sbml\]"):
            action()


@pytest.mark.parametrize("name", ["sis_vaccination", "sir_capped_treatment", "malaria_vector_host"])
def test_written_files_pass_the_validator(name):
    document = libsbml.readSBMLFromString(bifsuite.load(name).to_sbml())
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0 and document.getModel().getNumSpecies() > 1
