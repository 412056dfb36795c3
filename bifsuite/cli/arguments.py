"""The arguments that several commands share, and what they become. Nothing here imports numerical code."""

import argparse
import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.loading import load
from bifsuite.model.messages import quoted
from bifsuite.model.model import Model
from bifsuite.model.parsing import parse
from bifsuite.model.tree import names_in
from bifsuite.settings import Settings

_SETTINGS = {
    "time_budget": ("SECONDS", "stop after this long, and give what was found"),
    "effort": ("FACTOR", "multiply the number of starts in the audits"),
    "max_period": ("K", "follow periodic orbits of a map up to this period"),
    "max_step": ("SIZE", "the largest relative step along a branch"),
    "min_step": ("SIZE", "give up a branch that needs a shorter step"),
    "max_steps": ("N", "the most steps on one branch"),
    "tolerance": ("SIZE", "the relative size of the last Newton correction"),
}


def number(text: str) -> float:
    """An argument type: a finite number, or arithmetic on numbers such as 1/(70*365)."""
    try:
        tree = parse(text.strip())
        value = math.nan if names_in(tree) else evaluate(tree, {})
    except ModelError:
        value = math.nan
    if not math.isfinite(value):
        advice = " (write a decimal point, not a comma)" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{quoted(text.strip())} is not a finite number{advice}")
    return value


def count(text: str) -> int:
    """An argument type: a whole number, at least 1."""
    value = number(text)
    if value < 1 or not value.is_integer():
        raise argparse.ArgumentTypeError(f"{quoted(text.strip())} is not a positive whole number")
    return int(value)


def assignment(text: str) -> tuple[str, float]:
    """An argument type: NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise argparse.ArgumentTypeError(f"{quoted(text.strip())} is not of the form NAME=VALUE")
    return name.strip(), number(value)


def add_number(parser: Any, flag: str, metavar: str | tuple[str, ...], text: str, **more: Any) -> None:
    """An option that takes numbers, for a parser or one of its groups."""
    parser.add_argument(flag, type=number, metavar=metavar, help=text, **more)


def add_model(parser: argparse.ArgumentParser, *, vary: bool = True, start: bool = True, at: bool = True) -> None:
    """MODEL, --set, --start, --at, --infected and --vary, for `model_from`. A command may turn some off."""
    text = "a TOML, XPPAUT, SBML or text file, or a name from `bifsuite models`"
    parser.add_argument("model", metavar="MODEL", help=text)
    add_assignments(parser, "--set", "give a parameter another value; may be repeated")
    if start:
        text = "give a state another initial value; may be repeated"
        parser.add_argument("--start", dest="ics", action="append", type=assignment, metavar="STATE=VALUE", help=text)
    parser.add_argument(
        "--infected", action="append", metavar="NAMES", help="the infected states, with commas between them"
    )
    if at:
        add_number(parser, "--at", "TIME", "freeze the rates as they are at this time", dest="frozen_at")
    parser.set_defaults(varied=None, ics=None, frozen_at=None)
    if vary:
        parser.add_argument(
            "--vary", dest="varied", metavar="NAME", help="the parameter to vary (default: the model's)"
        )


def add_assignments(parser: argparse.ArgumentParser, flag: str, text: str) -> None:
    """An option that collects (name, value) pairs."""
    parser.add_argument(flag, action="append", default=[], type=assignment, metavar="NAME=VALUE", help=text)


def model_from(options: argparse.Namespace) -> Model:
    """The model, with the options of `add_model` applied."""
    infected = None if options.infected is None else ",".join(options.infected)
    model = load(options.model, infected, options.varied).with_parameters(dict(options.set) or None)
    return model.with_ics(dict(options.ics) if options.ics else None).at(options.frozen_at)


def add_ranges(parser: argparse.ArgumentParser, text: str = "the range of {}") -> None:
    """--span and --r0, which exclude each other."""
    ranges = parser.add_mutually_exclusive_group()
    for flag, what in (("--span", "the varied parameter"), ("--r0", "R0")):
        add_number(ranges, flag, ("LO", "HI"), text.format(what), nargs=2)


def add_output(parser: argparse.ArgumentParser, files: Iterable[str] = ()) -> None:
    """--out and --json. Pass `options.out` to `check_folder` before the work begins."""
    parser.add_argument("--out", metavar="DIR", help=f"write {', '.join(files) or 'the files'} into this folder")
    parser.add_argument("--json", action="store_true", help="print only the record, as JSON")


def add_settings(parser: argparse.ArgumentParser) -> None:
    """One option for each field of Settings, for `settings_from`."""
    group = parser.add_argument_group("settings", "None is needed.")
    group.add_argument("--equilibria-only", action="store_true", help="skip cycles, periodic orbits and simulation")
    for name, (metavar, text) in _SETTINGS.items():
        default = getattr(Settings, name)
        text += "" if default is None else f" (default: {default:g})"
        kind = count if isinstance(default, int) else number
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, default=default, metavar=metavar, help=text)


def settings_from(options: argparse.Namespace) -> Settings:
    return Settings(**{field.name: getattr(options, field.name) for field in dataclasses.fields(Settings)})


def analysis_from(options: argparse.Namespace) -> dict[str, Any]:
    """The range and the settings, as `analyze` takes them."""
    span, r0 = (ends and tuple(ends) for ends in (options.span, options.r0))
    return {"span": span, "r0": r0, "settings": settings_from(options)}
