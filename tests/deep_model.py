"""Every call and export on a chain of definitions. It runs as a script, since a fresh process has Python's usual stack.

python deep_model.py LENGTH FOLDER NAME...
"""

import math
import pickle
import sys
from pathlib import Path

import bifsuite as b

length, folder = int(sys.argv[1]), Path(sys.argv[2])
chain = {"d0": "a"} | {f"d{k + 1}": f"sin(d{k})" for k in range(length)}
rates = {"S": "0.1 - beta*S*I - 0.1*S", "I": f"beta*S*I - g*I - d{length}*I"}
numbers = {"pars": {"beta": 0.5, "a": 1, "g": 0.2}, "ics": {"S": 0.9, "I": 0.1}}
model = b.register({"definitions": chain, "varspecs": rates, **numbers}, infected="I", vary="beta")
last = 1.0
for _ in range(length):
    last = math.sin(last)
R0, PLANE = 0.5 / (0.2 + last), (("beta", "g"), ((0.1, 1), (0.1, 0.4)))
LAWS = {"priors": {"beta": "gamma(1, 1)"}, "observations": {"n": f"poisson(1000*I + d{length})"}}


def reread(suffix, text):
    (folder / f"model.{suffix}").write_text(text, encoding="utf-8")
    return b.r0(b.load(folder / f"model.{suffix}", infected="I"))


def refused(call):
    try:
        call(model)
    except b.ModelError as error:
        return str(error)
    return ""


GIVING_R0 = {
    "r0": lambda: b.r0(model),
    "analyze": lambda: b.analyze(model).r0,
    "toml": lambda: reread("toml", model.to_toml()),
    "ode": lambda: reread("ode", model.to_ode()),
    "sbml": lambda: reread("xml", model.to_sbml()),
    "pickle": lambda: b.r0(pickle.loads(pickle.dumps(model))),
    "sweep": lambda: b.sweep(model, grid={"g": [0.2]}, workers=1)["r0"][0],
    "atlas": lambda: b.atlas(model, *PLANE).r0,
    "formulas": lambda: b.formulas(model).r0.value,
    "sensitivity": lambda: float(b.sensitivity(model).r0),
    "control": lambda: b.control(model, "g").r0,
}
OTHERS = {
    "latex": lambda: model.to_latex() and model._repr_html_(),
    "sympy": lambda: model.to_sympy(),
    "pydstool": lambda: "too deep for PyDSTool" in refused(b.Model.to_generator),
    "crosscheck": lambda: "levels" in refused(b.crosscheck),  # PyDSTool's limit, or ours once the states are scaled
    "proportions": lambda: "doubling every state" in refused(b.proportions),
    "saved": lambda: b.analyze(model).save(folder) and not b.compare(folder, folder) and b.reopen(folder),
    "check": lambda: b.check(model),
    "simulate": lambda: b.simulate(model, 10),
    "prove": lambda: b.prove(model),
    "fit": lambda: b.fit(model, {"time": [1, 2], "n": [100, 110]}, quick=True, **LAWS),
    "overlay": lambda: b.overlay(model, "g", [0.2, 0.3]),
    "orbits": lambda: b.orbits(model).report(),
    "contours": lambda: b.contours(model, *PLANE),
    "prcc": lambda: b.prcc(model, samples=10),
    "paper": lambda: b.paper(model, samples=10, time_budget=5).save(folder),
    "bound": lambda: b.ultimate_bound(model, "S + I"),
    "portrait": lambda: b.portrait(model, resolution=16),
    **{
        call.__name__: lambda call=call: call(model)
        for call in (b.critical_values, b.time_series, b.stability, b.positivity, b.infection_period)
    },
    "lyapunov": lambda: b.lyapunov(model, duration=100),
    "introduction": lambda: b.smallest_introduction(model),
}

for name in sys.argv[3:] or [*GIVING_R0, *OTHERS]:
    if name in GIVING_R0:
        assert math.isclose(GIVING_R0[name](), R0, rel_tol=1e-9), name
    else:
        result = OTHERS[name]()
        assert result.report() if hasattr(result, "report") else result, name
    print(name, flush=True)
