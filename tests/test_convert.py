"""`bifsuite convert`, and round trips through each format."""

import pytest
from test_xppaut import AWKWARD

import bifsuite
from bifsuite.cli.main import main
from bifsuite.model import catalogue
from bifsuite.model.evaluation import evaluate

SUFFIXES = [".toml", ".ode", ".xml"]


def meaning(model):
    """The names of a model, and the value of all its numbers and expressions at one state."""
    equations = model.equations
    values = {"t": 0.7, **model.parameters, **{name: 0.3 + index for index, name in enumerate(model.states)}}
    for name, tree in equations.definitions.items():
        values[name] = evaluate(tree, values)
    tables = enumerate([equations.rates, equations.new_infections, equations.constraints, equations.pulses])
    numbers = {(kind, name): evaluate(tree, values) for kind, table in tables for name, tree in table.items()}
    numbers |= {
        **model.parameters,
        **model.ics,
        "period": evaluate(equations.period, values) if equations.period else 0,
    }
    return (
        model.name,
        model.time,
        model.states,
        model.infected,
        model.vary,
        model.xdomain,
        model.start,
        model.priors,
    ), numbers


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_round_trip_keeps_every_model(tmp_path, suffix):
    (awkward := tmp_path / "awkward.toml").write_text(bifsuite.register(AWKWARD).to_toml(), encoding="utf-8")
    for name in [str(awkward), *catalogue.names()]:
        assert main(["convert", name, str(tmp_path / f"copy{suffix}")]) == 0
        model, copy = bifsuite.load(name), bifsuite.load(tmp_path / f"copy{suffix}")
        doubled = {name: 2 * model.parameters[name] for name in model.equations.parameters[:3]}
        for changes in (None, doubled):
            (names, numbers), (found_names, found) = (meaning(one.with_parameters(changes)) for one in (model, copy))
            assert found_names == names
            assert {key: found[key] for key in numbers} == pytest.approx(numbers, rel=1e-12)
            assert copy.ics.keys() == model.ics.keys()


def test_options_go_into_the_printed_model(tmp_path, capsys):
    (tmp_path / "sis.ode").write_text("par beta=2\ni'=beta*i*(1-i)-i\n")
    assert main(["convert", str(tmp_path / "sis.ode"), "--infected", "I", "--vary", "BETA", "--set", "beta=3"]) == 0
    (tmp_path / "sis.toml").write_text(capsys.readouterr().out)
    model = bifsuite.load(tmp_path / "sis.toml")
    assert (model.infected, model.vary, model.parameters) == (("i",), "beta", {"beta": 3})


@pytest.mark.parametrize(("target", "words"), [("m.doc", "--to"), ("m.toml", "own file"), ("m.xml", "no function erf")])
def test_a_refusal_writes_nothing(tmp_path, capsys, target, words):
    (source := tmp_path / "m.toml").write_text(content := '# mine\n[varspecs]\nx = "erf(x)"\n')
    assert main(["convert", str(source), str(tmp_path / target)]) == 2
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source] and source.read_text() == content


def diagram(model):
    analysis = bifsuite.analyze(model, settings=bifsuite.Settings(equilibria_only=True))
    numbers = [analysis.r0, *analysis.span, *(point.parameter for point in analysis.points)]
    return (analysis.shape, [point.kind for point in analysis.points]), numbers


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "name", ["sis_exponential_treatment", "closed_sirs_treatment", "seis_capped_treatment_reduced"]
)
def test_a_round_trip_keeps_the_diagram(tmp_path, name, suffix):
    assert main(["convert", name, "--out", str(copy := tmp_path / f"copy{suffix}")]) == 0
    words, numbers = diagram(name)
    assert diagram(copy) == (words, pytest.approx(numbers, rel=1e-9))
