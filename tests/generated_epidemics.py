"""Random models of several families, each with its R0 and its answer to "does it persist?" worked out by hand."""

from typing import NamedTuple

import numpy as np


class Epidemic(NamedTuple):
    model: dict
    r0: float
    persists: bool


def _draw(random, **ranges):
    return {name: float(np.exp(random.uniform(*np.log(ends)))) for name, ends in ranges.items()}


def _scaled(varspecs, pars, infected, unit_r0, wanted, power=1, **more):
    """With the `beta` that gives the wanted R0, which is `unit_r0` where beta is 1."""
    pars = pars | {"beta": float((wanted / unit_r0) ** power)}
    return {"infected": infected, "vary": "beta", "pars": pars, "varspecs": varspecs, **more}


def saturated_treatment(random, r0):
    """The endemic branch is beta = (g + r/(1 + I/h))/(1 - I), so the disease persists above its least value."""
    p = _draw(random, g=(0.5, 1), r=(1, 3), h=(0.02, 0.1))
    rates = {"S": "g*I + r*I/(1 + I/h) - beta*S*I", "I": "beta*S*I - g*I - r*I/(1 + I/h)"}
    model = _scaled(rates, p, ["I"], 1 / (p["g"] + p["r"]), r0, ics={"S": 0.9, "I": 0.1})
    share = np.linspace(0, 0.999, 10**5)
    least = ((p["g"] + p["r"] / (1 + share / p["h"])) / (1 - share)).min()
    return Epidemic(model, r0, model["pars"]["beta"] > least)


def two_routes(random, r0):
    p = _draw(random, c=(0.05, 0.2), k=(0.2, 1), g=(0.1, 0.5), mu=(0.02, 0.1))
    rates = {
        "S": "mu - (beta*A + c*mu*C)*S - mu*S",
        "A": "(beta*A + c*mu*C)*S - (k + mu)*A",
        "C": "k*A - (g + mu)*C",
    }
    chronic = p["c"] * p["mu"] * p["k"] / (p["k"] + p["mu"]) / (p["g"] + p["mu"])
    return Epidemic(_scaled(rates, p, ["A", "C"], 1 / (p["k"] + p["mu"]), r0 - chronic), r0, r0 > 1)


def host_and_vector(random, r0):
    p = _draw(random, c=(0.2, 1), g=(0.05, 0.2), mu=(0.1, 0.3))
    rates = {"x": "beta*y*(1 - x) - g*x", "y": "c*x*(1 - y) - mu*y"}
    unit, bounds = np.sqrt(p["c"] / p["g"] / p["mu"]), {"x": [0, 1], "y": [0, 1]}
    return Epidemic(_scaled(rates, p, ["x", "y"], unit, r0, power=2, xdomain=bounds), r0, r0 > 1)


def two_strains(random, r0):
    p = _draw(random, c=(0.1, 0.3), g=(0.5, 1), mu=(0.1, 0.3))
    rates = {"S": "mu - (beta*I + c*g*J + mu)*S", "I": "(beta*S - g - mu)*I", "J": "(c*g*S - g - mu)*J"}
    return Epidemic(_scaled(rates, p, ["I", "J"], 1 / (p["g"] + p["mu"]), r0), r0, r0 > 1)


def weekly_map(random, r0):
    p = _draw(random, A=(5, 50), g=(0.2, 0.6), s=(0.9, 0.98))
    rates = {"S": "A + s*S*exp(-beta*I) + s*g*I", "I": "s*S*(1 - exp(-beta*I)) + s*(1 - g)*I"}
    unit = p["s"] * p["A"] / (1 - p["s"]) / (1 - p["s"] * (1 - p["g"]))
    return Epidemic(_scaled(rates, p, ["I"], unit, r0, time="discrete", pdomain={"s": [0, 1], "g": [0, 1]}), r0, r0 > 1)


def age_groups(random, r0, count=3):
    """Frequency-dependent SIS with slow ageing, by which the sizes of the groups are hard to guess."""
    p, contacts = _draw(random, B=(100, 1e4), g=(0.1, 0.3), a=(1e-4, 1e-3)), random.uniform(0.5, 3, (count, count))
    rates = {}
    for i in range(count):
        new = f"beta*S{i}*({' + '.join(f'{contacts[i, j]}*I{j}/(S{j} + I{j})' for j in range(count))})"
        rates[f"S{i}"] = f"{f'a*S{i - 1}' if i else 'B'} - {new} + g*I{i} - a*S{i}"
        rates[f"I{i}"] = f"{f'a*I{i - 1}' if i else '0'} + {new} - (g + a)*I{i}"
    leaving = (p["g"] + p["a"]) * np.eye(count) - p["a"] * np.eye(count, k=-1)
    unit = np.abs(np.linalg.eigvals(contacts @ np.linalg.inv(leaving))).max()
    return Epidemic(_scaled(rates, p, [f"I{i}" for i in range(count)], unit, r0), r0, r0 > 1)


FAMILIES = [saturated_treatment, two_routes, host_and_vector, two_strains, weekly_map, age_groups]
