"""The one object that every call builds and asks: a model's split, its disease-free state, R0, and its attractors."""

import contextlib
import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.attractors.invariant_sets import Identity
from bifsuite.continuation.equilibria.fixed_points import LARGEST_DENSE
from bifsuite.diagnostics import remark
from bifsuite.epidemic.disease_free import DiseaseFreeStates, check_invariant, no_state_error
from bifsuite.epidemic.infections import Split, new_infections
from bifsuite.epidemic.next_generation import NextGeneration, generation_of
from bifsuite.epidemic.persistence import DISEASE_FREE, NO, UNKNOWN, YES, persists
from bifsuite.epidemic.results import Forcing, Infection
from bifsuite.errors import ModelError
from bifsuite.lazy import cached_property
from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.frozen import Frozen
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.model.wording import how_to_start
from bifsuite.numerics.interpolation import interpolated
from bifsuite.symbolic.expressions import Reduction
from bifsuite.systems.evolution import Evolution, evolution_of
from bifsuite.systems.faces import has_apex, is_singular, rests_on_continuum
from bifsuite.systems.forcing import with_period
from bifsuite.systems.proportions import is_homogeneous, model_of_shares, unused
from bifsuite.systems.reduction import reduced_system, scattered_points, strobed_system
from bifsuite.tolerances import FINE, NEAR, NEGLIGIBLE, NOISE, ROUNDING, SAME

if TYPE_CHECKING:
    from bifsuite.epidemic.strains import Strains

_YEARS = (1, 12, 26, 52, 365)  # in the units of time that epidemic models use


