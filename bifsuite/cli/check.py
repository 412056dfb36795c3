"""`bifsuite check`."""

from argparse import ArgumentParser

import bifsuite
from bifsuite.cli.arguments import add_model, add_output
from bifsuite.cli.results import Run, study


def check(parser: ArgumentParser) -> Run:
    add_model(parser, vary=False)
    add_output(parser, ["the record", "the report", "the flow chart"])
    return study(lambda model, _: bifsuite.check(model))
