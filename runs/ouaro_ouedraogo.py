"""Ouaro and Ouedraogo, SEIS model with treatment in an exponentially growing population."""

import numpy as np
from redrawing import Number, canvas, drawn

import bifsuite

SEIS, SEITS = bifsuite.load("seis_growing"), bifsuite.load("seits_growing")
STRONG = {"cbeta": 154, "k": 10, "d": 10}
NINE = {"b": 2, "k": 40, "d": 3, "delta": 4, "r1": 5, "r2": 15, "m": 20}
CASES = {  # by figure
    "4": SEIS,
    "5": SEIS.with_parameters({"k": 4.609756, "d": 1.9, "delta": 2.5}).with_ics({"S": 980, "E": 10}),
    "6": SEIS.with_parameters({"d": 2, "delta": 1}).with_ics({"S": 980, "E": 10}),
    "8a": SEITS.with_parameters(NINE | {"k": 20, "d": 8, "r1": 10, "r2": 20}),
    "8b": SEITS.with_parameters(NINE | {"b": 3, "cbeta": 30}),
    "9a": SEITS.with_parameters(NINE | {"cbeta": 60}),
    "9b": SEITS.with_parameters(NINE),
    # The caption of Fig. 10 repeats that of Fig. 11. These rates of treatment give its R0 and R1.
    "10": SEITS.with_parameters(STRONG | {"r1": 20, "r2": 45}).with_ics({"S": 2000, "E": 100, "I": 50}),
    "11": SEITS.with_parameters(STRONG | {"r1": 17, "r2": 41}).with_ics({"S": 2000, "E": 100, "I": 50}),
    "12": SEITS,
    "13": SEITS.with_parameters(STRONG).with_ics({"S": 2000}),
    "14": SEITS.with_parameters({"cbeta": 100, "d": 10}).with_ics({"S": 2000}),
}
UNTIL = {"4": 20, "5": 15, "6": 15, "10": 2, "11": 2, "12": 3, "13": 3, "14": 6}
PRINTED = {
    "4": {"R1, R0": "1.417 1.572", "i*": "0.1660424", "growth rate, R2": "0.084 1.069"},
    "5": {"R1, R0": "1.368 1.522", "i*": "0.158", "growth rate, R2": "0.000 1.000"},
    "6": {"R1, R0": "1.846 2.083", "i*": "0.346", "growth rate, R2": "-0.391 0.769"},
    "8a": {"R1": "0.735"},
    "8b": {"R1": "1.000"},
    "9a": {"R1": "2.128", "proportions": "0.450 0.132 0.227 0.191"},
    "9b": {"R1": "1.418", "proportions": "0.691 0.058 0.099 0.151"},
    "11": {"R1, R0": "0.901 1.000"},
    "12": {"R1, R0": "2.198 2.778", "i*": "0.346", "growth rate, R2": "1.509 2.012"},
    "13": {"R1, R0": "4.38 5.50", "proportions": "0.18 0.40 0.20 0.22", "growth rate, R2": "0.000 1.000"},
    "14": {"R1, R0": "3.50 4.17", "proportions": "0.22 0.26 0.27 0.24", "growth rate, R2": "-0.74 0.80"},
}
FIGURE_3 = {"b": 4, "k": 2, "delta": 4, "d": 2}


def growth(model):
    return bifsuite.analyze(model, settings=bifsuite.Settings(equilibria_only=True)).growth


def counts_and_shares(name, model, until):
    figure, (left, right) = canvas(f"Fig. {name}: {growth(model).fates[0].outcome}", 1, 2)
    bifsuite.simulate(model, until).plot(ax=left, log=name in ("10", "11"))
    bifsuite.simulate(bifsuite.proportions(model), until).plot(ax=right)
    left.set_title("(a) numbers", loc="left")
    right.set_title("(b) proportions", loc="left")
    if name in ("10", "11"):
        left.set_ylim(bottom=0.1)
    return figure


def many_starts(title, names):
    """The proportions in time, and below them the same paths in the plane of S and I."""
    figure, axes = canvas(title, 2, 2)
    starts = [dict(zip("SEIT", start, strict=True)) for start in np.random.default_rng(1).dirichlet(np.ones(4), 8)]
    for (top, bottom), name in zip(axes.T, names, strict=True):
        shares = bifsuite.proportions(CASES[name])
        for start in starts:
            bifsuite.simulate(shares, 1.5, start=start).plot(ax=top)
        paths = bifsuite.portrait(shares, ("S", "I"), starts=starts, resolution=0)
        paths.plot(ax=bottom, nullclines=False, field=False, legend=False)
        top.set_title(f"({name[-1]}) R1 = {growth(CASES[name]).r1:.4g}", loc="left")
        bottom.set_title("", loc="left")
    return figure


def figures():
    figure, axes = canvas("Fig. 3: the proportions at R1 = 0.5, 1 and 2", 1, 3)
    for ax, cbeta in zip(axes, (15, 30, 60), strict=True):
        plane = bifsuite.portrait("seis_growing_proportions", parameters={"cbeta": cbeta}, limits=((0, 1), (0, 1)))
        plane.plot(ax=ax, legend=cbeta == 60)
        ax.set_title(f"R1 = {cbeta / 30:g}", loc="left")
    yield "3", figure
    for name, until in UNTIL.items():
        yield name, counts_and_shares(name, CASES[name], until)
    (fate,) = growth(CASES["13"]).fates
    steady = CASES["13"].with_ics({name: 1000 * share for name, share in fate.proportions.items()})
    yield "7", counts_and_shares("7", steady, 3)
    yield "8", many_starts("Fig. 8: every start becomes disease-free", ("8a", "8b"))
    yield "9", many_starts("Fig. 9: every start reaches one endemic equilibrium", ("9a", "9b"))
    yield "regimes", drawn("The rows of Table 2, at the values of Fig. 4", bifsuite.analyze(SEIS))


def numbers():
    yield Number(
        "Fig. 3",
        "R1",
        "0.500 1.000 2.000",
        [growth(SEIS.with_parameters(FIGURE_3 | {"cbeta": x})).r1 for x in (15, 30, 60)],
    )
    others = {
        "10": (CASES["11"], {"R1, R0": "0.765 0.842"}),
        "10 with r1 = 20, r2 = 45": (CASES["10"], {"R1, R0": "0.765 0.842"}),
        "9b with m = 10": (CASES["9b"].with_parameters({"m": 10}), {"proportions": PRINTED["9b"]["proportions"]}),
    }
    for name, (model, printed) in ({name: (CASES[name], PRINTED[name]) for name in PRINTED} | others).items():
        found = growth(model)
        fate = found.fates[0]
        computed = {
            "R1": found.r1,
            "R1, R0": (found.r1, found.r0),
            "i*": fate.proportions["I"],
            "proportions": list(fate.proportions.values()),
            "growth rate, R2": (fate.growth_rate, fate.r2),
        }
        yield from (Number(f"Fig. {name}", quantity, text, computed[quantity]) for quantity, text in printed.items())
    for name in UNTIL:
        yield Number(f"Fig. {name}", "row of Table 2", None, growth(CASES[name]).fates[0].row)
    effort = bifsuite.control(CASES["11"], ["r1", "r2"], settings=bifsuite.Settings(equilibria_only=True)).treatment
    yield Number("Fig. 11", "treatment effort, critical effort", None, (effort.effort, effort.critical))
