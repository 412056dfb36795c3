"""Song, Du and Lou (2013), Different types of backward bifurcations due to density-dependent treatments."""

from functools import cache

import numpy as np
from redrawing import Number, canvas, drawn, points

import bifsuite

DECAY, FLOOR = bifsuite.load("sis_exponential_treatment"), bifsuite.load("sis_exponential_treatment_floor")
FIGURE_2 = {"Lambda": 50, "mu": 0.1, "d": 0.3, "beta": 0.5, "alpha": 0.3, "gamma": 0.055}
TYPE_III = {"alpha1": 4.8113}  # the caption of Fig. 5 has 0.8113
CHINA = {"Lambda": 6.5048e7, "mu": 0.02128, "d": 1.951e-5, "beta": 0.79395, "alpha": 0.91422, "gamma": 1.605e-8}
CASES = 2e5  # the paper does not print its case counts; they are of this order
KINDS = ("fold", "cycle-fold", "homoclinic", "hopf", "transcritical")


@cache
def in_beta(alpha1):
    return bifsuite.analyze(FLOOR, span=(3.5, 5.8), parameters={"alpha1": alpha1})


def near_and_far(title, parameters):
    """The whole plane, with the orbits that leave the saddle; and the neighbourhood of the focus."""
    figure, (left, right) = canvas(title, 1, 2)
    _, saddle, focus = (each.state for each in bifsuite.stability(FLOOR, parameters=parameters).equilibria)
    starts = [saddle | {"I": saddle["I"] * factor} for factor in (0.99, 1.01)]
    whole = bifsuite.portrait(FLOOR, parameters=parameters, limits=((0, 105), (0, 70)), starts=starts)
    whole.plot(ax=left, nullclines=False)
    near = bifsuite.portrait(
        FLOOR,
        parameters=parameters,
        limits=((8, 22), (4, 15)),
        starts=[focus | {"I": focus["I"] + 0.3}],
        until=150,
    )
    near.plot(ax=right, nullclines=False, legend=False)
    left.set_title("", loc="left")
    right.set_title("near the focus", loc="left", fontsize=10)
    return figure


def figures():
    yield "1", drawn("Fig. 1: backward bifurcation of type I", bifsuite.analyze(DECAY, span=(0.01, 0.27)))
    yield "elasticities", drawn("What moves R0 and the fold of Fig. 1", bifsuite.sensitivity(DECAY))
    yield "2", drawn("Fig. 2: the separatrix of type I", bifsuite.portrait(DECAY, parameters=FIGURE_2))
    yield "3", near_and_far("Fig. 3: type II, in which both ways from the saddle lead to the disease-free state", {})
    yield "4", drawn("Fig. 4: in type II neither endemic state is stable", bifsuite.analyze(FLOOR, span=(3.8, 4.6)))
    figure, (left, right) = canvas("Fig. 5: the stable cycle at alpha1 = 4.8113", 1, 2)
    focus = bifsuite.stability(FLOOR, parameters=TYPE_III).equilibria[-1].state
    approach = bifsuite.simulate(FLOOR, 20_000, TYPE_III, start=focus | {"I": focus["I"] + 1}, tolerance=1e-8)
    cycle = bifsuite.simulate(FLOOR, 120, TYPE_III, start=approach.final, step=0.1)
    cycle.plot(right, variables="I")
    right.set_title("", loc="left")
    left.plot(cycle["S"], cycle["I"], focus["S"], focus["I"], "ko", fillstyle="none")
    left.set(xlabel="S", ylabel="I")
    yield "5", figure
    yield "6", near_and_far("Fig. 6: type III, a stable cycle beside the disease-free state", TYPE_III)
    yield "7", drawn("Fig. 7: types II, III and I in one diagram", in_beta(4.8113))
    yield (
        "atlas",
        drawn("The three types in beta and alpha1", bifsuite.atlas(FLOOR, ("beta", "alpha1"), ((1, 7), (1, 6)))),
    )


