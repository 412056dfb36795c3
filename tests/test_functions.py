"""Models from Python functions and from SymPy."""

import functools
import math
from collections import namedtuple
from dataclasses import dataclass, make_dataclass
from math import exp

import numpy as np
import pytest
import sympy
from scipy import sparse, special
from tiers import quick

import bifsuite
from bifsuite import ModelError
from bifsuite.model import catalogue
from bifsuite.model.evaluation import evaluate

pytestmark = quick

BETA, GAMMA = 3.0, 0.5
NEIGHBOURS = sparse.csr_array(np.eye(3, k=1))
Pair = namedtuple("Pair", "beta gamma")


@dataclass(frozen=True)
class Rates:
    beta: float = BETA
    gamma: float = GAMMA
    days: int = 100

    def __call__(self, t, y):
        return by_keywords(t, y, self.beta, self.gamma)


def rates_at(model, state, t=0.0):
    values = {"t": t, **model.parameters, **dict(zip(model.states, state, strict=True))}
    for name, tree in model.equations.definitions.items():
        values[name] = evaluate(tree, values)
    return [evaluate(tree, values) for tree in model.equations.rates.values()]


def by_keywords(t, y, beta=BETA, gamma=GAMMA):
    S, I = y
    new = beta * S * I / np.sum(y)
    return np.array([gamma * I - new, new - gamma * I])


def for_odeint(y, t, beta, gamma):
    dydt = np.zeros(2)
    dydt[1] = beta * y[0] * y[1] / sum(y) - gamma * y[1]
    dydt[0] -= dydt[1]
    return dydt


def with_other_names(u, s, *, beta=BETA, gamma=GAMMA, verbose=False):
    import numpy

    out = numpy.empty_like(u, dtype=float)
    out[:] = by_keywords(s, numpy.asarray(u, dtype=float), beta, gamma)
    return out


def by_globals(t, y):
    return by_keywords(t, y, float(BETA), GAMMA)


def unpacking(t, y, p):
    beta, gamma = p
    return by_keywords(t, y, beta, gamma)


NAMED = {"beta": BETA, "gamma": GAMMA}
STYLES = {
    "keywords": (by_keywords, None),
    "odeint": (for_odeint, NAMED),
    "other names": (with_other_names, None),
    "partial": (functools.partial(for_odeint, beta=BETA, gamma=GAMMA), None),
    "dict": (lambda t, y, p=NAMED: by_keywords(t, y, p["beta"], p["gamma"]), None),
    "dict given": (lambda t, y, p: by_keywords(t, y, **p), NAMED),
    "tuple": (unpacking, NAMED),
    "named tuple": (unpacking, {"p": Pair(BETA, GAMMA)}),
    "dataclass": (lambda t, y, p: by_keywords(t, y, p.beta, p.gamma), {"p": make_dataclass("P", NAMED)(**NAMED)}),
    "args": (for_odeint, (BETA, GAMMA)),
    "starred": (lambda t, y, *rest: by_keywords(t, y, *rest), NAMED),
    "keyword rest": (lambda t, y, **rest: by_keywords(t, y, **rest), NAMED),
    "object": (Rates(), None),
    "no time": (lambda y, beta=BETA, gamma=GAMMA: by_keywords(0, y, beta, gamma), None),
}


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_same_model(style):
    function, parameters = STYLES[style]
    model = bifsuite.register(function, states=["S", "I"], parameters=parameters)
    assert model.parameters == NAMED
    assert rates_at(model.with_parameters({"beta": 8}), [3, 1]) == pytest.approx([-5.5, 5.5])


def test_globals_are_the_parameters_of_a_function_without_any():
    model = bifsuite.register(by_globals, states="S, I", infected="I", vary="BETA", start={"S": 1, "I": 0})
    assert bifsuite.r0(model, {"BETA": 2}) == pytest.approx(4) and BETA == 3


OPERATIONS = [
    lambda t, y: [math.exp(-y[0]) + exp(y[1] / 9), math.sqrt(y[0]) * math.cos(2 * math.pi * t), math.pow(y[2], 2)],
    lambda t, y: np.where(y > 0.5, np.log1p(y), np.tanh(y) ** 2),
    lambda t, y: np.where((y[0] > 0.3) & ~(y[1] > 0.7) | (t < 1), y, -y),
    lambda t, y: [max(y[0], 0.5), min(y), np.max([y[1], 0.2]) + y.max() - np.min(y[1:])],
    lambda t, y: np.clip(y, 0.2, None) + y.clip(0, 0.6) + np.minimum(y, [0.1, 0.5, 2]) + np.clip(y[0], 0, np.inf),
    lambda t, y: np.arange(9.0).reshape(3, 3) @ y + np.dot(y, y) + np.outer(y, y).sum(axis=0) + np.diag(y).T.dot(y),
    lambda t, y: np.concatenate([[y.mean()], np.diff(y)]) + np.cumsum(y) + np.roll(y, 1) + np.r_[y[1:], 1],
    lambda t, y: np.divide(y, y[::-1], out=np.zeros_like(y), where=y > 0.5) + np.hstack((y[2], y[:2])),
    lambda t, y: special.expit(y) + special.erf(y) + np.heaviside(y - 0.5, 1) + abs(y - 0.5) + t % 2 + y // 0.3,
    lambda t, y: np.linalg.solve(np.eye(3) + 1, y) + np.einsum("i,j->i", y, y) + np.prod(y) + np.linalg.norm(y),
    lambda t, y: np.select([y < 0.3, y < 0.8], [y, 2 * y], 1) + np.exp(np.array([y[0], 1.0, 2])),
    lambda t, y: np.exp([y[0], 1, y[2]]) + np.maximum.reduce([y, y[::-1]]) + np.add.outer(y, y)[0] + NEIGHBOURS @ y,
]


