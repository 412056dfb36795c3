"""What the tools that need no diagram stand on: a model's equilibria and its R0, at its own parameter values."""

import functools
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.search import search_face
from bifsuite.epidemic import disease_free
from bifsuite.epidemic.bifurcations import find_equilibria
from bifsuite.epidemic.infections import Split, new_infections
from bifsuite.epidemic.next_generation import NextGeneration
from bifsuite.errors import ModelError
from bifsuite.model.equations import Equations
from bifsuite.model.frozen import Frozen
from bifsuite.model.model import Model
from bifsuite.settings import Settings
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.proportions import is_homogeneous, model_of_shares, unused
from bifsuite.systems.reduction import reduced_system

_EQUILIBRIA_ONLY = Settings(equilibria_only=True)
_NEAR = 1e-2  # the relative width of the range around the model's own value
_TYPICAL = 1e-3  # of its natural size: a state at which a remainder such as 1 - S - I is still positive


def split_of(system: Evolution) -> Split:
    """The new infections, as `analyze` would take them."""
    sizes = {name: abs(value) for name, value in system.named(_TYPICAL * system.sizes).items()}
    return new_infections(system.model, system.model.vary, sizes)


def in_proportions(system: Evolution) -> Evolution | None:
    """The system of proportions of an epidemic model in counts that has no steady size; None for any other model.

    A single outbreak is homogeneous too, but nothing renews its uninfected, or their proportions form a continuum.
    """
    if not system.model.infected or not is_homogeneous(system) or system.infected.all():
        return None
    infected = system.infected
    apart = np.outer([1.0, 0.0], system.sizes * ~infected) + np.outer([0.0, 1.0], system.sizes * infected)
    if not (system.code.rates.rows(system.inputs, apart) - system.neutral * apart)[:, ~infected].any():
        return None
    shares = reduced_system(model_of_shares(system, split_of(system).terms), system.free)
    return None if disease_free.is_degenerate(shares, shares.infected) else shares


class EpidemicProblem:
    """A model made ready for solving. Continuation needs a parameter: without `vary` it gets one that does nothing.

    Attributes:
        counts: the model, less its conserved totals and what only accumulates.
        system: the one whose equilibria are sought: of a growing population, its proportions.
    """

    def __init__(self, model: Model, vary: str | None = None, span: tuple[float, float] | None = None) -> None:
        if model.equations.uses_time:
            cause = "the equations depend on time (t), so there are no equilibria"
            raise ModelError(f"{model.origin}: {cause}; such a model can be simulated.")
        self.model = model
        if vary is None:
            equations = _with_idle_parameter(model.equations)
            vary = equations.parameters[-1]
            model = replace(model, equations=equations, parameters=Frozen({**model.parameters, vary: 1.0}))
        self.counts = reduced_system(model, [vary])
        if sinks := set(model.infected) & set(self.counts.reduction.aside):  # they infect nobody
            carriers = [name for name in model.infected if name not in sinks]
            self.model, model = self.model.with_options(carriers), model.with_options(carriers)
            self.counts = reduced_system(model, [vary])
        if model.infected:
            disease_free.check_invariant(self.counts)
        self.system = in_proportions(self.counts) or self.counts
        self.growing = self.system is not self.counts
        self.own = model.parameters[vary]
        width = _NEAR * (abs(self.own) or float(self.system.parameter_sizes[0]))
        self.span = span or (self.own - width * (self.own != 0), self.own + width)

    @functools.cached_property
    def diagram(self) -> Diagram:
        """Every equilibrium across the span."""
        diagram = Diagram(self.system, self.span, _EQUILIBRIA_ONLY, Clock())
        find_equilibria(diagram)
        return diagram

    @property
    def is_continuum(self) -> bool:
        """Whether the disease-free states, or of another model the equilibria, are not isolated."""
        return disease_free.is_degenerate(self.system, self.system.infected)

    @functools.cached_property
    def _disease_free(self) -> disease_free.DiseaseFree | None:
        """None for an outbreak, whose R0 is taken at the initial state."""
        model, system = self.model, self.system
        if not model.infected:
            advice = 'name them with --infected, or add a line such as infected = ["I"]'
            raise ModelError(f"{model.origin}: a model without infected states has no R0; {advice}.")
        started = any(value for name, value in model.ics.items() if name not in model.infected)
        if self.is_continuum:
            if not disease_free.rests_on_continuum(system, system.infected):
                raise disease_free.no_state_error(system, "at all")
            if not started:
                cause = "the disease-free states form a continuum, so R0 depends on the initial state"
                raise ModelError(f"{model.origin}: {cause}; give it in [ics].")
            return None
        diagram = Diagram(system, self.span, _EQUILIBRIA_ONLY, Clock())
        search_face(diagram, system.infected)
        found = disease_free.DiseaseFree(diagram)
        if started and found.runs and found.only_empty and not self.growing:
            empty = np.append(np.zeros(system.size), self.own)[None]
            if not NextGeneration(system, split_of(system)).r0(empty)[0] > _TYPICAL**9:  # nobody to infect
                return None
        return found

    @property
    def is_outbreak(self) -> bool:
        return self._disease_free is None

    @functools.cached_property
    def generation(self) -> NextGeneration:
        """Of the counts, even where their proportions give the disease-free state."""
        host = Evolution(self.counts.model, self.counts.free) if self.is_outbreak else self.counts
        return NextGeneration(host, split_of(host))

    def resting_points(self, values: Floats) -> Floats:
        """The disease-free equilibrium of `system` with the parameter, for each value; NaN where there is none."""
        assert self._disease_free is not None
        return self._disease_free.points(values)

    def points(self, values: Floats) -> Floats:
        """Where R0 is taken, as points of the `generation`'s system."""
        if self.is_outbreak:
            host = self.generation.system
            start = host.inputs[: host.size] * ~self.generation.infected
            return np.column_stack([np.tile(start, (len(values), 1)), values])
        points = self.resting_points(values)
        return np.column_stack([self.system.full_states(points), points[:, -1]]) if self.growing else points

    def r0(self, values: Floats) -> Floats:
        return self.generation.r0(self.points(values))

    @functools.cached_property
    def point(self) -> Floats:
        """Where R0 is taken at the model's own values."""
        point: Floats = self.points(np.array([self.own]))[0]
        if np.isnan(point).any():
            raise disease_free.no_state_error(self.system, "at these parameter values")
        return point

    @functools.cached_property
    def own_r0(self) -> float:
        r0 = float(self.generation.r0(self.point[None])[0])
        if np.isnan(r0):
            cause = "R0 is no finite number, since the infected never leave"
            raise ModelError(f"{self.model.origin}: {cause}; check the rates of recovery and death.")
        return r0

    @property
    def r0_notes(self) -> tuple[str, ...]:
        if self.is_outbreak:
            return ("There is no single disease-free state: R0 is taken at the initial state, less the infected.",)
        if self.growing:
            return ("The population keeps no steady size: R0 is that of the counts, at the disease-free proportions.",)
        return ()

    @property
    def state_notes(self) -> tuple[str, ...]:
        note = f"The population keeps no steady size, so each state is its share of {' + '.join(self.counts.names)}."
        return (note,) * self.growing


@functools.lru_cache(maxsize=64)
def _with_idle_parameter(equations: Equations) -> Equations:
    name = unused("idle", {*equations.states, *equations.parameters, *equations.definitions})
    return replace(equations, parameters=(*equations.parameters, name))
