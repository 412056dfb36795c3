"""Follow the curves of special points of equilibria and orbits, name where they meet, and go on from there."""

from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.codim2 import conditions
from bifsuite.continuation.codim2.augmented import Augmented, Orbit
from bifsuite.continuation.codim2.conditions import Border, Fold, Hopf
from bifsuite.continuation.codim2.locus_ends import Stop, whole_curve
from bifsuite.continuation.codim2.outlines import to_unit
from bifsuite.continuation.codim2.plane import CodimTwoPoint, Locus, Plane
from bifsuite.continuation.defining_system import FAILURES, POLISHING
from bifsuite.continuation.diagram import End
from bifsuite.continuation.zeros import Root, inspect
from bifsuite.kernels import driver
from bifsuite.kernels.driver import POSITION, SCALE
from bifsuite.systems.faces import largest_face
from bifsuite.tolerances import BLUR, EXACT, FINE, NOISE, SAME, SOLVED

MOST_LOCI = 120
_MOST_ROOTS = 16  # a test with more on one curve is rounding error
_BESIDE_FACE, _BESIDE_FLIP = 0.2, 0.02  # in scaled variables: where a curve starts that is singular at its origin

_OSCILLATIONS = {"hopf": Hopf, "neimark-sacker": conditions.NeimarkSacker}
_FAMILIES = {"neimark-sacker": "hopf", "pitchfork": "transcritical"}


class Seed(NamedTuple):
    """A place on or near a curve."""

    kind: str
    point: Floats
    orbit: Orbit
    eigenvalue: complex = 0.0  # or multiplier: the critical one, if it is one of a pair
    tangent: Floats | None = None  # Newton's method keeps to the plane normal to this; by default the tangent
    certain: bool = False  # whether the curve is known to exist, so that a failure to start is worth a diagnostic
    block: Flags | None = None


def follow_seeds(plane: Plane, seeds: Iterable[Seed]) -> None:
    """Follow the curve through each seed that lies on no known one, and every curve that it meets."""
    waiting = deque(seeds)
    while waiting:
        seed = waiting.popleft()
        system = _system(plane, seed)
        if system is not None and _is_known(system, seed.point):
            continue
        if len(plane.loci) >= MOST_LOCI:
            plane.diagnose("too-many-curves", seed.point[-2:], most=MOST_LOCI)
            continue
        plane.clock.doing(f"following a {seed.kind} curve")
        row = None if system is None else _first_row(system, seed)
        if system is not None and row is not None:
            if not _is_known(system, row[system.here]):
                waiting += _LocusPoints(system, *whole_curve(system, row)).seeds
        elif seed.certain:
            plane.diagnose("curve-not-started", seed.point[-2:], kind=seed.kind)


def _system(plane: Plane, seed: Seed) -> Augmented | None:
    orbit, point, family = seed.orbit, seed.point, _FAMILIES.get(seed.kind, seed.kind)
    probe = Border(plane, orbit, 0)
    here = probe.at(point)[0]
    if not np.isfinite(here.jacobians).all():
        return None
    if family in ("border-collision", "feasibility"):
        wanted = probe.switching == (family == "border-collision")
        return Border(plane, orbit, int(np.where(wanted, np.abs(here.margins), np.inf).argmin()))
    pair = seed.eigenvalue / probe.coordinates.rate - plane.system.neutral
    eigenvalue = {"hopf": pair, "flip": -2.0}.get(family, 0.0)

    def distance(block: Flags) -> float:
        return float(np.abs(np.linalg.eigvals(here.jacobians[np.ix_(block, block)]) - eigenvalue).min(initial=np.inf))

    block = min(orbit.held, ~orbit.held, key=distance) if seed.block is None else seed.block
    if family == "hopf":
        kind = _OSCILLATIONS[plane.system.oscillation]
        return kind(plane, orbit, block, eigenvalue) if block.sum() > 1 else None
    if family == "flip":
        return conditions.Flip(plane, orbit, block, point)
    off_face = Fold if family == "fold" else conditions.BranchCrossing
    system = (conditions.Transcritical if (block & orbit.held).any() else off_face)(plane, orbit, block, point)
    if seed.kind == "pitchfork" or (family == "transcritical" and _is_symmetric(system, point)):
        system.kind = "pitchfork"
    return system


def _is_symmetric(system: Augmented, point: Floats) -> bool:
    here, scale = system.at(point)
    signed = not system.coordinates.positive.all()
    return signed and abs(system.own_tests(point, scale, here.jacobians, system.memory)[0]) < NOISE


def _first_row(system: Augmented, seed: Seed) -> Floats | None:
    tangent, scale = seed.tangent, system.at(seed.point)[1]
    if tangent is None:
        if (equations := system.equations(seed.point, scale)) is None:
            return None
        tangent, sizes = np.zeros(system.unknowns), np.abs(equations[0]).max(axis=1, keepdims=True)
        balanced = equations[0] / np.where(isinstance(system, conditions.BranchCrossing) or sizes == 0, 1.0, sizes)
        tangent[np.append(~seed.orbit.held, (True, True))] = np.linalg.svd(balanced)[2][-1]
        tangent *= scale
    row = system.correct(seed.point, tangent, POLISHING)
    return None if row is None or (system.edges(row, row[system.here]) < -SOLVED).any() else row


