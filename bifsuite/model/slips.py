"""Slips that the form of an epidemic model's equations betrays, whatever the values of its parameters."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.model.ledger import TOTAL_NAME, RateTerm
from bifsuite.model.messages import listed
from bifsuite.model.printing import text
from bifsuite.model.roles import Roles, parameters_of

_LARGEST_SLIP = 10  # a gain of more than so many times the loss is a yield, as of virions from a cell
_MOST_CANDIDATES = 3  # of the losses that a state without gains might be meant to get


def slips_of_form(roles: Roles) -> Iterator[Diagnostic]:
    """One slip can break several rules, so the states that one rule names are left out of the next."""
    named = set[str]()
    for rule in (_doubled_signs, _gains_per_head, _unmatched_gains, _unmatched_losses, _empty_states):
        found = [(slip, {slip.facts["state"], slip.facts.get("other", "")} - {""}) for slip in rule(roles)]
        yield from (slip for slip, states in found if not states & named)
        named.update(*(states for _, states in found))


def _doubled_signs(roles: Roles) -> Iterator[Diagnostic]:
    """A term that two equations both lose, or both gain, and that no other has."""
    columns = defaultdict(list)
    for term in roles.every:
        columns[term.monomial].append(term)
    for monomial, pair in columns.items():
        if len(pair) != 2 or not math.isclose(pair[0].number, pair[1].number) or any(map(roles.is_part, pair)):
            continue
        holders = roles.algebra.states_in(monomial)
        giver, taker = sorted(pair, key=lambda term: (term.state not in holders, term.state in roles.infected))
        both_are_used_up = taker.state in roles.algebra.factors(monomial) and not roles.gains_nothing(taker.state)
        if giver.state in holders and giver.number > 0 and monomial.fixed and not any(map(roles.is_birth, pair)):
            yield _slip(roles, "wrong-sign-gain", giver, other=taker.state)
        elif giver.state in holders and giver.number < 0 and not both_are_used_up:
            yield _slip(roles, "wrong-sign-loss", taker, other=giver.state)


def _gains_per_head(roles: Roles) -> Iterator[Diagnostic]:
    """A state gains at a rate at which most of its kind die; or infected hosts multiply at a rate of their own."""
    if roles.equations.discrete:  # there the survivors are such gains
        return
    ledger, losers = roles.ledger, defaultdict(list)
    uses = Counter(atom for term in roles.every for atom in parameters_of(term))
    for loss in filter(ledger.is_own, ledger.losses):
        losers[loss.monomial.fixed].append(loss.state)
    for gain in filter(ledger.is_own, ledger.gains):
        if gain.monomial.fixed and not (roles.is_birth(gain) or roles.is_part(gain)):
            kin = ledger.populations[gain.state]
            others = [name for name in losers[gain.monomial.fixed] if name in kin]
            is_host = gain.state in roles.infected and not kin <= roles.infected
            if 2 * len(others) >= len(kin):
                yield _slip(roles, "wrong-sign-death", gain, others=listed(others))
            elif is_host and all(uses[atom] == 1 for atom in parameters_of(gain)):
                yield _slip(roles, "gain-by-itself", gain)


def _unmatched_gains(roles: Roles) -> Iterator[Diagnostic]:
    ledger, strays = roles.ledger, defaultdict(list)
    for loss in (loss for loss in _stray_losses(roles) if not roles.has_yield(loss)):
        for key in (loss.monomial.moving, *parameters_of(loss)):
            strays[key].append(loss)
    for gain in ledger.gains:
        if not gain.monomial.moving or roles.is_part(gain) or roles.is_birth(gain):
            continue
        donors = [name for name in roles.donors(gain) if name != gain.state]
        lost = next((x for name in donors if (x := _whole(roles, name, gain)).number < 0), None)
        if lost and 1 < (whole := _whole(roles, gain.state, gain)).number / -lost.number <= _LARGEST_SLIP:
            yield _mismatch(roles, "transfer-uneven", whole, lost)
        elif not roles.is_yield(gain):
            near = (loss for key in (gain.monomial.moving, *parameters_of(gain)) for loss in strays[key])
            if twin := next((loss for loss in near if _resemble(roles, gain, loss)), None):
                code = "infection-differs" if _is_one_infection(roles, gain, twin) else "transfer-differs"
                yield _mismatch(roles, code, gain, twin)
            elif donors := [name for name in donors if _should_lose(roles, name, gain)]:
                yield _slip(roles, "gain-one-sided", gain, other=min(donors, key=roles.infected.__contains__))


def _unmatched_losses(roles: Roles) -> Iterator[Diagnostic]:
    takers = defaultdict(list)
    for (giver, taker), terms in roles.ledger.transfers.items():
        for monomial in (monomial for monomial, number in terms.items() if number > 0):
            takers[giver, monomial].append(taker)
    is_reduced = any(atom.is_remainder for atom in roles.algebra.atoms)  # then a loss may enter what was eliminated
    for loss in _stray_losses(roles):
        if len(takers[loss[:2]]) == 1 and loss.monomial.fixed:
            gained, lost = _whole(roles, takers[loss[:2]][0], loss), _whole(roles, loss.state, loss)
            if gained.number > 0 > lost.number:
                yield _mismatch(roles, "transfer-uneven", gained, lost)
        elif roles.is_infection(loss) and not (is_reduced or roles.has_yield(loss) or roles.is_crowding(loss)):
            binds = any(_whole(roles, name, loss).number < 0 for name in roles.donors(loss) if name != loss.state)
            yield from () if binds else [_slip(roles, "loss-one-sided", loss)]  # as antibodies bind virions


def _empty_states(roles: Roles) -> Iterator[Diagnostic]:
    """Only the susceptibles of a single outbreak have no gains."""
    hosts = {name for term in filter(roles.is_infection, roles.every) for name in roles.donors(term)} - roles.infected
    strays = [x for x in _stray_losses(roles) if x.state in roles.infected and not roles.has_yield(x)]
    for name in (name for name in roles.terms if name not in hosts and roles.gains_nothing(name)):
        lost = [f"{roles.typed(x)} from {x.state}" for x in strays[: _MOST_CANDIDATES + 1] if x.state != name]
        if lost or name in roles.infected:
            terms = " or ".join(dict.fromkeys(lost[:_MOST_CANDIDATES]))
            yield remark("nothing-enters" if lost else "nothing-infects", state=name, terms=terms)


def _stray_losses(roles: Roles) -> Iterator[RateTerm]:
    return (x for x in roles.ledger.losses if x.monomial.moving and not (roles.is_death(x) or roles.is_part(x)))


def _whole(roles: Roles, state: str, like: RateTerm) -> RateTerm:
    """The same term as the equation of a state has it, before any was matched."""
    return RateTerm(state, like.monomial, roles.ledger.changes[state].get(like.monomial, 0))


def _resemble(roles: Roles, gain: RateTerm, loss: RateTerm) -> bool:
    """Whether two terms with the same states, or a parameter in common, could be the sides of a mistyped transfer."""
    if loss.state == gain.state:
        return False
    if roles.is_infection(gain) or roles.is_infection(loss):
        return roles.is_infection(loss) and gain.state in roles.infected
    same_states = gain.monomial.moving == loss.monomial.moving and loss.state in roles.donors(gain)
    return (same_states or gain.monomial.fixed == loss.monomial.fixed) and _should_lose(roles, loss.state, gain)


def _is_one_infection(roles: Roles, gain: RateTerm, loss: RateTerm) -> bool:
    """With a parameter in common, they differ in a state or a total. Any other factor might convert units."""
    divisors = roles.algebra.names(gain.monomial.fixed ^ loss.monomial.fixed, -1)
    differ = gain.monomial.moving != loss.monomial.moving or any(map(TOTAL_NAME.fullmatch, divisors))
    return differ and roles.is_infection(gain) and bool(parameters_of(gain) & parameters_of(loss))


def _should_lose(roles: Roles, donor: str, gain: RateTerm) -> bool:
    """Hosts pass from state to state. A pathogen that they shed, or a count of them, takes none away."""
    kin, factors = roles.ledger.populations[gain.state], roles.algebra.factors(gain.monomial)
    is_infected = gain.state in roles.infected
    if roles.is_infection(gain):  # unless the loss is there, with further factors
        losses = (term.monomial.moving for term in roles.terms[donor] if term.number < 0)
        return donor not in roles.infected and not any(gain.monomial.moving < moving for moving in losses)
    if is_infected and len(factors) > 1:  # a second infection
        return donor in kin and not roles.is_crowding(gain)
    if len(gain.monomial.moving) > 1 and (is_infected or gain.state in factors):
        return False  # growth that another state fosters, or infection with the hosts left out
    never_loses = all(term.number > 0 for term in roles.terms[donor])
    return donor in kin or never_loses or (is_infected and not kin <= roles.infected)


def _slip(roles: Roles, code: str, term: RateTerm, **facts: str) -> Diagnostic:
    return remark(code, state=term.state, term=roles.typed(term), **facts)


def _mismatch(roles: Roles, code: str, gain: RateTerm, loss: RateTerm) -> Diagnostic:
    sides = [roles.typed(gain), roles.typed(loss)]
    if sides[0] == sides[1]:
        sides = [text(roles.algebra.tree(term.monomial, term.number)) for term in (gain, loss)]
    return remark(code, state=gain.state, term=sides[0], other=loss.state, loss=sides[1])
