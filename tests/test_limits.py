"""Each limit that the manual states holds exactly: a model at it is read, and one just past it is refused by name."""

import subprocess
import sys
from pathlib import Path

import pytest
from sweep_tools import MODEL, QUICK
from tiers import LONG, long, quick

import bifsuite
from bifsuite import ModelError
from bifsuite.model import limits
from bifsuite.studies.sweeps.sets import chosen_sets


def scalar(equation, **more):
    return {"pars": {"a": 1}, "varspecs": {"x": equation}} | more


def chain(length):
    """Each definition adds one level to the one before."""
    return scalar(f"d{length}", definitions={"d1": "x"} | {f"d{k + 1}": f"sin(d{k})" for k in range(1, length)})


def doubled(symbols):
    """d_k has 2^(k+1) - 1 symbols, and their sum one more than its parts."""
    definitions, parts, left = {"d0": "x"} | {f"d{k + 1}": f"d{k} + d{k}" for k in range(18)}, [], symbols - 1
    for k in reversed(range(19)):
        count, left = divmod(left, 2 ** (k + 1) - 1)
        parts += [f"d{k}"] * count
    return scalar(" + ".join(parts), definitions=definitions)


def nested_sums(depth):
    return scalar("".join(f"sum(i{k}, 1, 1, " for k in range(depth)) + "x" + ")" * depth)


MODELS = {
    "states": (limits.STATES, lambda n: {"varspecs": {f"x{k}": "1" for k in range(n)}}),
    "states by flows": (limits.STATES, lambda n: {"flows": {f"-> x{k}": "1" for k in range(n)}}),
    "groups": (limits.STATES, lambda n: {"groups": n, "varspecs": {"x[i]": "1"}}),
    "entries": (limits.ENTRIES, lambda n: scalar("x", priors=dict.fromkeys(map(str, range(n)), 1))),
    "characters": (limits.EXPRESSION_CHARACTERS, lambda n: scalar("x".rjust(n))),
    "brackets": (limits.NESTING, lambda n: scalar("(" * (n - 1) + "x" + ")" * (n - 1))),
    "functions": (limits.NESTING, lambda n: scalar("sin(" * (n - 1) + "x" + ")" * (n - 1))),
    "levels written out": (limits.EXPANDED_NESTING, chain),
    "symbols written out": (limits.EXPANDED_SYMBOLS, doubled),
    "terms of a sum": (
        limits.COPIES,
        lambda n: scalar(f"sum(i, 1, {n - n // 2}, x)", definitions={"y": f"sum(i, 1, {n // 2}, x)"}),
    ),
    "sums in sums": (limits.SUMS, nested_sums),
}


@pytest.mark.parametrize("what", MODELS)
def test_a_limit(what):
    limit, model_of = MODELS[what]
    if what != "entries" or LONG:
        assert bifsuite.register(model_of(limit)).states
    with pytest.raises(ModelError, match=f"{limit:,}"):
        bifsuite.register(model_of(limit + 1))


def test_the_size_of_a_file(tmp_path):
    path, model = tmp_path / "m.toml", b'[varspecs]\nx = "1"\n#'
    path.write_bytes(model.ljust(limits.FILE_BYTES))
    assert bifsuite.load(path).states == ("x",)
    path.write_bytes(model.ljust(limits.FILE_BYTES + 1))
    with pytest.raises(ModelError, match="limit of 10 MB"):
        bifsuite.load(path)


@pytest.mark.parametrize(
    ("equation", "words"),
    [("sum(i, 1, 99999999999999999999, x)", "limit of 50,000"), ("sum(i, 1, a, x)", "whole numbers as its ends")],
)
def test_a_sum_that_cannot_be_written_out_is_no_unknown_function(equation, words):
    with pytest.raises(ModelError, match=words):
        bifsuite.register(scalar(equation))


@pytest.mark.parametrize("what", ["brackets", "functions", "levels written out"])
def test_the_deepest_models_are_checked_and_written(what):
    limit, model_of = MODELS[what]
    model = bifsuite.register(model_of(limit), infected="x")
    assert "x" in bifsuite.check(model).report() and "done" in model.to_ode()


@pytest.mark.parametrize(
    ("length", "calls"),
    [
        pytest.param(500, ["r0", "analyze", "toml", "ode", "sbml", "latex", "sympy", "simulate", "sweep"], marks=quick),
        pytest.param(limits.EXPANDED_NESTING - 5, [], marks=long),
    ],
    ids=["some", "all"],
)
def test_calls_on_a_long_chain_of_definitions(length, calls, tmp_path):
    script = Path(__file__).with_name("deep_model.py")
    done = subprocess.run([sys.executable, script, str(length), tmp_path, *calls], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout, done.stderr[-2000:]


def test_the_characters_of_a_sum():
    sums = {f"d{k}": f"sum(i, 1, 50,{'1.'.ljust(limits.COPIED_CHARACTERS // 1000, '0')})" for k in range(20)}
    assert bifsuite.register(scalar("x", definitions=sums)).states
    with pytest.raises(ModelError, match=f"{limits.COPIED_CHARACTERS:,} characters"):
        bifsuite.register(scalar("sum(i, 1, 1,x)", definitions=sums))


def test_the_states_of_an_xppaut_file(tmp_path):
    def loaded(count):
        (tmp_path / "m.ode").write_text(f"x[1..{count}]'=1\ndone\n")
        return bifsuite.load(tmp_path / "m.ode")

    assert len(loaded(limits.STATES).states) == limits.STATES
    with pytest.raises(ModelError, match=f"{limits.STATES:,}"):
        loaded(limits.STATES + 1)


def test_the_brackets_that_pydstool_takes():
    assert chain_model(191).to_generator().Rhs(0, {"x": 0.0}, {"a": 1}).tolist() == [0]
    with pytest.raises(ModelError, match="more than 190 levels"):
        chain_model(192).to_generator()


def chain_model(length):
    return bifsuite.register(chain(length) | {"ics": {"x": 0}})


@long
def test_the_states_that_pycont_takes():
    def decays(count):
        return {"pars": {"a": 1}, "varspecs": {f"x{k}": f"a - x{k}" for k in range(count)}}

    settings = bifsuite.Settings(equilibria_only=True)
    assert bifsuite.crosscheck(decays(100), "a", (1, 1.1), settings=settings).warnings == ()
    with pytest.raises(ModelError, match="more than 100 states"):
        bifsuite.crosscheck(decays(101), "a")


@long
def test_the_sets_of_a_sweep():
    assert len(chosen_sets(MODEL, grid={"h": range(1000), "N": range(10_000)}).values) == 10_000_000
    with pytest.raises(ModelError, match="10,000,001 sets"):
        chosen_sets(MODEL, grid={"h": range(11), "N": range(909_091)})


def test_the_values_of_an_overlay():
    assert len(bifsuite.overlay(MODEL, "h", range(1, 9), settings=QUICK).analyses) == 8
    with pytest.raises(ModelError, match="1 to 8"):
        bifsuite.overlay(MODEL, "h", range(1, 10))


def test_the_numbers_of_a_trajectory():
    """Each row has a time and a state."""
    counter = scalar("x + a", time="discrete", ics={"x": 0})
    if LONG:
        assert bifsuite.simulate(counter, 25_000_000).final["x"] == 25_000_000
    with pytest.raises(ModelError, match="more than a trajectory holds"):
        bifsuite.simulate(counter, 25_000_001)
