"""Name the roots on a piece of a branch as special points, and list the branches that start from them."""

import cmath
from collections.abc import Iterator
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation import normal_forms
from bifsuite.continuation.diagram import Diagram, End, SpecialPoint
from bifsuite.continuation.equilibria import branch_switching
from bifsuite.continuation.equilibria.branch_points import CLEAN, branch_point_near
from bifsuite.continuation.equilibria.branch_switching import Start
from bifsuite.continuation.equilibria.branches import InspectedBranch
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch
from bifsuite.continuation.zeros import Root
from bifsuite.diagnostics import remark
from bifsuite.kernels.driver import ORIENTATION, POSITION
from bifsuite.numerics.eigenvalues import all_eigenvalues
from bifsuite.systems.faces import has_apex, reachable
from bifsuite.tolerances import BLUR, EXACT, FINE, NEAR, NOISE, ROUNDING, SAME, SOLVED, ZERO

_RESIDUE = 10 * NOISE  # what Newton's method leaves of a test at a root, or at a tangency, if it has no trouble
_MOST_ROOTS = 400  # on one branch; more are noise
_BRANCH_POINTS = ("transcritical", "pitchfork")


class SpecialPoints:
    """Adds the special points of one piece to the diagram; `starts` are then the branches that leave them."""

    def __init__(self, diagram: Diagram, piece: InspectedBranch) -> None:
        self.diagram, self.piece, self.branch = diagram, piece, piece.branch
        self.system, self.table = piece.branch.system, piece.branch.table
        self.starts: list[Start] = []
        # A growth rate that counts as zero. The folds of a long orbit are so sharp that rounding moves it more.
        self._critical = FINE if self.system.period == 1 else SAME
        self._split = SOLVED * self.system.rate  # rounding can split a double real eigenvalue so far
        neutral: list[tuple[Root, int]] = []
        if len(piece.roots) > _MOST_ROOTS:
            for root in piece.roots[:: len(piece.roots) // 3]:
                self._diagnose("branch-in-noise", root)
            return
        for root in self._off_branch_points(self._off_apex()):
            eigenvalues = self._crossing(root)
            if eigenvalues and abs(piece.tests[root.sample, root.tests[0]]) > self._critical:
                # A term like p/(p + x) jumps at p = 0; on the edge of the range that changes nothing within it.
                if 0 not in diagram.span or abs(self.branch.parameter[root.sample]) > SOLVED * self.system.extent.floor:
                    self._diagnose("unexplained-change", root)
                continue
            real = [value.real for value in eigenvalues if abs(value.imag) <= self._split]
            steady = sum(not diagram.system.flips(value) for value in real)
            if steady or self.system.slope in root.tests:
                neutral.append((root, steady))
            if len(real) > steady:
                self._flip(root)
            self._oscillations(root, [value for value in eigenvalues if value.imag > self._split])
        self._zero_eigenvalues(neutral)
        if piece.closest < _RESIDUE:
            self._touches()
        for sample, changing in piece.borders:
            details, starts = branch_switching.across_border(diagram, self.branch, sample, changing)
            self.starts += starts
            if details is not None:
                self._add("border-collision", Root(sample, (), 0.0, 10 * ROUNDING), details)

    def _off_apex(self) -> list[Root]:
        """Mark where the branch meets an empty state that has no Jacobian, and return the roots that lie elsewhere."""
        system, roots = self.diagram.system, self.piece.roots
        if self.system.at_apex:
            for root in roots:
                self._add("transcritical", root, {"note": remark("empty-state")})
            return []
        for sample, end in zip((0, len(self.table) - 1), self.branch.ends, strict=True):
            empty = end == End.INFEASIBLE and (np.abs(self.branch.states[sample]) < SAME * self.system.floors).all()
            if empty and has_apex(system):
                apex = Root(sample, (), 0.0, EXACT)
                self._add("transcritical", apex, {"note": remark("empty-state")})
                roots = [root for root in roots if abs(self._position(root) - self._position(apex)) > BLUR]
        return roots

    def _off_branch_points(self, roots: list[Root]) -> list[Root]:
        """Name the branch points among roots that are crowded or unclean, and return the other roots."""
        count, slope = self.system.count, self.system.slope
        steady = [root for root in roots if root.tests[0] <= slope and not self._oscillates(root)]
        for root in steady:
            near = [other for other in steady if abs(self._position(other) - self._position(root)) < CLEAN]
            plain = sum(test < count for test in root.tests) == 1 and root.residual < _RESIDUE
            if root not in roots or (plain and len(near) == 1):
                continue
            if branch_point := branch_point_near(self.system, self.table, self._position(root)):
                roots = [other for other in roots if other not in near]
                crossings = self.piece.crossings
                crossings[:] = [pair for pair in crossings if abs(0.5 * sum(pair) - self._position(root)) > CLEAN]
                # Between the roots of the cluster, the counts are noise.
                first, last, unstable = near[0].sample, near[-1].sample, self.branch.unstable
                unstable[first:last] = unstable[min(last, len(unstable) - 1)]
                unstable[first : root.sample] = unstable[max(first - 1, 0)]
                moved = slice(self.system.here.start, self.system.ahead.stop)
                self.table[root.sample, moved] = branch_point.row[moved]
                self._branch_point(root._replace(width=branch_point.width), branch_point.nullity)
        return roots

    def _oscillates(self, root: Root) -> bool:
        """Whether an eigenvalue that crosses here is far from the one at which an equilibrium is singular."""
        flips = self.diagram.system.flips
        return any(abs(value.imag) > self._split or flips(value.real) for value in self._crossing(root))

    def _crossing(self, root: Root) -> list[complex]:
        return [complex(self.branch.spectra[root.sample, test]) for test in root.tests if test < self.system.count]

    def _position(self, root: Root) -> float:
        return float(self.table[root.sample, POSITION])

    def _zero_eigenvalues(self, roots: list[tuple[Root, int]]) -> None:
        for low, high in self.piece.crossings:
            crossing = 0.5 * (low + high)
            if high - low > BLUR:  # a stride across a bound: the branches meet on the bound, at the branch's end
                crossing = self.table[0 if low < self.table[0, POSITION] else -1, POSITION]
            near = [entry for entry in roots if abs(self._position(entry[0]) - crossing) < BLUR]
            roots = [entry for entry in roots if entry not in near]
            if near:
                root, count = min(near, key=lambda entry: abs(self._position(entry[0]) - crossing))
                self._branch_point(root._replace(width=max(root.width, EXACT)), count)
        turns = [self._position(root) for root, _ in roots if self.system.slope in root.tests]
        for root, count in roots:
            tests = self.piece.tests[root.sample]
            if self.system.slope in root.tests:
                if self.system.large or min(map(abs, tests[: self.system.count].tolist())) < self._critical:
                    self._add("fold", root, {})
                else:
                    self._diagnose("unexplained-turn", root)
            elif all(abs(self._position(root) - turn) > SAME for turn in turns):
                if abs(tests[self.system.slope]) < ZERO:
                    self._add("fold", root, {})
                else:
                    self._branch_point(root, count)

    def _touches(self) -> None:
        """Where subdivision dived to a growth rate of zero and found no crossing, rounding may hide two points."""
        positions, growths = self.table[:, POSITION], np.abs(self.piece.tests[:, : self.system.count])
        explained = [positions[0], positions[-1], *map(self._position, self.piece.roots)]
        for sample in np.flatnonzero(growths.min(axis=1) < _RESIDUE).tolist():
            if all(abs(positions[sample] - place) > NEAR for place in explained):
                clear = growths[:, growths[sample].argmin()] > 10 * ZERO
                if clear[:sample].any() and clear[sample:].any():
                    self._diagnose("tangency", Root(sample, (), 0.0, 0.0))
                    explained.append(positions[sample])

    def _branch_point(self, root: Root, count: int) -> None:
        if End.FLIP in self.branch.ends and self._halves_meet(root):
            return
        if count > 1:
            self._add("transcritical", root, {"note": remark("multiple-eigenvalue", count=count), "multiple": True})
            return
        if 0 < root.sample < len(self.table) - 1 and self.table[root.sample, ORIENTATION]:
            self._mend_tangent(*self.table[root.sample - 1 : root.sample + 2])
        kind, details, starts = branch_switching.branch_point(self.diagram, self.branch, self.table[root.sample])
        if self.diagram.system.accuracy > ROUNDING and self._is_arrival(root):  # there the tangent is mostly noise
            starts = branch_switching.within_face(self.diagram, self.branch, self.table[root.sample])
        known = self._add(kind, root, details)
        if self.system.period == 1 and not self.system.confined:
            return  # an infeasible branch is followed only if simulation reaches it
        if known is None or known.branch is not self.branch:
            self.starts += starts
        else:  # a branch that crosses itself has been followed both times
            self.starts = [start for start in self.starts if not self._same_place(known, start.row[start.system.here])]

    def _is_arrival(self, root: Root) -> bool:
        """Whether the branch ends here, on the edge of the feasible set."""
        edges = zip(self.table[[0, -1], POSITION].tolist(), self.branch.ends, strict=True)
        return any(end == End.INFEASIBLE and abs(self._position(root) - place) < BLUR for place, end in edges)

    def _mend_tangent(self, before: Floats, row: Floats, after: Floats) -> None:
        """A step across two branch points shows neither. Newton's method then finds them, but with any tangent."""
        system, fraction = self.system, (row[POSITION] - before[POSITION]) / (after[POSITION] - before[POSITION])
        expected = system.estimate(before, after, fraction)[system.ahead]
        if np.abs((row[system.ahead] - expected) / system.scale_at(row[system.here])).max() > NEAR:
            row[system.ahead] = expected

    def _halves_meet(self, root: Root) -> bool:
        states = self.branch.states[root.sample]
        gap = self.diagram.coordinates.distance(states[len(states) // 2], states[0])
        return len(states) % 2 == 0 and bool(gap < BLUR)

    def _flip(self, root: Root) -> None:
        row, settings = self.table[root.sample], self.diagram.settings
        shown = self.diagram.shows(row[self.system.parameter])
        details = normal_forms.flip(branch_switching.expansion_at(self.system, row)) if shown else {}
        followed = 2 * self.system.period <= self.diagram.system.longest_orbit(settings.max_period)
        self._add("flip", root, details | {"cut short": not followed and 2 * self.system.period <= settings.max_period})
        if followed and not settings.equilibria_only:
            self.starts.append(branch_switching.doubled(self.diagram, self.branch, row))

    def _oscillations(self, root: Root, eigenvalues: list[complex]) -> None:
        for eigenvalue, repeats in _distinct(eigenvalues):
            expansion = branch_switching.expansion_at(self.system, self.table[root.sample])
            kind = self.diagram.system.oscillation
            details = normal_forms.OSCILLATIONS[kind](expansion, self.diagram.system.frequency(eigenvalue))
            if repeats > 1:
                details |= {"criticality": "degenerate", "note": remark("multiple-pair", count=repeats)}
            self._add(kind, root, details)

    def _add(self, kind: str, root: Root, details: dict[str, Any]) -> SpecialPoint | None:
        """Record a point, unless it is known; then return that one, made as precise as either sighting allows."""
        point = self.table[root.sample, self.system.here]
        state, parameter = self.branch.states[root.sample, 0].copy(), float(point[-1])
        if kind in _BRANCH_POINTS:
            state[np.abs(state) < SOLVED * self.system.floors] = 0.0
        feasible = not any(margin < -SOLVED for margin in self.piece.tests[root.sample, self.system.bounds].tolist())
        slope = abs(float(self.table[root.sample, self.system.ahead][-1]))
        precision = max(
            self.diagram.system.accuracy, (slope * root.width / abs(parameter)) if parameter else root.width
        )
        if kind == "fold" and (lost := 0.1 * ROUNDING * self.system.neutral) and parameter:
            # Slow motion loses digits in f(x) - neutral * x.
            push = self.system.jacobian(point)[:, -1] / self.system.scale_at(point)[:-1]
            precision = max(precision, min(1.0, lost / abs(parameter * np.abs(push).max())))
        if self._is_barren(root):
            details = details | {"barren": True, "note": remark("barren")}
        special = SpecialPoint(kind, parameter, state, feasible, self.branch, root.sample, precision, details)
        for index, known in enumerate(self.diagram.points):
            alike = known.kind == kind or (known.kind in _BRANCH_POINTS and kind in _BRANCH_POINTS)
            crowded = "multiple" in known.details or "multiple" in details
            # Where several branches meet, each sees the point a little differently.
            if crowded and {kind, known.kind} <= {"fold", *_BRANCH_POINTS} and self._same_place(known, point, BLUR):
                if "multiple" in details and ("multiple" not in known.details or precision < known.precision):
                    self.diagram.points[index] = special
                return known
            if known.branch is self.branch:  # only a curve that comes back can meet a point twice
                alike &= abs(self.table[known.sample, POSITION] - self._position(root)) > NEAR
            if alike and self._same_place(known, point):
                # On a face, the branch is regular.
                if isinstance(known.branch, FixedPointBranch) and (self.system.held & ~known.branch.system.held).any():
                    self.diagram.points[index] = special
                return known
        self.diagram.points.append(special)
        return None

    def _is_barren(self, root: Root) -> bool:
        """Whether whatever is born here has negative states.

        States that are absent can only raise each other. Among those that all do, only the rightmost eigenvalue has an
        eigenvector of one sign (Perron and Frobenius); the others, as many as there are groups, mean no invasion.
        """
        system, crossing = self.system, self._crossing(root)
        absent = system.held & self.diagram.coordinates.positive
        if np.count_nonzero(absent) < 2 or not crossing or system.period > 1 or system.at_apex:
            return False
        jacobian = self.diagram.coordinates.scaled(system.jacobian(self.table[root.sample, system.here]))
        block, least = np.nan_to_num(jacobian[absent][:, absent]), NOISE * system.rate
        if (block - np.diag(block.diagonal()) < -least).any():
            return False
        reach, lesser = reachable(block > least), []
        for members in np.unique(reach & reach.T, axis=0):
            lesser += np.sort(all_eigenvalues(block[members][:, members][None])[0])[:-1].tolist()
        values = [value - self.diagram.system.neutral + system.neutral for value in crossing]
        matched = (any(abs(other - value) < FINE * (abs(value) + system.rate) for value in values) for other in lesser)
        return sum(matched) >= len(values)

    def _same_place(self, known: SpecialPoint, point: Floats, within: float = SAME) -> bool:
        scale = self.system.scale_at(point)
        if known.branch.period != self.branch.period or abs(known.parameter - point[-1]) > within * scale[-1]:
            return False
        return bool((np.abs(known.branch.states[known.sample] - point[:-1]) <= within * scale[:-1]).all(axis=1).any())

    def _diagnose(self, code: str, root: Root) -> None:
        self.diagram.diagnose(code, float(self.branch.parameter[root.sample]), self.branch.states[root.sample, 0])


def _distinct(eigenvalues: list[complex]) -> Iterator[tuple[complex, int]]:
    while eigenvalues:
        first = eigenvalues[0]
        others = [value for value in eigenvalues if not cmath.isclose(value, first, rel_tol=FINE)]
        yield first, len(eigenvalues) - len(others)
        eigenvalues = others
