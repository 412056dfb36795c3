"""`bifsuite redraw`."""

import argparse

from bifsuite.cli import arguments
from bifsuite.cli.analyze import add_figure_options, figure_options
from bifsuite.cli.atlas import add_r0_axis
from bifsuite.cli.results import deliver
from bifsuite.errors import ModelError
from bifsuite.output.files import check_folder
from bifsuite.studies.record import reopen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="RECORD", help="a JSON record, or the folder that --out wrote")
    arguments.add_output(parser, ["the figures and tables"])
    add_figure_options(parser)
    add_r0_axis(parser)


def run(options: argparse.Namespace) -> int:
    from bifsuite.studies.analysis import Analysis

    check_folder(options.out)
    result, figure = reopen(options.record), figure_options(options)
    if figure and not isinstance(result, Analysis):
        raise ModelError("--variable and --panel apply to the record of `analyze` only.")
    if options.r0_axis is not None:
        if not hasattr(result, "r0_axes"):
            raise ModelError("--r0-axis applies to the record of `atlas` only.")
        figure["r0_axis"] = options.r0_axis
    return deliver(result, options, **figure)
