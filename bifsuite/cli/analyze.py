"""`bifsuite analyze`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, remedy
from bifsuite.output.analysis.choices import FILES, PANELS
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    arguments.add_ranges(parser)
    arguments.add_output(parser, ["the figure", "the record", "tables", "a page to share"])
    add_figure_options(parser)
    arguments.add_settings(parser)


def add_figure_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("figure")
    group.add_argument("--variable", metavar="NAME", help="the state on the vertical axis")
    group.add_argument("--panel", action="append", choices=PANELS, help="add a panel below; may be repeated")


def figure_options(options: argparse.Namespace) -> dict[str, object]:
    chosen = {"variable": options.variable, "panels": options.panel}
    return {key: value for key, value in chosen.items() if value is not None}


def run(options: argparse.Namespace) -> int:
    model, settings = arguments.model_from(options), arguments.settings_from(options)
    if options.variable is not None and model.spelled(options.variable) not in model.states:
        advice = remedy(options.variable, model.states, "states")
        raise ModelError(f"--variable: {quoted(options.variable)} is not a state; {advice}")
    check_folder(options.out, FILES)
    span, r0 = (None if ends is None else tuple(ends) for ends in (options.span, options.r0))
    return deliver(bifsuite.analyze(model, span=span, r0=r0, settings=settings), options, **figure_options(options))