def _is_known(system: Augmented, point: Floats) -> bool:
    here, row = system.at(point)[0], np.empty(system.width)
    for locus in system.plane.loci:
        if locus.curve is None or locus.period != system.period:
            continue
        other, table = locus.curve
        if type(other) is type(system) and np.array_equal(other.orbit.held, system.orbit.held):
            if not isinstance(system, Border) and other.orbit.modes.sum() != system.orbit.modes.sum():
                continue
            for state in here.iterates:
                other.rescale(shifted := np.append(state, point[-2:]), other.work[SCALE])
                if driver.lies_on(table, shifted, row, other.work) and _same_eigenvalue(system, other, table, shifted):
                    return True
    return False


def _same_eigenvalue(system: Augmented, other: Augmented, table: Floats, point: Floats) -> bool:
    """Two curves of one kind cross where two eigenvalues of that kind are critical."""
    if not system.critical or system.period > 1:
        return True
    if not np.array_equal(system.block, other.block):
        return False
    other.recall(table[np.abs((table[:, other.here] - point) / other.work[SCALE]).max(axis=1).argmin()])
    if isinstance(system, Hopf):
        matrix = system.at(point)[0].jacobians[system.inside]
        return bool(np.allclose(system.remembered(matrix), other.remembered(matrix)))
    count = int(system.block.sum())
    return bool(abs(system.memory[:count] @ other.memory[:count]) > 0.5)


