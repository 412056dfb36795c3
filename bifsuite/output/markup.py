"""Pieces of HTML for the page to share and for notebooks. Every word from a model is escaped here."""

import base64
import html
from collections.abc import Iterable, Sequence
from typing import Any

from bifsuite.model.messages import listed, printable
from bifsuite.model.model import Model
from bifsuite.output.mathml import equations
from bifsuite.output.text import Table, number

_CELL = 'style="text-align: left"'


def text(words: str) -> str:
    # A notebook would typeset what stands between two dollar signs, but not across elements.
    return html.escape(printable(words)).replace("$", "<span>$</span>")


def paragraph(words: str) -> str:
    return f"<p>{text(words)}</p>"


def table(content: Table, heading: str = "h2") -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag} {_CELL}>{text(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row(cells, "td") for cells in content.rows)
    grid = f"<table><thead>{row(content.header, 'th')}</thead><tbody>{body}</tbody></table>"
    remarks = "<br>".join(map(text, content.remarks))
    return (
        f"<{heading}>{text(content.title)}</{heading}>"
        + f'<div style="overflow-x: auto">{grid}</div>' * bool(content.rows)
        + f'<p class="{"small" if content.rows else ""}">{remarks}</p>' * bool(remarks)
    )


def blocks(content: Iterable[str | Table], heading: str = "h4") -> str:
    return "".join(paragraph(block) if isinstance(block, str) else table(block, heading) for block in content)


def picture(ax: Any, title: str) -> str:
    """A figure for a notebook, which so stays small and needs no script."""
    from bifsuite.output.style import rendered

    source = base64.b64encode(rendered(ax, "figure", ["png"])["figure.png"]).decode()
    return f'<img alt="{title}" style="width: 700px; max-width: 100%" src="data:image/png;base64,{source}">'


def model_section(model: Model, most: int) -> str:
    """What the model is, with at most `most` equations and a few times as many parameters."""
    values = [f"{name} = {number(value, 10)}" for name, value in model.parameters.items()]
    if len(values) > 4 * most:
        values[4 * most :] = [f"and {len(values) - 4 * most} more"]
    about = [model.description, model.source and f"Source: {model.source}"]
    numbers = paragraph(f"Parameters: {', '.join(values)}.") if values else ""
    return blocks(filter(None, about)) + equations(model, most) + numbers


def model_card(model: Model) -> str:
    """The rich display of a model in a notebook."""
    roles = [f"{model.time} time", *[f"infected: {listed(model.infected)}"] * bool(model.infected)]
    roles += [f"varies {model.vary}"] * bool(model.vary)
    return f"<div><p><strong>{text(model.name)}</strong> ({text('; '.join(roles))})</p>{model_section(model, 20)}</div>"
