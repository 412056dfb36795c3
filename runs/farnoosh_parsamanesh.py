"""Farnoosh and Parsamanesh (2017), Disease extinction and persistence in a discrete-time SIS epidemic model with
vaccination and varying population size."""

from functools import cache

import numpy as np
from redrawing import Number, canvas, drawn, leaves_feasible_set, points
from scipy.optimize import bisect

import bifsuite

VARYING, CONSTANT = bifsuite.load("sis_vaccination"), bifsuite.load("sis_vaccination_constant_population")
RECRUITMENTS = (0.15, 0.6, 1.6, 1.9)


@cache
def example(number):
    return bifsuite.analyze(VARYING, span=(0, 2)) if number == 1 else bifsuite.analyze(CONSTANT, span=(0, 1))


def multipliers(recruitment):
    """At the endemic equilibrium, or where there is none at the disease-free one."""
    return np.array(bifsuite.stability(VARYING, parameters={"Lambda": recruitment}).equilibria[-1].eigenvalues)


def solutions(title, model, values, steps):
    figure, axes = canvas(title, 2, 2)
    for ax, value in zip(axes.flat, values, strict=True):
        run = bifsuite.simulate(model, steps, {model.vary: value})
        vaccinated = run["V"] if "V" in run.states else model.parameters["N"] - run["S"] - run["I"]
        for name, counts in (("S", run["S"]), ("I", run["I"]), ("V", vaccinated)):
            ax.plot(run.times, counts, ".-", markersize=2, linewidth=0.3, label=name)
        ax.set(title=f"{model.vary} = {value}", xlabel="step", ylabel="millions")
    axes[0, 0].legend(frameon=False, ncols=3)
    return figure


def figures():
    yield "1", drawn("Fig. 1: period doubling as recruitment grows", example(1), insets=False)
    figure, (left, right) = canvas("Fig. 2: the multipliers of the equilibrium", 1, 2)
    values = np.linspace(0.01, 2, 100)
    spectra, angles = np.array([multipliers(value) for value in values]), np.linspace(0, 2 * np.pi, 200)
    left.plot(values, abs(spectra), ".", color="C0", markersize=3)
    left.axhline(1, color="black", linewidth=0.6)
    left.set(xlabel="Lambda", ylabel="|multiplier|")
    shown = spectra[(values >= 0.25) & (values <= 1.85)]
    right.plot(np.cos(angles), np.sin(angles), "k", linewidth=0.6)
    right.plot(shown.real, shown.imag, ".", color="C0", markersize=3)
    for row, fill, label in ((0, "none", "Lambda = 0.25"), (-1, "full", "Lambda = 1.85")):
        right.plot(shown[row].real, shown[row].imag, "k^", fillstyle=fill, label=label)
    right.set(xlabel="real part", ylabel="imaginary part", aspect="equal", ylim=(-1.1, 1.6))
    right.legend(frameon=False, ncols=2, fontsize=8)
    yield "2", figure
    figure, ax = canvas("Fig. 3: the largest Lyapunov exponent")
    recruitment, _, exponent = example(1).largest_exponents()
    ax.plot(recruitment, exponent, linewidth=1)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel="Lambda", ylabel="exponent per step", xlim=(0, 2))
    yield "3", figure
    yield "4", solutions("Fig. 4: extinction, equilibrium, period 2 and chaos", VARYING, RECRUITMENTS, 300)
    figure, axes = canvas("Fig. 5: at constant population", 2, 1, sharex=True)
    example(2).plot(axes, panels=["eigenvalues"], insets=False)
    yield "5", figure
    yield (
        "6",
        solutions("Fig. 6: solutions at constant population (beta chosen here)", CONSTANT, (0.15, 0.5, 0.8, 0.99), 60),
    )


def numbers():
    def exponent(recruitment):  # an average over chaos settles slowly
        return bifsuite.lyapunov(
            VARYING, {"Lambda": recruitment}, duration=2e6 if recruitment == 1.9 else 1e5
        ).exponents[0]

    def attractors(value):
        return " and ".join(next(w.attractors for w in example(1).windows if w.parameter[0] <= value <= w.parameter[1]))

    table = bifsuite.stability(VARYING, span=(0.1, 2))
    first, second = (crossing.parameter for crossing in table.crossings if crossing.kind == "endemic")
    yield Number("Ex. 5.1", "Lambda at R0 = 1", "0.227", example(1).thresholds[0].parameter)
    yield Number("Ex. 5.1", "flip: Lambda", "1.585", first)
    yield Number("Ex. 5.1", "flip: R0", None, points(example(1), "flip")[0].r0)
    yield Number("Theorem 3.2", "condition (2) fails from Lambda", "1.585", second)
    yield Number("Ex. 5.1", "real multiplier at Lambda = 1.59", "-1.00", multipliers(1.59)[0].real)
    yield Number(
        "Ex. 5.1",
        "complex pair from Lambda",
        "0.240",
        bisect(lambda x: multipliers(x).imag.any() - 0.5, 0.23, 0.25, xtol=1e-9),
    )
    yield Number("Ex. 5.1", "exponent at Lambda = 0.23", "0.0", exponent(0.23))
    for value, printed in (
        (1.58, "positive"),
        (1.82, "positive"),
        (1.885, None),
        (1.887, "positive"),
        (1.9, "positive"),
    ):
        found = exponent(value)
        yield Number("Ex. 5.1", f"sign of the exponent at {value}", printed, "positive" if found > 0 else "negative")
        yield Number("Ex. 5.1", f"exponent at {value}", None, found)
    for value, printed in zip(RECRUITMENTS, ("disease-free", "equilibrium", "oscillating", "oscillating"), strict=True):
        kind = attractors(value)
        yield Number("Fig. 4", f"Lambda = {value}", printed, "oscillating" if kind in ("cycle", "chaos") else kind)
    yield Number("Fig. 4", "attractors at 1.6 and 1.9", None, f"{attractors(1.6)}, {attractors(1.9)}")
    ends = "diverges" if bifsuite.simulate(VARYING, 100_000, {"Lambda": 2}).warnings else "bounded"
    yield Number("Ex. 5.1", "the printed start at Lambda = 2", None, ends)
    flip = points(example(2), "flip")[0]
    yield Number("Ex. 5.2", "beta at R0 = 1", "0.198", example(2).thresholds[0].parameter)
    yield Number("Ex. 5.2", "flip: beta, R0", "0.724 3.647", (flip.parameter, flip.r0))
    for number in (1, 2):
        flips = [next(p for p in points(example(number), "flip") if p.period == period) for period in (1, 2, 4, 8)]
        yield Number(f"Ex. 5.{number}", "flips of periods 2, 4, 8", None, [flip.parameter for flip in flips[1:]])
        yield Number(f"Ex. 5.{number}", "the first four flips", None, " ".join({flip.criticality for flip in flips}))
        yield Number(f"Ex. 5.{number}", "S turns negative from", None, leaves_feasible_set(example(number))[0])
    leaves = any(stretch.witness for stretch in bifsuite.positivity(VARYING, span=(1.8, 2)).stretches)
    yield Number("(2)", "solutions under these conditions", "positive", "negative" if leaves else "positive")
