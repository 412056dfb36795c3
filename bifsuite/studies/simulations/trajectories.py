"""`simulate`, and its result."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic, Reported, remark, reported
from bifsuite.drawing import drawing
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.progress import showing
from bifsuite.studies.fields import restored, written
from bifsuite.studies.record import header, plain
from bifsuite.studies.simulations.initial_state import starting_state
from bifsuite.systems.evolution import Evolution, evolution_of
from bifsuite.systems.forcing import from_start
from bifsuite.systems.paths import MOST_VALUES, Follower
from bifsuite.tolerances import EXACT, NEAR, ROUNDING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCES = (10 * ROUNDING, NEAR)  # what rounding allows, and what still means something


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trajectory(Reported):
    """A solution in time. If it could not be followed as far as `until`, it ends early and `warnings` says why."""

    model: Model  # with the parameter values that were set
    until: float
    times: Floats
    states: Mapping[str, Floats]
    auxiliaries: Mapping[str, Floats]

    @property
    def columns(self) -> dict[str, Floats]:
        """The states, then the auxiliary outputs."""
        return {**self.states, **self.auxiliaries}

    @property
    def final(self) -> dict[str, float]:
        """Each state and auxiliary output at the last time reached."""
        return {name: float(values[-1]) for name, values in self.columns.items()}

    def __getitem__(self, name: str) -> Floats:
        return self.columns[self.model.spelled(name)]

    @showing("writing the table")
    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """One row a time, as text, which is also written to `path` if that is given."""
        from bifsuite.output.files import write_files
        from bifsuite.output.trajectory import table

        text = table(self)
        if path is not None:
            write_files(Path(path).parent, {Path(path).name: text})
        return text

    def to_pandas(self) -> Any:
        """A DataFrame indexed by time."""
        from bifsuite.output.trajectory import frame

        return frame(self)

    def to_dict(self) -> dict[str, Any]:
        return header("trajectory") | {"final": plain(self.final)} | dict(written(self))

    def report(self) -> str:
        from bifsuite.output.trajectory import report

        return report(self)

    @drawing
    def plot(self, ax: "Axes | None" = None, *, variables: str | Sequence[str] = (), log: bool = False) -> "Axes":
        """Draw states or outputs against time, by default all the states, and return the axes.

        On a new pyplot figure, curves of very different size get panels of their own; the top one is returned.
        """
        from bifsuite.output.trajectory import plot

        names = [variables] if isinstance(variables, str) else variables
        return cast("Axes", plot(self, ax, names, log=log, shown=True))

    @drawing
    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write trajectory.csv, .json, .png and .svg."""
        from bifsuite.output.trajectory import save

        return save(self, folder)

    def __repr__(self) -> str:
        shown = [f"{name} = {values[-1]:.6g}" for name, values in self.states.items()]
        ending = ", ".join(shown if len(shown) <= 6 else [*shown[:5], "..."])
        early = f", stopped short of {self.until:g}" if self.warnings else ""
        return f"<Trajectory of {self.model.name!r} to t = {self.times[-1]:g}{early}: {ending}>"


