"""Redraw the computed figures of the five papers, and set their printed numbers beside the computed ones.

python runs/papers.py --out DIR [PAPER ...]
"""

import argparse
import csv
import importlib
import time
from collections import Counter
from pathlib import Path

PAPERS = ("cao_zhou_song", "song_du_lou", "song_gonorrhoea", "cao_tan", "farnoosh_parsamanesh", "ouaro_ouedraogo")
HEADER = ("paper", "where", "quantity", "printed", "computed", "verdict")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the figures and tables")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)} (default: all)")
    options = parser.parse_args()
    if unknown := set(options.papers) - set(PAPERS):
        parser.error(f"there is no paper {unknown.pop()!r}; the papers are {', '.join(PAPERS)}")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {options.out}: {error.strerror}")

    began, rows, count = time.monotonic(), [], 0
    for paper in options.papers or PAPERS:
        script = importlib.import_module(paper)
        for name, figure in script.figures():
            figure.savefig(options.out / f"{paper}_{name}.png", bbox_inches="tight")
            count += 1
            print(f"{time.monotonic() - began:5.0f} s  {paper}_{name}.png", flush=True)
        rows += [(paper, n.where, n.quantity, n.printed or "", n.shown, n.verdict) for n in script.numbers()]
        print(f"{time.monotonic() - began:5.0f} s  the numbers of {paper}", flush=True)

    with open(options.out / "numbers.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([HEADER, *rows])
    lines = ["| " + " | ".join(row).replace("*", r"\*") + " |\n" for row in (HEADER, ["---"] * len(HEADER), *rows)]
    (options.out / "numbers.md").write_text("".join(lines), encoding="utf-8")
    verdicts = ", ".join(f"{number} {verdict}" for verdict, number in Counter(row[-1] for row in rows).items())
    print(f"{count} figures, numbers.md and numbers.csv ({verdicts}) are in {options.out}")


if __name__ == "__main__":
    main()
