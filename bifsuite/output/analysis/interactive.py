"""The diagram as a Plotly figure, written in the JSON that plotly.js reads."""

import html
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.model.messages import printable
from bifsuite.output import colours
from bifsuite.output.analysis.growth import symbol
from bifsuite.output.analysis.scene import ON_CYCLES, Scene, Stroke, one_line
from bifsuite.output.analysis.zooms import zooms
from bifsuite.output.text import complex_number, number
from bifsuite.output.time_words import words_for
from bifsuite.studies.record import plain

_MOST_STATES, _MOST_EIGENVALUES = 8, 6  # in a hover label
_HOVER_REACH = 100  # pixels; samples can be far apart
_MOST_ZOOMS = 6
_DOTTED_PERIOD = 4  # points on longer orbits are named on hover only

Trace = dict[str, Any]


def figure(scene: Scene) -> dict[str, Any]:
    """`data` and `layout` for Plotly; and for page.js, the `views` of its buttons and the `scale` of its top axis."""
    low, high = scene.y_range
    whole = {"name": "Whole range", "x": scene.x_range, "y": (low - 0.06 * (high - low), high + 0.12 * (high - low))}
    views = [whole]
    for zoom in zooms(scene, _MOST_ZOOMS):
        inside = [band.name for band in scene.bands if zoom.x[0] < band.low and band.high < zoom.x[1]]
        name = " / ".join(dict.fromkeys(inside or [dot.name for dot in scene.dots if zoom.holds(dot)]))
        views.append({"name": f"Zoom: {name}", "x": zoom.x, "y": zoom.y})
    views = [{**view, "x": scene.along(np.array(view["x"]))} for view in views]  # as Plotly gives a range
    frame = {"showline": True, "mirror": True, "linecolor": colours.INK, "showgrid": False, "zeroline": False}
    frame |= {"ticks": "outside", "exponentformat": "e"}
    kind = {"type": "log", "minorloglabels": "complete"} if scene.logarithmic else {"type": "linear"}
    layout = {
        "xaxis": {"title": {"text": _text(scene.x_name)}, "range": views[0]["x"], **kind, **frame},
        "yaxis": {"title": {"text": _text(scene.y_name)}, "range": whole["y"], **frame},
        "shapes": list(_shapes(scene)),
        "legend": {"orientation": "h", "y": -0.14},
        "hovermode": "closest",
        "hoverdistance": _HOVER_REACH,
        "hoverlabel": {"bgcolor": "white", "align": "left"},
        "margin": {"t": 70, "r": 20, "l": 70, "b": 60},
        "font": {"family": "system-ui, sans-serif", "color": colours.INK},
    }
    data, scale = [*_cloud(scene), *_branches(scene), *_points(scene)], None
    if scene.by_r0:
        title = {"text": _text(scene.analysis.vary), "standoff": 6}
        over = {"anchor": "y", "overlaying": "x", "matches": "x", "side": "top"}
        layout["xaxis2"] = {**frame, **kind, "showline": False, **over, "title": title}
        data.append({"x": [], "y": [], "xaxis": "x2", "showlegend": False})  # an axis shows only if a trace uses it
        scale = scene.r0_table
    bands = [{"name": _text(band.name), "x": scene.along(np.array([band.low, band.high]))} for band in scene.bands]
    return dict(plain({"data": data, "layout": layout, "views": views, "scale": scale, "bands": bands}))


def _text(words: str) -> str:
    """Plotly reads a few HTML tags in any text."""
    return html.escape(printable(words), quote=False)


def _shapes(scene: Scene) -> Iterator[Trace]:
    tall = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    for band in scene.bands:
        yield {"type": "rect", "x0": band.low, "x1": band.high, "fillcolor": band.colour, "line": {"width": 0}, **tall}
    for rule in scene.rules:
        line = {"color": colours.INK, "width": 1, "dash": "dashdot" if rule.own else "dot"}
        named = {"name": _text(rule.name), "showlegend": True}
        yield {"type": "line", "x0": rule.x, "x1": rule.x, "line": line, **named, **tall}


def _cloud(scene: Scene) -> Iterator[Trace]:
    for cloud in scene.clouds:
        dots = {"mode": "markers", "marker": {"size": 2, "color": cloud.colour}, "hoverinfo": "skip"}
        name = "simulated" if cloud.feasible else "simulated, infeasible"
        yield {"x": cloud.x, "y": cloud.y.astype(np.float32), "name": name, **dots}


