"""Cao and Tan (2015), The discrete tuberculosis transmission model with treatment of latently infected individuals.

Their R1 is R0 with no treatment, and R2 is R0 with only the infectious treated.
"""

from functools import cache

import numpy as np
from redrawing import Number, canvas, drawn, points

import bifsuite

MODEL = bifsuite.load("tb_latent_treatment_reduced")
FAST = {"q": 0.01, "alpha": 0.001, "m": 0.01, "k": 0.1, "gamma": 0.8}
CHINA = MODEL.with_parameters({"q": 0.99, "k": 0.9, "m": 0, "gamma": 0})
ALPHAS, BETAS = (0.00132, 0.00263), (0.1, 0.6)
QUICK = bifsuite.Settings(equilibria_only=True)


@cache
def cascade():
    return bifsuite.analyze(MODEL, span=(0.01, 6), parameters=FAST)


def critical(name, alpha, beta):
    """gamma* with no latent case treated; m* with gamma = 0.01."""
    values = {"alpha": alpha, "beta": beta, "gamma": 0.01}
    return bifsuite.control(CHINA, name, values, settings=QUICK).targets[name].threshold


def surfaces(title, label, heights, count=12, level=1.0):
    """One panel for each entry of `heights`, a function of alpha and beta. Red is above the level."""
    shape = (2, 2) if len(heights) == 4 else (1, len(heights))
    figure, axes = canvas(title, *shape, subplot_kw={"projection": "3d", "computed_zorder": False})
    alpha, beta = np.meshgrid(np.linspace(*ALPHAS, count), np.linspace(*BETAS, count))
    for ax, (name, height) in zip(np.ravel(axes), heights.items(), strict=True):
        z = height(alpha, beta)
        reach = np.abs(z - level).max()
        ax.plot_surface(
            1000 * alpha,
            beta,
            z,
            cmap="coolwarm",
            vmin=level - reach,
            vmax=level + reach,
            edgecolor="0.4",
            linewidth=0.2,
        )
        if z.min() < level < z.max():
            ax.contour(1000 * alpha, beta, z, [level], colors="black")
        ax.set(title=name, xlabel="1000 α", ylabel="β", zlabel=label, xticks=(1.5, 2, 2.5))
        ax.tick_params(labelsize=7, pad=0)
        ax.view_init(22, -130)
    return figure


def r0_with(**values):
    return lambda alpha, beta: bifsuite.r0(CHINA, values | {"alpha": alpha, "beta": beta})


def figures():
    for name, shows, beta, starts in (
        ("1", "the disease dies out", 0.3, [(100, 1), (70, 1.5), (40, 2)]),
        ("2", "the endemic equilibrium attracts", 0.7, [(310, 5), (313, 5.3), (325, 5.5)]),
    ):
        figure, axes = canvas(f"Fig. {name}: {shows} at R0 = {bifsuite.r0(MODEL, {'beta': beta}):.4f}", 1, 2)
        for latent, infectious in starts:
            run = bifsuite.simulate(MODEL, 2000, {"beta": beta}, start={"L": latent, "I": infectious})
            for ax, state in zip(axes, "LI", strict=True):
                ax.plot(run.times, run[state])
                ax.set(xlabel="step", ylabel=state)
        yield name, figure
    yield "3", drawn("Fig. 3: period doubling to chaos", cascade(), variable="I", insets=False)
    yield "4", surfaces("Fig. 4: without treatment, R1 > 1 everywhere", "R1", {"": r0_with()})
    heights = {f"γ = {gamma}": r0_with(gamma=gamma) for gamma in (0.05, 0.1, 0.2)}
    yield "5", surfaces("Fig. 5: treating the infectious; the line is R2 = 1", "R2", heights)
    heights = {f"m = {m}": r0_with(gamma=0.01, m=m) for m in (0.001, 0.01, 0.1, 0.2)}
    yield "6", surfaces("Fig. 6: treating the latent too; the line is R0 = 1", "R0", heights)
    heights = {f"{name}*": np.vectorize(lambda a, b, name=name: critical(name, a, b)) for name in ("gamma", "m")}
    yield "critical", surfaces("The treatment that brings R0 to 1", "", heights, count=6, level=0.0)


def numbers():
    yield Number("Fig. 1", "R0", "0.5298", bifsuite.r0(MODEL, {"beta": 0.3}))
    yield Number("Fig. 2", "R0", "1.2363", bifsuite.r0(MODEL))
    yield Number("Fig. 2", "L, I", "313.3017 5.2621", list(bifsuite.stability(MODEL).equilibria[1].state.values()))
    yield Number("Fig. 3", "R0 at beta = 6", "7.3701", bifsuite.r0(MODEL, FAST | {"beta": 6}))
    flips = [next(p for p in points(cascade(), "flip") if p.period == period) for period in (1, 2, 4, 8)]
    yield Number("Fig. 3", "loss of stability: R0", "6", flips[0].r0)
    yield Number("Fig. 3", "loss of stability: beta", None, flips[0].parameter)
    yield Number("Fig. 3", "later flips: R0", None, [flip.r0 for flip in flips[1:]])
    _, r0, exponent = cascade().largest_exponents()
    yield Number("Fig. 3", "chaos from R0", "6.0", r0[exponent > 1e-3].min())
    values, start = FAST | {"beta": 5.85}, flips[-1].state
    yield Number(
        "Fig. 3",
        "Lyapunov exponent at beta = 5.85",
        None,
        bifsuite.lyapunov(MODEL, values, start=start, duration=2e6).exponents[0],
    )
    positive = all(flip.feasible for flip in flips) and not bifsuite.simulate(MODEL, 5000, values, start=start).notes
    yield Number("4", "solutions at the flips and at beta = 5.85", "positive", "positive" if positive else "negative")
    yield Number("5", "range of alpha", "0.00132 0.00263", (0.05 / 38, 0.1 / 38))
    yield Number("Fig. 4", "least and greatest R1", None, r0_with()(ALPHAS, BETAS))
    for name, printed, alpha, beta in (
        ("least", "0.0127 0.0015", ALPHAS[0], BETAS[0]),
        ("greatest", "0.1798 0.1391", ALPHAS[1], BETAS[1]),
        ("at alpha = 0.00262,", None, 0.00262, BETAS[1]),
    ):
        yield Number("5.2", f"{name} gamma*, m*", printed, [critical(each, alpha, beta) for each in ("gamma", "m")])
