"""Two models on which users wait, in CPU time: dengue with ten states beside AUTO-07p, and two coupled towns.

AUTO gets the dengue model in logarithms and without the recovered, an exact start, and a mesh and steps set by hand. It
follows one branch of equilibria, and makes one run along the cycles. A slight bias towards one serotype leads that run
through both mirror families. It looks for no other attractor.
"""

import tempfile
from pathlib import Path

import auto_peer
import numpy as np
import sympy

import bifsuite

SPAN, TORUS, BIAS = (0.05, 1.1), 0.55067, 2e-3
USUAL = {"NDIM": 9, "UZSTOP": {1: [0.049, SPAN[1]]}}
RUNS = [
    {"IPS": 1, "DS": 0.01, "DSMAX": 0.05, "ITNW": 10},
    {"IPS": 2, "IRS": "HB1", "ICP": [1, 11], "ISP": 2, "NMX": 1500, "THL": {11: 0.0}}
    | {"NTST": 100, "NCOL": 4, "DS": 0.02, "DSMAX": 0.2, "STOP": ["BP1"]},
]


def two_towns():
    """In each, the uptake of a vaccine follows its cases steeply, and the other town's uptake a little."""
    rates = {}
    for own, other in ("12", "21"):
        heard = f"v{own} + link*(v{other} - v{own})"
        rates[f"S{own}"] = f"omega*(1 - S{own} - I{own}) - (beta*I{own} + nu*v{own})*S{own}"
        rates[f"I{own}"] = f"(beta*S{own} - g)*I{own}"
        rates[f"v{own}"] = f"1/(1 + exp(k*(0.022*(1 - ({heard})) - beta*I{own}))) - v{own}"
    pars = {"k": 250, "beta": 0.6, "g": 0.16, "omega": 0.012, "nu": 0.15, "link": 0.012}
    return bifsuite.register({"varspecs": rates, "pars": pars, "infected": ["I1", "I2"], "vary": "k"})


def auto_seconds(model, analysis):
    names = [name for name in model.states if name != "R"]
    branch = next(each for each in analysis.branches if len(each.infected) == 4 and each.kind == "equilibrium")
    start = [np.log(branch.states[name][branch.parameter.argmin(), 0]) for name in names]

    def in_logarithms(rates):
        states = [sympy.Symbol(f"U({index + 1})") for index in range(len(names))]
        raised = {state: sympy.exp(state) for state in states}
        rates[names.index("I1")] += BIAS * states[names.index("I1")]
        return [(rate / state).xreplace(raised) for rate, state in zip(rates, states, strict=False)]

    with tempfile.TemporaryDirectory() as folder:
        fortran = auto_peer.source(model, SPAN[0], start, in_logarithms)
        repeat, points = auto_peer.rehearse(Path(folder), fortran, [USUAL | run for run in RUNS])
        tori = [at for kind, at in points[1] if kind == 8 and abs(at - TORUS) < BIAS]
        assert len(tori) >= 2, "AUTO did not pass through both mirror families"
        return auto_peer.cpu_seconds(repeat)[0]


def rows():
    """The model, our seconds, our warnings, and AUTO's seconds with the ratio."""
    dengue, towns = bifsuite.load("aguiar2008_dengue_ade"), two_towns()
    bifsuite.analyze(dengue, span=(0.1, 0.13))
    ours, analysis = auto_peer.cpu_seconds(lambda: bifsuite.analyze(dengue, span=SPAN))
    theirs = auto_seconds(dengue, analysis) if auto_peer.is_installed() else np.nan
    yield "Dengue with cycles", f"{ours:.1f}", len(analysis.warnings), f"{theirs:.1f}", f"{ours / theirs:.2f}"
    ours, analysis = auto_peer.cpu_seconds(lambda: bifsuite.analyze(towns))
    yield "Two towns", f"{ours:.1f}", len(analysis.warnings), "", ""
