"""How a model depends on time: not at all at these values, with a period, or in some other way.

Each part of the equations is read as a drift, slope * t, plus something periodic. A sine, or a remainder, turns a drift
into a period. Any other function of a drift, such as t > 30, never repeats. So periodicity is read off the equations,
and no change at some late time can escape, as it could a test at sampled times.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bifsuite.errors import ModelError
from bifsuite.model.equations import Equations, Event
from bifsuite.model.evaluation import apply, evaluate
from bifsuite.model.frozen import Frozen
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.model.tree import Call, Name, Node, Number, substitute
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.tolerances import NOISE, ROUNDING, SOLVED, ZERO

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0, "ceil": 1.0}
_MOST_MULTIPLES = 60  # of the longest period in the equations, within which all must meet
_SAMPLES = (4, 400)  # times at which a period is tried: a first look, then one that misses no day of a year
_ONE = Number(1.0)


class _Signal(NamedTuple):
    value: float | None = None  # if no state, free parameter or time changes it
    slope: Node | None = None  # of its drift
    periods: tuple[Node, ...] = ()
    spoiler: Node | None = None  # a part of it that never repeats


class _Reader:
    """At the model's values, and at any of the free parameters."""

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        self.values, self._known = dict(model.parameters), {name: _Signal() for name in (*model.states, *free)}
        self._known.setdefault("t", _Signal(slope=_ONE))
        for name in model.equations.parameters:
            self._known.setdefault(name, _Signal(self.values[name]))
        self._constants = set(model.equations.parameters)
        for name, tree in model.equations.definitions.items():
            self._known[name] = self.read(tree)
            if self._known[name].value is not None or model.equations.reached_from([tree]) <= self._constants:
                self.values[name] = self._known[name].value or self._value(tree)
                self._constants.add(name)

    def _value(self, tree: Node) -> float:
        try:
            return evaluate(tree, self.values)
        except KeyError:  # it holds a state or time
            return math.nan

    def read(self, node: Node) -> _Signal:
        if not isinstance(node, Call):
            return _Signal(node.value) if isinstance(node, Number) else self._known[node.name]
        function, parts = node.function, [self.read(argument) for argument in node.arguments]
        values = [part.value for part in parts]
        if None not in values:
            return _Signal(apply(function, [value for value in values if value is not None]))
        if (function == "*" and 0 in values) or (function == "/" and values[0] == 0):
            return _Signal(0.0)
        if function == "if" and (values[0] is not None or None is not values[1] == values[2]):
            return parts[2 if values[0] == 0 else 1]
        periods = tuple(dict.fromkeys(period for part in parts for period in part.periods))
        whole = _Signal(None, None, periods, next((part.spoiler for part in parts if part.spoiler), None))
        return self._drifting(node, parts, whole) if any(part.slope for part in parts) else whole

    def _drifting(self, node: Call, parts: list[_Signal], whole: _Signal) -> _Signal:
        function, slopes = node.function, [part.slope for part in parts if part.slope]
        others = tuple(argument for argument, part in zip(node.arguments, parts, strict=True) if not part.slope)
        constant = len(slopes) == 1 and all(math.isfinite(self._value(argument)) for argument in others)
        if function in ("+", "<", "<=", ">", ">="):
            slopes = slopes if function == "+" else [slopes[0], *(Call("neg", (each,)) for each in slopes[1:])]
            sizes = [self._value(slope) for slope in slopes]
            if abs(sum(sizes)) <= ROUNDING * max(map(abs, sizes)):  # as in t - floor(t)
                return whole
            if function == "+":
                return whole._replace(slope=Call("+", tuple(slopes)) if slopes[1:] else slopes[0])
        elif constant and (function in ("neg", "*") or (function == "/" and parts[0].slope)):
            return whole._replace(slope=Call(function, (*slopes, *others)))
        elif constant and (function in _TURNS or (function == "mod" and parts[0].slope)):
            period = Call("/", (others[0] if others else Number(_TURNS[function]), slopes[0]))
            slope = slopes[0] if function in ("floor", "ceil") else None
            return whole._replace(slope=slope, periods=(*whole.periods, period))
        return whole._replace(spoiler=node)


