"""The words of each diagnostic, which the TOML files of this folder hold by severity and code."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

from bifsuite.diagnostics import Diagnostic


@cache
def catalogue() -> dict[str, tuple[str, str, str]]:
    """The severity, the text and the remedy of each code."""
    files = [file for file in resources.files("bifsuite.output").iterdir() if file.name.endswith(".toml")]
    return {
        code: (severity, words, "") if isinstance(words, str) else (severity, words[0], words[1])
        for file in files
        for severity, table in tomllib.loads(file.read_text(encoding="utf-8")).items()
        for code, words in table.items()
    }


def worded(diagnostic: Diagnostic) -> Diagnostic:
    code, facts, place = diagnostic.code, diagnostic.facts, diagnostic.place
    severity, text, remedy = catalogue()[code]
    known = {"where": ", ".join(f"{name} = {value:.8g}" for name, value in place.items()), **facts}
    known |= {"are": "is", "for_one": ""} if facts.get("count") == 1 else {"are": "are", "for_one": ", for one"}
    if "why" in facts:
        _, known["why"], remedy = catalogue()[f"why-{facts['why']}"]
    text = _basis(facts) if code == "basis-runs" else text.format_map(known)
    if more := facts.get("more"):
        text += f" The same holds at {more} more place{'s' * (more > 1)}."
    if "varying" in facts:
        text = f"Varying {facts['varying']}: {text}"
    return Diagnostic(code, facts, place, diagnostic.state, severity, text, remedy.format_map(known))


def _basis(facts: Mapping[str, Any]) -> str:
    runs, diverged, values = facts["runs"], facts["diverged"], facts["values"]
    text: str = "the stability of the branches, and " * facts["branches"]
    text += f"{runs} runs from feasible states at {values} parameter value{'s' * (values > 1)}"
    text += f", of which {'all' if diverged == runs else diverged} diverged" * bool(diverged)
    text += "; Lyapunov exponents of what no branch holds" * bool(facts["discoveries"])
    return text + (f"; features narrower than {facts['resolution']:.2g} are not shown" if facts["resolution"] else "")
