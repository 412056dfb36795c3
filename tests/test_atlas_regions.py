"""The regions of an atlas, against closed-form invasion boundaries and against `analyze` along lines."""

import json
from functools import cache

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from strain_models import two_strains
from tiers import long

import bifsuite
from bifsuite.output.atlas.scene import AtlasScene
from bifsuite.studies.atlases.regions import SQUARE, Face, Section, Verdict

SUPERINFECTION, PRIORITY = (0.5, 0.0), (0.0, 1.0)


@cache
def invasion_diagram(s, k):
    return bifsuite.atlas(two_strains(s, k), ("b1", "b2"), ((0, 8), (0, 8)))


def growth_rates(s, k, b1, b2):
    """Of I1 and of I2, while rare, on what the other leaves."""
    first, second = np.maximum(0, 1 - 1 / b1), np.maximum(0, 0.5 - 1 / b2)
    return b1 * (1 - 2 * second) - 1 - (s * b2 + k) * second, b2 * (1 - first) - 2 + (s * b2 - k) * first


@pytest.mark.parametrize("rates", [SUPERINFECTION, PRIORITY])
def test_regions_are_named_as_the_invasion_rates_say(rates):
    atlas = invasion_diagram(*rates)
    assert (len(atlas.regions), atlas.warnings) == (4, ())
    for b1, b2 in np.random.default_rng(3).uniform(0, 8, (300, 2)):
        expected = {
            (True, True): ("coexistence of I1 and I2", (("I1", "I2"),)),
            (True, False): ("I1 only", (("I1",),)),
            (False, True): ("I2 only", (("I2",),)),
            (False, False): ("I1 or I2", (("I1",), ("I2",))) if b1 > 1 else ("disease-free", ((),)),
        }[tuple(rate > 0 for rate in growth_rates(*rates, b1, b2))]
        assert (atlas.region_at(b1, b2).name, atlas.region_at(b1, b2).strains) == expected


@pytest.mark.parametrize("rates", [SUPERINFECTION, PRIORITY])
def test_each_invasion_curve_is_followed_once(rates):
    curves = invasion_diagram(*rates).curves
    assert sorted(curve.invaders for curve in curves) == [("I1",), ("I1",), ("I2",), ("I2",)]
    for curve in curves:
        index, (b1, b2) = int(curve.invaders == ("I2",)), curve.parameters.values()
        resident = curve.states[("I2", "I1")[index]].any()
        rate = growth_rates(*rates, b1, b2)[index] if resident else (b1 - 1, b2 - 2)[index]
        assert rate == pytest.approx(0, abs=1e-8)


def test_strains_reach_the_record_the_table_and_the_figure():
    atlas = bifsuite.reopen(json.loads(json.dumps(invasion_diagram(*PRIORITY).to_dict())))
    assert set(atlas.to_pandas("regions")["strains"]) == {"none", "I1", "I2", "I1 I2"}
    assert len({patch.colour for patch in AtlasScene(atlas, None).patches}) == 4
    assert {"I1 only", "I2 only", "I1 or I2"} <= {text.get_text() for text in atlas.plot(Figure().subplots()).texts}
    with pytest.raises(bifsuite.ModelError, match="damaged"):
        bifsuite.reopen({**atlas.to_dict(), "strains": ["I1", "I3"]})


def hidden_strip():
    """A map whose radius grows with the sign of a + b r² - r⁴ as it turns. For b > 0 an invariant curve lies beside
    the fixed point where -b²/4 < a < 0, and no curve of points bounds that. Here b is positive only round c = 0.4."""
    definitions = {"q": "x^2 + y^2", "b": "1.4*exp(-150*(c - 0.39)^2) - 0.5", "g": "exp((a + b*q - q^2)/(5 + 5*q^2))"}
    rates = {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))", "z": "z/2"}
    model = {"time": "discrete", "pars": {"a": 0.5, "c": 0.9}, "ics": {"x": 0.5, "y": 0.5}}
    return bifsuite.register({**model, "definitions": definitions, "varspecs": rates})


@cache
def strip_atlas():
    return bifsuite.atlas(hidden_strip(), ("a", "c"), ((-1, 0.3), (0, 1)))


@long
def test_a_strip_between_the_even_slices_is_found():
    assert strip_atlas().region_at(-0.1, 0.39).attractors == ("equilibrium", "torus")
    assert strip_atlas().region_at(-0.3, 0.39).attractors == ("equilibrium",)


def treated():
    return bifsuite.atlas("sir_capped_treatment", ("beta", "I0"), ((0.002, 0.05), (0.5, 12)))


@pytest.mark.parametrize(
    "make", [strip_atlas, treated, lambda: invasion_diagram(*SUPERINFECTION), lambda: invasion_diagram(*PRIORITY)]
)
def test_an_atlas_holds_what_analyze_finds_along_lines(make):
    """On random lines, and on one through each region. Simulation places a border to a fiftieth of a span."""
    atlas, random = make(), np.random.default_rng(13)
    places = random.uniform(*np.transpose(atlas.spans), (4, 2)).tolist()
    for index, place in enumerate([*places, *(list(region.inside.values()) for region in atlas.regions)]):
        axis, values = index % 2, dict(zip(atlas.vary, place, strict=True))
        for window in bifsuite.analyze(atlas.model, atlas.vary[axis], atlas.spans[axis], parameters=values).windows:
            if not window.resolution or np.ptp(window.parameter) > 0.04 * np.ptp(atlas.spans[axis]):
                place[axis] = np.mean(window.parameter)
                region = atlas.region_at(*place)
                assert (region.attractors, region.type) == (window.attractors, window.type), place
                assert region.strains in (None, tuple(each.strains for each in window.details))


def test_a_window_that_ends_between_two_slices_tapers_where_it_is():
    plain, other = (Verdict((kind,), None, ((),)) for kind in ("equilibrium", "torus"))
    sections = [
        Section(0, 0.4, np.array([0, 0.45, 0.55, 1]), [plain, other, plain]),
        Section(0, 0.6, np.array([0.0, 1.0]), [plain]),
    ]
    (area,) = (area for area in Face(SQUARE, sections).areas() if area.verdict == other)
    assert shapely.bounds(area.shape) == pytest.approx([0.45, 0, 0.55, 0.6])
