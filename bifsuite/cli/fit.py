"""`bifsuite fit`."""

import argparse

from bifsuite.cli import arguments
from bifsuite.cli.results import Run, deliver
from bifsuite.model.messages import quoted
from bifsuite.studies.fits.request import Procedure, Reading, checked_model


def fit(parser: argparse.ArgumentParser) -> Run:
    arguments.add_model(parser, at=False)
    parser.add_argument("data", metavar="DATA", help="a CSV or Excel file: the time, and a column for each law")
    for flag, example in (("--prior", "beta=lognormal(0, 1)"), ("--observation", "cases=poisson(I)")):
        text = f'such as "{example}"; may be repeated'
        parser.add_argument(flag, action="append", default=[], type=_law, metavar="NAME=LAW", help=text)
    parser.add_argument("--quick", action="store_true", help="only the maximum, with profile likelihoods and AIC")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the same one repeats a fit (default: 0)")
    arguments.add_number(parser, "--at", "TIME", "freeze the rates as they are at this time for the verdict")
    parser.add_argument("--sets", type=int, metavar="N", help="draws to analyse (default: 512); 0 for R0 alone")
    parser.add_argument("--workers", type=arguments.count, metavar="N", help="processes (default: one for each core)")
    arguments.add_output(parser, ["a page", "the record", "tables", "figures (the same command resumes)"])
    table = parser.add_argument_group("the table")
    table.add_argument("--since", metavar="TIME", help="the time or date at which the initial values hold")
    table.add_argument("--unit", help="the model's unit of time, for dates: day, week, month or year")
    table.add_argument("--ignore", action="append", default=[], metavar="NAME", help="leave out a column")
    table.add_argument("--decimal", choices=".,", metavar="MARK", help=". or , if the file does not show which it uses")
    return _fit


def _law(text: str) -> tuple[str, str]:
    name, equals, law = text.partition("=")
    if not (name.strip() and equals) or name.count("(") != name.count(")"):
        raise argparse.ArgumentTypeError(f"{quoted(text.strip())} is not of the form NAME=LAW")
    return name.strip(), law.strip()


def _fit(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    reading = Reading(options.since, options.unit, options.ignore, options.decimal).checked()
    given = options.seed, options.quick, options.at, options.sets, options.out, options.workers
    procedure = Procedure(*given, progress=None).checked()
    statistical = checked_model(model, dict(options.prior), dict(options.observation), reading)
    from bifsuite.studies.fits.fit import Fitting

    return deliver(Fitting(statistical, options.data, reading, procedure).result(), options)
