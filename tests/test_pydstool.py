"""The real PyDSTool: old scripts, and conversion both ways."""

import math
import os
import subprocess
import sys

import pytest
from tiers import quick

import bifsuite
from bifsuite import ModelError
from bifsuite.model import catalogue
from bifsuite.pydstool import PyDSTool
from bifsuite.pydstool.export import exported_names

pytestmark = quick
SCRIPT = """
import sys, numpy, scipy
def olds():
    return [(x, old) for old in ("float", "Inf", "who") for x in ("numpy", "scipy") if old in dir(sys.modules[x])]
before = olds()
from bifsuite.pydstool import *

spec = args(name="cubic", pars={"p": 0.0}, varspecs={"x": "p + x - x^3", "y": "-y"}, ics={"x": -1.0, "y": 0.0})
spec.xdomain = {"x": [-Inf, Inf]}
curves = ContClass(Generator.Vode_ODEsystem(spec))
curves.newCurve(args(name="EQ", type="EP-C", freepars=["p"], MaxNumPoints=25, LocBifPoints="all", SaveEigen=True))
curves["EQ"].forward()
curves.display(["p", "x"], stability=True)
assert abs(curves["EQ"].getSpecialPoint("LP1")["p"] - 2 / 27**0.5) < 1e-6
assert Diff("x**3 + sin(x)", "x").eval(x=0).tonumeric() == 1
import PyDSTool.Toolbox.phaseplane

assert sys.modules["numpy"] is __import__("numpy") and "parser" not in sys.modules
assert olds() == before and sys.modules["scipy"] is __import__("scipy")
"""


def test_an_old_script_runs_after_one_changed_line_and_numpy_is_left_alone(tmp_path):
    environment = os.environ | {"MPLBACKEND": "Agg"}
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert (run.returncode, run.stderr) == (0, "")


def followed(generator, until):
    generator.set(tdata=[0, until])
    return generator.compute("orbit")(until).todict()


def ring():
    return PyDSTool.args(
        name="ring",
        pars={"k": 0.5},
        fnspecs={"cap": (["u"], "if(u > 2, 2, k*u^2)")},
        varspecs={
            "x0": "e - x0*heav(x3) + half",
            "x[i]": "for(i, 1, 3, cap(x[i-1]) - [i]*x[i] + sin(t))",
            "total": "sum(i, 0, 3, x[i]*k) + initcond(x0)",
        },
        reuseterms={"x1/2": "half"},
        auxvars=["total"],
        ics={"x0": 1, "x1": 0.5, "x2": 0.25, "x3": 2},
        xdomain={"x0": [0, 100]},
        pdomain={"k": [0, 1]},
        algparams={"rtol": 1e-10, "atol": 1e-12},
    )


def test_macros_auxiliaries_and_domains_register_from_args_and_generators():
    generator = PyDSTool.Generator.Vode_ODEsystem(ring())
    models = [bifsuite.register(system) for system in (ring(), generator, PyDSTool.embed(generator, tdata=[0, 1]))]
    expected = followed(generator, 2)
    for model in models:
        assert model.states == ("x0", "x1", "x2", "x3")
        assert (model.xdomain, model.pdomain) == ({"x0": (0, 100)}, {"k": (0, 1)})
        assert dict(bifsuite.simulate(model, 2).final) == pytest.approx(expected, rel=1e-6)


def test_a_vode_system_gives_the_fold_and_type_of_the_paper():
    spec = PyDSTool.args(name="song", ics={"S": 90, "I": 5}, fnspecs={"p": (["x"], "alpha*exp(-g*x)")})
    spec.pars = {"Lambda": 1, "mu": 0.01, "d": 0.01, "alpha": 0.2, "g": 0.2, "beta": 0.1}
    spec.varspecs = {"S": "Lambda - beta*S*I/(S+I) - mu*S + p(I)*I", "I": "beta*S*I/(S+I) - (mu+d)*I - p(I)*I"}
    analysis = bifsuite.analyze(bifsuite.register(PyDSTool.Generator.Vode_ODEsystem(spec), ["I"], "beta"))
    folds = [point.parameter for point in analysis.points if point.kind == "fold"]
    assert (folds, analysis.type) == ([pytest.approx(0.031274006331866, rel=1e-9)], "I")


