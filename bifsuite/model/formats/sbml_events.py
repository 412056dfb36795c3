"""SBML's events, where time alone triggers them. Section 4.12 of the specification of level 3 has the rules."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.equations import Event
from bifsuite.model.evaluation import evaluate
from bifsuite.model.formats.sbml_document import TIME, tree_of
from bifsuite.model.formats.triggers import ONLY_TIMED, crossing
from bifsuite.model.messages import quoted, within
from bifsuite.model.printing import text
from bifsuite.model.simplification import combined
from bifsuite.model.tree import ZERO, Call, Name, Node, Number, joined, names_in, substitute


def timed_events(
    events: Sequence[Any], constants: Mapping[str, float], rules: Mapping[str, Node], start: float
) -> list[Event]:
    """`constants` are the symbols that never change, and `rules` the others that a trigger may use for time."""
    found: list[tuple[Any, Event]] = []
    for event in events:
        with within(f"event {event.getId() or 'without a name'}"):
            found += [(event, change) for change in _changes(event, constants, rules, start)]
    together: dict[float, list[tuple[Any, Event]]] = {}
    for event, change in found:
        together.setdefault(evaluate(change.time, constants), []).append((event, change))
    for time, pairs in together.items():
        owners = {change.target: event for event, change in pairs}
        for event, change in pairs:
            read = [] if event.getUseValuesFromTriggerTime() else names_in(change.value)
            if name := next((name for name in (change.target, *read) if owners.get(name, event) is not event), None):
                raise ModelError(f"two events at time {time:g} touch {name}, so their order counts; merge them.")
    return [change for _, change in found]


def assignments(event: Any) -> dict[str, Node]:
    listing = event.getListOfEventAssignments()
    return {each.getVariable(): tree_of(each.getMath()) for each in listing if each.isSetMath()}


def _changes(event: Any, constants: Mapping[str, float], rules: Mapping[str, Node], start: float) -> Iterator[Event]:
    trigger, changes = event.getTrigger(), assignments(event)
    if trigger is None or not trigger.isSetMath():
        return
    condition = substitute(tree_of(trigger.getMath()), rules)
    opens, strictly, closes, guard = _window(condition, constants)
    at = -math.inf if opens is None else evaluate(opens, constants)
    held_before = trigger.getInitialValue() and (at < start or (at == start and not strictly))
    if held_before or closes < max(at, start):
        return
    time = opens if opens is not None and at >= start else Number(start)
    delay = tree_of(event.getDelay().getMath()) if event.isSetDelay() and event.getDelay().isSetMath() else ZERO
    if not set(names_in(delay)) <= constants.keys():
        raise ModelError(f"its delay changes in time; {ONLY_TIMED}.")
    if evaluate(delay, constants):
        moving = {name for value in changes.values() for name in names_in(value)} - constants.keys()
        if (moving and event.getUseValuesFromTriggerTime()) or (closes < math.inf and not trigger.getPersistent()):
            raise ModelError("what it does depends on the time before its delay; move the delay into its trigger.")
    for target, value in changes.items():
        yield Event(combined("+", time, delay), target, combined("if", guard, value, Name(target)))


def _window(condition: Node, constants: Mapping[str, float]) -> tuple[Node | None, bool, float, Node]:
    """When a trigger turns true, and whether only just after; when it turns false; and what else it asks."""
    opens, strictly, closes, guards = None, False, math.inf, []
    for part in _conjuncts(condition):
        if set(names_in(part)) <= constants.keys():
            guards.append(part)
            continue
        relation, sides = (part.function, part.arguments) if isinstance(part, Call) else ("", ())
        found = crossing(sides[0], sides[1], TIME, constants) if relation in ("<", "<=", ">", ">=", "==") else None
        if found is None:
            shown = quoted(text(substitute(condition, {TIME.name: Name("time")})))
            raise ModelError(f"its trigger {shown} is not one given time; {ONLY_TIMED}.")
        at = evaluate(found[0], constants)
        if relation != "==" and (">" in relation) != found[1]:
            closes = min(closes, at)
        elif opens is None or at > evaluate(opens, constants):
            opens, strictly = found[0], "=" not in relation
    return opens, strictly, closes, joined("and", guards)


def _conjuncts(node: Node) -> list[Node]:
    if isinstance(node, Call) and node.function == "and":
        return [part for argument in node.arguments for part in _conjuncts(argument)]
    return [node]
