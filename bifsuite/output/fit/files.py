"""The files of a fit, its page, and its draws for other libraries."""

import base64
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from bifsuite import __version__
from bifsuite.model.messages import chosen
from bifsuite.model.notation import Notation
from bifsuite.output import latex, markup
from bifsuite.output.fit.report import estimates, remarks, tables, verdict
from bifsuite.output.fit.report import report as report
from bifsuite.output.spreadsheets import Listing, csv_files, data_frame, distinct, header_with
from bifsuite.output.text import warning_section
from bifsuite.studies.fits.result import Estimate, Fit
from bifsuite.studies.record import json_text

_TITLES = {
    "diagram": "The diagram over the posterior",
    "fit": "The data and the fitted curve",
    "priors": "Prior and posterior",
    "pairs": "Pairs of unknowns",
    "traces": "Traces",
    "profiles": "Profile likelihoods",
}
_STEMS = {"diagram": "fit_diagram"}  # `analyze` may write to the same folder
_MOST_EQUATIONS = 80


def _with_r0(fit: Fit) -> dict[str, Any]:
    """The draws by step and chain; R0 is NaN where it was not taken."""
    if fit.r0_draws is None:
        return dict(fit.draws)
    r0 = np.full_like(next(iter(fit.draws.values())), np.nan)
    r0[:: math.ceil(len(r0) / len(fit.r0_draws)), : fit.r0_draws.shape[1]] = fit.r0_draws
    return {**fit.draws, distinct("r0", fit.draws): r0}


def _draws(fit: Fit) -> Listing:
    draws = _with_r0(fit)
    table = np.stack(list(draws.values()), axis=2)
    rows = ([chain, step, *table[step, chain].tolist()] for chain, step in np.ndindex(table.shape[1::-1]))
    return header_with(["chain", "draw"], draws), rows


def _estimates(fit: Fit) -> Listing:
    if fit.profiles:
        rows = ([name, fit.maximum.values[name], each.low, each.high] for name, each in fit.profiles.items())
        return ["unknown", "maximum", "low", "high"], rows
    found = {**fit.posterior, **({distinct("r0", fit.draws): fit.r0} if fit.r0 else {})}
    fields = [field.name for field in dataclasses.fields(Estimate)]
    return ["unknown", *fields], ([name, *dataclasses.astuple(each)] for name, each in found.items())


def _predictions(fit: Fit) -> Listing:
    def rows() -> Iterator[list[Any]]:
        for column in fit.columns:
            fitted = np.full_like(column.predicted, np.nan) if column.fitted is None else column.fitted
            table = np.vstack([fit.times, column.observed, column.best, fitted, column.predicted])
            yield from ([column.name, *row] for row in table.T.tolist())

    bands = [f"{band}_{level}" for band in ("fitted", "predicted") for level in ("q05", "q50", "q95")]
    return ["column", "time", "observed", "best", *bands], rows()


def _profiles(fit: Fit) -> Listing:
    pairs = (
        (name, zip(each.values.tolist(), each.log_likelihood.tolist(), strict=True))
        for name, each in fit.profiles.items()
    )
    return ["unknown", "value", "log_likelihood"], ([name, *row] for name, rows in pairs for row in rows)


def _listings(fit: Fit) -> dict[str, Callable[[Fit], Listing]]:
    return {
        "estimates": _estimates,
        "predictions": _predictions,
        **({"profiles": _profiles} if fit.profiles else {"draws": _draws}),
    }


def frame(fit: Fit, table: str) -> Any:
    return data_frame(*chosen(table, _listings(fit), "table")(fit))


def to_latex(fit: Fit, names: Mapping[str, str] | None = None) -> str:
    return latex.table(estimates(fit), f"Estimates for {fit.model.name}", Notation(fit.best, names))


def to_arviz(fit: Fit) -> Any:
    chosen("draws", _listings(fit), "table")  # a quick fit has none
    try:
        import arviz
    except ImportError:
        raise ImportError('this needs ArviZ; install it with: pip install "bifsuite[fit]"') from None
    groups = {
        "posterior": {name: draws.T for name, draws in _with_r0(fit).items() if not np.isnan(draws).any()},
        "observed_data": {column.name: column.observed for column in fit.columns},
    }
    axes = {
        "coords": {"time": fit.times},
        "dims": {column.name: ["time"] for column in fit.columns if column.name not in fit.draws},
    }
    return arviz.from_dict(**groups, **axes) if arviz.__version__.startswith("0.") else arviz.from_dict(groups, **axes)


def card(fit: Fit) -> str:
    from bifsuite.output.fit.figures import Surface, figures_of

    pictures = "".join(
        markup.picture(draw(fit, Surface()), _TITLES[stem])
        for stem, draw in figures_of(fit).items()
        if stem in ("diagram", "fit")
    )
    head = markup.blocks([*verdict(fit), *warning_section(fit.warnings)])
    return f"<div>{head}{pictures}{markup.blocks([*tables(fit), *remarks(fit)])}</div>"


def _pictures(fit: Fit, *formats: str) -> dict[str, bytes]:
    from bifsuite.output.fit.figures import Surface, figures_of
    from bifsuite.output.style import rendered

    drawn = (rendered(draw(fit, Surface()), _STEMS.get(stem, stem), formats) for stem, draw in figures_of(fit).items())
    return {name: content for each in drawn for name, content in each.items()}


def files(fit: Fit) -> dict[str, bytes | str]:
    pictures = _pictures(fit, "png", "svg", "pdf")
    return {
        "fit.html": page(fit, pictures),
        "fit.json": json_text(fit.to_dict()),
        "best.toml": fit.best.to_toml(),
        "estimates.tex": to_latex(fit),
        **csv_files(_listings(fit), fit),
        **pictures,
    }


def page(fit: Fit, drawn: dict[str, bytes] | None = None) -> str:
    from bifsuite.output.analysis.page import document

    pictures = drawn or _pictures(fit, "png")

    def shown(*stems: str) -> str:
        found = {stem: pictures.get(f"{_STEMS.get(stem, stem)}.png") for stem in stems}
        sources = {stem: base64.b64encode(picture).decode() for stem, picture in found.items() if picture}
        return "".join(
            f'<h2>{_TITLES[stem]}</h2><img alt="{_TITLES[stem]}" style="width: 50rem; max-width: 100%" '
            f'src="data:image/png;base64,{source}">'
            for stem, source in sources.items()
        )

    return document(
        fit.model.name,
        f"""<div class="verdict">{markup.blocks(verdict(fit))}</div>
{markup.blocks(warning_section(fit.warnings), "h2")}
{shown("diagram", "fit")}
{markup.blocks(tables(fit), "h2")}
{shown("profiles", "priors", "pairs", "traces")}
{markup.blocks(remarks(fit), "h2")}
<h2>Model, at the maximum of the likelihood</h2>
{markup.model_section(fit.best, _MOST_EQUATIONS)}
<p class="small">Made with bifsuite {__version__}.</p>""",
    )
