"""Expressions and model files as people type them, and their mistakes."""

import json
import math
import pickle
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifsuite
from bifsuite import ModelError
from bifsuite.model import catalogue, limits
from bifsuite.model.evaluation import evaluate
from bifsuite.model.parsing import Scope, parse
from bifsuite.model.printing import text
from bifsuite.model.tree import Call, Name, Number

CLEAN = """\
# Modèle
infected = ["I"]
vary = "beta"
[pars]
beta = 0.5
mu = 0.125
[definitions]
N = "S + I"
[varspecs]
S = "mu - beta*S*I/N - mu*S"
I = "beta*S*I/N - mu*I"
"""
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@pytest.fixture
def load(tmp_path):
    def load(content, name="typed.toml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bifsuite.load(path)

    return load


def rates(model, *state):
    values = {**model.parameters, **dict(zip(model.states, state, strict=True))}
    for name, tree in model.equations.definitions.items():
        values[name] = evaluate(tree, values)
    return [evaluate(tree, values) for tree in model.equations.rates.values()]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("12/x/2", 2),
        ("12/x*2", 8),
        ("x - 1 - 1", 1),
        ("heav(0) + heav(x)", 1),
        ("if(1 < x < 2, 5, 7)", 7),
        ("if(x > 1 and not x > 4, 5, 7)", 5),
        ("max([1, x, 2]) + min(x, 2)", 5),
        ("pow(x, 2) + x² + hypot(x, 4)", 23),
        ("mod(-1, x) + fmod(-1, x)", 1),
        ("2·x − 1 × 4", 2),
        ("cos(pi) + ln(exp(x))", 2),
    ],
)
def test_expressions_have_their_usual_value(expression, value):
    assert rates(bifsuite.register({"varspecs": {"x": expression}}), 3.0) == pytest.approx([value])


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" - ", " − ").replace("*", "×"),
        CLEAN.replace(" - ", " – ").replace("*", "·").encode("cp1252"),
        CLEAN.replace("beta", "β").replace("mu", "μ"),
        CLEAN.replace("mu = ", "µ = ").replace("mu", "μ"),
        CLEAN.replace("beta", "lambda"),
        CLEAN.replace("0.125", '"1/(2*4)"'),
        CLEAN.replace("0.125", "1/(2*4)"),
        CLEAN.replace("0.125", '"1/life"\nlife = "16*beta"'),
        CLEAN.replace("S = ", "dS/dt = ").replace("I = ", '"dI/dt" = '),
        CLEAN.replace("S = ", "S' = ").replace("I = ", "I′ = "),
        CLEAN.replace('"S + I"', "“S + I”"),
        f"```toml\n{CLEAN}```\n",
    ],
    ids=lambda content: "",
)
def test_files_as_typed_and_saved_give_the_same_equations(load, content):
    model = load(content)
    assert (model.states, model.infected, model.parameters[model.vary]) == (("S", "I"), ("I",), 0.5)
    assert rates(model, 3.0, 1.0) == [0.125 - 0.375 - 0.375, 0.375 - 0.125]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("- mu*I", "- muu*I", ["[varspecs] I", "'muu'", "column 14", "did you mean 'mu'"]),
        ("[varspecs]", "[varspec]", ["'varspec'", "did you mean [varspecs]"]),
        ("[pars]", "[parameters]", ["did you mean [pars]"]),
        ("S + I", "(S + I", ["[definitions] N", "left open", "column 1"]),
        ("S + I", "S + I)", ["closes no bracket"]),
        ("mu*I", "2I", ["operator is missing", "write *"]),
        ("mu*I", "mu(1 + I)", ["write mu*(...)"]),
        ("mu*I", "muI", ["did you mean 'mu*I'"]),
        ("mu*I", "I(t - 1)", ["delays"]),
        ('"S + I"', '"M"\nM = "N + S"', ["circular", "M -> N"]),
        ('["I"]', '["i"]', ["infected", "not a state", "did you mean 'I'"]),
        ('vary = "beta"\n[pars]', 'vary = "k"\n[pars]\nk = 1', ["no equation uses the parameter k", "beta, mu"]),
        ("0.125", "nan", ["[pars] mu", "NaN"]),
        ("0.125", "0,125", ["[pars] mu", "decimal mark"]),
        ("0.125", '"S"', ["[pars] mu", "cannot depend on S"]),
        ("mu = ", "beta = ", ["line 6", "twice"]),
        ('"S + I"', '"S + I', ["line 8", "quote"]),
        ("[definitions]", "[xdomain]\nS = [1, 0]\n[definitions]", ["[xdomain] S", "reversed"]),
        (CLEAN, " \n", ["empty"]),
        ("S + I", "(" * 50_000 + "S" + ")" * 50_000, ["nesting"]),
        ("S + I", "S" + "/S" * 50_000, ["nesting"]),
        ("S + I", "S+" * limits.EXPRESSION_CHARACTERS + "I", ["longer than the limit"]),
        ("S + I", "9**9**9**9", ["too large"]),
        ("S + I", "sum(i, 1, 9999, sum(j, 1, 9999, S))", ["limit"]),
        ("S + I", "__import__('os').getcwd()", ["unknown function '__import__'"]),
        ("S + I", "S.real", ["'.' is not allowed"]),
        ('"S + I"', "[" * 50_000, ["nesting"]),
        ("N = ", "N." * 50_000 + "N = ", ["nesting"]),
        ('"S + I"', '"d40"\nd0 = "S"\n' + "".join(f'd{i + 1} = "d{i}*d{i}"\n' for i in range(40)), ["symbols"]),
        ("[varspecs]\n", "[varspecs]\n" + "".join(f"x{i} = 0\n" for i in range(limits.STATES)), ["states", "limit"]),
        ("Modèle", "x" * limits.FILE_BYTES, ["10 MB"]),
        ("Modèle", "\0\1\2", ["not a text file"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_mistake_gets_one_line_with_file_entry_and_remedy(load, old, new, words):
    with pytest.raises(ModelError) as caught:
        load(CLEAN.replace(old, new))
    message = str(caught.value)
    assert [word for word in ["typed.toml", *words] if word not in message] == []
    assert "\n" not in message and len(message.partition("typed.toml")[2]) < 250


PIECES = [*"+-*/^(),[]<>=!.'\" xy0129e²−β", "**", "if", "max", "exp", "not ", " and ", "1e999", "sum(i,1,2,", "f("]


@seeded
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_parses_or_raises_model_error(typed):
    try:
        model = bifsuite.register({"pars": {"y": 2}, "fnspecs": {"f": [["u"], "u*y"]}, "varspecs": {"x": typed}})
    except ModelError as error:
        assert str(error).isprintable()
    else:
        assert isinstance(rates(model, 0.5)[0], float)


def calls(trees):
    unary = st.builds(Call, st.sampled_from(["neg", "not", "abs"]), st.tuples(trees))
    binary = st.builds(Call, st.sampled_from(["+", "*", "/", "^", "<", "==", "and", "or"]), st.tuples(trees, trees))
    return unary | binary


@seeded
@given(st.recursive(st.sampled_from([Name("x"), Number(-2.0), Number(0.5), Number(3.0)]), calls, max_leaves=8))
def test_a_printed_tree_reads_back_to_the_same_value(tree):
    expected, found = evaluate(tree, {"x": 1.5}), evaluate(parse(text(tree), Scope("x")), {"x": 1.5})
    assert found == pytest.approx(expected, nan_ok=True)


def test_derived_parameters_and_initial_values_follow():
    pars = {"beta": "R*gamma", "R": 2, "gamma": 0.25, "N": 100}
    model = bifsuite.register({"pars": pars, "varspecs": {"I": "beta*I"}, "ics": {"I": "N/10"}})
    changed = model.with_parameters({"R": 4, "N": 50})
    assert (changed.parameters["beta"], changed.ics["I"], model.parameters["beta"]) == (1.0, 5.0, 0.5)
    assert changed.with_parameters({"beta": 3}).with_parameters({"R": 1}).parameters["beta"] == 3
    assert "beta" in model.varying("beta").equations.parameters
    with pytest.raises(ModelError, match="did you mean 'gamma'"):
        model.with_parameters({"gama": 1})
    with pytest.raises(ModelError, match="NaN"):
        model.with_parameters({"R": math.nan})
    with pytest.raises(ModelError, match="the candidates are beta, R, gamma"):
        model.varying(None)


@pytest.mark.parametrize("name", catalogue.names())
def test_a_catalogue_model_is_described_and_survives_storage(load, name):
    model = bifsuite.load(name)
    assert model.name == name and model.description and model.source and model.infected and model.vary
    assert load(model.to_toml()) == model
    assert bifsuite.register(json.loads(json.dumps(model.to_dict()))) == model
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_misspelt_catalogue_name_gets_the_nearest():
    with pytest.raises(ModelError, match="did you mean 'sis_vaccination'"):
        bifsuite.load("sis_vacination")


def test_reading_a_model_imports_nothing_heavy():
    script = "import sys, bifsuite; bifsuite.load('sis_vaccination'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "symengine", "PyDSTool", "libsbml"} & set(modules)