class EpidemicProblem:
    """A model made ready for solving, with the parameters in `vary` free; None is the one that the model names.

    R0 is the spectral radius of the next-generation matrix. It depends on the equations and their values alone, never
    on which parameters are free. Methods take `values` of those, one or a row for each case. Continuation needs a
    parameter, so with none to vary the problem gets one that does nothing. A model without infected states has no R0.

    Attributes:
        counts: the model, less its conserved totals and what only accumulates.
        system: the one whose equilibria are sought: of a growing population, its proportions.

    With seasons or pulses both are the period map, and an equilibrium is a solution with the period of the forcing.
    """

    def __init__(self, model: Model, vary: Sequence[str | None] = ()) -> None:
        names = [model.vary if name is None else name for name in vary]
        self.model, self.vary = model.varying(*names), tuple(model.spelled(str(name)) for name in names)
        self.counts = self.system = self._reduced()
        if sinks := set(model.infected) & set(self.counts.coordinates.reduction.aside):  # they infect nobody
            self.model = self.model.with_options([name for name in model.infected if name not in sinks])
            self.counts = self.system = self._reduced()
        if model.infected:
            check_invariant(self.counts.sketch)
            self.system = self._proportions() or self.counts
        self.growing, self.infected = self.system is not self.counts, self.system.coordinates.infected
        self.own: Floats = self.system.field.point[None, self.system.size :]

    def _reduced(self) -> Evolution:
        model = with_period(self.model, self.vary)
        reduced = reduced_system if model.equations.period is None else strobed_system
        if self.vary:
            return reduced(model, self.vary)
        equations = _with_idle_parameter(model.equations)
        parameters = Frozen({**model.parameters, equations.parameters[-1]: 1.0})
        return reduced(replace(model, equations=equations, parameters=parameters), equations.parameters[-1:])

    @property
    def periodic(self) -> bool:
        """Whether seasons or pulses act, so that the `system` is the period map."""
        return self.counts.sketch is not self.counts

    def require_steady(self, lacking: str) -> None:
        """Raise ModelError if the model is periodic, saying what such a model lacks."""
        if self.periodic:
            advice = "use `analyze`, or freeze the rates as they are at some time with --at TIME (Model.at)"
            raise ModelError(f"{self.model.origin}: a model with seasons or pulses has no {lacking}; {advice}.")

    @cached_property
    def forcing(self) -> Forcing | None:
        """None unless the model is periodic."""
        if (tree := self.counts.model.equations.period) is None:
            return None
        from bifsuite.epidemic.averaging import averaged

        period, averaged_r0, equations = evaluate(tree, self.model.parameters), None, self.model.equations
        with contextlib.suppress(ModelError):
            averaged_r0 = EpidemicProblem(averaged(with_period(self.model, self.vary))).own_r0
        fixed = equations.uses_time and equations.reached_from([tree]).isdisjoint(self.vary)
        annual = fixed and any(math.isclose(period, year, rel_tol=NEAR) for year in _YEARS)
        return Forcing(period=period, annual=annual, averaged_r0=averaged_r0)

    def _proportions(self) -> Evolution | None:
        """A single outbreak is homogeneous too, but nothing renews its uninfected, or their shares are not isolated."""
        counts, infected = self.counts.sketch, self.counts.coordinates.infected
        if not is_homogeneous(counts) or infected.all():
            return None
        if not counts.changes(counts.coordinates.sizes * np.array([~infected, infected]))[:, ~infected].any():
            return None
        if self.periodic:
            cause = (
                "the population keeps no steady size, and such a model cannot yet be analysed with seasons or pulses"
            )
            raise ModelError(f"{self.model.origin}: {cause}; write its equations in proportions, or simulate it.")
        shares = reduced_system(model_of_shares(counts, self.split.terms), counts.free)
        return None if is_singular(shares, shares.coordinates.infected) else shares

    def along(self, axis: int, value: float) -> "EpidemicProblem":
        """Of two free parameters, the same problem in number `axis`, with the other at this value."""
        name, fixed, other = self.vary[axis], {self.vary[1 - axis]: value}, object.__new__(EpidemicProblem)
        other.model, other.vary = self.model.with_parameters(fixed), (name,)
        model = other.model if self.counts.model is self.model else self.counts.model.with_parameters(fixed)
        other.counts = other.system = self.counts.alike(model, self.counts.coordinates.reduction, [name])
        if self.growing:
            shares = self.system.model.with_parameters(fixed)
            other.system = evolution_of(shares, [name], self.system.coordinates.reduction)
        other.growing, other.infected, other.own = self.growing, self.infected, self.own[:, [axis]]
        vars(other).update({key: getattr(self, key) for key in ("split", "at_start") if self.model.infected})
        return other

    @cached_property
    def split(self) -> Split:
        """The new infections, F; the rest of the infected equations is V."""
        if not self.model.infected:
            advice = 'name them with --infected I, or with infected = ["I"] in a call or a TOML model'
            raise ModelError(f"{self.model.origin}: a model without infected states has no R0; {advice}.")
        return new_infections(self.counts.instant)

    @cached_property
    def strains(self) -> "Strains":
        from bifsuite.epidemic.strains import Strains  # it asks the problem

        return Strains(self)

    @cached_property
    def disease_free(self) -> DiseaseFreeStates:
        return DiseaseFreeStates(self.system)

    @cached_property
    def is_continuum(self) -> bool:
        """Whether the disease-free states, or of another model the equilibria, are not isolated."""
        singular = is_singular(self.system, self.infected)
        if singular and self.model.infected and not rests_on_continuum(self.system, self.infected):
            raise no_state_error(self.system, "at all")
        return singular

    @cached_property
    def at_start(self) -> bool:
        """Whether R0 is taken at the initial state: no disease-free state stands out, or the only one has no hosts."""
        if (
            self.is_continuum
            or self.growing
            or not self.disease_free.is_linear
            or not any(self.start_of(self.model).values())
        ):
            return self.is_continuum
        coordinates = self.system.coordinates
        empty = coordinates.on_face(coordinates.general_points[0], np.ones(self.system.size, dtype=bool))
        if coordinates.reduction.totals or coordinates.present(np.abs(self.system.changes(empty)) / ROUNDING).any():
            return False
        nobody = self.disease_free.as_limits(np.zeros((1, self.system.size)))
        return not generation_of(self.system, self.split).r0(nobody)[0] > NOISE

    @cached_property
    def is_outbreak(self) -> bool:
        """Whether nothing ever adds to a class that can be infected, so that every infection burns out."""
        whole = self.counts.alike(self.counts.model, Reduction()).sketch
        points, infected = scattered_points(whole), whole.coordinates.infected
        slopes, (rows, columns) = whole.field.slopes(points)
        hosts = columns[infected[rows] & (slopes > 0).any(axis=0) & (columns < whole.size)]
        gains = whole.changes(points) > NOISE * whole.coordinates.rate * points[:, : whole.size]
        return bool(len(hosts := hosts[~infected[hosts]])) and not gains[:, hosts].any()

    def start_of(self, model: Model) -> dict[str, float]:
        """The initial state without its infected. Where hosts are renewed, each conserved total keeps its value."""
        state = {name: model.ics.get(name, 0.0) * (name not in self.model.infected) for name in model.states}
        for total in self.counts.coordinates.reduction.totals:
            infected = sum(w * model.ics.get(name, 0.0) for name, w in total.weights if name in self.model.infected)
            state[total.state] += 0.0 if not infected or self.is_outbreak else infected
        return state

    def sets_a_total(self, name: str) -> bool:
        """Whether a parameter moves a conserved total, through the initial state."""
        if not (totals := self.counts.coordinates.reduction.totals):
            return False
        moved = self.model.with_parameters({name: self.model.parameters[name] * (1 + FINE) or FINE})
        before, after = (
            self.counts.field.values,
            evolution_of(moved, self.vary, self.counts.coordinates.reduction).field.values,
        )
        return any(abs(after[t.state] - before[t.state]) > NOISE * abs(before[t.state]) for t in totals)

    @cached_property
    def generation(self) -> NextGeneration:
        """Of the counts, even where their proportions give the disease-free state."""
        split = self.split
        return generation_of(self.counts.alike(self.counts.model, Reduction()) if self.at_start else self.counts, split)

    def resting_points(self, values: Floats) -> Floats:
        """The disease-free state that counts, as points of `system`; NaN where there is none.

        It is one that is stable without disease, and of several the one with the largest R0. If none is stable, it is
        the one with the most compartments present. The empty state counts only where there is no other.
        """
        values = values.reshape(-1, self.own.shape[1])
        if self.at_start:
            return self._started(self.system, values)
        states = self.disease_free.at(values)
        if states.shape[1] == 1:
            return states[:, 0]
        flat, stable = states.reshape(-1, states.shape[2]), self._stable(states).ravel()
        present = np.count_nonzero(flat[:, : self.system.size] > 0, axis=1) - np.isnan(flat[:, 0])
        r0 = np.nan_to_num(self.generation.r0(self._counted(flat)), nan=np.inf)
        keys = np.reshape([r0, present * ~stable, stable, np.sign(present)], (4, len(states), -1))
        return states[np.arange(len(states)), np.lexsort(keys)[:, -1]]

    @cached_property
    def own_rest(self) -> Floats:
        return np.asarray(self.resting_points(self.own)[0])

    def _started(self, system: Evolution, values: Floats) -> Floats:
        state = self.start_of(self.model)
        start = [state[name] if any(state.values()) else np.nan for name in system.names]
        return np.column_stack([np.tile(start, (len(values), 1)), values])

    def _stable(self, states: Floats) -> Flags:
        shared = states if self.disease_free.moves else states[:1]
        stable = self.disease_free.are_stable(shared.reshape(-1, states.shape[2])).reshape(-1, states.shape[1])
        return np.broadcast_to(stable, states.shape[:2])

    def _counted(self, points: Floats) -> Floats:
        """Points of `system` as the `generation` takes them."""
        if self.growing:
            return np.column_stack([self.system.field.full_states(points), points[:, self.system.size :]])
        return self.disease_free.as_limits(points) if self._has_apex else points

    @cached_property
    def _has_apex(self) -> bool:
        return not (self.disease_free.is_linear and not self.disease_free.moves) and has_apex(self.system)

    def points(self, values: Floats) -> Floats:
        """Where R0 is taken, as points of the `generation`'s system."""
        if self.at_start:
            return self._started(self.generation.system, values.reshape(-1, self.own.shape[1]))
        return self._counted(self.resting_points(values))

    def r0(self, values: Floats) -> Floats:
        """NaN where there is no disease-free state, or the infected never leave."""
        if (self.periodic or self.system.size > LARGEST_DENSE) and self.own.size == 1:  # then each one is dear
            return interpolated(lambda few: self.generation.r0(self.points(few)), values.ravel())
        return self.generation.r0(self.points(values))

    def invasion(self, values: Floats) -> Floats:
        """The number that is 1 where the disease-free state of `system` meets an endemic branch: R0, or of a growing
        population R1, the same spectral radius for its proportions."""
        return self.invasion_at(self.resting_points(values)) if self.growing else self.r0(values)

    def invasion_at(self, points: Floats) -> Floats:
        """Likewise, at any disease-free points of `system`."""
        return self.system_generation.r0(points)

    @cached_property
    def system_generation(self) -> NextGeneration:
        if self.growing or self.at_start:
            return generation_of(self.system, new_infections(self.system) if self.growing else self.split)
        return self.generation

    def numbers(self, values: Floats) -> dict[str, Floats]:
        """`r0`, and of a growing population `r1`; nothing without infected states."""
        numbers = {"r0": self.r0(values)} if self.model.infected else {}
        return numbers | {"r1": self.invasion(values)} if self.growing else numbers

    def invades(self, values: Floats) -> Flags:
        """Where the disease persists by theory: it spreads at every stable disease-free state, of which there is one
        at least, and cannot take its host to an empty state with it. In a growing population, where the cases grow."""
        if self.growing or self.at_start:
            return (self.r0(values) >= 1) & self.growing
        states = self.disease_free.at(values.reshape(-1, self.own.shape[1]))
        r0 = self.generation.r0(self._counted(states.reshape(-1, states.shape[2]))).reshape(len(states), -1)
        stable, doomed = self._stable(states), self._has_apex & (states[:, :, : self.system.size] == 0).all(axis=2)
        return np.asarray(stable.any(axis=1) & ~((stable & ~(r0 > 1)) | doomed).any(axis=1))

    def persists_across(self, attractors: Collection[str], values: Floats) -> str:
        """The answer for all these values, which have the same attractors. Theory speaks where those do not; and in
        a growing population the cases may grow though their share falls."""
        if (answer := persists(attractors)) == YES or (answer == NO and not self.growing):
            return answer
        if self.growing and answer == NO and not (self.r0(values) > 1 + SAME).any():
            return NO
        return YES if self.invades(values).all() else UNKNOWN

    @property
    def persists_by_theory(self) -> str | None:
        """At the model's own values, where the structure alone decides."""
        return YES if self.invades(self.own).item() else NO if self.at_start and self.is_outbreak else None

    @cached_property
    def fixed(self) -> "EpidemicProblem":
        """The problem that speaks for the model's own values. It is another only where those are a special case, as
        when births equal deaths, and a total is conserved at no other value of the varied one."""
        if not self.vary:
            return self
        moves = self.disease_free.moves
        special = self.at_start or (moves and is_singular(self.system, self.infected, self.own[0]))
        if not special and (self.infected.all() or self.own_rest[: self.system.size].max() > NEGLIGIBLE):
            return self
        try:
            return EpidemicProblem(self.model)
        except ModelError:
            return self

    @cached_property
    def own_numbers(self) -> dict[str, float | None]:
        """The `numbers` at the model's own values; None for one that does not exist."""
        try:
            numbers = self.fixed.numbers(self.fixed.own) if self.model.infected else {}
        except ModelError:
            numbers = {}
        return {"r0": None} | {name: float(x[0]) if np.isfinite(x[0]) else None for name, x in numbers.items()}

    @cached_property
    def point(self) -> Floats:
        """Where R0 is taken at the model's own values. Raises ModelError if there is no such state."""
        _ = self.split
        if np.isnan(point := self.points(self.own)[0]).any():
            if not self.at_start:
                raise no_state_error(self.system, "at these parameter values")
            cause = "the disease-free states form a continuum, so R0 depends on the initial state"
            raise ModelError(f"{self.model.origin}: {cause}; {how_to_start(self.model.origin)}.")
        return np.asarray(point)

    @property
    def own_r0(self) -> float:
        """Raises ModelError if there is none."""
        if np.isnan(r0 := float(self.generation.r0(self.point[None])[0])):
            cause = "R0 is no finite number, since the infected never leave"
            raise ModelError(f"{self.model.origin}: {cause}; check the rates of recovery and death.")
        return r0

    @property
    def infection(self) -> Infection | None:
        """What R0 is computed from at the model's own values, if there is a disease-free state."""
        fixed = self.fixed
        system, point = fixed.system, fixed.own_rest
        if fixed.at_start:
            system, point = fixed.generation.system, fixed.points(fixed.own)[0]
        terms, rules = {name: text(term) for name, term in self.split.terms.items()}, self.split.rules
        rule = "; ".join(str(remark(code)) for code in rules) or None
        state = system.coordinates.named(point)
        return None if np.isnan(point[0]) else Infection(disease_free=state, new_infections=terms, rule=rule)

    def label(self, kind: str, present: Flags) -> Identity:
        """What an invariant set of some kind is called, given the states that are present; and its infected ones."""
        if kind == "unknown" or not self.model.infected:
            return Identity(kind)
        members = tuple([name for name in compress(self.system.names, present.tolist()) if name in self.model.infected])
        return Identity(kind if members else DISEASE_FREE, members)


@functools.lru_cache(maxsize=64)
def _with_idle_parameter(equations: Equations) -> Equations:
    name = unused("idle", {*equations.states, *equations.parameters, *equations.definitions})
    return replace(equations, parameters=(*equations.parameters, name))
