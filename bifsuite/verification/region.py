"""A bounded region that is positively invariant, and that every feasible orbit approaches.

Feasible states stay so if no rate points outwards on the boundary (Nagumo 1942), or no image lies beyond it. Each
population N obeys rate(N) <= c*(M - N), so that N <= M in the end.
"""

import contextlib
from collections.abc import Iterator, Sequence

from bifsuite.model.printing import text
from bifsuite.verification.algebra import Ratio, collected, support
from bifsuite.verification.argument import Argument
from bifsuite.verification.elimination import factors_of
from bifsuite.verification.matrices import diagonal_blocks
from bifsuite.verification.reading import Unproved
from bifsuite.verification.setting import Setting, Simplex


def zeroed(claim: str, states: Sequence[str]) -> str:
    return f"at({claim}, {', '.join(f'{name}, 0' for name in states)})" if states else claim


def feasible_set(setting: Setting) -> Argument:
    """The start of every argument: the constraints and conserved totals, each of which must cut off a simplex."""
    argument, algebra, system = Argument(setting), setting.algebra, setting.system
    if not set(system.equations.infected).isdisjoint(system.remainders):
        raise Unproved("constraint", term=next(iter(system.remainders)))
    origin = dict.fromkeys(range(algebra.parameter), algebra.zero)
    for name, tree in (*system.remainders.items(), *system.margins.items()):
        margin = setting.reader.read(tree)
        form, members = algebra.at(margin, origin) - margin, frozenset(setting.moving(margin.above, margin.below))
        if not members or any(margin == argument.read(each) for each in system.states if name not in system.remainders):
            continue
        slopes = [algebra.slope(form, index) for index in members]
        if any(setting.moving(each.above, each.below) or algebra.sign_of(each) <= 0 for each in slopes):
            raise Unproved("constraint", term=text(tree))
        if name in system.remainders:
            slack = setting.index(name)
        else:
            same = name in system.equations.definitions and argument.read(name) == margin
            name = name if same else setting.unused(*[name] * name.isidentifier(), "z")
            slack = setting.new_variable(name, None if same else text(tree))
        argument.values[name] = margin
        argument.facts["constraints"] = (*argument.facts.get("constraints", ()), f"{name} >= 0")
        argument.simplices.append(Simplex(members, form, slack, margin + form))
    return argument


def attracting_region(feasible: Argument) -> Argument:
    """If feasibility is kept only inside the region, as with mass action in a map, the `starts` are limited to it."""
    argument, setting, algebra = feasible.sequel("bounds"), feasible.setting, feasible.algebra
    for index in algebra.unsigned & algebra.atoms.keys():
        if setting.moving(algebra.ring.gen(index)):
            raise Unproved("power", term=setting.text(algebra.atoms[index].argument))
    for simplex in feasible.simplices:
        argument.show("size", setting.text(simplex.size), given=[])
    bounds = list(feasible.simplices)
    covered = frozenset().union(*(each.members for each in bounds))
    waiting = [group for group in _populations(setting) if not covered.issuperset(map(setting.index, group))]
    while waiting:
        argument, waiting = _bound_one(argument, waiting, bounds)
    for name in setting.uninfected:  # logistic growth may hold a state below the bound of its population
        with contextlib.suppress(Unproved):
            if argument.read(
                zeroed(f"slope(slope({zeroed(f'rate({name})', setting.infected)}, {name}), {name})", [name])
            ):
                argument = _sharpened(argument, name, bounds)
    try:
        argument = _kept_feasible(argument, feasible.simplices)
    except Unproved:
        argument.simplices, argument.facts["starts"] = bounds, argument.facts.get("region", ())
        argument = _kept_feasible(argument, feasible.simplices)
    _keep_off_singularities(argument)
    argument.simplices = bounds
    return argument


def _populations(setting: Setting) -> list[list[str]]:
    """The states that are joined by terms which leave one and enter another."""
    names, algebra = setting.system.independent, setting.algebra
    common = algebra.one
    for name in names:
        common *= Ratio((setting.changes[name] * common).below)
    terms = [{(powers, c > 0) for powers, c in (setting.changes[name] * common).above.terms()} for name in names]
    joined = [[any((powers, not gain) in other for powers, gain in own) for other in terms] for own in terms]
    return [[names[row] for row in block] for block in diagonal_blocks(joined)]


def _bound_one(argument: Argument, groups: list[list[str]], bounds: list[Simplex]) -> tuple[Argument, list[list[str]]]:
    """Any of them: one may be fed by another, which must then be bounded first."""
    failures = []
    for group in groups:
        try:
            return _bounded(argument, group, bounds), [other for other in groups if other is not group]
        except Unproved as failure:
            failures.append(failure)
    raise failures[0]


def _sharpened(argument: Argument, state: str, bounds: list[Simplex]) -> Argument:
    """With a bound of the state's own, if that is lower and costs none of the range."""
    setting, extended = argument.setting, list(bounds)
    found = _bounded(argument, [state], extended, setting.infected)
    wider = (each.size for each in bounds if setting.index(state) in each.members)
    if found.ranges != argument.ranges or not all(setting.is_below(extended[-1].size, size) for size in wider):
        return argument
    bounds.append(extended[-1])
    return found


