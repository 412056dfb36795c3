"""What the data settle, and what is left to the priors."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats

# Of a `prior_pull`. Its square is the share of the variance that lies in directions which the data leave open.
SWAYED, _UNSETTLED = 0.5, 0.6  # for a conclusion, and for an unknown
_NARROW = 0.1  # a spread, against that of the prior and against the unknown's own size
_TAIL = 1.0  # a score that over 5% of the draws pass, as 16% of the prior does, on a side that the data leave open
_CANCELS = 0.25  # a settled combination has so much less spread than it would without any one of its members
_MOST_MEMBERS, _MOST_CANDIDATES = 4, 12


class Combination(NamedTuple):
    """A product of unknowns and their inverses, or a sum of unknowns and their negatives."""

    members: tuple[int, ...]
    signs: tuple[int, ...]
    is_product: bool

    def of(self, values: Floats) -> Floats:
        own, signs = values[..., self.members], np.array(self.signs, dtype=float)
        return np.asarray((own**signs).prod(axis=-1) if self.is_product else own @ signs)

    def text(self, names: Sequence[str]) -> str:
        marks = {1: "*", -1: "/"} if self.is_product else {1: " + ", -1: " - "}
        terms = sorted(zip(self.signs, self.members, strict=True), key=lambda term: -term[0])
        return "".join(marks[sign] + names[member] for sign, member in terms).removeprefix(marks[1])


def prior_pull(scores: Floats, quantity: Floats) -> Floats:
    """How far the posterior mean of a quantity moves, in its standard deviations, if a prior moves by one of its own.

    `scores` are the draws on the scale on which every prior is the standard normal law. The derivative of a posterior
    mean by the centre of that law is then the posterior covariance with the score (Giordano, Broderick and Jordan
    2018), so no second fit is needed. There is one for each prior. Their length is 0 where the data alone speak, and 1
    for a combination on which the data are silent.
    """
    if not np.ptp(quantity) > 0:
        return np.zeros(scores.shape[1])
    return np.asarray((quantity - quantity.mean()) @ scores / (len(scores) * quantity.std()))


def unidentified(scores: Floats, values: Floats) -> Flags:
    """Those that the priors pull, unless they are known closely all the same."""
    pulls = np.linalg.norm([prior_pull(scores, score) for score in scores.T], axis=1)
    narrow = (scores.std(axis=0) < _NARROW) & (values.std(axis=0) < _NARROW * np.abs(values.mean(axis=0)))
    return np.asarray((pulls > _UNSETTLED) & ~narrow)


def open_ends(scores: Floats, values: Floats) -> Flags:
    """For each unknown, whether only its prior bounds it from below, and from above."""
    low, high = np.quantile(scores, [0.05, 0.95], axis=0)
    return np.asarray(np.column_stack([low < -_TAIL, high > _TAIL]) & unidentified(scores, values)[:, None])


def settled_combinations(values: Floats, among: Flags) -> list[Combination]:
    """Short products and sums whose members cancel each other's spread; the tightest first, none implied by others."""
    candidates = np.flatnonzero(among)[:_MOST_CANDIDATES].tolist()
    positive = [index for index in candidates if values[:, index].min() > 0]
    found = [*_cancelling(np.log(np.abs(values)), positive, True), *_cancelling(values, candidates, False)]
    groups, kept = np.arange(values.shape[1]), []
    for _, combination in sorted(found, key=lambda entry: (len(entry[1].members), entry[0])):
        if len(linked := set(groups[list(combination.members)].tolist())) > 1:
            groups[np.isin(groups, list(linked))] = min(linked)
            kept.append(combination)
    return kept


def _cancelling(columns: Floats, candidates: list[int], is_product: bool) -> Iterator[tuple[float, Combination]]:
    covariance = np.atleast_2d(np.cov(columns.T))
    for count in range(2, _MOST_MEMBERS + 1):
        for members, signs in product(combinations(candidates, count), product([1], *[(1, -1)] * (count - 1))):
            weights = np.vstack([np.ones(count), 1 - np.eye(count)]) * signs  # all, then all but one
            whole, *others = np.einsum("ki,ij,kj->k", weights, covariance[np.ix_(members, members)], weights)
            if whole < _CANCELS**2 * min(others):
                yield whole / min(others), Combination(members, signs, is_product)
