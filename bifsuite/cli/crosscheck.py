"""`bifsuite crosscheck`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    ranges = parser.add_mutually_exclusive_group()
    for flag, what in (("--span", "the varied parameter"), ("--r0", "R0")):
        ranges.add_argument(flag, nargs=2, type=arguments.number, metavar=("LO", "HI"), help=f"the range of {what}")
    arguments.add_output(parser, ["the record"])
    arguments.add_settings(parser)


def run(options: argparse.Namespace) -> int:
    model, settings = arguments.model_from(options), arguments.settings_from(options)
    check_folder(options.out)
    span, r0 = (None if ends is None else tuple(ends) for ends in (options.span, options.r0))
    return deliver(bifsuite.crosscheck(model, span=span, r0=r0, settings=settings), options)
