"""F, V and R0 in closed form: as a sum over routes of infection, in factors under a root, or as the larger of several.

R0 is the spectral radius of F V⁻¹ (van den Driessche and Watmough 2002). An irreducible block of that matrix has a
formula if up to three kinds of host infect each other in turn, or if its rank is at most two.
"""

import functools
import math
import random
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from bifsuite.model.tree import Node, Number
from bifsuite.symbolic.derivation import Derivation
from bifsuite.symbolic.factors import Form, shortest
from bifsuite.tolerances import FLOOR, NOISE


class Radius(NamedTuple):
    """Of one block. Where `turn` is not 0, it is that root of `power`."""

    form: Form
    power: Form = None
    turn: int = 0


class Generation(NamedTuple):
    new: Form
    leaving: Form
    radii: list[Radius]  # none if a block has no formula


def generation(algebra: Derivation) -> Generation:
    """Publishes the formulas, first with the disease-free state as symbols, since solving for it may take long.

    Gives the matrices of the system whose equilibria are sought: of a growing population, its proportions.
    """
    task = algebra.task
    equations = (*task.counts, algebra.plain) if task.counts else (task.rates, task.gains, algebra.reduced)
    found = _generation(algebra, "r0", *equations, {})
    algebra.publish()
    if any(algebra.unfolded(matrix).free_symbols & set(algebra.short_state) for matrix in found[:2]):
        algebra.begin()
        found = _generation(algebra, "r0", *equations, algebra.short_state)
    for name in (*task.rates, *task.eliminated):
        state = algebra.tidy(algebra.reduced[name].xreplace(algebra.state | algebra.healthy))
        if state != algebra.symbols[name]:
            algebra.give(f"state {name}", state, algebra.symbols[name])
    algebra.publish()
    if task.counts:
        found = _generation(algebra, "r1", task.rates, task.gains, algebra.reduced, algebra.short_state)
        algebra.publish()
    return found


def _generation(
    algebra: Derivation,
    key: str,
    rates: Mapping[str, Node],
    gains: Mapping[str, Node],
    scope: Mapping[str, Form],
    rest: Mapping[Form, Form],
) -> Generation:
    names, states = algebra.task.infected, list(algebra.healthy)
    gained = sympy.Matrix([algebra.form(gains.get(name, Number(0.0)), scope) for name in names])
    whole = sympy.Matrix(list(algebra.changes({name: rates[name] for name in names}, scope).values()))
    new, leaving = (part.jacobian(states).xreplace(algebra.healthy).xreplace(rest) for part in (gained, gained - whole))
    exits = [algebra.exit(rate) for rate in leaving.diagonal()]
    new, leaving = new.applyfunc(algebra.tidy), leaving.applyfunc(algebra.tidy)
    for index, rate in enumerate(exits):
        leaving[index, index] = algebra.tidy(rate)
    for letter, matrix in zip("FV", (new, leaving), strict=True) if key == "r0" else ():
        for index, entry in enumerate(matrix):
            algebra.give(f"{letter} {index}", entry)
    if key == "r0" and not rest:
        algebra.publish()
    try:
        radii = _radii(algebra, key, new, leaving)
    except NotImplementedError:
        return Generation(new, leaving, [])
    forms = [radius.form for radius in radii]
    algebra.give(key, sympy.Max(*forms, evaluate=False) if forms[1:] else forms[0] if forms else 0)
    return Generation(new, leaving, radii)


def _radii(algebra: Derivation, key: str, new: Form, leaving: Form) -> list[Radius]:
    names = algebra.task.infected
    born = [row for row in range(new.rows) if any(new[row, :])]
    if not born:
        return []
    stays = leaving.LUsolve(sympy.eye(new.rows)[:, born]).applyfunc(algebra.tidy)  # in each state, by state at birth
    matrix = (new[born, :] * stays).applyfunc(algebra.tidy)
    blocks = [block for block in matrix.strongly_connected_components() if any(matrix[block, block])]
    found: dict[Form, Radius] = {}
    for block in sorted(blocks):
        radius = _radius(algebra, matrix[block, block])
        if radius.turn == 1:
            sums = (sum(new[born[i], j] * stays[j, i] for i in block) for j in range(new.rows))
            routes = {name: algebra.brief(route) for name, route in zip(names, sums, strict=True) if route != 0}
            if len(routes) > 1 and len(blocks) == 1 and key == "r0":
                routes = {name: algebra.named(f"route {name}", route, f"R_{name}") for name, route in routes.items()}
                radius = radius._replace(form=sympy.Add(*routes.values()))
            else:
                radius = radius._replace(form=shortest(radius.form, sympy.Add(*routes.values())))
        if radius.form not in found:
            name = names[born[min(block)]]
            named = algebra.named(f"strain {key} {name}", radius.form, f"R_{name}") if blocks[1:] else radius.form
            found[radius.form] = radius._replace(form=named)
    return list(found.values())


def _radius(algebra: Derivation, block: Form) -> Radius:
    """Hosts that infect in turn give a root of a trace. Values in general position tell which case holds."""
    chance = random.Random(0)
    general = {symbol: (x or FLOOR) * (1 + FLOOR * chance.random()) for symbol, x in algebra.numbers.items()}
    numbers = block.applyfunc(lambda entry: algebra.value(entry, general))
    traces = [float((numbers**power).trace()) for power in range(7)]
    for turn in range(1, min(block.rows, 3) + 1):
        once, twice = traces[turn] / turn, traces[2 * turn] / turn
        if block.rows == 1 or (once > 0 and math.isclose(once**2, twice, rel_tol=10 * NOISE)):
            power = algebra.brief(functools.reduce(sympy.Matrix.multiply, [block] * turn).trace() / turn)
            return Radius(root_of(power, turn), power, turn)

    def part(form: Form) -> Form:
        number = 1 + sum(key.startswith("part") for key in algebra.found)
        return form and algebra.named(f"part {number}", algebra.brief(form), f"{algebra.letter('KQM')}{number}")

    if block.rows == 2:
        a, b, c, d = map(part, block)
        return Radius(sympy.Mul(sympy.S.Half, a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c), evaluate=False))
    if not math.isclose(2 * traces[3] + traces[1] ** 3, 3 * traces[1] * traces[2], rel_tol=10 * NOISE):
        raise NotImplementedError
    pairs = [(i, j) for i in range(block.rows) for j in range(i)]
    trace = part(block.trace())
    loops = part(sum(block[i, j] * block[j, i] - block[i, i] * block[j, j] for i, j in pairs))
    return Radius(sympy.Mul(sympy.S.Half, trace + sympy.sqrt(trace**2 + 4 * loops), evaluate=False))


def root_of(form: Form, degree: int) -> Form:
    """Of a tidy form, whose factors are positive."""
    pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(form))
    return sympy.Mul(*(base ** (power / degree) for base, power in pairs))
