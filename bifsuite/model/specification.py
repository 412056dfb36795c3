"""A system specification as a user gives it, checked entry by entry and put in one standard, JSON-ready form.

The standard form has every key of `Specification`. Groups, macros and flows are written out; all other expressions keep
the user's text.
"""

import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sized
from pathlib import Path
from typing import Any, SupportsFloat, TypedDict, TypeVar

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.families import IndexedName, members_of
from bifsuite.model.flows import equations_of, states_in
from bifsuite.model.formats.sympy_objects import plain
from bifsuite.model.groups import with_groups_expanded
from bifsuite.model.macros import with_macros_expanded
from bifsuite.model.messages import nearest, quoted, remedy, within
from bifsuite.model.parsing import NAME, PLAIN_SIGNS, Scope, is_name

Entry = TypeVar("Entry")


class Specification(TypedDict):
    name: str
    description: str
    source: str
    time: str
    infected: list[str]
    vary: str | None
    auxvars: list[str]
    notes: list[str]
    ignore_case: bool
    start: float
    period: float | str | None
    pars: dict[str, float | str]
    fnspecs: dict[str, list[Any]]
    definitions: dict[str, str]
    varspecs: dict[str, str]
    new_infections: dict[str, str]
    ics: dict[str, float | str]
    constraints: dict[str, str]
    xdomain: dict[str, list[float | str]]
    pdomain: dict[str, list[float | str]]
    pulses: dict[str, str]
    events: dict[str, str]
    priors: dict[str, str]
    observations: dict[str, str]
    families: dict[str, list[Any]]  # the groups of each name that was written with an index


KEYS = (*Specification.__annotations__, "flows", "groups")
NO_VALUE = "?"  # in [pars]
# Keys of a PyDSTool specification that steer its integrators and say nothing of the equations.
_IGNORED = {"algparams", "tdata", "tdomain", "tstep", "checklevel", "abseps", "globalt0", "nobuild", "compiler"}
_IGNORED |= {"activatedbounds", "enforcebounds", "ignorespecial", "eventPars", "reuseterms", "xtype"}
_READ_ONLY = {"vars", "ttype"}  # PyDSTool's other ways to give auxvars and time
_DERIVATIVES = ("Jacobian", "Jacobian_pars")  # exact ones are derived, so those written by hand are dropped
_REFUSED = {
    "inputs": "inputs",
    "vfcodeinsert_start": "code inserts",
    "vfcodeinsert_end": "code inserts",
    "system": "embedded systems",
}
_USUAL_WORDS = {
    **dict.fromkeys(("parameters", "params", "constants"), "pars"),
    **dict.fromkeys(("equations", "odes", "variables", "states", "rates"), "varspecs"),
    **dict.fromkeys(("initial", "init", "initial_conditions"), "ics"),
    **dict.fromkeys(("transitions", "reactions", "transfers"), "flows"),
    "functions": "fnspecs",
}
_LEFT_SIDES = (
    (re.compile(rf"({NAME})(?:\(t\))?"), None),
    (re.compile(rf"({NAME})['’′](?:\(t\))?"), None),
    (re.compile(rf"d({NAME})(?:\(t\))?/dt"), "continuous"),
    (re.compile(rf"({NAME})(?:\([tn]\+1\)|\[[tn]\+1\]|_\{{[tn]\+1\}})"), "discrete"),
)


