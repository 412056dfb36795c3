"""A periodic model with its rates averaged over a period: what one would analyse if one ignored the seasons."""

from dataclasses import replace

import numpy as np

from bifsuite.model.evaluation import evaluate
from bifsuite.model.frozen import Frozen
from bifsuite.model.model import Model
from bifsuite.model.tree import Call, Name, Node, Number
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.proportions import unused

_PANELS, _ORDER = 16, 12  # of Gauss's rule, between each two breaks of the forcing


def averaged(model: Model) -> Model:
    """Each largest part of the equations that depends on time and no state becomes its mean, at the model's values.

    A pulse becomes a steady flow that moves as much in a period. The equations must state their period.
    """
    equations, signals = model.equations, dict[Node, str]()
    assert equations.period is not None
    taken = {*model.states, *model.parameters, *equations.definitions}

    def is_steady(node: Node) -> bool:
        return equations.reached_from([node]).isdisjoint(model.states)

    def mean_of(node: Node) -> Node:
        if "t" not in equations.reached_from([node]):
            return node
        if is_steady(node):
            return Name(signals.setdefault(node, signals.get(node) or unused("mean", taken)))
        if not isinstance(node, Call):
            return node
        parts = node.arguments
        if node.function == "*" and len(steady := tuple(filter(is_steady, parts))) > 1:
            parts = (Call("*", steady), *(part for part in parts if not is_steady(part)))
        elif node.function == "if" and is_steady(parts[0]):
            shares = (Call("if", (parts[0], Number(float(side)), Number(1.0 - side))) for side in (1, 0))
            return mean_of(Call("+", tuple(Call("*", pair) for pair in zip(shares, parts[1:], strict=True))))
        return Call(node.function, tuple(map(mean_of, parts)))

    rates = dict(equations.rates)
    for name, tree in equations.pulses.items():
        change = Call("+", (tree, Call("neg", (Name(name),))))
        rates[name] = Call("+", (rates[name], Call("/", (change, equations.period))))
    tables = {"rates": rates, "new_infections": equations.new_infections, "constraints": equations.constraints}
    changed = {key: Frozen({name: mean_of(tree) for name, tree in table.items()}) for key, table in tables.items()}
    kept = {n: x for n, x in equations.definitions.items() if not (is_steady(x) and "t" in equations.reached_from([x]))}
    changed["definitions"] = Frozen({name: mean_of(tree) for name, tree in kept.items()})
    means = dict(zip(signals.values(), _means(model, list(signals)), strict=True))
    parameters = (*equations.parameters, *means)
    steady = replace(equations, parameters=parameters, period=None, pulses=Frozen(), auxiliaries=Frozen(), **changed)  # type: ignore[arg-type]
    return replace(model, equations=steady, parameters=Frozen({**model.parameters, **means}))


def _means(model: Model, trees: list[Node]) -> list[float]:
    assert model.equations.period is not None
    system, period = evolution_of(model), evaluate(model.equations.period, model.parameters)
    if system.tick:
        times, weights = np.arange(round(period), dtype=float), np.ones(round(period))
    else:
        stops = np.append(0.0, system.stops(period))
        edges = np.interp(np.arange(_PANELS * (len(stops) - 1) + 1) / _PANELS, np.arange(len(stops)), stops)
        nodes, shares = np.polynomial.legendre.leggauss(_ORDER)
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        weights = np.outer(np.diff(edges), shares).ravel()
    values = system.field.evaluate(system.field.compile(trees), np.empty((len(times), 0)), times=times)
    return [float(each) for each in np.average(values, axis=0, weights=weights)] if trees else []
