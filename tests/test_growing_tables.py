"""Tables keep R0 of the counts and R1 of the proportions apart.

In the growing SIS model R0 = beta/(mu + gamma + d) = beta/(0.6 + d), and R1 = beta/(b + gamma + d) = beta/(0.8 + d).
"""

from pathlib import Path

import pytest
from pytest import approx
from tool_models import GROWING_SIS

import bifsuite

RECORDS = Path(__file__).parent / "records"


def test_the_tables_of_an_analysis_have_both_thresholds():
    analysis = bifsuite.analyze(GROWING_SIS)
    for table, ends in (("branches", [""]), ("points", [""]), ("windows", ["_low", "_high"])):
        frame = analysis.to_pandas(table)
        for end in ends:
            beta = frame[f"parameter{end}"].to_numpy()
            assert frame[f"r0{end}"].to_numpy() == approx(beta / 1.0)
            assert frame[f"r1{end}"].to_numpy() == approx(beta / 1.2)


def test_the_tables_of_an_atlas_have_both_thresholds():
    atlas = bifsuite.atlas(GROWING_SIS, ("beta", "d"), ((0.5, 3), (0.1, 1.5)))
    curves = atlas.to_pandas("curves")
    assert curves["r0"].to_numpy() == approx((curves["beta"] / (0.6 + curves["d"])).to_numpy())
    assert curves["r1"].to_numpy() == approx(1)
    assert list(atlas.to_pandas("points"))[3:5] == ["r0", "r1"]
    assert list(atlas.to_pandas("regions")["persists"]) == [region.persists for region in atlas.regions]


def test_the_report_of_an_atlas_gives_both_at_a_point():
    record = bifsuite.reopen(RECORDS / "atlas.json").to_dict()
    record["points"][0] |= {"r0": 1.25, "r1": 1.0}
    lines = bifsuite.reopen(record).report().splitlines()
    header, row = lines[lines.index("Points") + 1 :][:2]
    assert [row[header.index(name) :].split()[0] for name in ("R0", "R1")] == ["1.25", "1"]


@pytest.mark.parametrize("name", ["analysis", "atlas", "format1/analysis_growing", "format1/atlas_growing"])
def test_results_without_r1_have_no_column_for_it(name):
    result = bifsuite.reopen(RECORDS / f"{name}.json")
    assert "r1" not in {*result.to_pandas(), *result.to_pandas("points")}


def test_the_band_of_a_sweep_shows_shares_against_r0():
    from matplotlib.figure import Figure

    result = bifsuite.sweep(GROWING_SIS, grid={"d": [0.4]}, workers=1)
    (endemic,) = (line for line in result.band.lines if not line.disease_free)
    assert endemic.x.min() == approx(1.2)  # R0 where R1 = 1
    ax = bifsuite.reopen(result.to_dict()).plot(Figure().add_subplot())
    assert ax.get_xlabel().endswith("R₀") and ax.get_ylabel().endswith("(share)")
