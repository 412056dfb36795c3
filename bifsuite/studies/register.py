"""`register`: a model from whatever object its author has."""

from collections.abc import Iterable, Mapping
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model import loading
from bifsuite.model.formats.sympy_objects import equations_in, is_sympy, plain
from bifsuite.model.groups import group_labels
from bifsuite.model.messages import within
from bifsuite.model.model import Model
from bifsuite.model.specification import name_list


def register(
    system: Any,
    infected: Iterable[Any] | str | None = None,
    vary: Any = None,
    *,
    states: Iterable[Any] | str | None = None,
    parameters: Mapping[Any, Any] | None = None,
    start: Mapping[Any, Any] | None = None,
    time: str | None = None,
    groups: int | Iterable[str] | None = None,
) -> Model:
    """Make a model from a function, SymPy expressions, a dict or a PyDSTool system, which is left as it is.

    Args:
        system: a function f(t, y, ...) or f(y, t, ...), whose keyword defaults are the parameters; a SymPy matrix or
            list of right sides, or a list of equations; a dict like a model file; PyDSTool `args` or a Generator.
        infected, vary: these replace what the system says.
        states: the names of the entries of y, or the symbols that a matrix gives the rates of.
        parameters, start: values of parameters, and initial values.
        time: "discrete" if a function or a matrix gives the next state.
        groups: their number or their names, if y holds a block of groups for each of the `states`.

    >>> def sis(t, y, beta=4.0, gamma=1.0):
    ...     return beta * (1 - y) * y - gamma * y
    >>> bifsuite.register(sis, states=["I"], infected=["I"]).to_dict()["varspecs"]
    {'I': 'beta*(1 - I)*I - gamma*I'}
    """
    if type(system).__name__ == "SympySystem":
        states, time, system, own = system.states, system.time, system.rates, system
        parameters, start = (
            plain(ours) | plain(given or {}) for ours, given in ((own.parameters, parameters), (own.start, start))
        )
    if not isinstance(parameters, Mapping | None):
        raise ModelError('parameters must be a mapping from names to values, such as {"beta": 0.3}.')
    names, values = name_list(states, "states"), plain(parameters or {})
    if callable(system) and not is_sympy(system) and not type(system).__module__.startswith("PyDSTool."):
        model = _of_function(system, names, values, time, groups)
    elif (varspecs := equations_in(system, names)) is not None:
        model = loading.register({"varspecs": varspecs, "time": time}).with_parameters(values)
    elif names or time or groups:
        raise ModelError("states, time and groups go with a function or a SymPy matrix; other systems say their own.")
    else:
        model = loading.register(system, infected, vary).with_parameters(values)
    return model.with_options(infected, vary).with_ics(start)


def _of_function(function: Any, states: list[str], values: dict[str, Any], time: str | None, groups: Any) -> Model:
    from bifsuite.symbolic.tracing import TracedFunction

    name = getattr(getattr(function, "func", function), "__name__", "function").strip("<>")
    with within(name):
        if not states:
            raise ModelError('name the entries of its state vector, as in states=["S", "I", "R"].')
        with within("groups"):
            labels = () if groups is None else group_labels(groups)
        traced = TracedFunction(function, states, labels, values)
        given = traced.specification() | {"name": name, "time": time}
    model = loading.register(given)
    with within(name):
        traced.verify(model)
    return model.with_parameters(traced.later)
