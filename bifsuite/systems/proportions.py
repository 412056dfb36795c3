"""Models in counts whose population keeps no steady size, and their systems of proportions.

If f(c·x) = c·f(x), the shares x/Σx obey equations of their own, and the total merely follows them. The shares keep the
names of the counts. They are written so that their sum never changes, which the usual reduction then makes use of.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bifsuite.model.loading import register
from bifsuite.model.model import Model
from bifsuite.model.printing import PRODUCT, Printer, text
from bifsuite.model.tree import Node
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import NOISE, ZERO

_SAMPLES = 64
_FACTORS = (2.0**-40, 2.0**40)  # exact in floating point, and far enough to meet any capacity or cap


def is_homogeneous(system: Evolution) -> bool:
    """Whether f(c·x) = c·f(x) at the model's values, and at any value of a free parameter."""
    if system.coordinates.reduction.totals:
        return False
    size = system.size
    once, twice = (system.field.rates(factor * system.coordinates.sizes).tolist() for factor in (1, 2))
    # Nearly every model is turned away here, at the cost of two evaluations.
    if any(abs(second - 2 * first) > 10 * NOISE * abs(first) for first, second in zip(once, twice, strict=True)):
        return False
    points = 10 ** (3 * even_fractions(_SAMPLES, size + len(system.free)) - 2)
    points *= np.append(system.coordinates.sizes, system.coordinates.parameter_sizes)
    rates = system.field.rates(points)
    defined = np.isfinite(rates).all(axis=1)
    for factor in _FACTORS:
        scaled = points[defined] * np.append(np.full(size, factor), np.ones(len(system.free)))
        error = np.abs(system.field.rates(scaled) / factor - rates[defined]).max(axis=1)
        if not (error <= 10 * NOISE * np.abs(rates[defined]).max(axis=1)).all():
            return False
    return bool(defined.any())


def summed_states(system: Evolution) -> tuple[str, ...]:
    """Those that make up the population: all, but for one that is their total and has an equation of its own."""
    size, start = system.size, system.field.point[: system.size]
    for index in range(size if size > 2 else 0):
        weights, points = np.where(np.arange(size) == index, -1.0, 1.0), system.coordinates.general_points.copy()
        points[:, index] += points[:, :size] @ weights
        rows = np.vstack([system.field.rates(points), start])
        if (np.abs(rows @ weights) <= ZERO * np.abs(rows).sum(axis=1)).all():
            return system.names[:index] + system.names[index + 1 :]
    return system.names


def model_of_shares(system: Evolution, new_infections: Mapping[str, Node]) -> Model:
    """The system of proportions of a homogeneous system, without the states that only accumulate."""
    model, names, equations = system.model, system.names, system.model.equations
    summed, taken = summed_states(system), {*model.states, *model.parameters, *equations.definitions}
    total, growth = unused("total", taken), unused("growth", taken)
    change = {name: unused(f"{system.value_name}_{name}", taken) for name in names}
    constraints = {
        name: tree
        for name, tree in equations.constraints.items()
        if equations.reached_from([tree]).isdisjoint(system.coordinates.reduction.aside)
    }
    derived = {name: tree for name, tree in equations.definitions.items() if name in model.parameters}
    rates = [equations.rates[name] for name in names]
    needed = equations.reached_from([*rates, *new_infections.values(), *constraints.values(), *derived.values()])
    starts = np.array([max(model.ics.get(name, 0.0), 0.0) for name in names])
    starts = starts if starts.any() else np.array([0.01 if name in model.infected else 1.0 for name in names])
    parts = np.isin(names, summed)
    own = {name: change[name] if name in summed else f"{growth}*{name}" for name in names}  # a total keeps its share
    # A state that only accumulates may still be named, in a term whose rate is zero.
    idle = {name: model.ics.get(name, 0.0) for name in system.coordinates.reduction.aside if name in needed}
    given, values = model.to_dict(), {**model.parameters, **idle}
    specification: dict[str, Any] = {
        **{key: given[key] for key in ("name", "source", "time", "infected", "vary", "pdomain") if key in given},
        "description": f"The proportions of {model.name}: each state is a share of {' + '.join(summed)}",
        "notes": list(model.notes),
        "ignore_case": given.get("ignore_case", False),
        "pars": {name: text(derived[name]) if name in derived else x for name, x in values.items()},
        "definitions": {
            **{name: text(tree) for name, tree in equations.definitions.items() if name in needed - set(derived)},
            **{change[name]: text(rate) for name, rate in zip(names, rates, strict=True)},
            total: " + ".join(summed),
            growth: f"({' + '.join(change[name] for name in summed)})/{total}",
        },
        "varspecs": {name: system.share_equation.format(own=own[name], growth=growth, state=name) for name in names},
        "new_infections": {
            name: system.share_gain.format(gain=Printer().text(tree, PRODUCT), growth=growth)
            for name, tree in new_infections.items()
        },
        "constraints": {name: text(tree) for name, tree in constraints.items()},
        "ics": dict(zip(names, np.where(parts, starts / starts[parts].sum(), 1.0).tolist(), strict=True)),
    }
    return register(specification)


def unused(name: str, taken: set[str]) -> str:
    """A name that is not taken, whatever the letter case. It is taken from now on."""
    lowered = {other.lower() for other in taken}
    while name.lower() in lowered:
        name += "_"
    taken.add(name)
    return name