@pytest.mark.parametrize("function", OPERATIONS, ids=range(len(OPERATIONS)))
def test_numpy_and_math_are_traced(function):
    model = bifsuite.register(function, states=["x", "y", "z"])
    for t, *state in np.random.default_rng(1).uniform(0, [3, 1, 1, 1], (20, 4)):
        assert rates_at(model, state, t) == pytest.approx(function(t, np.array(state)))


def test_the_order_of_time_and_state_follows_from_a_trial():
    for function in (lambda u, s: -u, lambda s, u: -u):
        assert bifsuite.register(function, states="x").to_dict()["varspecs"] == {"x": "-x"}


def test_groups_with_a_contact_matrix():
    contacts = np.array([[3.0, 1.0], [0.5, 2.0]])

    def rates(t, y, C=contacts, gamma=(1.0, 2.0), n=2):
        y = y.copy()
        y[y < 0] = 0
        S, I = y[:n], y.reshape(2, n)[1]
        new = S * (C @ I) - np.array(gamma) * I
        return np.concatenate([1 - S - new, new - I])

    model = bifsuite.register(rates, states=["S", "I"], groups=["young", "old"], infected=["I"], vary="C[young,old]")
    assert (model.infected, model.vary) == (("I_young", "I_old"), "C_young_old") and "n" not in model.parameters
    assert rates_at(model, [1, 2, 3, 4]) == pytest.approx(rates(0, np.arange(1.0, 5)))
    assert bifsuite.register(model.to_dict()) == model


def test_a_loop_that_reuses_its_value_stays_short():
    def rates(t, y):
        for _ in range(15):
            y = np.sin(y) + np.cos(y)
        return y

    assert len(bifsuite.register(rates, states="x").to_toml()) < 2000


def branching(t, y, cap=1.0):
    if y[0] > cap:
        return [-cap]
    return [-y[0]]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (branching, r"branching: line \d+, 'if y\[0\] > cap:'.*np.where"),
        (lambda t, y: [np.interp(t, [0, 1], [1, 2])], r"line \d+"),
        (lambda t, y: special.gamma(y), "gamma has no counterpart"),
        (lambda t, y: y * np.random.rand(), "chance or memory"),
        (lambda t, y: [y[0] if isinstance(y[0], float) else 0], "as traced"),
        (lambda t, y: [y[0], y[0]], "2 values for the 1 states"),
        (lambda t, y: [y[1]], "IndexError"),
        (lambda t, y: [[1, 2][int(t)]], "t serves as an index"),
        (lambda t, y: None, "returns nothing"),
        (lambda t, y, x=1.0: y, "two things are called 'x'"),
        (unpacking, "give them by name with parameters="),
    ],
)
def test_what_cannot_be_traced_is_named(function, words):
    with pytest.raises(ModelError, match=words):
        bifsuite.register(function, states=["x"])


def test_arguments_without_values_are_missing_parameters():
    assert bifsuite.register(for_odeint, states="S I").missing == ("beta", "gamma")
    with pytest.raises(ModelError, match="did you mean 'gamma'"):
        bifsuite.register(for_odeint, states="S I", parameters={"beta": 1, "gama": 2})


def test_sympy_in_each_form():
    S, I, beta, gamma, t = sympy.symbols(r"S I \beta gamma t")
    new = beta * S * I / (S + I)
    rates = sympy.Matrix([gamma * I - new, new - gamma * I])
    timed = {S: sympy.Function("S")(t), I: sympy.Function("I")(t)}
    equations = [sympy.Eq(x.diff(t), rate.subs(timed)) for x, rate in zip(timed.values(), rates, strict=True)]
    values = {beta: sympy.Rational(3), gamma: GAMMA}
    for model in (
        bifsuite.register(rates, [I], beta, states=sympy.Matrix([S, I]), parameters=values),
        bifsuite.register(equations, [I], beta, parameters=values),
        bifsuite.register({S: rates[0], I: rates[1]}, "I", "beta", parameters=NAMED),
        bifsuite.register({"pars": values, "varspecs": {S: rates[0], "I": rates[1]}, "infected": [I], "vary": beta}),
    ):
        assert (model.infected, model.vary, model.parameters) == (("I",), "beta", NAMED)
        assert rates_at(model, [3, 1]) == pytest.approx([-1.75, 1.75])


def test_sympy_s_constants_are_no_states():
    with pytest.raises(ModelError, match="imaginary unit.*Symbol"):
        bifsuite.register({"varspecs": {"I": sympy.sympify("b*I")}})


PIECES = {"varspecs": {"x": "if(x > 0.5 and x < 2, x^-2, heav(x)) + max(x, 0.7) - abs(x)^(1/3) + mod(x, 0.3)*exp(1)"}}


@pytest.mark.parametrize("name", [PIECES, *catalogue.names()], ids=lambda name: str(name)[:30])
def test_to_sympy_and_back(name):
    model = bifsuite.load(name)
    if model.equations.pulses:
        with pytest.raises(ModelError, match="cannot hold pulses"):
            model.to_sympy()
        return
    system, state = model.to_sympy(), np.random.default_rng(2).uniform(0.1, 1, len(model.states))
    values = system.parameters | dict(zip(system.states, state, strict=True)) | {sympy.Symbol("t"): 0}
    assert [float(rate.xreplace(values)) for rate in system.rates] == pytest.approx(rates_at(model, state))
    assert rates_at(bifsuite.register(system), state) == pytest.approx(rates_at(model, state))
