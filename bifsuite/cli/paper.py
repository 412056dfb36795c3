"""`bifsuite paper`, and the commands that give one of its parts or guard its results."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.arguments import add_model, add_number, add_output, count, number
from bifsuite.cli.figures import add_names
from bifsuite.cli.results import Run, deliver, study
from bifsuite.model.messages import quoted
from bifsuite.model.model import Model
from bifsuite.output.files import check_folder

_FILES = ("paper.tex", "paper.bib", "paper.json", "paper-model.toml", "make_paper.py")
_WITH_FIGURE = ("the figure", "the record", "the report", "LaTeX")


def paper(parser: ArgumentParser) -> Run:
    add_model(parser)
    arguments.add_ranges(parser)
    text = "write the document, its figures, its bibliography and a script that makes it again into this folder"
    parser.add_argument("--out", metavar="DIR", required=True, help=text)
    parser.add_argument("--json", action="store_true", help="print only the record, as JSON")
    parser.add_argument("--second", metavar="NAME", help="the parameter to compare across (default: chosen)")
    add_names(parser)
    _add_sample(parser, "also correlate the peak, and the prevalence at this time")
    add_number(
        parser, "--time-budget", "SECONDS", "for the formulas, and again for the proofs (default: 30)", default=30.0
    )

    def compute(model: Model, given: Namespace) -> "bifsuite.Paper":
        same = {key: getattr(given, key) for key in ("span", "r0", "second", "until", "samples", "time_budget")}
        return bifsuite.paper(model, names=dict(given.name) or None, **same)

    return study(compute, _FILES)


def _add_sample(parser: ArgumentParser, until: str) -> None:
    parser.add_argument("--samples", type=count, default=500, metavar="N", help="parameter sets (default: 500)")
    add_number(parser, "--until", "TIME", until)


def critical(parser: ArgumentParser) -> Run:
    add_model(parser)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the parameters to try (default: all)")
    add_output(parser, _WITH_FIGURE[1:])
    return study(lambda model, given: bifsuite.critical_values(model, given.names or None))


def prcc(parser: ArgumentParser) -> Run:
    add_model(parser, vary=False)
    text = "r0 (the default), peak, peak_time, prevalence or total, or one such as 'peak(I/N)'"
    parser.add_argument("--outcome", action="extend", nargs="+", metavar="OUTCOME", help=text)
    text = "vary this parameter; may be repeated (default: all, within --spread)"
    parser.add_argument("--range", action="append", type=_range, metavar="NAME=LO:HI", help=text)
    add_number(parser, "--spread", "SHARE", "of each value, on either side (default: 0.25)", default=0.25)
    _add_sample(parser, "the end of the run, for outcomes that need one")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the sample")
    add_output(parser, _WITH_FIGURE)

    def compute(model: Model, given: Namespace) -> "bifsuite.RankCorrelations":
        same = {key: getattr(given, key) for key in ("samples", "spread", "until", "seed")}
        return bifsuite.prcc(model, given.outcome or "r0", given.range and dict(given.range), **same)

    return study(compute)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.partition("=")
    if not name.strip() or ends.count(":") != 1:
        raise ArgumentTypeError(f"{quoted(text.strip())} is not of the form NAME=LO:HI")
    low, high = map(number, ends.split(":"))
    return name.strip(), (low, high)


def orbits(parser: ArgumentParser) -> Run:
    add_model(parser)
    arguments.add_ranges(parser, "the range of {} in which cycles are followed")
    add_output(parser, ["orbit1.csv, orbit2.csv and so on", "the record"])
    arguments.add_settings(parser)
    return study(lambda model, given: bifsuite.orbits(bifsuite.analyze(model, **arguments.analysis_from(given))))


def compare(parser: ArgumentParser) -> Run:
    for name, text in (("before", "the record of an analysis, or its folder"), ("after", "another")):
        parser.add_argument(name, metavar=name.upper(), help=text)
    add_number(parser, "--rtol", "SIZE", "the relative tolerance (default: 1e-6)", default=1e-6)
    add_number(parser, "--atol", "SIZE", "the absolute one (default: 0)", default=0.0)
    add_output(parser, _WITH_FIGURE[1:])

    def run(options: Namespace) -> int:
        check_folder(options.out)
        changes = bifsuite.compare(options.before, options.after, rtol=options.rtol, atol=options.atol)
        return deliver(changes, options) or int(bool(changes))

    return run
