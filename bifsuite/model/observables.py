"""Expressions in a model's names that a user asks to see, such as a force of infection or I/N."""

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, remedy
from bifsuite.model.model import Model
from bifsuite.model.parsing import Scope, is_name, parse
from bifsuite.model.tree import Node, substitute


def expression(model: Model, text: str) -> Node:
    """It may use states, parameters, definitions, auxiliary outputs and named constraints."""
    if not isinstance(text, str):
        raise ModelError(f"give an expression as text, such as 'I/N', not {quoted(text)}.")
    equations = model.equations
    own = (*model.states, *model.parameters, *equations.definitions)
    outputs = {n: tree for n, tree in {**equations.constraints, **equations.auxiliaries}.items() if n not in own}
    if is_name(text := model.spelled(text.strip())) and text not in (*own, *outputs):
        known = [*model.states, *equations.definitions, *outputs]
        raise ModelError(f"{quoted(text)} is not a state or a definition; {remedy(text, known, 'names')}")
    return substitute(parse(text, Scope([*own, *outputs])), outputs)
