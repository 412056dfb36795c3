"""`bifsuite crosscheck`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    arguments.add_ranges(parser)
    arguments.add_output(parser, ["the record"])
    arguments.add_settings(parser)


def run(options: argparse.Namespace) -> int:
    model, settings = arguments.model_from(options), arguments.settings_from(options)
    check_folder(options.out)
    span, r0 = (None if ends is None else tuple(ends) for ends in (options.span, options.r0))
    return deliver(bifsuite.crosscheck(model, span=span, r0=r0, settings=settings), options)
