"""Each limit that the manual states holds exactly: a model at it is read, and one just past it is refused by name."""

import pytest
from tiers import LONG

import bifsuite
from bifsuite import ModelError
from bifsuite.model import limits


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
