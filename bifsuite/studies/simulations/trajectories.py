"""`simulate`, and its result."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.studies.record import header, plain
from bifsuite.studies.simulations.initial_state import starting_state
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.integrator import motion_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VALUES = 50_000_000  # times and states together: 400 MB
_TOLERANCES = (1e-13, 1e-2)  # what LSODA can hold, and what still means something


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trajectory:
    """A solution in time. If it could not be followed as far as `until`, it ends early and `warnings` says why."""

    model: Model  # with the parameter values that were set
    until: float
    times: Floats
    states: Mapping[str, Floats]
    auxiliaries: Mapping[str, Floats]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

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
        names = ("until", "final", "times", "states", "auxiliaries", "notes", "warnings")
        return header("trajectory") | {"model": self.model.to_dict()} | {n: plain(getattr(self, n)) for n in names}

    def report(self) -> str:
        from bifsuite.output.trajectory import report

        return report(self)

    def plot(self, ax: "Axes | None" = None, *, variables: str | Sequence[str] = (), log: bool = False) -> "Axes":
        """Draw states or outputs against time, by default all the states, and return the axes.

        On a new pyplot figure, curves of very different size get panels of their own; the top one is returned.
        """
        from bifsuite.output.trajectory import plot

        names = [variables] if isinstance(variables, str) else variables
        return cast("Axes", plot(self, ax, names, log=log, shown=True))

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write trajectory.csv, .json, .png and .svg."""
        from bifsuite.output.trajectory import save

        return save(self, folder)

    def __repr__(self) -> str:
        shown = [f"{name} = {values[-1]:.6g}" for name, values in self.states.items()]
        ending = ", ".join(shown if len(shown) <= 6 else [*shown[:5], "..."])
        early = f", stopped short of {self.until:g}" if self.warnings else ""
        return f"<Trajectory of {self.model.name!r} to t = {self.times[-1]:g}{early}: {ending}>"


def simulate(
    model: ModelLike,
    until: float,
    parameters: Mapping[str, float] | None = None,
    *,
    start: Mapping[str, float] | None = None,
    step: float | None = None,
    tolerance: float = 1e-10,
) -> Trajectory:
    """Follow a model from t = 0 to `until`, which for a map is a number of steps.

    Flows may be stiff, piecewise (sliding along one border included) and dependent on time.

    Args:
        start: values that replace the model's `ics`. States of an epidemic model that neither gives start at the
            disease-free state, with a little infection if none is given.
        step: the time between reported values; by default every step of the solver is reported.
        tolerance: the relative error allowed in one step of a flow.
    """
    system = Evolution(load(model).with_parameters(parameters))
    until = positive_time(system, until, "until", zero=True)
    step = None if step is None else positive_time(system, step, "step")
    if not (isinstance(tolerance, float) and _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]):
        raise ModelError(f"tolerance must lie between {_TOLERANCES[0]:g} and {_TOLERANCES[1]:g}, not {tolerance!r}.")
    rows = until / (step or (1 if system.time.whole_steps else math.inf))
    if rows * (system.size + 1) > _MOST_VALUES:
        raise ModelError(f"{rows:.3g} rows are more than a trajectory holds; give a longer step, or a shorter time.")
    system, notes = starting_state(system.model, start)
    state = system.inputs[: system.size].copy()
    with Clock() as clock:
        clock.doing("simulating")
        path = motion_of(system).path(state, until, step, tolerance, clock)
    return Trajectory(
        model=system.model,
        until=until,
        times=path.times,
        states=dict(zip(system.names, path.states.T, strict=True)),
        auxiliaries=_auxiliaries(system, path.times, path.states),
        notes=(*system.model.notes, *notes, *_infeasibility(system, path.times, path.states, tolerance)),
        warnings=() if path.failure is None else (path.failure,),
    )


def from_record(record: Mapping[str, Any]) -> Trajectory:
    states, auxiliaries = (
        {name: np.array(values, dtype=float) for name, values in record[key].items()}
        for key in ("states", "auxiliaries")
    )
    return Trajectory(
        model=load(record["model"]),
        until=float(record["until"]),
        times=np.array(record["times"], dtype=float),
        states=states,
        auxiliaries=auxiliaries,
        notes=tuple(record["notes"]),
        warnings=tuple(record["warnings"]),
    )


def positive_time(system: Evolution, value: float, name: str, zero: bool = False) -> float:
    """A length of time, checked."""
    try:
        time = finite_number(value)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    if time < 0 or (time == 0 and not zero):
        raise ModelError(f"{name} must be a positive time, not {time:g}.")
    if system.time.whole_steps and not float(time).is_integer():
        raise ModelError(f"{name} must be a whole number of steps, since {system.model.name} is a map, not {time:g}.")
    return float(time)


def _auxiliaries(system: Evolution, times: Floats, states: Floats) -> dict[str, Floats]:
    trees = system.model.equations.auxiliaries
    if not trees:
        return {}
    function = system.code.function([system.code.symbolic.expression(tree) for tree in trees.values()])
    inputs, values = system.inputs.copy(), np.empty((len(trees), len(times)))
    for row, time in enumerate(times):
        inputs[: system.size], inputs[system.time_input] = states[row], time
        values[:, row] = function(inputs)
    return dict(zip(trees, values, strict=True))


def _infeasibility(system: Evolution, times: Floats, states: Floats, tolerance: float) -> list[str]:
    # The solver's own error must not count as leaving the feasible set.
    error = 0.0 if system.time.whole_steps else 100 * tolerance * np.abs(states).max(axis=0)
    outside = ~(system.feasible(states) | system.feasible(np.where(np.abs(states) < error, 0.0, states)))
    return [f"The solution is outside the feasible set at t = {times[outside][0]:.6g}."] if outside.any() else []
