"""report.html: one file that holds everything it shows, and asks nothing of the network."""

import html
import json
from collections.abc import Sequence
from importlib import resources

from bifsuite import __version__
from bifsuite.model.messages import printable
from bifsuite.output import markup
from bifsuite.output.analysis import interactive, report
from bifsuite.output.analysis.scene import Scene
from bifsuite.output.analysis.verdict import verdict
from bifsuite.output.text import warning_section
from bifsuite.studies.analysis import Analysis

_MOST_EQUATIONS = 80
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.15rem; margin: 1.8rem 0 0.5rem }
.verdict { border-left: 4px solid #0072B2; padding-left: 1rem } .verdict p { margin: 0.4rem 0 }
.verdict p:first-child { font-size: 1.15rem; font-weight: 600 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th { border-bottom: 1px solid #222 } td { border-bottom: 1px solid #ddd } th, td { padding: 0.2rem 1.2rem 0.2rem 0 }
.small { font-size: 0.85rem; color: #555 } math { font-size: 1.1em } #diagram { height: 620px }
button { font: inherit; font-size: 0.9rem; margin: 0 0.4rem 0.4rem 0; cursor: pointer }
@media print { #views { display: none } }
"""
_HINT = "Drag over the diagram to zoom, and double-click to go back. Point at a branch for its state and eigenvalues."


def page(analysis: Analysis, variable: str | Sequence[str] | None = None) -> str:
    diagram, scripts = _diagram(Scene(analysis, variable)) if analysis.no_diagram is None else ("", "")
    body = f"""{verdict_box(analysis, "h2")}
{diagram}
{markup.blocks([*report.tables(analysis), *report.remarks(analysis)], "h2")}
<h2>Model</h2>
{markup.model_section(analysis.model, _MOST_EQUATIONS)}
<p class="small">{markup.text(report.subject(analysis))} Made with bifsuite {__version__}.</p>
{scripts}"""
    return document(analysis.model.name, body)


def document(name: str, body: str) -> str:
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(printable(name))}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{markup.text(name)}</h1>
{body}
</body>
</html>
"""


def verdict_box(analysis: Analysis, heading: str) -> str:
    warnings = markup.blocks(warning_section(analysis.warnings), heading)
    return f'<div class="verdict">{markup.blocks(verdict(analysis))}</div>{warnings}'


def _diagram(scene: Scene) -> tuple[str, str]:
    """The place of the diagram in the page, and the scripts that fill it."""
    from plotly.offline import get_plotlyjs

    figure = json.dumps(interactive.figure(scene), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    script = resources.files(__package__).joinpath("page.js").read_text(encoding="utf-8")
    place = f'<h2>Diagram</h2><div id="views"></div><div id="diagram"></div><p class="small">{_HINT}</p>'
    data = f'<script id="figure" type="application/json">{figure}</script>'
    return place, f"{data}\n<script>{get_plotlyjs()}</script>\n<script>{script}</script>"
