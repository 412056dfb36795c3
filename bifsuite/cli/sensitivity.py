"""`bifsuite sensitivity`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    arguments.add_output(parser, ["the record", "the report", "LaTeX", "a table", "the bar chart"])


def run(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    check_folder(options.out)
    return deliver(bifsuite.sensitivity(model), options)
