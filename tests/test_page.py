"""report.html in a real browser, and the rich displays of a notebook."""

import html
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from planted_results import ENDEMIC, FREE, MODEL, backward, windows

import bifsuite
from bifsuite.model import catalogue
from bifsuite.output.analysis.page import page
from bifsuite.output.mathml import equations
from bifsuite.studies.parts import Mark

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = '</script></title><img src=x onerror="window.ran=1"><script>window.ran=1</script><!-- $a$ &amp;'
# What a reader does: press the last zoom button, and point at a sample of the endemic branch.
READER = """<script>
const texts = (query) => [...document.querySelectorAll(query)].map((node) => node.textContent);
const pause = () => new Promise((done) => setTimeout(done, 300));
addEventListener("load", async () => {
  await pause();
  const seen = { before: texts(".annotation-text"), top: texts(".x2tick text") };
  Plotly.Fx.hover(plot, { xval: 1, yval: 1 });
  await pause();
  seen.hover = texts(".hovertext .line");
  document.querySelector("#views button:last-child").click();
  await pause();
  const fraction = [...document.querySelector("mfrac").children].map((part) => part.getBoundingClientRect().top);
  Object.assign(seen, { after: texts(".annotation-text"), range: plot.layout.xaxis.range, fraction });
  Object.assign(seen, { ran: window.ran, images: document.images.length, words: texts("h1, p") });
  seen.requests = performance.getEntriesByType("resource").length;
  document.documentElement.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(seen);
});
</script>"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    if BROWSER is None:
        pytest.skip("Chromium is not installed")
    contents = (FREE,), ("III", FREE, "cycle"), ("I", FREE, ENDEMIC), (ENDEMIC,)
    analysis = backward(
        {**MODEL, "name": MARKUP, "description": MARKUP, "source": MARKUP, "notes": [MARKUP]},
        windows=windows((0.5, 0.75, 0.7502, 1, 1.75), *contents),
        warnings=(MARKUP,),
        marks=(Mark(warning=0, parameter=3.0, state=None),),
    )
    folder = tmp_path_factory.mktemp("page")
    (folder / "report.html").write_text(page(analysis).replace("<body>", "<body>" + READER, 1), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    options += ["--window-size=1100,1400", "--virtual-time-budget=5000", f"--user-data-dir={folder / 'profile'}"]
    options += ["--enable-logging=stderr"]
    run = subprocess.run([BROWSER, *options, (folder / "report.html").as_uri()], capture_output=True, timeout=120)
    found = json.loads(html.unescape(re.search("<pre>(.*)</pre>", run.stdout.decode())[1]))
    return found | {"errors": re.findall("CONSOLE.*", run.stderr.decode())}


def test_the_page_draws_with_no_error_and_no_request(seen):
    assert (seen["errors"], seen["requests"]) == ([], 0)
    assert {"fold", "transcritical", "endemic"} <= set(seen["before"])
    assert len(seen["top"]) > 2
    assert all(1 <= float(tick) <= 3.5 for tick in seen["top"])


def test_zooming_shows_a_narrow_window(seen):
    assert "type III, bistable" in set(seen["after"]) - set(seen["before"])
    assert 0.749 < seen["range"][0] < 0.75 < 0.7502 < seen["range"][1] < 0.751


def test_hovering_gives_state_and_eigenvalues(seen):
    assert seen["hover"][1:] == ["beta = 2, R₀ = 1", "S = 1", "I = 1", "eigenvalues:", "-1", "-1"]


def test_equations_are_typeset(seen):
    numerator, denominator = seen["fraction"]
    assert numerator < denominator


def test_words_from_a_model_stay_text(seen):
    assert (seen.get("ran"), seen["images"]) == (None, 0)
    assert sum(MARKUP in words for words in seen["words"]) == 6


@pytest.mark.parametrize(
    ("rate", "typeset"),
    [
        ("beta1*x - (x - 1)", "β1x−(x−1)"),
        ("-(x + 1)^2*3", "−(x+1)2·3"),
        ("x*(-x)", "x(−x)"),
        ("if(x < 2e-7, abs(x), 1)", "if(x<2×10−7,|x|,1)"),
    ],
)
def test_typesetting_keeps_the_brackets_that_matter(rate, typeset):
    model = bifsuite.register({"pars": {"beta1": 1}, "varspecs": {"x": rate}})
    assert html.unescape(re.sub("<[^>]*>", "", equations(model, 5))) == f"dxdt={typeset}"


def test_the_catalogue_typesets_as_well_formed_mathml():
    for name in catalogue.names():
        for formula in re.findall("<math.*?</math>", equations(bifsuite.load(name), 100).replace("&nbsp;", " ")):
            tree = ElementTree.fromstring(formula)
            assert all(len(node) == 2 for node in tree.iter() if node.tag in ("mfrac", "msup", "msub"))


def test_notebooks_get_a_short_repr_and_a_rich_display():
    analysis = backward({**MODEL, "description": MARKUP})
    assert repr(analysis) == "<Analysis of 'parabola' in beta: backward, type I, R0 = 0.9, 2 points, 3 windows>"
    assert all(part in analysis._repr_html_() for part in ("Backward bifurcation", "data:image/png", "<table>"))
    card = analysis.model._repr_html_()
    assert "<math" in card
    assert "<script" not in card
