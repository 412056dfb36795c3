"""Trees without the zeros, ones and settled conditions that writing out a loop leaves behind."""

from bifsuite.model.evaluation import apply
from bifsuite.model.printing import COMPARISONS
from bifsuite.model.tree import ONE, ZERO, Call, Node, Number, joined


def simplified(node: Node) -> Node:
    return combined(node.function, *map(simplified, node.arguments)) if isinstance(node, Call) else node


def combined(function: str, *arguments: Node) -> Node:
    """An operation on trees that are simple already. A quotient of zero is zero, whatever its divisor."""
    first = arguments[0]
    if function in ("+", "*"):
        if isinstance(first, Call) and first.function == function:
            arguments = (*first.arguments, *arguments[1:])
        if function == "*" and ZERO in arguments:
            return ZERO
        return joined(function, [part for part in arguments if part != (ONE if function == "*" else ZERO)])
    if function in ("neg", "/") and first == ZERO or function in ("/", "^") and arguments[1] == ONE:
        return first
    if function == "if" and isinstance(first, Number):
        return arguments[1 if first.value else 2]
    numbers = [part.value for part in arguments if isinstance(part, Number)]
    if function in (*COMPARISONS, "and", "or", "not") and len(numbers) == len(arguments):
        return Number(apply(function, numbers))
    return Call(function, arguments)
