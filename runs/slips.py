"""Plant one slip at a time in every term of every catalogue model, and count those that the checks catch."""

import random
from collections import Counter
from typing import NamedTuple

import bifsuite
from bifsuite.model import catalogue
from bifsuite.model.checks import slips_in
from bifsuite.model.printing import text
from bifsuite.model.terms import Multiplier
from bifsuite.model.tree import Call, Name, Number, joined, names_in, substitute

KINDS = ("wrong sign", "left out", "doubled", "wrong parameter", "wrong state")
_MOST_EQUATIONS = 12  # of one model, so that one of many groups does not outweigh the rest


class Slip(NamedTuple):
    written: dict
    is_transfer: bool  # whether another equation has the term too

    def model(self):
        return bifsuite.register(self.written)


def planted(model, kind, draw):
    """The model with one term of one equation spoilt, for each term."""
    algebra, opened = Multiplier(model.equations, written_out=False), Multiplier(model.equations)
    written = model.to_dict()
    for state in model.states[:_MOST_EQUATIONS]:
        terms = algebra.expand(model.equations.rates[state]).items()
        trees = [algebra.signed(*term) for term in terms]
        others = {x for name, tree in model.equations.rates.items() if name != state for x in opened.expand(tree)}
        for place, tree in enumerate(trees):
            if (spoilt := _spoilt(tree, kind, model, draw)) is not None:
                equation = text(joined("+", [*trees[:place], *spoilt, *trees[place + 1 :]]))
                varspecs = written["varspecs"] | {state: equation}
                yield Slip(written | {"varspecs": varspecs}, not others.isdisjoint(opened.expand(tree)))


def _spoilt(tree, kind, model, draw):
    if kind in ("wrong sign", "left out", "doubled"):
        return {"wrong sign": [Call("neg", (tree,))], "left out": [], "doubled": [Call("*", (Number(2), tree))]}[kind]
    pool = model.states if kind == "wrong state" else model.equations.parameters
    own = [name for name in names_in(tree) if name in pool]
    others = [name for name in pool if name not in own]
    return [substitute(tree, {draw.choice(own): Name(draw.choice(others))})] if own and others else None


def shares():
    """Caught and planted, by whether the model is a flow, whether the term is a transfer, and the kind of slip."""
    caught, total, draw = Counter(), Counter(), random.Random(0)
    for model in map(bifsuite.load, catalogue.names()):
        for kind in KINDS:
            for slip in planted(model, kind, draw):
                total[model.time, slip.is_transfer, kind] += 1
                caught[model.time, slip.is_transfer, kind] += bool(slips_in(slip.model()))
    return caught, total


if __name__ == "__main__":
    caught, total = shares()
    columns = [(time, is_transfer) for time in ("continuous", "discrete") for is_transfer in (True, False)]
    print("| Slip | Flows: in a transfer | in another term | Maps: in a transfer | in another term |")
    print("|---|---|---|---|---|")
    for kind in KINDS:
        cells = [f"{caught[*key, kind] / total[*key, kind]:.0%} of {total[*key, kind]}" for key in columns]
        print(f"| {kind.capitalize()} | {' | '.join(cells)} |")
    print(f"\nIn all, {caught.total()} of {total.total()}: {caught.total() / total.total():.0%}")