class _LocusPoints:
    """Adds one traced curve and its points to the plane; `seeds` are then the curves that it meets."""

    def __init__(self, system: Augmented, table: Floats, stops: tuple[Stop, Stop]) -> None:
        self.system, self.plane = system, system.plane
        self.seeds: list[Seed] = []
        if len(table) < 2:
            if stops[0].end == stops[1].end == End.STALLED:
                self.plane.diagnose("curve-not-started", table[0, system.here][-2:], kind=system.kind)
            return
        tests, others = system.tests(table), system.size - system.critical
        for sample, stop in zip((0, -1), stops, strict=True):
            if stop.end not in (End.RANGE, End.CLOSED):
                tests[sample] = np.nan
        if system.kind == "pitchfork":
            tests[:, others:] = np.nan
        self.table, self.tests, roots = inspect(system, table, None, tests)
        around = np.nan_to_num(self.tests[1:]) + np.nan_to_num(self.tests[:-1])
        locus = Locus(system.kind, system.period, self.table[:, system.here].copy(), (stops[0].end, stops[1].end))
        locus.curve = system, table  # without its points: where two curves cross, tangent and null vector are any
        if system.critical:
            locus.unstable = (around[:, :others] > NOISE).sum(axis=1)
        if isinstance(system, Fold) and (system.block & system.orbit.held).any():
            vectors = np.median(np.abs(table[:, system.extra]), axis=0).reshape(2, -1)
            locus.invading = np.zeros(system.size, dtype=bool)
            locus.invading[system.block] = vectors.prod(axis=0) > NOISE
        if isinstance(system, Hopf | conditions.Flip):
            locus.subcritical = around[:, others] > NOISE
        self.plane.loci.append(locus)
        roots = [root for root in roots if system.edge_gap(locus.points[root.sample]) > FINE]
        counts = Counter(test for root in roots for test in root.tests)
        for root in roots:
            if max(counts[test] for test in root.tests) <= _MOST_ROOTS:
                self._name(root, roots)
            else:
                self.plane.diagnose("curve-degenerate", self.table[root.sample, system.here][-2:], kind=system.kind)
        for sample, stop in zip((0, -1), stops, strict=True):
            self._end(self.table[sample], stop)

    def _name(self, root: Root, roots: list[Root]) -> None:
        system, row = self.system, self.table[root.sample]
        others = system.size - system.critical
        beside = np.abs(np.nan_to_num(self.tests[max(root.sample - 1, 0) : root.sample + 2])).max(axis=0)
        for test in root.tests:
            if abs(self.tests[root.sample, test]) > max(BLUR * beside[test], NOISE):
                continue  # a jump or a pole
            if test < others:
                self._meeting(row, test)
            elif test > others:
                self._add(system.marks[test - others], row)
            elif not any(
                abs(self.table[other.sample, POSITION] - row[POSITION]) < SAME and other.tests != (test,)
                for other in roots
            ):  # a coefficient means nothing where another eigenvalue is critical too
                self._degenerate(row)

    def _meeting(self, row: Floats, test: int) -> None:
        system, point = self.system, row[self.system.here]
        model, matrix = system.evolution, system.at(point)[0].jacobians
        eigenvalue = complex(system.others(matrix, row[system.extra])[test])
        block = system.block if test < system.block.sum() - system.critical else ~system.block
        own, partner = _FAMILIES.get(system.kind, system.kind), "hopf"
        if abs(eigenvalue.imag) <= SOLVED:  # rounding can split a double real eigenvalue into a complex pair
            partner = "flip" if eigenvalue.real < -0.5 else "transcritical"
            if partner != "flip" and not (block & system.orbit.held).any():
                left = np.linalg.svd(matrix[np.ix_(block, block)])[0][:, -1]  # w·G_p is zero where branches cross
                partner = "fold" if np.abs(left @ matrix[block, -2:]).max() > SOLVED else partner
        first, second = sorted((own, partner))
        name = model.meetings.get((first, second), "")
        seed = Seed(partner, point, system.orbit, eigenvalue * model.coordinates.rate, block=block)
        if own == partner != "hopf" and block is system.block and self._is_defective(matrix, eigenvalue):
            name = model.meetings[("flip", "flip") if own == "flip" else ("fold", "fold")]
            seed = seed._replace(kind="hopf")  # the double eigenvalue is the end of a curve of complex pairs
        elif own == partner == "flip":
            name = "double-flip"
        self._add(name, row)
        self.seeds.append(seed)

    def _is_defective(self, matrix: Floats, eigenvalue: complex) -> bool:
        block = matrix[self.system.inside]
        shifted = block - (eigenvalue.real - self.system.evolution.neutral) * np.eye(len(block))
        singular = np.linalg.svd(shifted, compute_uv=False)
        return bool(singular[-2] > EXACT * max(1.0, singular[0]))

    def _degenerate(self, row: Floats) -> None:
        """A coefficient of the normal form is zero."""
        system, point = self.system, row[self.system.here]
        (here, scale), orbit, kind = system.at(point), system.orbit, system.marks[0]
        if kind == "cusp":
            face = largest_face(system.evolution, np.abs(here.iterates).max(axis=0) < SAME * scale[:-2])
            kind = "degenerate-pitchfork" if (face & ~orbit.held).any() else kind
        self._add(kind, row)
        if not isinstance(system, Fold) or system.kind == "fold":
            return
        vector = system.null_vectors(here.jacobians, row[system.extra])[0]
        vector /= vector[np.where(system.block, np.abs(vector), 0.0).argmax()]
        held = largest_face(system.evolution, orbit.held & (np.abs(vector) < SOLVED))
        tangent = np.append(vector * ~held / np.abs(vector).max(), (0.0, 0.0)) * scale
        if system.kind == "transcritical":
            orbit, beside = orbit._replace(held=held), _BESIDE_FACE * tangent
            self.seeds += [Seed("fold", point + way * beside, orbit, tangent=tangent) for way in (1, -1)]
        elif not self.plane.settings.equilibria_only and 2 * system.period <= self.plane.settings.max_period:
            orbit = Orbit(np.tile(orbit.modes, (2, 1)), held, False)
            self.seeds.append(Seed("fold", point + _BESIDE_FLIP * tangent, orbit, tangent=tangent))

    def _end(self, row: Floats, stop: Stop) -> None:
        system, point = self.system, row[self.system.here]
        if stop.end in FAILURES.values() and stop.end != End.OUT_OF_TIME:
            self.plane.diagnose("curve-lost", point[-2:], kind=system.kind, end=stop.end.value)
        elif stop.edge is not None and stop.end == End.BRANCH_POINT:
            assert isinstance(system, Hopf)
            name = system.last_points[stop.edge - len(system.ends)]
            self._add(name, row)
            kind = "flip" if name == "resonance-1:2" else "fold"
            self.seeds.append(Seed(kind, point, system.orbit, block=system.block))
        elif stop.edge is not None and stop.end == End.BORDER:
            modes = system.orbit.modes.copy()
            modes.flat[stop.edge - len(system.switching) + modes.size] *= -1.0
            eigenvalue = system.pair(row[system.extra])[0] if isinstance(system, Hopf) else 0.0
            eigenvalue = (eigenvalue + system.evolution.neutral) * system.coordinates.rate
            beyond = system.orbit._replace(modes=modes)
            self.seeds.append(Seed(system.kind, point, beyond, eigenvalue))
            jump = np.abs(Border(self.plane, beyond, 0).at(point)[0].jacobians - system.at(point)[0].jacobians).max()
            if system.critical and jump > SOLVED:
                self._add(f"border-{system.kind}", row)

    def _add(self, kind: str, row: Floats) -> None:
        system, point = self.system, row[self.system.here]
        here, scale = system.at(point)
        for known in self.plane.points:
            apart = to_unit(self.plane.spans, known.parameters) - to_unit(self.plane.spans, point[-2:])
            alike = (np.abs(known.iterates - point[:-2]) < SAME * scale[:-2]).all(axis=1).any()
            if alike and len(known.iterates) == system.period and np.abs(apart).max() < FINE:
                return
        values = np.linalg.eigvals(here.jacobians[:, :-2]) + complex(system.evolution.neutral)
        spectrum = system.evolution.least_stable_first(values * system.coordinates.rate)
        self.plane.points.append(CodimTwoPoint(kind, here.iterates, point[-2:].copy(), spectrum))