def standardise(given: Mapping[str, Any], default_name: str, folder: Path = Path()) -> Specification:
    """Files that the entries name are sought in `folder`."""
    _check_keys(given)
    if isinstance(equations := given.get("varspecs"), Mapping) and not ("auxvars" in given or "vars" in given):
        _check_count(len(equations))  # at once, before any entry is read
    given, families = with_groups_expanded(plain(given) if "sympy" in sys.modules else given, folder)
    given = with_macros_expanded(given)
    flows = _table(given, "flows", _rates, str)
    varspecs, time = _varspecs(given, bool(flows))
    auxvars = name_list(given.get("auxvars"), "auxvars")
    if states := set(name_list(given.get("vars"), "vars")):
        auxvars = [name for name in varspecs if name not in states]
    _check_count(len(varspecs) + len(states_in(flows)) - len(auxvars))
    specification = Specification(
        name=_words(given, "name") or default_name,
        description=_words(given, "description"),
        source=_words(given, "source"),
        time=time,
        infected=name_list(given.get("infected"), "infected"),
        vary=_words(given, "vary") or None,
        auxvars=auxvars,
        notes=_notes(given.get("notes")),
        ignore_case=bool(given.get("ignore_case")),
        start=_entry(given, "start", finite_number) or 0.0,
        period=_entry(given, "period", _period),
        pars=_table(given, "pars", number_or_text),
        fnspecs=_table(given, "fnspecs", _function),
        definitions=_table(given, "definitions", _expression),
        varspecs=varspecs,
        new_infections=_table(given, "new_infections", _expression, lambda key: left_side(key)[0]),
        ics=_table(given, "ics", number_or_text, lambda key: _name(key.removesuffix("(0)"))),
        constraints=_table(given, "constraints", _expression, str),
        xdomain=_table(given, "xdomain", _interval),
        pdomain=_table(given, "pdomain", _interval),
        pulses=_table(given, "pulses", _expression),
        events=_table(given, "events", _expression, str) if given.get("events") else {},
        priors=_table(given, "priors", _expression, str),
        observations=_table(given, "observations", _expression, str),
        families=_table(given, "families", _axes),
    )
    if flows:
        _add_flows(specification, flows)
    families |= {name: IndexedName.from_written(name, axes) for name, axes in specification["families"].items()}
    if families:
        _add_families(specification, families)
    if "massMatrix" in specification["fnspecs"]:
        raise ModelError("[fnspecs] massMatrix: mass matrices are not supported; solve for the derivatives.")
    for name in _DERIVATIVES:
        specification["fnspecs"].pop(name, None)
    for name in auxvars:  # PyDSTool accepts these for outputs, where they mean nothing
        specification["ics"].pop(name, None)
        specification["xdomain"].pop(name, None)
    return specification


def scope_of(specification: Specification, states: Iterable[str]) -> Scope:
    """What a model's expressions may use. Without [pars], any name: it is a parameter without a value."""
    names = [*states, *specification["varspecs"], *specification["pars"], *specification["definitions"]]
    arities = {name: len(arguments) for name, (arguments, _) in specification["fnspecs"].items()}
    return Scope(names, arities, states, is_open=not specification["pars"])


def _add_flows(specification: Specification, flows: Mapping[str, list[str]]) -> None:
    varspecs, states = specification["varspecs"], states_in(flows)
    if both := [name for name in states if name in varspecs]:
        raise ModelError(f"{both[0]} has flows, and an equation in [varspecs] too; give it in one way.")
    scope = scope_of(specification, [*states, *varspecs])
    specification["varspecs"] = equations_of(flows, scope, specification["time"] == "discrete") | varspecs


def _add_families(specification: Specification, families: Mapping[str, IndexedName]) -> None:
    """Keep the members of each together, and make the sum of each family of states an output."""
    varspecs, vary = specification["varspecs"], specification["vary"]
    members = {name: [each for each in family.members if each in varspecs] for name, family in families.items()}
    siblings = {member: group for group in members.values() for member in group}
    leaders = dict.fromkeys(siblings.get(name, [name])[0] for name in varspecs)
    order = [each for name in leaders for each in siblings.get(name, [name])]
    taken = {*varspecs, *specification["pars"], *specification["definitions"]}
    totals = {name: " + ".join(group) for name, group in members.items() if group and name not in taken}
    specification["varspecs"] = {name: varspecs[name] for name in order} | totals
    for key in ("infected", "auxvars"):
        with within(key):
            specification[key] = [
                x for name in specification[key] for x in ([name] if name in taken else members_of(name, families))
            ]
    specification["auxvars"] += totals
    specification["families"] |= {name: family.written for name, family in families.items()}
    with within("vary"):
        if vary and vary not in taken:
            specification["vary"] = one_member(vary, families)


