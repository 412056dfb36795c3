"""Cao, Zhou and Song (2011), Complex dynamics of discrete SEIS models with simple demography."""

from functools import cache

import numpy as np
from redrawing import Number, canvas, drawn, leaves_feasible_set, points

import bifsuite

FULL, MODEL = bifsuite.load("seis_reinfection"), bifsuite.load("seis_reinfection_reduced")
CAPPED = bifsuite.load("seis_capped_treatment_reduced")  # the paper omits E0; 50 gives all of its pictures
NO_REINFECTION = {"k1": 0, "k2": 0.8, "beta1": 0.3}
STARTS = [(35, 200), (700, 50), (200, 1000)]
SEVEN_B = {"Lambda": 8, "k1": 0.3, "k2": 0.3, "gamma": 0.001, "m": 0.01, "beta2": 0.1, "beta1": 0.0143}
CAPS = {  # the values, the range of R0, what the figure shows, and the printed R1
    "5": ({}, (0.96, 1.01), "two backward bifurcations, and tristability", "1.6527"),
    "7a": ({"beta2": 0.26}, (0.99, 1.015), "the second turn lies at R0 > 1", "1.1458"),
    "7b": (SEVEN_B, (0.94, 1.04), "forward, then back to R0 < 1", "0.9835"),
    "8": ({"beta2": 0.18}, (0.99, 1.05), "forward, then back within R0 > 1", "0.7933"),
}
WEIGHTED = "p*alpha*k2*E + (1 - p + p*alpha*k2 + p*m*k3)*I"
TOTAL = 10 / (1 - 0.994)


@cache
def cascade():
    return bifsuite.analyze(MODEL, r0=(0.5, 10.05))


@cache
def capped(name):
    return bifsuite.analyze(CAPPED, r0=CAPS[name][1], parameters=CAPS[name][0])


def theorem(parameters):
    """The weights of E and I in V, and the bound on V of Theorems 4.3 and 4.5."""
    v = MODEL.with_parameters(parameters).parameters
    a, u = v["p"] * v["alpha"] * v["k2"], 1 - v["p"] + v["p"] * v["m"] * v["k3"]
    share = 1 + u * v["k1"] * v["beta2"] / (a * v["beta1"]) - 1 / bifsuite.r0(MODEL, parameters)
    return np.array([a, a + u]), (a + u) * TOTAL * share


def figures():
    figure, (left, right) = canvas("Fig. 1: without reinfection", 1, 2)
    for latent, infectious in STARTS:
        start = {"E": latent, "I": infectious}
        for ax, beta1 in ((left, 0.245), (right, 0.3)):
            run = bifsuite.simulate(MODEL, 3000, NO_REINFECTION | {"beta1": beta1}, start=start)
            ax.plot(run["E"], run["I"], ".-", markersize=3, linewidth=0.6)
            ax.plot(run.final["E"], run.final["I"], "ko")
    weights, bound = theorem(NO_REINFECTION)
    least = bifsuite.ultimate_bound(MODEL, WEIGHTED, NO_REINFECTION).value
    right.fill([0, TOTAL, 0], [0, 0, TOTAL], color="0.95", edgecolor="0.5", zorder=0, label="feasible")
    right.fill([0, bound / weights[0], 0], [0, 0, bound / weights[1]], color="#cfe8f7", label="V ≤ V₀, Theorem 4.3")
    right.plot([least / weights[0], 0], [0, least / weights[1]], "k--", linewidth=0.8, label="numerical bound of V")
    left.set(title="(a) β₁ = 0.245: one attractor", xlabel="E", ylabel="I")
    right.set(title="(b) β₁ = 0.3: the ultimate bound", xlabel="E", ylabel="I")
    right.legend(frameon=False)
    yield "1", figure
    yield "2a", drawn("Fig. 2(a): the three regions", bifsuite.atlas(MODEL, ("beta1", "beta2"), ((0.01, 0.8), (0, 1))))
    yield "2b", drawn("Fig. 2(b): the backward bifurcation", bifsuite.analyze(MODEL, r0=(0.6, 1.4)))
    basins = bifsuite.portrait(MODEL, limits=((0, 1000), (0, 600)))
    yield "3", drawn("Fig. 3: the two basins and their separatrix", basins)
    yield "4a", drawn("Fig. 4(a): from the fold to period doubling", cascade(), insets=False)
    yield "4b", drawn("Fig. 4(b): the cascade, outside the feasible set", bifsuite.analyze(MODEL, r0=(8.2, 10.05)))
    for name, (_, _, shows, _) in CAPS.items():
        yield name, drawn(f"Fig. {name}: {shows}", capped(name), variable="E")
    beta1 = next(np.mean(window.parameter) for window in capped("5").windows if len(window.attractors) == 3)
    basins = bifsuite.portrait(CAPPED, parameters={"beta1": beta1}, limits=((0, 100), (0, 280)))
    yield "6", drawn("Fig. 6: three attractors", basins, nullclines=False)


