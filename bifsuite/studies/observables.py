"""The values of an expression in a model's names, at given states and along a diagram."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, within
from bifsuite.model.model import Model
from bifsuite.model.observables import expression
from bifsuite.model.tree import Node
from bifsuite.symbolic.array_values import evaluate_arrays
from bifsuite.systems.evolution import evolution_type

if TYPE_CHECKING:
    from bifsuite.studies.analysis import Analysis
    from bifsuite.studies.parts import NamedBranch


def values_of(model: Model, tree: Node, given: Mapping[str, Any]) -> Floats:
    """`given` has the states, and any parameters that differ from the model's."""
    equations = model.equations
    needed, values = equations.reached_from([tree]), {**model.parameters, **given}
    if lacking := sorted(needed - {*values, *equations.definitions}):
        raise ModelError(f"it needs {listed(lacking)}, for which the result holds no values.")
    for name in (name for name in equations.definitions if name in needed):
        values[name] = evaluate_arrays(equations.definitions[name], values)
    return np.broadcast_to(evaluate_arrays(tree, values), np.broadcast_shapes(*map(np.shape, given.values())))


def with_expression(analysis: "Analysis", text: str) -> "Analysis":
    """A copy in which every branch, point and run has one more state, whose name is the text."""
    model, vary = analysis.model, analysis.vary

    def extended(part: Any, key: str, parameter: Any) -> Any:
        states = getattr(part, key)
        return replace(part, **{key: {**states, text: values_of(model, tree, {"t": 0.0, **states, vary: parameter})}})

    def on_branch(branch: "NamedBranch") -> "NamedBranch":
        if branch.kind != "cycle":
            return extended(branch, "states", branch.parameter[:, None])  # type: ignore[no-any-return]
        from bifsuite.studies.orbits import orbits_along  # only the extremes of each state are recorded

        rounds = (values_of(model, tree, {**x.states, vary: x.parameter}) for x in orbits_along(analysis, branch))
        return replace(branch, states={**branch.states, text: np.array([(x.min(), x.max()) for x in rounds])})

    with within("variable"):
        tree, scan = expression(model, text), analysis.scan
        if scan and not scan.feasible.size:
            scan = None
        if scan and evolution_type(model, bool(analysis.forcing)).dimension:
            raise ModelError("of a torus or chaos in a flow only each state's extremes are recorded; name one state.")
        return replace(
            analysis,
            branches=tuple(map(on_branch, analysis.branches)),
            points=tuple(extended(point, "state", point.parameter) for point in analysis.points),
            marks=tuple(replace(mark, state=None) for mark in analysis.marks),
            scan=scan and extended(scan, "states", scan.parameter[:, None]),
        )
