"""`bifsuite analyze` and `bifsuite redraw`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.atlas import add_r0_axis
from bifsuite.cli.figures import add_figure_options, figure_options
from bifsuite.cli.results import Run, deliver
from bifsuite.errors import ModelError
from bifsuite.output.analysis.choices import FILES
from bifsuite.output.files import check_folder


def analyze(parser: argparse.ArgumentParser) -> Run:
    arguments.add_model(parser)
    arguments.add_ranges(parser)
    arguments.add_output(parser, ["the figure", "the record", "tables", "a page to share"])
    add_figure_options(parser)
    arguments.add_settings(parser)
    return _analyze


def redraw(parser: argparse.ArgumentParser) -> Run:
    parser.add_argument("record", metavar="RECORD", help="a JSON record, or the folder that --out wrote")
    arguments.add_output(parser, ["the figures and tables"])
    add_figure_options(parser)
    add_r0_axis(parser)
    return _redraw


def _analyze(options: argparse.Namespace) -> int:
    model, asked = arguments.model_from(options), arguments.analysis_from(options)
    figure = figure_options(options, model)
    check_folder(options.out, FILES)
    return deliver(bifsuite.analyze(model, **asked), options, **figure)


def _redraw(options: argparse.Namespace) -> int:
    check_folder(options.out)
    result, figure = bifsuite.reopen(options.record), figure_options(options)
    if figure and not isinstance(result, bifsuite.Analysis):
        raise ModelError(
            "--variable, --panel and the other options of a diagram apply to the record of `analyze` only."
        )
    if options.r0_axis is not None:
        if not hasattr(result, "r0_axes"):
            raise ModelError("--r0-axis applies to the record of `atlas` only.")
        figure["r0_axis"] = options.r0_axis
    return deliver(result, options, **figure)
