"""`[flows]`: each rate is written once, and goes into the equations of both the states that it joins."""

import re
from collections.abc import Mapping, Sequence

from bifsuite.errors import ModelError
from bifsuite.model.messages import within
from bifsuite.model.parsing import NAME, PLAIN_SIGNS, Scope, parse
from bifsuite.model.printing import text
from bifsuite.model.tree import Call, Name, Node, joined

ARROW = r"(?:-+ ?>|[→⟶])"
_ENDS = re.compile(rf"\s*(?:({NAME})|[0∅])?\s*{ARROW}\s*(?:({NAME})|[0∅])?\s*")


def ends_of(key: str) -> tuple[str | None, str | None]:
    """The state that a flow leaves and the one that it enters. None is the outside."""
    match = _ENDS.fullmatch(" ".join(key.translate(PLAIN_SIGNS).split()))
    if not match or match[1] == match[2]:
        raise ModelError(
            'a flow joins two different states, as "S -> I", or one with the outside, as "-> S" or "I ->".'
        )
    return match[1], match[2]


def states_in(flows: Mapping[str, object]) -> list[str]:
    """In the order in which they are first named."""
    states: dict[str | None, None] = {}
    for key in flows:
        with within(f"[flows] {key}"):
            states |= dict.fromkeys(ends_of(key))
    return list(filter(None, states))


def equations_of(flows: Mapping[str, Sequence[str]], scope: Scope, discrete: bool) -> dict[str, str]:
    """Of a map, a flow is the amount that moves in one step."""
    gains: dict[str | None, list[Node]] = {name: [Name(name)] * discrete for name in states_in(flows)}
    losses: dict[str | None, list[Node]] = {}
    for key, rates in flows.items():
        with within(f"[flows] {key}"):
            trees = [parse(rate, scope) for rate in rates]
        source, target = ends_of(key)
        losses.setdefault(source, []).extend(Call("neg", (tree,)) for tree in trees)
        gains.setdefault(target, []).extend(trees)
    return {name: text(joined("+", terms + losses.get(name, []))) for name, terms in gains.items() if name}
