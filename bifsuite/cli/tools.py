"""The commands that hand a model to one call, and deliver what it gives."""

from argparse import ArgumentParser, Namespace

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.arguments import add_assignments, add_model, add_number, add_output, assignment
from bifsuite.cli.results import Run, deliver, print_document, study
from bifsuite.model.model import Model
from bifsuite.output.files import check_folder
from bifsuite.tolerances import EXACT

_FINDINGS = ("the record", "the report", "LaTeX")


def simulate(parser: ArgumentParser) -> Run:
    files = [f"trajectory.{suffix}" for suffix in ("csv", "json", "png", "svg")]
    add_model(parser, vary=False, at=False)
    add_number(parser, "--until", "TIME", "the end; of a map, the steps", required=True)
    add_number(parser, "--step", "TIME", "the time between rows (default: the solver's)")
    add_number(parser, "--tolerance", "SIZE", "the relative error of a step", default=EXACT)
    add_output(parser, files)

    def compute(model: Model, given: Namespace) -> "bifsuite.Trajectory":
        return bifsuite.simulate(model, given.until, step=given.step, tolerance=given.tolerance)

    return study(compute, files)


def portrait(parser: ArgumentParser) -> Run:
    files = [f"portrait.{suffix}" for suffix in ("png", "svg", "pdf", "json")]
    add_model(parser, vary=False, start=False)
    parser.add_argument("--axes", nargs=2, metavar=("X", "Y"), help="the two variables")
    add_number(parser, "--limits", ("XLO", "XHI", "YLO", "YHI"), "their ranges", nargs=4)
    text = "draw an orbit; may be repeated"
    parser.add_argument("--start", action="append", nargs="+", type=assignment, metavar="NAME=VALUE", help=text)
    add_number(parser, "--until", "TIME", "how long to follow each orbit")
    add_assignments(parser, "--fixed", "hold another state at this value in the slice of the basins")
    text = "cells a side for the basins; 0 for none"
    parser.add_argument("--resolution", type=int, default=160, metavar="N", help=text)
    add_output(parser, files)

    def compute(model: Model, given: Namespace) -> "bifsuite.Portrait":
        return bifsuite.portrait(
            model,
            given.axes,
            limits=given.limits and (given.limits[:2], given.limits[2:]),
            starts=given.start and [dict(start) for start in given.start],
            until=given.until,
            fixed=dict(given.fixed),
            resolution=given.resolution,
        )

    return study(compute, files)


def r0(parser: ArgumentParser) -> Run:
    add_model(parser)
    add_number(parser, "--time-budget", "SECONDS", "for finding closed forms (default: 10)", default=10.0)
    parser.add_argument("--latex", action="store_true", help="print only the formulas, as LaTeX")
    add_output(parser, _FINDINGS)

    def run(options: Namespace) -> int:
        model = arguments.model_from(options)
        check_folder(options.out)
        result = bifsuite.formulas(model, time_budget=options.time_budget)
        if options.json or not options.latex:
            return deliver(result, options)
        print_document(result.to_latex())
        if options.out is not None:
            result.save(options.out)
        return 0

    return run


def sensitivity(parser: ArgumentParser) -> Run:
    add_model(parser)
    add_output(parser, [*_FINDINGS, "a table", "the bar chart"])
    return study(lambda model, _: bifsuite.sensitivity(model))


def control(parser: ArgumentParser) -> Run:
    add_model(parser, vary=False)
    text = "the parameters to try (default: all)"
    parser.add_argument("--vary", action="extend", nargs="+", metavar="NAME", help=text)
    arguments.add_settings(parser)
    add_output(parser, _FINDINGS)

    def compute(model: Model, given: Namespace) -> "bifsuite.Control":
        names = given.vary and [name.strip() for typed in given.vary for name in typed.split(",")]
        return bifsuite.control(model, names, settings=arguments.settings_from(given))

    return study(compute)


def stability(parser: ArgumentParser) -> Run:
    add_model(parser)
    add_number(parser, "--span", ("LO", "HI"), "also find where each condition fails in this range", nargs=2)
    add_output(parser, _FINDINGS)
    return study(lambda model, given: bifsuite.stability(model, given.varied, given.span))


def positivity(parser: ArgumentParser) -> Run:
    add_model(parser)
    add_number(parser, "--span", ("LO", "HI"), "the range of the varied parameter", nargs=2)
    add_output(parser, _FINDINGS)
    return study(lambda model, given: bifsuite.positivity(model, span=given.span))


def bound(parser: ArgumentParser) -> Run:
    add_model(parser, vary=False)
    parser.add_argument("function", metavar="FUNCTION", help="an expression in the states, such as 'E + 2*I'")
    add_output(parser, _FINDINGS)
    return study(lambda model, given: bifsuite.ultimate_bound(model, given.function))


def period(parser: ArgumentParser) -> Run:
    add_model(parser, vary=False)
    cohort = parser.add_mutually_exclusive_group()
    add_number(cohort, "--cohort", "SIZE", "the number infected at once (default: very few)")
    add_number(cohort, "--prevalence", "COUNT", "the number infected at the end of each step", nargs="+")
    add_number(parser, "--step", "TIME", "the time between those counts (default: 1)", default=1.0)
    add_output(parser, _FINDINGS)

    def compute(model: Model, given: Namespace) -> "bifsuite.InfectionPeriod":
        return bifsuite.infection_period(model, given.cohort, prevalence=given.prevalence, step=given.step)

    return study(compute)


def crosscheck(parser: ArgumentParser) -> Run:
    add_model(parser)
    arguments.add_ranges(parser)
    add_output(parser, ["the record"])
    arguments.add_settings(parser)
    return study(lambda model, given: bifsuite.crosscheck(model, **arguments.analysis_from(given)))
