"""`register`: a model from whatever object its author has."""

from collections.abc import Iterable, Mapping
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model import loading
from bifsuite.model.formats.sympy_objects import equations_in, is_sympy, plain
from bifsuite.model.groups import group_labels
from bifsuite.model.messages import within
from bifsuite.model.model import Model
from bifsuite.model.parsing import is_name
from bifsuite.model.specification import name_list
from bifsuite.progress import showing


@showing("reading the model")
def register(
    system: Any,
    infected: Iterable[Any] | str | None = None,
    vary: Any = None,
    *,
    states: Iterable[Any] | str | None = None,
    parameters: Any = None,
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
        parameters, start: values of parameters, and initial values, by name. A function also takes its `args`.
        time: "discrete" if a function or a matrix gives the next state.
        groups: their number or their names, if y holds a block of groups for each of the `states`.

    >>> def sis(t, y, beta=4.0, gamma=1.0):
    ...     return beta * (1 - y) * y - gamma * y
    >>> bifsuite.register(sis, states=["I"], infected=["I"]).to_dict()["varspecs"]
    {'I': 'beta*(1 - I)*I - gamma*I'}
    """
    names = name_list(states, "states")
    if type(system).__name__ == "SympySystem":
        model = _of_sympy(system.rates, name_list(system.states, "states"), system.time)
        model = model.with_parameters(system.parameters).with_parameters(parameters).with_ics(system.start)
    elif callable(system) and not is_sympy(system) and not type(system).__module__.startswith("PyDSTool."):
        model = _of_function(system, names, plain(parameters) if parameters is not None else {}, time, groups)
    elif equations_in(system, names) is not None:
        model = _of_sympy(system, names, time).with_parameters(parameters)
    elif names or time or groups:
        raise ModelError("states, time and groups go with a function or a SymPy matrix; other systems say their own.")
    else:
        model = loading.register(system, infected, vary).with_parameters(parameters)
    return model.with_options(infected, vary).with_ics(start)


def _of_sympy(system: Any, states: list[str], time: str | None) -> Model:
    return loading.register({"varspecs": equations_in(system, states), "time": time})


def _of_function(function: Any, states: list[str], given: Any, time: str | None, groups: Any) -> Model:
    from bifsuite.symbolic.tracing import traced_specification, verify
    from bifsuite.symbolic.user_function import UserFunction

    name = getattr(getattr(function, "func", function), "__name__", "function").strip("<>")
    with within(name):
        if not states or not all(is_name(state) and state != "t" for state in states):
            raise ModelError('name the entries of its state vector, as in states=["S", "I", "R"].')
        if not isinstance(given, Mapping | list | tuple):
            raise ModelError('parameters must be a mapping from names to values, such as {"beta": 0.3}.')
        with within("groups"):
            labels = () if groups is None else group_labels(groups)
        user_function = UserFunction(function, states, labels, given)
        specification = traced_specification(user_function) | {"name": name, "time": time}
    model = loading.register(specification)
    with within(name):
        verify(user_function, model)
    return model.with_parameters(user_function.later)
