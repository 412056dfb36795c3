"""SymPy's expressions and matrices as model text. They are read by their attributes, so SymPy is never imported."""

import math
import re
from collections.abc import Mapping
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, within
from bifsuite.model.parsing import ARITY
from bifsuite.model.printing import text
from bifsuite.model.simplification import combined
from bifsuite.model.tree import ONE, ZERO, Call, Name, Node, Number, joined

_FUNCTIONS = {
    **{name.lower(): name for name in (*ARITY, "and", "or", "not")},
    **{"ceiling": "ceil", "equality": "==", "unequality": "!=", "strictlessthan": "<", "lessthan": "<="},
    **{"strictgreaterthan": ">", "greaterthan": ">="},
}
_MISTAKEN = "SymPy's {0} is {1}; for a state, make it with sympy.Symbol('{0}')."


def is_sympy(value: object) -> bool:
    return any(cls.__module__.startswith("sympy.") for cls in type(value).__mro__)


def plain(value: Any) -> Any:
    """The value with SymPy's objects in it as text, numbers and lists."""
    if isinstance(value, Mapping):
        written = {}
        for key, entry in value.items():
            with within(quoted(key)[1:-1]):
                written[name := _left_side(key) if is_sympy(key) else key] = plain(entry)
                if name in ("E", "dE/dt") and is_sympy(entry) and "exp(1)" in str(written[name]):
                    raise ModelError(_MISTAKEN.format("E", "Euler's number"))
        return written
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if not is_sympy(value):
        return value
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if value.is_Number:
        return float(value)
    return text(_tree(value.doit()))


def equations_in(system: Any, states: list[str]) -> dict[str, Any] | None:
    """The `varspecs` of a matrix or list of right sides, of a list of `Eq`, or of a mapping from symbols."""
    if isinstance(system, Mapping):
        return plain(system) if system and all(map(is_sympy, system)) else None
    if getattr(system, "is_Equality", False) and hasattr(system.lhs, "tolist"):
        return dict(plain(dict(zip(system.lhs, system.rhs, strict=True))))
    parts = list(system) if isinstance(system, list | tuple) or hasattr(system, "is_square") else [system]
    if not any(map(is_sympy, parts)):
        return None
    if all(getattr(part, "is_Equality", False) for part in parts):
        return dict(plain({part.lhs: part.rhs for part in parts}))
    if len(states) != len(parts) or len(set(states)) < len(states):
        raise ModelError(f"there are {len(parts)} right sides; name a different state for each, as in states=[S, I].")
    return dict(plain(dict(zip(states, parts, strict=True))))


def _left_side(form: Any) -> str:
    if form.is_Derivative and form.derivative_count == 1:
        return f"d{_name(form.expr.name)}/dt"
    if _is_state(form) and re.fullmatch(r"[tn] \+ 1", str(form.args[0])):
        return f"{_name(form.name)}(t+1)"
    if _is_state(form) and form.args[0] == 0:
        return _name(form.name)
    return text(_tree(form))


def _is_state(form: Any) -> bool:
    """Such as S(t)."""
    return any(cls.__name__ == "AppliedUndef" for cls in type(form).__mro__) and len(form.args) == 1


def _name(typeset: str) -> str:
    """beta_h for \\beta_{h}."""
    return re.sub(r"\W+", "_", re.sub(r"\\(?:mathrm|text)|[\\{}\]]", "", typeset))


def _tree(form: Any) -> Node:
    kind = type(form).__name__.lower()
    if form.is_Symbol or kind == "indexed" or (_is_state(form) and str(form.args[0]) in ("t", "n")):
        return Name(_name(form.name))
    if kind == "imaginaryunit":
        raise ModelError(_MISTAKEN.format("I", "the imaginary unit"))
    if kind == "exp1":
        return Call("exp", (ONE,))
    if kind in ("booleantrue", "booleanfalse"):
        return ONE if form else ZERO
    if (form.is_Float or form.is_Integer or form.is_NumberSymbol) and math.isfinite(value := float(form)):
        return Number(value)
    if form.is_Add:
        return joined("+", list(map(_tree, form.as_ordered_terms())))
    if form.is_Mul and form.as_coeff_Mul()[0].is_negative:
        return Call("neg", (_tree(-form),))
    if form.is_Rational:
        return Call("/", (Number(float(form.p)), Number(float(form.q))))
    if form.is_Mul or form.is_Pow:
        return _quotient(form.args if form.is_Mul else [form])
    if kind == "piecewise":
        tree: Node = ZERO
        for value, condition in reversed(form.args):
            tree = combined("if", _tree(condition), _tree(value), tree)
        return tree
    if kind == "heaviside":
        return Call("heav", (_tree(form.args[0]),))
    if kind in _FUNCTIONS and not _is_state(form):
        return Call(_FUNCTIONS[kind], tuple(map(_tree, form.args)))
    raise ModelError(f"{quoted(form)} has no counterpart in a model; write it with arithmetic and the usual functions.")


def _quotient(factors: Any) -> Node:
    above: list[Node] = []
    below: list[Node] = []
    for factor in factors:
        if not factor.is_Pow:
            above.append(_tree(factor))
        elif factor.exp.could_extract_minus_sign():
            below.append(combined("^", _tree(factor.base), _tree(-factor.exp)))
        else:
            above.append(combined("^", _tree(factor.base), _tree(factor.exp)))
    return combined("/", joined("*", above), joined("*", below))
