"""A model as a paper states it: its equations, and the table of its parameters."""

from collections.abc import Iterator, Mapping

from bifsuite.model.model import Model
from bifsuite.model.notation import Notation
from bifsuite.model.typesetting import Typesetter
from bifsuite.output import latex
from bifsuite.output.latex import Equation
from bifsuite.output.text import Table, number

_DIGITS = 10


def to_latex(model: Model, names: Mapping[str, str] | None = None) -> str:
    notation = Notation(model, names)
    return f"{system(model, notation)}\n{parameters(model, notation)}"


def system(model: Model, notation: Notation) -> str:
    """The numbered equations, then the definitions, the jumps and the constraints."""
    written, symbol, typesetter = model.equations, notation.tex, Typesetter(notation.tex)
    left = "{}(t+1)" if model.discrete else r"\frac{{\mathrm{{d}}{}}}{{\mathrm{{d}}t}}"
    rates = [Equation(left.format(symbol(state)), rate) for state, rate in written.rates.items()]
    clauses = [("", rates), *(clause for clause in _clauses(model, notation, typesetter) if clause[1])]
    return "".join(
        f"{words}\n" * bool(words)
        + latex.equations(rows, typesetter, not words, "." if rows is clauses[-1][1] else ",")
        for words, rows in clauses
    )


def _clauses(model: Model, notation: Notation, typesetter: Typesetter) -> Iterator[tuple[str, list[Equation]]]:
    written, symbol = model.equations, notation.tex
    yield "where", [Equation(symbol(name), tree) for name, tree in written.definitions.items()]
    if written.period is not None:
        jumps = [Equation(symbol(state), tree, r"\mapsto") for state, tree in written.pulses.items()]
        yield f"and at each multiple of the period ${typesetter.tex(written.period)}$, all at once,", jumps
    for event in written.events:
        yield f"and at $t = {typesetter.tex(event.time)}$", [Equation(symbol(event.target), event.value, r"\mapsto")]
    yield "on the states for which", [Equation("0", tree, r"\le") for tree in written.constraints.values()]


def parameters(model: Model, notation: Notation) -> str:
    rows = [[name, number(value, _DIGITS)] for name, value in model.parameters.items()]
    derived = [name for name in model.parameters if name in model.equations.definitions]
    remarks = [f"Of these, {', '.join(derived)} follow{'s' * (len(derived) == 1)} from the others."] * bool(derived)
    header = ["parameter", "value"]
    if len(rows) > 8:  # two columns of each
        half = -(-len(rows) // 2)
        rows = [first + second for first, second in zip(rows[:half], [*rows[half:], ["", ""]], strict=False)]
        header *= 2
    return latex.table(
        Table(f"Parameters of {model.name}", header, rows, remarks), None, notation, "parameters"
    ) * bool(rows)
