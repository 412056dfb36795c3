"""`bifsuite period`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser, vary=False)
    given = parser.add_mutually_exclusive_group()
    given.add_argument(
        "--cohort", type=arguments.number, metavar="SIZE", help="the number infected at once (default: very few)"
    )
    given.add_argument(
        "--prevalence",
        nargs="+",
        type=arguments.number,
        metavar="COUNT",
        help="the number infected at the end of each step",
    )
    parser.add_argument(
        "--step", type=arguments.number, default=1.0, metavar="TIME", help="the time between those counts (default: 1)"
    )
    arguments.add_output(parser, ["the record", "the report", "LaTeX"])


def run(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    check_folder(options.out)
    result = bifsuite.infection_period(model, options.cohort, prevalence=options.prevalence, step=options.step)
    return deliver(result, options)
