"""Draws the figures for a paper in docs/gallery.md, each from the lines that stand above it there."""

import re
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "gallery.md"
EXAMPLE = re.compile(r"```python\n(.*?)```\s+!\[.*?\]\((.*?)\)", re.DOTALL)


def main():
    names = {}
    for lines, image in EXAMPLE.findall(PAGE.read_text(encoding="utf-8")):
        exec(lines, names)
        names["ax"].figure.savefig(PAGE.parent / image, dpi=150)
        print(image)


if __name__ == "__main__":
    main()