def _bounded(argument: Argument, group: list[str], bounds: list[Simplex], absent: Sequence[str] = ()) -> Argument:
    """Adds a bound M of the sum N of a group, from rate(N) <= c*(M - N) + what earlier bounds are exceeded by.

    The constants are read off the linear part, without the `absent`. Logistic growth is bounded by completing a square.
    """
    argument, setting, algebra = argument.trial(), argument.setting, argument.algebra
    states, total = setting.system.independent, " + ".join(group)
    change = zeroed(f"rate({total})", absent)
    inflow = argument.read(zeroed(change, states))
    slopes = {name: argument.read(zeroed(f"slope({change}, {name})", states)) for name in states}
    excess, square = "", ""
    for name in states:
        holding = [each for each in bounds if setting.index(name) in each.members]
        if name not in group and holding and setting.is_below(algebra.zero, slopes[name]):
            weight = slopes[name] / algebra.slope(holding[-1].form, setting.index(name))
            argument.show("size", setting.text(weight), given=[])
            inflow += weight * holding[-1].size
            excess += f" - {_factor(setting, weight)}*{setting.name(holding[-1].slack)}"
    growing = [name for name in group if not setting.is_below(slopes[name], algebra.zero)]
    pace = _least(setting, [-slopes[name] for name in group if name not in growing] or [slopes[group[0]]])
    if growing:
        crowded = [x for x in group if argument.read(zeroed(f"slope(slope({change}, {x}), {x})", states))]
        crowding = -argument.read(zeroed(f"slope(slope({change}, {growing[0]}), {growing[0]})/2", states))
        if not setting.is_below(algebra.zero, crowding):
            raise Unproved("unbounded", term=total)
        pace = slopes[growing[0]] if len(crowded) == len(group) else pace
        middle = (slopes[growing[0]] + pace) / (algebra.number(2) * crowding)
        inflow += crowding * middle * middle
        argument.show("size", setting.text(crowding), given=[])
        square = f" - {_factor(setting, crowding)}*({' + '.join(crowded)} - {_factor(setting, middle)})^2"
    if not pace:
        raise Unproved("unbounded", term=total)
    size, alone = inflow / pace, len(group) == 1
    top = argument.define(setting.unused(*[f"{total}_max"] * alone, "M"), size)
    argument.show("size", top, given=[])
    argument.show("size", setting.text(pace), given=[])
    if setting.system.neutral:
        argument.show("size", f"1 - {_factor(setting, pace)}")
    room = argument.define(setting.unused(*[f"z_{total}"] * alone, "z"), f"{top} - {' - '.join(group)}")
    argument.show("bound", f"{_factor(setting, pace)}*{room} - rate({total}){excess}{square}")
    argument.facts["region"] = (*argument.facts.get("region", ()), f"{total} <= {top}")
    bounds.append(
        Simplex(frozenset(map(setting.index, group)), argument.read(total), setting.new_variable(room, None), size)
    )
    return argument


def _factor(setting: Setting, value: Ratio) -> str:
    return f"({setting.text(value)})"


def _least(setting: Setting, values: list[Ratio]) -> Ratio:
    """At the model's own parameters."""
    return next(
        x for x in sorted(values, key=lambda x: len(x.above)) if not any(setting.is_below(y, x) for y in values)
    )


def edges(argument: Argument, constraints: Sequence[Simplex]) -> Iterator[tuple[str, str, Simplex | None]]:
    """For each state and constraint: its name, what is not negative if it is kept, and the simplex on whose edge."""
    setting = argument.setting
    for name, simplex in [(x, None) for x in setting.system.independent] + [
        (setting.name(s.slack), s) for s in constraints
    ]:
        if setting.system.neutral:
            yield name, f"{name} + rate({name})", None
        else:
            yield name, f"rate({name})" if simplex else zeroed(f"rate({name})", [name]), simplex


def _kept_feasible(argument: Argument, constraints: Sequence[Simplex]) -> Argument:
    argument = argument.trial()
    for _, claim, simplex in edges(argument, constraints):
        argument.show("feasible", claim, on=simplex)
    return argument


def _keep_off_singularities(argument: Argument) -> None:
    """A divisor may vanish only with a sum of states that has an inflow. Orbits then stay where all is smooth."""
    setting, algebra = argument.setting, argument.algebra
    for factor in (factor for divisor in setting.divisors for factor in factors_of(divisor.above)):
        supports = list(map(support, collected(factor, setting.moving(factor))))
        if not setting.is_evident(factor):
            free = factor.subs(dict.fromkeys(setting.moving(factor), 0))
            argument.show(
                "divisor" if setting.moving(factor) else "size",
                setting.text(Ratio(factor * (setting.sign(free) or 1))),
                given=[],
            )
        elif not any(each <= algebra.atoms.keys() for each in supports):
            sure = [name for name in setting.system.independent if {setting.index(name)} in supports]
            if not sure:
                raise Unproved("not-lipschitz", term=setting.text(Ratio(factor)))
            total = " + ".join(sure)
            argument.read(zeroed(f"rate({total})", setting.system.independent))  # it must not be singular itself
            claim = f"{total} + rate({total})" if setting.system.neutral else zeroed(f"rate({total})", sure)
            argument.show("inflow", claim, given=[])
