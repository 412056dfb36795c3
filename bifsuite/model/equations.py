"""The equations of a model without its numbers: what compiled code is made from, and cached under."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from bifsuite.model.frozen import Frozen
from bifsuite.model.limits import make_room
from bifsuite.model.printing import InDigits
from bifsuite.model.tree import Call, Name, Node, names_in


@dataclass(frozen=True)
class Event:
    """At a time that the parameters give, a state or a parameter takes a new value."""

    time: Node
    target: str
    value: Node


@dataclass(frozen=True, eq=False, repr=False)
class Equations:
    """Equal and hashable by content. Time is `Name("t")` wherever the model declares no `t` of its own."""

    discrete: bool
    states: tuple[str, ...]
    infected: tuple[str, ...]
    parameters: tuple[str, ...]  # the independent ones
    definitions: Mapping[str, Node]  # derived parameters too; each comes after those that it uses
    rates: Mapping[str, Node]  # by state; of a map, the next value
    new_infections: Mapping[str, Node]
    constraints: Mapping[str, Node]
    auxiliaries: Mapping[str, Node]  # outputs; one may share its name with the definition or parameter that it shows
    period: Node | None = None  # as the model states it
    pulses: Mapping[str, Node] = field(default_factory=Frozen)  # new values of states, at each multiple of the period
    events: tuple[Event, ...] = ()  # of states
    levels: int = 0  # of the deepest expression, with its definitions written out

    def __post_init__(self) -> None:
        make_room(self.levels)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()  # this may be another process

    def reached_from(self, trees: Iterable[Node]) -> frozenset[str]:
        """Every name that the trees use, directly or through definitions."""
        reached = {name for tree in trees for name in names_in(tree)}
        for name in reversed(list(self.definitions)):
            if name in reached:
                reached.update(names_in(self.definitions[name]))
        return frozenset(reached)

    @cached_property
    def used(self) -> frozenset[str]:
        """Every name on which the motion depends."""
        timed = [tree for event in self.events for tree in (event.time, event.value)]
        period = [self.period] if self.period and self.pulses else []
        return self.reached_from([*self.rates.values(), *self.pulses.values(), *period, *timed])

    @cached_property
    def changes(self) -> Mapping[str, Node]:
        """The rates; of a map, the next value less the present one."""
        if not self.discrete:
            return self.rates
        return Frozen({name: Call("+", (tree, Call("neg", (Name(name),)))) for name, tree in self.rates.items()})

    @cached_property
    def uses_time(self) -> bool:
        return "t" in self.used and "t" not in (*self.states, *self.parameters, *self.definitions)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the content, the same in every process."""
        definitions, text = dict(sorted(self.definitions.items())), InDigits().text
        tables = (definitions, self.rates, self.new_infections, self.constraints, self.auxiliaries)
        written = [[(name, text(tree)) for name, tree in table.items()] for table in tables]
        if self.period or self.pulses or self.events:
            written.append([("period", text(self.period))] if self.period else [])
            written.append([(name, text(tree)) for name, tree in self.pulses.items()])
            written.append([(f"{event.target} at {text(event.time)}", text(event.value)) for event in self.events])
        content = (self.discrete, self.states, self.infected, self.parameters, written)
        return hashlib.sha256(ascii(content).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Equations) and self.fingerprint == other.fingerprint)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Equations of {len(self.states)} states, {self.fingerprint[:8]}>"