def is_forced(model: Model) -> bool:
    """Whether it has any dependence on time, pulses or events, though they may be switched off."""
    return bool(model.equations.uses_time or model.equations.pulses or model.equations.events)


def period_of(model: Model, free: Sequence[str] = ()) -> Node | None:
    """The period, in terms of the parameters; None if nothing depends on time, whatever the `free` parameters are.

    Raises ModelError if the model does not repeat, or not with the period that it states.
    """
    equations = model.equations
    if not is_forced(model):
        return None
    reader = _Reader(model, free)
    signals = [(tree, reader.read(tree)) for tree in equations.rates.values()]
    spoilers = [signal.spoiler or tree for tree, signal in signals if signal.spoiler or signal.slope]
    if spoilers or equations.events:
        part = f"through {text(spoilers[0])}" if spoilers else f"by an event on {equations.events[0].target}"
        cause = f"the equations depend on time {part}, which does not repeat, so there are no equilibria to follow"
        advice = "simulate the model, or freeze its rates as they are at some time with --at TIME (at=)"
        raise ModelError(f"{model.origin}: {cause}; {advice}.")
    periods = [period for _, signal in signals for period in signal.periods]
    probe = _Probe(model, free)
    if not periods and probe.pulses_are_idle():
        return None
    if equations.period is not None:
        period = equations.period
    elif periods:
        period = _least(model, probe, {period: abs(evaluate(period, reader.values)) for period in periods})
    else:
        raise ModelError(f'{model.origin}: the pulses have no period; add a line such as period = 1, or period = "T".')
    return _checked(model, probe, period, reader.values, periods)


def _least(model: Model, probe: "_Probe", periods: Mapping[Node, float]) -> Node:
    """Their least common multiple, or half of it if the equations already repeat then, as with cos(t)^2."""
    longest, multiple = max(periods, key=periods.__getitem__), 1
    for length in [*periods.values(), *[1.0] * model.equations.discrete]:
        ratio = periods[longest] / length
        fraction = Fraction(ratio).limit_denominator(_MOST_MULTIPLES) if math.isfinite(ratio) else Fraction(0)
        multiple = math.lcm(multiple, fraction.denominator)
        if not abs(fraction - ratio) <= ZERO * ratio or multiple > _MOST_MULTIPLES:
            cause = f"the equations have the periods {periods[longest]:.10g} and {length:.10g}"
            advice = "make one a multiple of the other, simulate the model, or freeze its rates with --at TIME (at=)"
            raise ModelError(f"{model.origin}: {cause}, with no common multiple nearby; {advice}.")
    whole = Call("*", (Number(math.copysign(multiple, evaluate(longest, probe.values[0]))), longest))
    half = Call("/", (whole, Number(2.0)))
    return half if probe.is_whole(half) and probe.repeats(half, multiple * periods[longest]) else whole


def _checked(model: Model, probe: "_Probe", period: Node, values: Mapping[str, float], own: Sequence[Node]) -> Node:
    length = evaluate(period, values)
    if not 0 < length < math.inf:
        raise ModelError(f"{model.origin}: the period is {length:g}; it must be positive.")
    if not probe.is_whole(period):
        cause = f"the period of a map must be a fixed whole number of steps, and {text(period)} = {length:g} is not"
        raise ModelError(f"{model.origin}: {cause}.")
    ratios = [evaluate(period, values) / evaluate(each, values) for each in own for values in probe.values]
    longest = max([length, *(abs(evaluate(each, values)) for each in own)])
    if any(abs(ratio - round(ratio)) > ZERO * abs(ratio) for ratio in ratios) and not probe.repeats(period, longest):
        lengths = " and ".join(dict.fromkeys(f"{abs(evaluate(each, values)):.10g}" for each in own))
        varied = f" as {' and '.join(probe.free)} varies" * probe.repeats(period, longest, 1)
        cause = f"the equations do not repeat with the period {length:.10g}{varied}: their terms have {lengths}"
        raise ModelError(f"{model.origin}: {cause}; correct `period`, or leave it out to have it inferred.")
    return period


