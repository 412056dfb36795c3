"""`bifsuite bound`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser, vary=False)
    parser.add_argument("function", metavar="FUNCTION", help="an expression in the states, such as 'E + 2*I'")
    arguments.add_output(parser, ["the record", "the report", "LaTeX"])


def run(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    check_folder(options.out)
    return deliver(bifsuite.ultimate_bound(model, options.function), options)
