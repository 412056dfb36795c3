"""Changes at given times: `"beta at 30" = 0.1` and `"I at 12" = "I + 5"` under `[events]`.

Events at one time act at once, each on the values just before. One on a parameter becomes a dependence on time in the
equations, so that only those on states are left for an integrator to know.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from bifsuite.errors import ModelError
from bifsuite.model.equations import Event
from bifsuite.model.evaluation import evaluate
from bifsuite.model.parsing import NAME
from bifsuite.model.tree import Call, Name, Node, names_in, substitute


def target_and_time(key: str) -> tuple[str, str]:
    if not (match := re.fullmatch(rf"({NAME})\s+at\s+(?:t\s*=\s*)?(\S.*)", key, re.DOTALL)):
        raise ModelError('write what changes and when, such as "beta at 30" = 0.1.')
    return match[1], match[2]


def as_definitions(
    events: Sequence[Event], values: Mapping[str, float], taken: Collection[str]
) -> tuple[dict[str, Node], dict[str, Node]]:
    """Definitions that give each parameter in time, and the name that is to stand for it in the equations.

    The events keep the order that their times have at `values`.
    """
    definitions: dict[str, Node] = {}
    current: dict[str, Node] = {}
    for event in events:
        if unfit := [name for name in names_in(event.value) if name not in values and name != "t"]:
            advice = f"to use {unfit[0]}, make {event.target} a state whose rate is 0"
            raise ModelError(f"the new value of {event.target} may use only parameters; {advice}.")
    for _, together in groupby(sorted(events, key=lambda event: evaluate(event.time, values)), lambda e: e.time):
        before = dict(current)
        for event in together:
            name = f"{event.target}_{sum(other.startswith(f'{event.target}_') for other in definitions) + 1}"
            while name in taken or name in definitions:
                name += "_"
            passed = Call(">=", (Name("t"), event.time))
            new = substitute(event.value, before | {"t": event.time})
            definitions[name] = Call("if", (passed, new, before.get(event.target, Name(event.target))))
            current[event.target] = Name(name)
    return definitions, current
