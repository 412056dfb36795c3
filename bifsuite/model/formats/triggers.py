"""The time at which another program's event is triggered, where time alone decides it."""

import math
from collections.abc import Mapping

from bifsuite.model.evaluation import evaluate
from bifsuite.model.simplification import combined, simplified
from bifsuite.model.tree import ZERO, Call, Name, Node, Number, names_in, substitute

ONLY_TIMED = "only events at given times are supported"


def crossing(left: Node, right: Node, time: Name, constants: Mapping[str, float]) -> tuple[Node, bool] | None:
    """When `left` passes `right`, and whether it rises. None unless one is linear in time, and all else constant."""
    if time.name in names_in(right):
        found = None if time.name in names_in(left) else crossing(right, left, time, constants)
        return found and (found[0], not found[1])
    if not {*names_in(left), *names_in(right)} - {time.name} <= constants.keys():
        return None
    rises = True
    while left != time:
        if not isinstance(left, Call) or len(timed := [x for x in left.arguments if time.name in names_in(x)]) != 1:
            return None
        function, others, first = left.function, [x for x in left.arguments if x is not timed[0]], left.arguments[0]
        left = timed[0]
        if function == "neg":
            right, rises = _negated(right), not rises
        elif function == "+":
            right = combined("+", right, *map(_negated, others))
        elif function == "*" or (function == "/" and left is first):
            factor = combined("*", *others)
            right, rises = (
                combined("/" if function == "*" else "*", right, factor),
                rises == (evaluate(factor, constants) > 0),
            )
        else:
            return None
    return right if names_in(right) else Number(evaluate(right, {}) + 0.0), rises


def period_of(wave: Node, time: Name, constants: Mapping[str, float]) -> tuple[Node, bool] | None:
    """Of ±sin(2*pi*t/T): T, and whether the wave rises through zero at its multiples."""
    if isinstance(wave, Call) and wave.function == "neg":
        found = period_of(wave.arguments[0], time, constants)
        return found and (found[0], not found[1])
    if not (isinstance(wave, Call) and wave.function == "sin"):
        return None
    phase = wave.arguments[0]
    if not ((found := crossing(phase, Number(math.tau), time, constants)) and found[1]):
        return None
    if simplified(substitute(phase, {time.name: ZERO})) != ZERO:
        return None
    match phase:
        case Call("/", (turns, period)) if names_in(turns) == [time.name]:
            return (period, True) if evaluate(turns, {time.name: 1.0}) == math.tau else found
    return found


def _negated(node: Node) -> Node:
    return node.arguments[0] if isinstance(node, Call) and node.function == "neg" else combined("neg", node)
