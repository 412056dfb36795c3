"""`bifsuite models`."""

import argparse

from bifsuite.model import catalogue


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the model to print")


def run(options: argparse.Namespace) -> int:
    if options.name is not None:
        print(catalogue.text(options.name), end="")
        return 0
    names = catalogue.names()
    width = max(map(len, names))
    for name in names:
        print(f"{name:<{width}}  {catalogue.description(name)}")
    return 0