class _Probe:
    """The equations at states in general position: at the model's values, and with the free parameters moved."""

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        self._equations, self.free = model.equations, free
        states = dict(zip(model.states, (0.1 + even_fractions(1, len(model.states))[0] / 10).tolist(), strict=True))
        moved = {name: model.parameters[name] * 0.9371 or 0.0371 for name in free}
        self.values = [self._with_definitions({**model.parameters, **states, **each}, 0.0) for each in ({}, moved)]

    def _with_definitions(self, values: Mapping[str, float], time: float) -> dict[str, float]:
        known = {**values, "t": time}
        for name, tree in self._equations.definitions.items():
            known[name] = evaluate(tree, known)
        return known

    def is_whole(self, period: Node) -> bool:
        """Whether the system can advance by it."""
        lengths = [evaluate(period, values) for values in self.values]
        return not self._equations.discrete or all(abs(each - round(lengths[0])) < ZERO * each for each in lengths)

    def repeats(self, period: Node, within: float, cases: int = 2) -> bool:
        """Judged at times up to `within`. Only a period that the form of the equations does not show needs this."""
        for count, values in itertools.product(_SAMPLES, self.values[:cases]):
            times = within * (np.arange(count) + 0.37) / count
            times = np.unique(np.floor(times)) if self._equations.discrete else times
            shifted = (times.tolist(), (times + evaluate(period, values)).tolist())
            now, later = (np.array([self._rates(values, time) for time in each]) for each in shifted)
            if (np.abs(later - now) > SOLVED * np.ptp(now, axis=0) + NOISE * np.abs(now)).any():
                return False
        return True

    def _rates(self, values: Mapping[str, float], time: float) -> list[float]:
        known = self._with_definitions(values, time)
        return [evaluate(tree, known) for tree in self._equations.rates.values()]

    def pulses_are_idle(self) -> bool:
        pulses = self._equations.pulses.items()
        return all(evaluate(tree, values) == values[name] for values in self.values for name, tree in pulses)


def frozen(model: Model, time: float) -> Model:
    """With its rates as they are at one time, and no events. Pulses stay."""
    return replace(model, equations=_frozen(model.equations, time))


@functools.lru_cache(maxsize=64)
def _frozen(equations: Equations, time: float) -> Equations:
    if "t" in (*equations.states, *equations.parameters, *equations.definitions):
        return equations
    return replace(equations, definitions=Frozen({"t": Number(time), **equations.definitions}), events=())


def with_period(model: Model, free: Sequence[str]) -> Model:
    """With equations that state their period, if they have one; and without any forcing that is switched off."""
    equations = model.equations
    if (period := period_of(model, free)) is not None:
        return replace(model, equations=replace(equations, period=period))
    if not (is_forced(model) or equations.period):
        return model
    return replace(model, equations=_frozen(replace(equations, period=None, pulses=Frozen()), 0.0))


def from_start(model: Model) -> Model:
    """With time counted from the model's `start`, in the equations and the events. Pulses keep their own calendar."""
    equations = model.equations
    if not model.start or "t" in (*equations.states, *equations.parameters, *equations.definitions):
        return model
    later = {"t": Call("+", (Name("t"), Number(model.start)))}
    tables = {
        key: Frozen({name: substitute(tree, later) for name, tree in getattr(equations, key).items()})
        for key in ("definitions", "rates", "new_infections", "constraints", "auxiliaries", "pulses")
    }
    events = tuple(
        Event(Call("+", (each.time, Number(-model.start))), each.target, substitute(each.value, later))
        for each in equations.events
    )
    return replace(model, equations=replace(equations, events=events, **tables))  # type: ignore[arg-type]
