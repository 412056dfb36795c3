"""A Python function, as `solve_ivp` or `odeint` take it, as a model's specification.

The function is run once on tracers, which gives the trees of its result. It is then run on numbers at random points,
and must agree with those trees. That catches what tracing cannot see: chance, memory, and a test of a type.
"""

import math
import random
import traceback
from collections import Counter
from numbers import Integral
from typing import Any

import numpy as np

from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.formats.exchange import Namer
from bifsuite.model.messages import listed, quoted
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.model.specification import NO_VALUE
from bifsuite.model.tree import Call, Name, Node, names_in
from bifsuite.symbolic.stand_ins import is_users
from bifsuite.symbolic.tracers import Tracer, Untraceable, UsedAsCount, tree_of
from bifsuite.symbolic.user_function import TIME_NAMES, UserFunction
from bifsuite.tolerances import SOLVED

_POINTS = 12  # at which the trees are held against the function
_SHORT = 40  # symbols: a longer part that is used twice becomes a definition


def traced_specification(function: UserFunction) -> dict[str, Any]:
    trees = _trees(function) if function.time in TIME_NAMES or len(function.leading) == 1 else _either_way(function)
    definitions, trees = _with_shared_parts_named(trees, Namer([*function.states, *function.pars]))
    kept = {*function.states, *(name for tree in (*trees, *definitions.values()) for name in names_in(tree))}
    kept |= set() if function.is_implicit else function.pars.keys()  # an object has other numbers too
    families = {name: family for name, family in function.families.items() if not kept.isdisjoint(family.members)}
    kept.update(*(family.members for family in families.values()))
    return {
        "pars": {name: value for name, value in function.pars.items() if name in kept},
        "families": {name: family.written for name, family in families.items()},
        "definitions": {name: text(tree) for name, tree in definitions.items()},
        "varspecs": dict(zip(function.states, map(text, trees), strict=True)),
    }


def _either_way(function: UserFunction) -> list[Node]:
    """The names of the first two arguments do not tell which is time. It is the other that the result follows."""
    errors = []
    for argument in function.leading:
        function.time = argument
        try:
            trees = _trees(function)
        except ModelError as error:
            errors.append(error)
            continue
        if any(name in function.states for tree in trees for name in names_in(tree)):
            return trees
    raise errors[0] if errors else ModelError("its result follows from no state; call its argument for time t.")


def _trees(function: UserFunction) -> list[Node]:
    states = function.states
    try:
        trees = [tree_of(entry) for entry in function(lambda name: Tracer(Name(name)), tracing=True)]
    except ModelError:
        raise
    except UsedAsCount as used:
        if whole := [name for name in used.args if isinstance(function.pars.get(name), Integral)]:
            function.counts.update(whole)
            return _trees(function)
        remedy = "give parameters= its whole number or its list, and use no state as an index"
        raise _explained(used, f"{listed(used.args)} serves as an index or a length", remedy) from None
    except Exception as error:
        if known := next((each for each in (error, error.__cause__) if isinstance(each, Untraceable)), None):
            raise _explained(error, *known.args) from None
        remedy = f"it must work on a vector of {len(states)} states, with arithmetic and NumPy's functions"
        if unvalued := [name for name, value in function.pars.items() if value == NO_VALUE]:
            remedy += f"; if {listed(unvalued)} holds several numbers, give them by name with parameters="
        raise _explained(error, f"{type(error).__name__}: {error}", remedy) from error
    if len(trees) != len(states):
        raise ModelError(f"it returns {len(trees)} values for the {len(states)} states {listed(states)}.")
    return trees


def verify(function: UserFunction, model: Model) -> None:
    """Hold the model against the function, with states of many sizes and parameters off their own values."""
    draw, compared = random.Random(0), 0
    own = {name: 0.5 if value in (NO_VALUE, 0) else value for name, value in function.pars.items()}
    for point in range(_POINTS):
        size = 10.0 ** (point % 4 * 2 - 2)
        values = {name: size * draw.uniform(0.1, 1) for name in model.states} | {"t": draw.uniform(0, 10 * size)}
        values |= {name: value * draw.uniform(0.9, 1) for name, value in own.items()}
        try:
            found = np.array(function(values.__getitem__, tracing=False), dtype=float)
        except (ArithmeticError, ValueError, TypeError):  # it is not defined there, or not real
            continue
        for name, tree in model.equations.definitions.items():
            values[name] = evaluate(tree, values)
        for name, value in zip(function.states, found, strict=True):
            tree = model.equations.rates[name]
            terms = tree.arguments if isinstance(tree, Call) and tree.function == "+" else [tree]
            traced, scale = evaluate(tree, values), sum(abs(evaluate(term, values)) for term in terms)
            compared += math.isfinite(traced - value)
            if abs(traced - value) > SOLVED * max(scale, size):
                cause = f"on numbers the rate of {name} is {value:.6g}, but {traced:.6g} as traced"
                raise ModelError(f"{cause}; its result must follow from its arguments alone, without chance or memory.")
    if not compared:
        raise ModelError("it gives no finite number at any positive state that was tried; check its equations.")


def _explained(error: BaseException, cause: str, remedy: str) -> ModelError:
    """With the last line of the user's own that was reached."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    place = f"line {frames[-1].lineno}{f', {quoted(frames[-1].line)}' * bool(frames[-1].line)}: " if frames else ""
    return ModelError(f"{place}{cause.rstrip('.')}; {remedy}.")


def _with_shared_parts_named(trees: list[Node], namer: Namer) -> tuple[dict[str, Node], list[Node]]:
    """A loop can use a value twice at each turn, which written out would double the text each time."""
    uses, pending = Counter[int](), list(trees)
    while pending:
        uses[id(node := pending.pop())] += 1
        pending += node.arguments if isinstance(node, Call) and uses[id(node)] == 1 else ()
    definitions: dict[str, Node] = {}
    done: dict[int, tuple[Node, int]] = {}

    def shortened(node: Node) -> tuple[Node, int]:
        if not isinstance(node, Call):
            return node, 1
        if id(node) not in done:
            arguments, sizes = zip(*map(shortened, node.arguments), strict=True)
            done[id(node)] = tree, size = Call(node.function, arguments), 1 + sum(sizes)
            if size > _SHORT and uses[id(node)] > 1:
                definitions[name := namer.new(f"part{len(definitions) + 1}")] = tree
                done[id(node)] = Name(name), 1
        return done[id(node)]

    try:
        return definitions, [shortened(tree)[0] for tree in trees]
    except RecursionError:
        raise ModelError("its operations nest too deeply; replace the long loop by a formula.") from None