def _branches(scene: Scene) -> Iterator[Trace]:
    listed = set()
    for stroke in scene.strokes:
        state = f"{'stable' if stroke.stable else 'unstable'}{'' if stroke.feasible else ', infeasible'}"
        name = f"{stroke.name}, {state}"
        width = (2.6 if stroke.stable else 1.5) / stroke.branch.period**0.3
        line = {"color": stroke.colour, "width": width, "dash": "solid" if stroke.stable else "dash", "simplify": False}
        x, y = one_line(stroke.x, stroke.y)
        group = {"name": name, "legendgroup": name}
        look = {"mode": "lines", "line": line, "hoverinfo": "skip", "showlegend": name not in listed}
        yield {"x": x, "y": y, **look, **group}
        listed.add(name)
        # The line is interpolated, so only the computed samples answer to the pointer.
        x, y = stroke.at_samples()
        dots = _markers(
            _hover_texts(scene, stroke, f"{stroke.tag or stroke.name}, {state}"), size=3, color=stroke.colour, opacity=0
        )
        yield {"x": np.tile(x, y.shape[1]), "y": y.T.ravel(), **dots, "showlegend": False, **group}


def _markers(texts: Iterable[str], **look: Any) -> Trace:
    """Dots that show a text under the pointer."""
    return {"mode": "markers", "marker": look, "hovertext": list(texts), "hoverinfo": "text"}


def _hover_texts(scene: Scene, stroke: Stroke, name: str) -> Iterator[str]:
    branch = stroke.branch
    for column in range(stroke.y.shape[1]):
        title = name if branch.kind != "cycle" else name.replace("min, max", ("min", "max")[column])
        for row in range(stroke.samples.start, stroke.samples.stop):
            values = {state: branch.states[state][row, column] for state in _states(scene)}
            if branch.cycle_period is not None:
                values["period of the cycle"] = branch.cycle_period[row]
            r0 = None if branch.r0 is None else branch.r0[row]
            spectrum = branch.eigenvalues[row] if branch.eigenvalues.size else ()
            yield _hover(scene, title, branch.parameter[row], r0, values, spectrum, branch.kind == "cycle")


def _states(scene: Scene) -> list[str]:
    states = scene.analysis.states
    return list(states if len(states) <= _MOST_STATES else dict.fromkeys((*scene.variables, *states)))[:_MOST_STATES]


def _hover(
    scene: Scene,
    title: str,
    parameter: float,
    r0: float | None,
    values: Mapping[str, float],
    spectrum: Iterable[complex] | Floats,
    on_cycle: bool,
) -> str:
    threshold = "" if r0 is None else f", {symbol(scene.analysis, True)} = {number(r0, 8)}"
    lines = [f"{scene.analysis.vary} = {number(parameter, 10)}{threshold}"]
    lines += [f"{name} = {number(value)}" for name, value in values.items()]
    if leading := [complex_number(complex(value), 4) for value in list(spectrum)[:_MOST_EIGENVALUES]]:
        lines += ["multipliers:" if on_cycle else f"{words_for(scene.analysis).spectrum}:", *leading]
    return "<br>".join([f"<b>{_text(title)}</b>", *map(_text, lines)])


def _points(scene: Scene) -> Iterator[Trace]:
    hovers = []
    for dot in scene.dots:
        point = dot.point
        values = {name: point.state[name] for name in _states(scene)}
        title = " ".join(filter(None, (point.criticality, dot.name)))
        on_cycle = point.kind in ON_CYCLES
        hovers.append(_hover(scene, title, point.parameter, point.r0, values, point.eigenvalues, on_cycle))
    yield {
        "name": "points",
        "x": [dot.x for dot in scene.dots],
        "y": [dot.y for dot in scene.dots],
        "meta": {
            "labels": [_text(dot.name) * (dot.point.period <= _DOTTED_PERIOD and not dot.echo) for dot in scene.dots]
        },
        **_markers(hovers, size=8, color="white", line={"width": 1.5, "color": colours.BLACK}),
        "showlegend": False,
    }
    if places := list(scene.warning_places(scene.y_range)):
        x, y, numbers = zip(*places, strict=True)
        texts = [_text(f"Warning {each}: {scene.analysis.warnings[each - 1]}") for each in numbers]
        yield {"name": "warnings", "x": x, "y": y, **_markers(texts, symbol="x", size=11, color=colours.VERMILION)}