def one_member(name: str, families: Mapping[str, IndexedName]) -> str:
    first, *others = members_of(name, families)
    if others:
        raise ModelError(f"{name} has an entry for each group; name one, such as {first}, or a factor of them all.")
    return first


def is_pydstool_map(given: Mapping[str, Any]) -> bool:
    return "int" in str(given.get("ttype")) or given.get("tstep") is not None


def finite_number(value: object) -> float:
    if type(value) is not float:
        if isinstance(value, bool | complex) or not isinstance(value, SupportsFloat):
            raise ModelError(f"{quoted(value)} is not a number.")
        try:
            value = float(value)
        except OverflowError:
            raise ModelError("the number is too large; it must be below 1e308.") from None
        except (TypeError, ValueError):
            raise ModelError(f"{quoted(value)} is not a single number.") from None
    if not math.isfinite(value):
        raise ModelError(f"the value is {'NaN' if math.isnan(value) else 'infinite'}; give a finite number.")
    return value


def number_or_text(value: object) -> float | str:
    return value if isinstance(value, str) else finite_number(value)


def name_list(value: object, key: str) -> list[str]:
    """Names given as a list, or as one string with commas between them."""
    if value is None:
        return []
    if isinstance(value, str):
        value = re.findall(r"(?:\[[^][]*\]|[^\s,])+", value)
    if hasattr(value, "is_square"):  # a matrix of SymPy's
        value = sum(plain(value), [])
    names = plain(list(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else [value])
    if not all(isinstance(name, str) for name in names):
        raise ModelError(f'{key} must be a list of names, such as ["E", "I"].')
    return list(dict.fromkeys(map(str, names)))


def _check_count(states: int) -> None:
    if states > limits.STATES:
        raise ModelError(f"there are {states:,} states; the limit is {limits.STATES:,}.")


def _check_keys(given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        if key == "events" and value and not isinstance(value, Mapping):
            advice = 'write changes at given times under [events], such as "beta at 30" = 0.1'
            raise ModelError(f"events that a state sets off are not supported; remove them, or {advice}.")
        if key in _REFUSED:
            if value is not None and not (isinstance(value, Sized) and len(value) == 0):
                raise ModelError(f"{_REFUSED[key]} ({key}) are not supported; remove them from the model.")
        elif key not in (*KEYS, *_IGNORED, *_READ_ONLY):
            match = _USUAL_WORDS.get(str(key).lower()) or nearest(key, KEYS)
            if isinstance(value, Mapping):
                advice = f"did you mean [{match}]?" if match else remedy(key, KEYS[KEYS.index("pars") :], "sections")
                raise ModelError(f"unknown section {quoted(key)}; {advice}")
            advice = f"did you mean '{match}'?" if match else "parameters go under [pars], equations under [varspecs]."
            raise ModelError(f"unknown key {quoted(key)}; {advice}")


def _words(given: Mapping[str, Any], key: str) -> str:
    value = given.get(key)
    if value is not None and not isinstance(value, str):
        raise ModelError(f"{key} must be one piece of text in quotes, not {quoted(value)}.")
    return (value or "").strip()


def _entry(given: Mapping[str, Any], key: str, convert: Callable[[Any], Entry]) -> Entry | None:
    with within(key):
        return None if given.get(key) is None else convert(given[key])


def _period(value: object) -> float | str:
    if not isinstance(period := number_or_text(value), str) and period <= 0:
        raise ModelError(f"the value is {period:g}; a period must be positive.")
    return period


def _notes(value: object) -> list[str]:
    return [str(note) for note in value] if isinstance(value, list | tuple) else [str(value)] if value else []


def _name(key: str) -> str:
    if not is_name(key):
        raise ModelError("this is not a name; use letters, digits and _, with a letter first.")
    return key


def _table(
    given: Mapping[str, Any], section: str, convert: Callable[[Any], Entry], rename: Callable[[str], str] = _name
) -> dict[str, Entry]:
    entries = given.get(section)
    if entries is None:
        return {}
    if not isinstance(entries, Mapping):
        raise ModelError(f"{section} must be a section, [{section}], with one 'name = value' on each line.")
    if len(entries) > limits.ENTRIES:
        raise ModelError(f"[{section}] has {len(entries):,} entries; the limit is {limits.ENTRIES:,}.")
    table: dict[str, Entry] = {}
    for key, value in entries.items():
        with within(f"[{section}] {quoted(key)[1:-1]}"):
            name = rename(str(key).strip())
            if name in table:
                raise ModelError(f"{name} is given twice; remove one.")
            if name in ("infected", "auxvars", "groups") and isinstance(value, list):
                raise ModelError("this line must stand above the first section.")
            table[name] = convert(value)
    return table


def left_side(key: str) -> tuple[str, str | None]:
    """The state that the left side of an equation names, and the kind of time that it implies."""
    key = re.sub(r"(?<!\w) | (?!\w)|(?<=^d) (?=.*/)", "", " ".join(key.translate(PLAIN_SIGNS).split()))
    for pattern, time in _LEFT_SIDES:
        if match := pattern.fullmatch(key):
            return match[1], time
    raise ModelError("this is not the left side of an equation; write S, dS/dt, S' or S(t+1).")


def _varspecs(given: Mapping[str, Any], has_flows: bool) -> tuple[dict[str, str], str]:
    varspecs = _table(given, "varspecs", _expression, lambda key: left_side(key)[0])
    if not (varspecs or has_flows):
        raise ModelError('there are no equations; add a [varspecs] section, with lines such as I = "beta*S*I - I".')
    time = _words(given, "time").lower() or ("discrete" if is_pydstool_map(given) else "")
    if time not in ("", "continuous", "discrete"):
        raise ModelError(f'time is {quoted(time)}; write "continuous" or "discrete".')
    for key in given.get("varspecs") or ():
        implied = left_side(str(key).strip())[1]
        if time and implied and implied != time:
            raise ModelError(f"[varspecs] {key}: this left side is for {implied} time, but the model's is {time}.")
        time = time or implied or ""
    return varspecs, time or "continuous"


def _expression(value: object) -> str:
    if isinstance(value, list | tuple | Mapping):
        raise ModelError("the value must be one expression in quotes.")
    return str(number_or_text(value))


def _rates(value: object) -> list[str]:
    return list(map(_expression, value if isinstance(value, list | tuple) else [value]))


def _axes(value: object) -> list[Any]:
    def size(axis: object) -> float:
        labelled = isinstance(axis, list) and all(isinstance(label, str) and label for label in axis)
        return len(axis) if labelled and isinstance(axis, list) else axis if type(axis) is int and axis > 0 else 0

    if not (isinstance(value, list) and value and 0 < math.prod(map(size, value)) <= limits.ENTRIES):
        raise ModelError("give the number or the names of the groups along each index, such as [3, 3].")
    return value


def _function(value: object) -> list[Any]:
    if not (isinstance(value, list | tuple) and len(value) == 2 and isinstance(value[1], str | int | float)):
        raise ModelError('a function is a list of arguments and a body, such as [["x"], "x/(1 + x)"].')
    arguments = name_list(value[0], "the arguments")
    if not all(map(is_name, arguments)) or (isinstance(value[0], list | tuple) and len(value[0]) != len(arguments)):
        raise ModelError("the arguments must be names, each different.")
    return [arguments, _expression(value[1])]


def _interval(value: object) -> list[float | str]:
    """Both ends, with an infinite one as text, since JSON has no such number."""
    try:
        low, high = map(float, value if isinstance(value, Iterable) and not isinstance(value, str) else ())
    except (TypeError, ValueError, OverflowError):
        raise ModelError("a range is two numbers, such as [0, 1] or [0, inf].") from None
    if math.isnan(low) or math.isnan(high):
        raise ModelError("the range holds NaN; give two numbers.")
    if low > high:
        raise ModelError(f"the range is reversed; write [{high:g}, {low:g}].")
    return [end if math.isfinite(end) else str(end) for end in (low, high)]