@showing("simulating")
def simulate(
    model: ModelLike,
    until: float,
    parameters: Mapping[str, float] | None = None,
    *,
    start: Mapping[str, float] | None = None,
    step: float | None = None,
    tolerance: float = EXACT,
) -> Trajectory:
    """Follow a model from its `start`, by default t = 0, to the time `until`. A map takes one step in a unit of time.

    Flows may be stiff, piecewise (sliding along one border included) and dependent on time. A pulse or an event has two
    rows, before and after it; with `step`, or at the end, only the second.

    Args:
        start: values that replace the model's `ics`. States of an epidemic model that neither gives start at the
            disease-free state, with a little infection if none is given.
        step: the time between reported values; by default every step of the solver is reported.
        tolerance: the relative error allowed in one step of a flow.

    >>> sis = {"infected": ["I"], "vary": "beta", "pars": {"beta": 4}, "varspecs": {"I": "beta*(1 - I)*I - I"}}
    >>> round(bifsuite.simulate(sis, 20, start={"I": 0.01}).final["I"], 6)
    0.75
    """
    system = evolution_of(load(model).with_parameters(parameters))
    since = system.model.start
    duration = positive_time(system, until, "until", zero=True, since=since)
    step = None if step is None else positive_time(system, step, "step")
    if not (isinstance(tolerance, float) and _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]):
        raise ModelError(f"tolerance must lie between {_TOLERANCES[0]:g} and {_TOLERANCES[1]:g}, not {tolerance!r}.")
    rows = duration / (step or system.tick or math.inf)
    if rows * (system.size + 1) > MOST_VALUES:
        raise ModelError(f"{rows:.3g} rows are more than a trajectory holds; give a longer step, or a shorter time.")
    system, notes = starting_state(system.model, start)
    given, system = system.model, evolution_of(from_start(system.model)) if since else system
    with Clock() as clock:
        clock.doing("simulating")
        follower = Follower(system, system.coordinates.carried(system.field.point), tolerance, clock)
        path = follower.path(duration, step)
    states = system.coordinates.values(path.states)
    notes += _infeasibility(system, since + path.times, states, tolerance)
    notes += _depths(system, path.states, follower.troughs)
    notes += [
        replace(each, facts={**each.facts, "time": since + each.facts["time"]}) for each in [path.failure] if each
    ]
    return Trajectory(
        model=given,
        until=since + duration,
        times=since + path.times,
        states=dict(zip(system.names, states.T, strict=True)),
        auxiliaries=_auxiliaries(system, path.times, states),
        **reported(notes, system.model.notes),
    )


def from_record(record: Mapping[str, Any]) -> Trajectory:
    return restored(Trajectory, record)


def positive_time(system: Evolution, value: float, name: str, zero: bool = False, since: float = 0.0) -> float:
    """A length of time, checked: from `since` to the `value`."""
    try:
        time = finite_number(value) - since
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    if time < 0 or (time == 0 and not zero):
        wanted = f"a time after the model's start, {since:g}" if since else "a positive time"
        raise ModelError(f"{name} must be {wanted}, not {value:g}.")
    if system.at_least(time) != time:
        raise ModelError(f"{name} must be a whole number of steps, since {system.model.name} is a map, not {time:g}.")
    return float(time)


def _auxiliaries(system: Evolution, times: Floats, states: Floats) -> dict[str, Floats]:
    trees = system.model.equations.auxiliaries
    if not trees:
        return {}
    return dict(
        zip(trees, system.field.evaluate(system.field.compile(trees.values()), states, times=times).T, strict=True)
    )


def _depths(system: Evolution, carried: Floats, troughs: Floats) -> list[Diagnostic]:
    """Notes on the deepest trough of infection that is below one individual, and on the least value that underflows.

    A state that rises above 1 is no proportion, and is taken for a count.
    """
    coordinates, notes = system.coordinates, []
    least = np.minimum(carried.min(axis=0, where=carried > 0, initial=np.inf), np.where(troughs > 0, troughs, np.inf))
    for code, values, chosen in [
        ("below-one-individual", troughs, coordinates.infected & (troughs > 0) & (troughs < 1)),
        ("underflow", least, coordinates.values(least) == 0),
    ]:
        if chosen.any():
            index = int(np.where(chosen, values, np.inf).argmin())
            decades = coordinates.logarithms(values).item(index) / math.log(10)
            notes.append(remark(code, name=system.names[index], log10=decades))
    return notes


def _infeasibility(system: Evolution, times: Floats, states: Floats, tolerance: float) -> list[Diagnostic]:
    # The solver's own error must not count as leaving the feasible set.
    error = 0.0 if system.exact_steps else 100 * tolerance * np.abs(states).max(axis=0)
    outside = ~(
        system.coordinates.feasible(states) | system.coordinates.feasible(np.where(np.abs(states) < error, 0.0, states))
    )
    return [remark("leaves-feasible", time=times[outside].item(0))] if outside.any() else []
