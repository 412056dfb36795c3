"""The value of a tree where its names stand for arrays."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.model.evaluation import apply, evaluate
from bifsuite.model.tree import Name, Node, Number, names_in

_WHOLE: dict[str, Callable[..., Any]] = {  # the other operations go entry by entry
    **{"+": operator.add, "*": operator.mul, "/": np.divide, "^": np.power, "min": np.minimum, "max": np.maximum},
    **{"neg": np.negative, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": np.abs},
}


def evaluate_arrays(node: Node, values: Mapping[str, Any]) -> Floats:
    """What `evaluate` gives for each entry of the values, which are broadcast."""
    arrays = {name: np.asarray(values[name], float) for name in names_in(node)}
    with np.errstate(all="ignore"):
        result = np.array(_value(node, arrays), float)
    if not np.isfinite(result).all():  # a part may have overflowed where the whole does not
        wide = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
        known = functools.reduce(operator.and_, map(np.isfinite, wide.values()), True)
        for index in map(tuple, np.argwhere(~np.isfinite(result) & known)):
            result[index] = evaluate(node, {name: float(array[index]) for name, array in wide.items()})
    return result


def _value(node: Node, values: Mapping[str, Floats]) -> Any:
    if isinstance(node, Number | Name):
        return node.value if isinstance(node, Number) else values[node.name]
    parts = [_value(argument, values) for argument in node.arguments]
    if (operation := _WHOLE.get(node.function)) is None:
        return np.vectorize(lambda *numbers: apply(node.function, list(map(float, numbers))), [float])(*parts)
    return functools.reduce(operation, parts) if parts[1:] else operation(*parts)