def numbers():
    yield from without_reinfection()
    yield from with_reinfection()
    onset = bifsuite.formulas(MODEL, time_budget=120).onset  # the cap on treatment plays no part at R0 = 1
    cases = {name: (values, printed) for name, (values, _, _, printed) in CAPS.items()}
    for name, (values, printed) in (cases | {"7b with beta2 = 0.18": (SEVEN_B | {"beta2": 0.18}, None)}).items():
        values = CAPPED.with_parameters(values).parameters
        yield Number(f"Fig. {name}", "R1", printed, onset.gain.at(values) / onset.loss.at(values))
    for name in CAPS:
        turns = sorted((p for p in capped(name).points if p.kind == "fold" or p.turns), key=lambda p: p.state["E"])
        yield Number(f"Fig. {name}", "R0 at each turn", None, [point.r0 for point in turns])


def without_reinfection():
    analysis = bifsuite.analyze(MODEL, span=(10.5, 11.109), parameters=NO_REINFECTION)
    flip = points(analysis, "flip")[-1]
    yield Number("4.1.2", "flip: beta1, R0", "10.972015 49.63168", (flip.parameter, flip.r0))
    yield Number("4.1.2", "that flip", None, flip.criticality)
    yield Number("4.1.2", "S at that flip", None, TOTAL - sum(flip.state.values()))
    yield Number("4.1.2", "R0 at beta1 = 11", "49.75827", bifsuite.r0(MODEL, NO_REINFECTION | {"beta1": 11}))
    beyond = any(branch.period == 2 and branch.parameter.max() >= 11 for branch in analysis.branches)
    yield Number("4.1.2", "period-2 orbit at beta1 = 11", "exists", "exists" if beyond else "none")
    pair = {"E": 838.46721, "I": 189.77679}, {"E": 1591.60886, "I": 360.24119}
    for name, start, other in (("first", *pair), ("second", *pair[::-1])):
        image = bifsuite.simulate(MODEL, 1, NO_REINFECTION | {"beta1": 11}, start=start).final
        yield Number("4.1.2", f"image of its {name} point", f"{other['E']} {other['I']}", list(image.values()))
    healthy, endemic = (list(e.state.values()) for e in bifsuite.stability(FULL, parameters=NO_REINFECTION).equilibria)
    yield Number("Fig. 1b", "R0, N*", "1.35704 1666.66667", (bifsuite.r0(FULL, NO_REINFECTION), healthy[0]))
    yield Number("Fig. 1b", "S, E, I", "1228.16000 357.57414 80.93252", endemic)
    weights, bound = theorem(NO_REINFECTION)
    yield Number("Fig. 1b", "V at the three starts", None, STARTS @ weights)
    yield Number("Theorem 4.3", "bounds on V, E, I", None, (bound, *bound / weights))
    for name, values in (("4.3", NO_REINFECTION), ("4.5", {"beta1": 0.5})):
        least = bifsuite.ultimate_bound(MODEL, WEIGHTED, values).value
        yield Number(f"Theorem {name}", "its bound on V, the numerical one", None, (theorem(values)[1], least))


def with_reinfection():
    def endemic(beta1):
        found = bifsuite.stability(MODEL, parameters={"beta1": beta1}).equilibria[1:]
        return [(*each.state.values(), abs(each.eigenvalues[0])) for each in found]

    (fold,), flips, one = points(cascade(), "fold"), points(cascade(), "flip"), cascade().thresholds[0].parameter
    yield Number("Fig. 2", "fold: beta1", "0.31831317735", fold.parameter)
    yield Number("Fig. 2", "fold: R0", "0.7711266", fold.r0)
    yield Number("Fig. 2", "beta1 at R0 = 1", "0.41278978", one)
    yield Number("4.2.1", "upper E, I, radius at beta1 = 0.35", "601.51345 342.43485 0.979777", endemic(0.35)[1])
    yield Number("4.2.1", "lower E, I, radius at beta1 = 0.35", "329.51923 52.38933 1.00415", endemic(0.35)[0])
    yield Number("4.2.1", "E, I, radius at beta1 = 1", "657.40092 796.73372 0.88069", endemic(1)[0])
    yield Number("4.2.1", "flip: beta1, R0", "4.0913 9.91134", (flips[0].parameter, flips[0].r0))
    yield Number(
        "4.2.1", "radius at beta1 = 4.0913, at R0 = 8.6485", None, [endemic(b)[0][2] for b in (4.0913, 8.6485 * one)]
    )
    least = []
    for period, printed in ((1, "8.6485"), (2, "9.6417"), (4, "9.9566"), (8, None)):
        flip = next(point for point in flips if point.period == period)
        yield Number("Fig. 4", f"flip of period {period}: R0", printed, flip.r0)
        orbit = bifsuite.simulate(MODEL, period, {"beta1": flip.parameter}, start=flip.state)
        least.append((flip.parameter, (TOTAL - orbit["E"] - orbit["I"]).min()))
    yield Number("Fig. 4", "beta1 at these flips", None, [beta1 for beta1, _ in least])
    yield Number("Fig. 4", "least S at these flips", None, [susceptible for _, susceptible in least])
    yield Number("4.2.2", "S turns negative: beta1, R0", None, leaves_feasible_set(cascade()))
    free = bifsuite.register(MODEL.to_dict() | {"constraints": {}})  # now only E and I must stay positive
    yield Number(
        "4.2.2", "E turns negative: R0", "8.6485", leaves_feasible_set(bifsuite.analyze(free, r0=(8.4, 8.7)))[1]
    )
