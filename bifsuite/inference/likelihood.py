"""The likelihood of the data, for many values of the unknowns in one call of compiled code."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import symengine

from bifsuite.arrays import Flags, Floats
from bifsuite.clock import Clock
from bifsuite.inference.distributions import NOISES, Noise, Priors
from bifsuite.inference.timetable import Stops
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.observations import observe
from bifsuite.kernels.runs import UNFINISHED
from bifsuite.kernels.steps import ALL_PARTS
from bifsuite.model.frozen import Frozen
from bifsuite.model.model import Model
from bifsuite.model.statistical import StatisticalModel
from bifsuite.model.tree import Call, Name, Number, substitute
from bifsuite.systems.evolution import evolution_of, evolution_type
from bifsuite.systems.forcing import from_start
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.machine_code import Function
from bifsuite.tolerances import HUGE

_STEPS_A_RUN, _STEPS_A_STOP = 30_000, 300  # a run that needs more has failed
_PARTS = 6  # into which the rows of the data are cut, in the order of time
_observe = direct(observe)


class Data(NamedTuple):
    times: Floats  # ascending
    columns: Mapping[str, Floats]  # NaN where a cell is empty


class Likelihood:
    """Takes `values` of the unknowns, a row for each run, and the relative error that is allowed in one step.

    Each `incidence` is one more state, which sums its rate and is emptied at every row of the data.
    """

    def __init__(self, statistical: StatisticalModel, data: Data) -> None:
        self.statistical, self.data, self.priors = statistical, data, Priors(statistical.priors)
        self._parts = np.unique(np.arange(_PARTS) * len(data.times) // _PARTS)
        free, model = tuple(statistical.parameters.values()), from_start(_with_counters(statistical))
        # Natural sizes are taken at the medians of the priors; the values in [pars] may be far from any that is tried.
        typical = dict(zip(free, self.priors.quantiles(np.array([0.5])).tolist(), strict=True))
        model = replace(model, parameters=Frozen({**model.parameters, **typical}))
        self._system = system = evolution_of(model, free)
        symbolic, self._starts = system.field.symbolic, self._initial_values()
        trees = [tree for law in statistical.laws.values() for tree in law.arguments]
        self._observed = Function(symbolic.inputs, list(map(symbolic.expression, trees)), hot=True)
        self._stops = Stops(system, data.times - model.start, self._observed, len(statistical.counters))
        self._integrator = integrator = Integrator(system, Clock())
        integrator.bounds *= HUGE
        deep = system.field.deep_code(system.coordinates.logarithmic, system.neutral, ALL_PARTS)
        self._stepper, self._bundle = integrator.stepper._replace(deep=deep), integrator.bundle(0, 1)

    def _initial_values(self) -> Function:
        model, symbolic = self._system.model, self._system.field.symbolic
        start = {"t": model.formulas["t"]} if "t" in model.formulas else {}
        known = {symbolic.time: symengine.Integer(0)}
        formulas = {name: Number(model.ics.get(name, 0.0)) for name in model.states if name not in model.formulas}
        for name, tree in {**formulas, **model.formulas}.items():
            if name in model.states:
                known[symbolic.symbols[name]] = symbolic.expression(substitute(tree, start)).xreplace(known)
        return Function(symbolic.inputs, [known[state] for state in symbolic.states])

    def __call__(self, values: Floats, tolerance: float) -> Floats:
        """The log likelihood by run and by part of the data: -inf where it is impossible, NaN where the run failed."""
        arguments, failed = self.arguments(values, tolerance)
        terms = np.zeros(arguments.shape[1:])
        for _, seen, noise, own in self.series(arguments):
            rows = ~np.isnan(seen)
            terms[:, rows] += noise.log_density(seen[rows], *own[:, :, rows])
        sums = np.add.reduceat(terms, self._parts, axis=1)
        return np.where(failed[:, None], np.nan, np.where(np.isfinite(sums), sums, -np.inf))

    def series(self, arguments: Floats) -> Iterator[tuple[str, Floats, Noise, Floats]]:
        """Each column with its data and its law, and by argument of that, run and row what the model gives."""
        first = 0
        for column, law in self.statistical.laws.items():
            yield column, self.data.columns[column], NOISES[law.family], arguments[first : first + len(law.arguments)]
            first += len(law.arguments)

    def arguments(self, values: Floats, tolerance: float) -> tuple[Floats, Flags]:
        """Those of all the laws, by argument, run and row of the data; and which runs failed.

        A start that is not feasible, such as more infected than there are people, gives NaN and is no failure.
        """
        system, integrator = self._system, self._integrator
        points = np.hstack([np.zeros((len(values), system.size)), values])
        starts = points[:, : system.size] = system.field.evaluate(self._starts, points)
        points = points[able := (starts >= system.coordinates.lower).all(axis=1) & np.isfinite(points).all(axis=1)]
        arguments = np.full((len(values), len(self.data.times), self._observed.size), np.nan)
        failed, fates, found = np.zeros_like(able), np.full(len(points), UNFINISHED), arguments[able]
        if len(points):
            timetable = self._stops.timetable(points)
            ticks = math.ceil((self.data.times[-1] - system.model.start) / (system.tick or math.inf))
            plan = integrator.plan(_STEPS_A_RUN + _STEPS_A_STOP * timetable.times.shape[1] + ticks, tolerance)
            work = integrator.machine, self._stepper, plan, integrator.no_traps, self._bundle
            _observe(*work, timetable, points, found, fates)
            arguments[able], failed[able] = found, fates != UNFINISHED
        return np.moveaxis(arguments, 2, 0), failed


def _with_counters(statistical: StatisticalModel) -> Model:
    """The parameters that stand for incidences become the last states."""
    model, counters = statistical.observed, statistical.counters
    equations, kept = model.equations, Number(evolution_type(model).neutral)
    rates = {name: Call("+", (Call("*", (kept, Name(name))), Name(rate))) for name, rate in counters.items()}
    equations = replace(
        equations,
        states=(*equations.states, *counters),
        parameters=tuple(name for name in equations.parameters if name not in counters),
        rates=Frozen({**equations.rates, **rates}),
    )
    return replace(model, equations=equations)
