"""Generate polynomial models whose folds are known exactly, and count the folds that are missed or invented.

    python runs/polynomial_models.py [--count 1000] [--first 0]

The folds are planted: the model is built from them in rational arithmetic, then hidden by a change of variables, extra
states, and units of up to a million either way.
"""

import argparse
import itertools
import random
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import bifsuite


class Planted(NamedTuple):
    family: str
    model: dict
    span: tuple[float, float]
    folds: list[float]  # the values of p


def planted(seed):
    chance = random.Random(seed)
    family = chance.choice(["endemic", "signed", "isolas"])
    growth, span, folds = isolas(chance) if family == "isolas" else wiggles(chance, family == "endemic")
    epidemic = family == "endemic" or (family == "isolas" and chance.random() < 0.5)
    unit, pace = (10 ** chance.uniform(-6, 6) for _ in range(2))
    # Each further state relaxes to a function of x, and its distance from that feeds back: the equilibria stay put.
    rates, definitions = {}, {"x": f"X/{unit!r}"}
    for index in range(chance.randint(0, 3)):
        target = f"({chance.randint(1, 9)}/4 + x^{chance.randint(1, 2)})"
        own = 10 ** chance.uniform(-6, 6)
        definitions[f"lag{index}"] = f"Y{index}/{own!r} - {target}"
        rates[f"Y{index}"] = f"-{own * 10 ** chance.uniform(-1, 2)!r}*lag{index}"
        growth = f"{growth} + {chance.uniform(-1, 1)!r}*lag{index}"
    rates["X"] = f"X*({growth})" if epidemic else f"{unit!r}*({growth})"
    if discrete := chance.random() < 0.3:
        rates = {name: f"{name} + 0.001*({rate})" for name, rate in rates.items()}
    else:
        rates = {name: f"{pace!r}*({rate})" for name, rate in rates.items()}
    model = {
        "time": "discrete" if discrete else "continuous",
        "vary": "p",
        "pars": {"p": chance.uniform(*span)},
        "definitions": definitions,
        "varspecs": rates,
        "infected": ["X"] if epidemic else [],
    }
    return Planted(family, model, span, sorted(float(fold) for fold in folds if span[0] < fold < span[1]))


def wiggles(chance, positive):
    """p = P(x), where P' has chosen roots, some of them in close pairs."""
    roots = [Fraction(step, 20) for step in chance.sample(range(2 if positive else -40, 41, 3), chance.randint(1, 4))]
    if chance.random() < 0.5:
        roots.append(roots[0] + Fraction(1, 10 ** chance.randint(2, 4)))
    slope = [Fraction(1)]
    for root in roots:
        slope = [below - root * same for below, same in zip([0, *slope], [*slope, 0], strict=True)]
    coefficients = [Fraction(0), *(value / (power + 1) for power, value in enumerate(slope))]
    heights = [sum(value * root**power for power, value in enumerate(coefficients)) for root in roots]
    size = max(map(abs, heights)) or Fraction(1)
    polynomial = " + ".join(f"{float(value / size)!r}*x^{power}" for power, value in enumerate(coefficients) if value)
    span = chance.uniform(0.3, 1.2), chance.uniform(2.7, 6)
    return f"p - 2 - ({polynomial})", span, [2 + height / size for height in heights]


def isolas(chance):
    """One or two ellipses, down to a thousandth of the range in width, and perhaps a line that meets none."""
    factors, folds = [], []
    for height in chance.sample([1, 3, 5], chance.randint(1, 2)):
        middle, width = (
            Fraction(chance.randint(15, 35), 10),
            Fraction(chance.randint(4, 40), 10 ** chance.randint(2, 3)),
        )
        radius, tilt = chance.uniform(0.05, 0.5), chance.uniform(-1, 1)
        factors.append(f"(1 - ((p - {middle})/({width}))^2 - ((x - {height} - {tilt!r}*(p - {middle}))/{radius!r})^2)")
        folds += [middle - width, middle + width]
    factors += ["(8 + p/10 - x)"] * chance.randint(0, 1)
    return "*".join(factors) + f"/{10 ** (2 * len(factors))}", (1.0, 4.0), folds


def compare(case):
    """The folds that were missed, those that were invented, the largest error of the others, and the warnings."""
    analysis = bifsuite.analyze(
        bifsuite.register(case.model), span=case.span, settings=bifsuite.Settings(equilibria_only=True)
    )
    found = [point.parameter for point in analysis.points if point.kind == "fold" and point.period == 1]
    missed, error = [], 0.0
    for fold in case.folds:
        nearest = min(found, key=lambda value: abs(value - fold), default=None)
        if nearest is not None and abs(nearest - fold) <= 1e-6 * abs(fold):
            found.remove(nearest)
            error = max(error, abs(nearest / fold - 1))
        else:
            missed.append(fold)
    return missed, found, error, analysis.warnings


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    totals, errors = Counter(), []
    for seed in itertools.islice(itertools.count(options.first), options.count):
        missed, invented, error, warnings = compare(case := planted(seed))
        totals.update(folds=len(case.folds), missed=len(missed), invented=len(invented), warned=bool(warnings))
        errors.append(error)
        if missed or invented or warnings:
            print(f"seed {seed} ({case.family}): missed {missed}, invented {invented}", *warnings[:1], flush=True)
    summary = "{folds} folds: {missed} missed, {invented} invented; {warned} models with a warning".format_map(totals)
    print(f"{options.count} models, {summary}")
    print(f"largest relative error {max(errors):.1e}; above 1e-9 in {sum(error > 1e-9 for error in errors)} models")
    return int(totals["missed"] + totals["invented"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
