"""`bifsuite positivity`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    parser.add_argument(
        "--span", nargs=2, type=arguments.number, metavar=("LO", "HI"), help="the range of the varied parameter"
    )
    arguments.add_output(parser, ["the record", "the report", "LaTeX"])


def run(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    check_folder(options.out)
    return deliver(bifsuite.positivity(model, span=options.span), options)
