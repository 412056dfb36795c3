"""A model with its rates frozen as they are at one time."""

from itertools import count

from bifsuite.model.building import build, stated_events
from bifsuite.model.equations import Event
from bifsuite.model.evaluation import evaluate
from bifsuite.model.messages import listed, within
from bifsuite.model.model import Model
from bifsuite.model.printing import number_text, text
from bifsuite.model.specification import finite_number
from bifsuite.model.tree import Name, Node, Number, names_in, substitute


def frozen_at(model: Model, time: float) -> Model:
    with within(f"{model.origin}: at"):
        time = finite_number(time)
    quiet, events = stated_events(model)
    if not (events or model.equations.uses_time):
        return model
    if events:
        model.require_values()
    given, equations = quiet._specification.copy(), quiet.equations
    past = [event for event in events if event.target in model.parameters and _when(event, model) <= time]
    given["pars"] = _after(past, model)
    given["notes"] = [*model.notes, f"The rates are frozen as they are at t = {time:g}."]
    if dropped := dict.fromkeys(event.target for event in events if event.target in model.states):
        given["notes"].append(f"The events that change {listed(dropped)} are left out.")
    given["definitions"] = {**given["definitions"], "t": number_text(time)}
    timed = [name for name in model.ics if "t" in equations.reached_from([model._formulas.get(name, Name(name))])]
    given["ics"] = {**given["ics"], **{name: model.ics[name] for name in timed}}  # they still hold at the start
    if not equations.pulses:
        given["period"] = None
    with within(model.origin):
        return build(given, model.origin)


def _when(event: Event, model: Model) -> float:
    return evaluate(event.time, model.parameters)


def _after(events: list[Event], model: Model) -> dict[str, float | str]:
    """The parameters once these events are past. A new value stays a formula, so that what is in it can be varied."""
    pars, current = dict(model._specification["pars"]), dict[str, Node]()
    for time in sorted({_when(event, model) for event in events}):
        before = current | {"t": Number(time)}
        current |= {event.target: substitute(event.value, before) for event in events if _when(event, model) == time}
    taken, first = {*pars, *model.states, *model.equations.definitions, *model.equations.auxiliaries}, {}
    for name in current.keys() & {name for tree in current.values() for name in names_in(tree)}:
        first[name] = Name(next(new for n in count(1) if (new := f"{name}{'_' * n}0") not in taken))
    pars |= {first[name].name: pars[name] for name in sorted(first)}
    return pars | {
        name: x.value if isinstance(x, Number) else text(substitute(x, first)) for name, x in current.items()
    }