def numbers():
    target = bifsuite.control(DECAY, "beta").targets["beta"]
    yield Number("Fig. 1", "lower end of the window: beta", "0.03124", target.clears)
    yield Number("Fig. 1", "lower end of the window: R0", None, bifsuite.r0(DECAY, {"beta": target.clears}))
    yield Number("Fig. 1", "upper end of the window: beta", "0.22", target.threshold)
    analysis, endemic = bifsuite.analyze(DECAY, parameters=FIGURE_2), bifsuite.stability(DECAY, parameters=FIGURE_2)
    yield Number("Fig. 2", "type", "I", analysis.type)
    yield Number(
        "Fig. 2",
        "R0, I at the saddle, at the focus",
        None,
        (analysis.r0, *(e.state["I"] for e in endemic.equilibria[1:])),
    )
    yield Number("Fig. 3", "type", "II", in_beta(5).type)
    for alpha1, printed in ((5, "unstable"), (4.8106, "stable"), (4.8113, "unstable"), (0.8113, "unstable")):
        top, where = bifsuite.stability(FLOOR, parameters={"alpha1": alpha1}).equilibria[-1], f"alpha1 = {alpha1}"
        values = bifsuite.r0(FLOOR, {"alpha1": alpha1}), top.eigenvalues[0].real, abs(top.eigenvalues[0].imag)
        yield Number(where, "upper equilibrium", printed, "stable" if top.stable else "unstable")
        yield Number(where, "R0, its leading eigenvalue", None, values)
    for alpha1 in (4.8106, 4.8113):  # a branch has a sample on the edge of the range
        (cycles,) = (b for b in bifsuite.analyze(FLOOR, "alpha1", (4.8, alpha1)).branches if b.kind == "cycle")
        edge = cycles.parameter.argmax()
        values = cycles.cycle_period[edge], cycles.eigenvalues[edge, 0].real, *cycles.states["I"][edge]
        yield Number(f"alpha1 = {alpha1}", "cycle: period, multiplier, least and greatest I", None, values)
    yield Number("Fig. 6", "type", "III", in_beta(4.8113).type)
    diagrams = {f"beta at alpha1 = {alpha1}": in_beta(alpha1) for alpha1 in (5, 4.8113, 4.8106)}
    diagrams["alpha1 at beta = 4.5"] = last = bifsuite.analyze(FLOOR, "alpha1", (3.9, 6))
    for name, analysis in diagrams.items():
        (window,) = (window for window in analysis.windows if window.type == "III")
        yield Number(name, ", ".join(KINDS), None, [points(analysis, kind)[0].parameter for kind in KINDS])
        yield Number(name, "width of type III", None, np.ptp(window.parameter))
    yield Number(name, "R0 across type III", None, window.r0)
    yield Number(name, "period at the cycle fold", None, points(last, "cycle-fold")[0].cycle_period)
    saddle = bifsuite.stability(FLOOR, parameters={"alpha1": points(last, "homoclinic")[0].parameter}).equilibria[1]
    yield Number(name, "eigenvalues of the loop's saddle", None, np.real(saddle.eigenvalues))
    onset = bifsuite.formulas(FLOOR, time_budget=120).onset
    yield Number("(16)", "R1 of system (17)", None, onset.loss.value / onset.gain.value)
    yield from gonorrhoea()


def gonorrhoea():
    analysis = bifsuite.analyze(DECAY, parameters=CHINA)
    values = analysis.r0, points(analysis, "fold")[0].r0, analysis.infection.disease_free["S"]
    yield Number("Table 1", "R0, R0 at the fold, population", None, values)
    yield Number("Table 1", "type", None, analysis.type)
    yield Number("6", "mu = 1/47", "0.02128", 1 / (65 - 18))
    periods = [bifsuite.infection_period(DECAY, parameters=CHINA, prevalence=[cases]) for cases in (0, CASES)]
    yield Number("6", "sum (8) at 0 and 2e5 cases", "0.65 0.65", [period.right_sum for period in periods])
    yield Number("6", "mean infection period (7) at those", "0.65 0.65", [period.mean for period in periods])
    yield Number("6", "bias of the sum", None, periods[0].bias)
