"""Live PyDSTool objects as specifications. They are read by their attributes, so PyDSTool is never imported here."""

import math
import re
from collections.abc import Mapping
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, within
from bifsuite.model.specification import is_pydstool_map

# Constants that PyDSTool's expressions know without being told; `Pi` and `E` are their symbolic spellings.
_CONSTANTS = {"e": math.e, "E": math.e, "Pi": math.pi, "tau": math.tau}
_BOUND_EVENTS = ("_domlo", "_domhi")  # the endings of the events that every Generator makes from its domains


def read_system(system: Any) -> dict[str, Any]:
    """The specification of PyDSTool `args`, of a Generator, or of a Model that holds one Generator."""
    classes = {cls.__name__ for cls in type(system).__mro__ if cls.__module__.startswith("PyDSTool.")}
    if "args" in classes:
        given = {key: _plain(value) for key, value in system.items()}
        if isinstance(system.get("pars"), list):  # of symbolic Par objects, each with its value
            given["pars"] = {par.name: str(par.spec) for par in system["pars"]}
    elif "NonHybridModel" in classes:
        return read_system(next(iter(system.registry.values())))
    elif classes & {"ODEsystem", "MapSystem"}:
        with within(system.name):
            given = _generator(system, discrete="MapSystem" in classes)
    elif classes:
        raise ModelError(
            f"PyDSTool's {type(system).__name__} is not supported; give args, an ODE system or a MapSystem."
        )
    else:
        kinds = "a file, a catalogue name, a dict, PyDSTool args or a Generator, or register a function with states="
        raise ModelError(f"an object of type {type(system).__name__} is not a model; give {kinds}.")
    _declare_reused_terms(given)
    _declare_constants(given)
    _shift_time_of_map(given)
    if given.get("globalt0") and "globalindepvar" in str([given.get("varspecs"), given.get("fnspecs")]):
        given["fnspecs"] = {**(given.get("fnspecs") or {}), "globalindepvar": [["x"], f"x + {given['globalt0']}"]}
    return given


def _generator(generator: Any, discrete: bool) -> dict[str, Any]:
    typed = generator.funcspec._initargs  # the only place that keeps the equations in the user's order
    if events := [name for name in generator.eventstruct.events if not name.endswith(_BOUND_EVENTS)]:
        raise ModelError(f"events ({listed(events)}) are not supported; remove them from the model.")
    if generator.inputs:
        raise ModelError(f"inputs ({listed(generator.inputs)}) are not supported; write them as expressions in t.")
    return {
        "name": generator.name,
        "tstep": generator.tstep if discrete else None,
        "globalt0": generator.globalt0,
        "pars": _plain(generator.pars),
        "fnspecs": _plain(typed.get("fnspecs")),
        "varspecs": _plain(typed["varspecs"]),
        "reuseterms": _plain(typed.get("reuseterms")),
        "auxvars": list(generator.funcspec.auxvars),
        "ics": {name: value for name, value in generator.initialconditions.items() if not math.isnan(value)},
        "xdomain": _bounded(generator.xdomain),
        "pdomain": _bounded(getattr(generator, "pdomain", {})),
        "vfcodeinsert_start": typed.get("codeinsert_start"),
        "vfcodeinsert_end": typed.get("codeinsert_end"),
        "system": getattr(generator, "_solver", None) if discrete else None,
    }


def _bounded(domains: Mapping[str, Any]) -> dict[str, Any]:
    return {name: ends for name, ends in domains.items() if any(math.isfinite(float(str(end))) for end in ends)}


def _plain(value: Any) -> Any:
    """The value with PyDSTool's symbolic objects as text, and its `args` and `Point` as dicts."""
    classes = {cls.__name__ for cls in type(value).__mro__}
    if "Fun" in classes:
        return [[str(argument) for argument in value.signature], str(value.spec)]
    if classes & {"Quantity", "QuantSpec"}:
        return str(value)
    if isinstance(value, Mapping) or ("Pointset" not in classes and classes & {"args", "Point"}):
        return {str(key): _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def _declare_reused_terms(given: dict[str, Any]) -> None:
    """`reuseterms` names sub-expressions for speed, and the equations may then use those names."""
    if isinstance(terms := given.get("reuseterms"), dict):
        words = set(re.findall(r"\w+", str([given.get("varspecs"), given.get("fnspecs")])))
        for term, name in reversed(terms.items()):
            if name in words:
                given["definitions"] = {**(given.get("definitions") or {}), name: term}
                words |= set(re.findall(r"\w+", term))


def _shift_time_of_map(given: dict[str, Any]) -> None:
    """While a MapSystem takes a step, its t is already the time after the step. Ours counts the steps taken."""
    varspecs = given.get("varspecs")
    if isinstance(varspecs, dict) and is_pydstool_map(given) and "t" not in (given.get("pars") or ()):
        step = given.get("tstep") or 1
        for name, entry in varspecs.items():
            steps = "t" if name in (given.get("auxvars") or ()) else "(t + 1)"
            if isinstance(entry, str):
                varspecs[name] = re.sub(r"\bt\b", steps if step == 1 else f"({step}*{steps})", entry)


def _declare_constants(given: dict[str, Any]) -> None:
    tables = [given.get(section) or {} for section in ("pars", "varspecs", "definitions", "fnspecs")]
    if not all(isinstance(table, dict) for table in tables):
        return
    bodies = [*tables[1].values(), *tables[2].values()]
    words = set(re.findall(r"\w+", " ".join(map(str, bodies))))
    for function in tables[3].values():
        if isinstance(function, list) and len(function) == 2:
            words |= set(re.findall(r"\w+", str(function[1]))) - set(re.findall(r"\w+", str(function[0])))
    declared = {name for table in tables for name in table}
    if constants := {name: repr(value) for name, value in _CONSTANTS.items() if name in words - declared}:
        given["definitions"] = {**tables[2], **constants}
        given["notes"] = [
            f"{name} is not declared, so it is PyDSTool's constant {constants[name]}." for name in constants
        ]
