"""The options of a diagram on the command line."""

import argparse
from typing import Any

from bifsuite.cli.arguments import add_number
from bifsuite.model.messages import quoted, within
from bifsuite.model.model import Model
from bifsuite.model.notation import Notation
from bifsuite.model.observables import expression
from bifsuite.output.analysis.choices import LOGS, MEASURES, PANELS, checked_look

_SWITCHES = ("shading", "labels", "top-axis", "own-value", "insets", "legend")


def add_figure_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("figure")
    group.add_argument("--variable", metavar="EXPRESSION", help="the vertical axis: a state, or one such as 'I/N'")
    group.add_argument("--measure", choices=MEASURES, help="with seasons, show this of it over each period")
    group.add_argument("--panel", action="append", choices=PANELS, help="add a panel below; may be repeated")
    group.add_argument("--axis", choices=("r0", "parameter"), help="the horizontal axis")
    group.add_argument("--log", choices=LOGS, help="the logarithmic axes")
    add_number(group, "--width", "MM", "of the figure, such as 85 for one column")
    group.add_argument("--without", action="extend", nargs="+", choices=_SWITCHES, default=[], help="leave these out")
    add_names(group)


def add_names(parser: Any) -> None:
    text = "the symbol for a name, as in Ih=I_H; may be repeated"
    parser.add_argument("--name", action="append", default=[], type=_symbol, metavar="NAME=SYMBOL", help=text)


def _symbol(text: str) -> tuple[str, str]:
    name, _, symbol = (part.strip() for part in text.partition("="))
    if not (name and symbol):
        raise argparse.ArgumentTypeError(f"{quoted(text.strip())} is not of the form NAME=SYMBOL")
    return name, symbol


def figure_options(options: argparse.Namespace, model: Model | None = None) -> dict[str, Any]:
    """Those that were given, as `plot` takes them; checked against a model before any work is done."""
    chosen = {key: getattr(options, key) for key in ("variable", "measure", "axis", "log", "width")}
    chosen |= {"panels": options.panel, "names": dict(options.name) or None}
    chosen |= {part.replace("-", "_"): False for part in options.without}
    chosen = {key: value for key, value in chosen.items() if value is not None}
    look = checked_look(chosen)
    if model is not None:
        Notation(model, look.names)
        if options.variable is not None:
            with within("--variable"):
                expression(model, options.variable)
    return chosen