def test_a_generator_registers_as_it_is_now():
    generator = PyDSTool.Generator.Vode_ODEsystem(ring())
    generator.set(pars={"k": 0.75}, ics={"x2": 9})
    model = bifsuite.register(generator, infected="x1", vary="k")
    assert (model.parameters["k"], model.ics["x2"], model.infected) == (0.75, 9, ("x1",))


def test_symbolic_objects_register():
    x, k = PyDSTool.Var("x"), PyDSTool.Par("0.5", "k")
    spec = PyDSTool.args(name="symbolic", pars=[k], varspecs={"x": -k * PyDSTool.Pow(x, 2)}, ics={"x": 1})
    assert bifsuite.simulate(bifsuite.register(spec), 2).final["x"] == pytest.approx(0.5)


def test_a_map_counts_time_alike_in_both():
    spec = PyDSTool.args(name="map", varspecs={"x": "2*x + t"}, ics={"x": 1}, ttype=int, tdomain=[0, 9])
    generator = PyDSTool.Generator.MapSystem(spec)
    model = bifsuite.register(generator)
    assert model.discrete and bifsuite.register(spec).equations == model.equations
    assert bifsuite.simulate(model, 3).final["x"] == followed(generator, 3)["x"] == 19
    assert followed(model.to_generator(), 3)["x"] == 19


@pytest.mark.parametrize("key", ["events", "inputs"])
def test_events_and_inputs_are_refused_by_name(key):
    spec = PyDSTool.args(name="refused", varspecs={"x": "-x"}, ics={"x": 1}, tdata=[0, 1])
    if key == "events":
        spec.events = [PyDSTool.Events.makeZeroCrossEvent("x - 0.5", 0, {"name": "halved"}, varnames=["x"])]
    else:
        table = PyDSTool.Generator.InterpolateTable({"name": "table", "tdata": [0, 1], "ics": {"u": [0.0, 1.0]}})
        spec.inputs = table.variables
    for system in (spec, PyDSTool.Generator.Vode_ODEsystem(spec)):
        with pytest.raises(ModelError, match=f"refused: {key}.*not supported"):
            bifsuite.register(system)


@pytest.mark.parametrize("name", catalogue.names())
def test_each_catalogue_model_becomes_a_generator_with_the_same_trajectory(name):
    model = bifsuite.load(name)
    model = model.with_ics({state: 1.0 for state in model.states if state not in model.ics})
    if model.equations.pulses or model.equations.events:
        with pytest.raises(ModelError, match="a PyDSTool Generator cannot hold"):
            model.to_generator()
        return
    generator = model.to_generator()
    if not model.discrete:  # an outbreak regrows from its trough with the error
        generator.set(algparams={"rtol": 1e-12, "atol": 1e-18})
    found, names = followed(generator, 2), exported_names(model)
    expected = bifsuite.simulate(model, 2).final
    assert {state: found[names[state]] for state in model.states} == pytest.approx(dict(expected), rel=1e-6)


def test_every_function_and_awkward_name_is_exported():
    varspecs = {
        "E": "sign(-E)*mod(7, lambda) + max(E, 2, 1) + floor(β) + erf(E1) + (E > 0 and not E1 > 0)",
        "E1": "if(E, -2^-lambda^2, 1e-20) + atan2(E, 1) + abs(-gamma) + log10(100) + 3e20/1e20 + asinh(0)",
    }
    pars = {"lambda": 2, "β": 1.5, "gamma": "2*β"}
    model = bifsuite.register({"time": "discrete", "pars": pars, "varspecs": varspecs, "ics": {"E": 1, "E1": 0}})
    assert followed(model.to_generator(), 1) == pytest.approx({"E_": 3, "E_1": 8 - 1 / 16 + math.pi / 4})


def test_getindex_and_global_time_are_pydstool_s():
    varspecs = {"x[i]": "for(i, 1, 3, 0)", "y": "getindex('y') + globalindepvar(t)"}
    ics = {"x1": 0, "x2": 0, "x3": 0, "y": 0}
    generator = PyDSTool.Generator.Vode_ODEsystem(PyDSTool.args(name="m", tdata=[0, 1], ics=ics, varspecs=varspecs))
    generator.set(globalt0=10)
    theirs = generator.compute("run").sample()["y"][-1]
    assert (
        bifsuite.simulate(bifsuite.register(generator), 1).final["y"] == pytest.approx(theirs, rel=1e-5) and theirs > 13
    )
