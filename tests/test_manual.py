"""The manual's examples run, its links lead somewhere, and it names every public call."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import bifsuite

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"Save this as `([\w.]+)`:\s+```\w*\n(.*?)```", text_of(page), re.DOTALL):
        Path(name).write_text(content, encoding="utf-8")
    namespace = {"__name__": "example"}
    for example in re.findall(r"^```python\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE):
        exec(compile(example, page.name, "exec"), namespace)
    pyplot.close("all")
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", text_of(page)):
        headings = re.findall(r"^#+ (.*)", text_of(page.parent / target if target else page), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def test_the_api_page_lists_every_public_name():
    page = text_of(ROOT / "docs/api.md")
    assert [name for name in bifsuite.__all__ if not re.search(rf"`{name}[`(]", page)] == []


def test_the_api_page_gives_each_call_as_it_is():
    page = text_of(ROOT / "docs/api.md")
    for name in bifsuite.__all__:
        if inspect.isfunction(call := getattr(bifsuite, name)):
            bare = [each.replace(annotation=each.empty) for each in inspect.signature(call).parameters.values()]
            assert f"`{name}{inspect.Signature(bare)}`" in page


@pytest.mark.parametrize("name", [name for name in bifsuite.__all__ if inspect.isfunction(getattr(bifsuite, name))])
def test_each_call_has_an_example_that_holds(name):
    (examples,) = doctest.DocTestFinder().find(getattr(bifsuite, name), globs={"bifsuite": bifsuite})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


def test_the_architecture_names_files_that_exist():
    names = re.findall(r"`(\w+/[\w/.]*\.py)`", text_of(ROOT / "docs/architecture.md"))
    assert names
    assert [name for name in names if not ((ROOT / name).exists() or (ROOT / "bifsuite" / name).exists())] == []


def test_the_quoted_verdicts_are_what_is_printed(tmp_path):
    tutorial = text_of(ROOT / "docs/tutorial.md")
    (tmp_path / "clinic.toml").write_text(re.search(r"```toml\n(.*?)```", tutorial, re.DOTALL)[1])
    quotes = {
        tmp_path / "clinic.toml": re.search(r"```text\n(.*?)```", tutorial, re.DOTALL)[1],
        "sis_exponential_treatment": " ".join(re.findall(r"^> (.*)", text_of(PAGES[0]), re.MULTILINE)),
    }
    for model, quote in quotes.items():
        assert " ".join(bifsuite.analyze(model).report().split()).startswith(" ".join(quote.split()))
