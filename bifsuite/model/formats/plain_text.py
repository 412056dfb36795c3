"""A model as lines of text, such as `dS/dt = ...` and `beta = 0.3`. Nothing in it is run.

A line gives an equation, a flow, an initial value, a function or a name. A name whose value moves with the states is a
definition, and any other is a parameter.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.expansion import in_dependency_order
from bifsuite.model.flows import ARROW, states_in
from bifsuite.model.formats.program_text import Statement, statements_in
from bifsuite.model.messages import listed, within
from bifsuite.model.parsing import NAME, NUMBER, is_name
from bifsuite.model.specification import left_side

_NUMBER = re.compile(f"[-+]?{NUMBER}")
_TEXTS = ("name", "description", "source", "time")  # keys of a model, if their value is in quotes


def read_lines(content: str) -> dict[str, Any]:
    given: dict[str, Any] = {key: {} for key in ("pars", "fnspecs", "varspecs", "flows", "ics")}
    for statement in statements_in(content):
        with within(statement.place):
            _add(given, statement)
    names = given["pars"]
    _take_derivatives(given)
    states = [*(left_side(key)[0] for key in given["varspecs"]), *states_in(given["flows"])]
    if not states:
        raise ModelError("there are no equations; add lines such as dI/dt = beta*S*I - gamma*I.")
    needs = {name: _words(right) for name, right in names.items()}
    needs |= {name: _words(body) - set(own) for name, (own, body) in given["fnspecs"].items()}
    order = in_dependency_order({name: used - set(states) for name, used in needs.items()})
    used, moving = _words(*given["varspecs"].values(), *given["flows"].values()), {*states, *{"t"} - set(names)}
    for name in reversed(order):
        used |= needs[name] if name in used and name not in states else set()
    for name in order:
        moving |= {name} if needs[name] & moving else set()
    _take_initial_values(given, states, used)
    given["definitions"] = {name: names.pop(name) for name in list(names) if name in moving}
    return given | {section: _with_numbers(given[section]) for section in ("pars", "ics")}


def _add(given: dict[str, Any], statement: Statement) -> None:
    _, left, right = statement
    entry: tuple[dict[str, Any], str, object]
    if re.search(ARROW, left):
        given["flows"].setdefault(left, []).append(right)
        return
    if left in ("infected", "vary") or (left in _TEXTS and right[:1] in "\"'“"):
        entry = given, left, re.sub(r"""^c\(|\)$|[]["'{}“”‘’]""", "", right) if left not in _TEXTS else right[1:-1]
    elif is_name(left):
        entry = given["pars"], left, right
    elif left.endswith("(0)"):
        entry = given["ics"], left.removesuffix("(0)"), right
    elif function := re.fullmatch(rf"({NAME})\(([\w,]+)\)", left):
        entry = given["fnspecs"], function[1], [function[2].split(","), right]
    else:
        left_side(left)
        entry = given["varspecs"], left, right
    table, key, value = entry
    if key in table:
        raise ModelError(f"{key} is given twice; remove one.")
    table[key] = value


def _take_derivatives(given: dict[str, Any]) -> None:
    """dSdt and S_dot are the derivative of S. So is dS, if nothing else gives equations: it might be a death rate."""
    names, varspecs = given["pars"], given["varspecs"]
    words = re.findall(NAME, str([*names.values(), *varspecs.values()]))
    for key, right in varspecs.items():  # the vector of derivatives may only list their names
        varspecs[key] = names.pop(right) if right in names and words.count(right) == 1 else right
    short = "" if varspecs or given["flows"] else r"|d_?(\w+)"
    stated = {left_side(key)[0] for key in varspecs}
    for name, right in list(names.items()):
        if (match := re.fullmatch(rf"d_?(\w+?)_?dt|(\w+?)_?dot{short}", name)) and not _NUMBER.fullmatch(right):
            state = match[match.lastindex or 0]
            if state not in stated and _NUMBER.fullmatch(names.get(state, "0")):
                varspecs[state] = name if name in words else names.pop(name)


def _take_initial_values(given: dict[str, Any], states: Iterable[str], used: Collection[str]) -> None:
    """S0 is that of S, unless the equations use it. R0 must also be a number, beside others of its kind."""
    names, taken = given["pars"], {}
    for state in (state for state in states if state not in given["ics"]):
        spellings = (state, *(name for name in (f"{state}0", f"{state}_0", f"{state}₀") if name not in used))
        if own := [name for name in spellings if name in names]:
            taken[state] = own[0]
    if taken.get("R", "R") != "R" and not (len(taken) > 1 and _NUMBER.fullmatch(names[taken["R"]])):
        del taken["R"]
    words = _words(*names.values(), *given["ics"].values())
    given["ics"] |= {state: name if name in words - {state} else names.pop(name) for state, name in taken.items()}
    given["notes"] = [f"{listed(taken.values())}: taken for initial values."] * bool(taken)


def _words(*texts: object) -> set[str]:
    return set(re.findall(rf"(?<![\w.]){NAME}", " ".join(map(str, texts))))


def _with_numbers(table: Mapping[str, str]) -> dict[str, float | str]:
    return {name: float(typed) if _NUMBER.fullmatch(typed) else typed for name, typed in table.items()}
