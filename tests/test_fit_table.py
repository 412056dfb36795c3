"""Tables of counts as people have them."""

import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from fit_tools import decay
from tiers import quick

import bifsuite
from bifsuite.model.statistical import statistical_model
from bifsuite.studies.fits.request import Reading
from bifsuite.studies.fits.table import read_counts

pytestmark = quick
COUNTS = [1200, np.nan, 35]
LOGNORMAL = {"observations": {"cases": "lognormal(x, 1)"}}


@pytest.fixture
def read(tmp_path):
    def counts(data, entries=None, **choices):
        if isinstance(data, str):
            (path := tmp_path / "cases.csv").write_text(data, encoding="utf-8")
            data = path
        model = decay(**entries or {})
        return read_counts(data, statistical_model(model), model.discrete, Reading(**choices).checked())

    return counts


def holds(counts, times):
    return np.allclose(counts.times, times, rtol=1e-12) and np.array_equal(counts.columns["cases"], COUNTS, True)


@pytest.mark.parametrize(
    "text",
    [
        "time,cases\n1,1200\n2,\n3,35\n",
        'Weekly cases, 2020\n\nTime (days),Cases\n3,35\n1,"1,200"\n2,NA\nTotal,1235\nSource: the clinic\n',
        "t;cases;remark\n1;1.200;first\n2;#N/A;\n3;35;\n",
        "day\tcases\nDay 1\t1 200\nDay 2\tn/a\nDay 3\t35.0\n",
        '"","time","cases"\n"1",1,1200\n"2",2,NA\n"3",3,35\n',
        "cases   Tag\n1.2e3   1\nnan   2\n35   3\n",
        "date,cases\n2020-02-28,1200\n2020-02-29,\n2020-03-01,35\n",
        "date,cases\n28.02.2020,1200\n29.02.2020,\n01.03.2020,35\n",
        "date,cases\n2/28/20,1200\n2/29/20,\n3/1/20,35\n",
        'date,cases\n"February 28, 2020",1200\n"Feb 29th, 2020",\n"Mar 1, 2020",35\n',
        "date,cases\n20200228,1200\n20200229,\n20200301,35\n",
        "date,cases\n43889,1200\n43890,\n43891,35\n",
        "week,cases\n2020-W52,1200\n2020-W53,\n2021-W01,35\n",
        "year_week,cases\n202052,1200\n202053,\n202101,35\n",
        "year,week,cases\n2020,52,1200\n2020,53,\n2021,1,35\n",
        "month,cases\n2019-12,1200\n2020-01,\n2020-02,35\n",
        "year,month,cases\n2019,Dec,1200\n2020,Jan,\n2020,Feb,35\n",
    ],
)
def test_a_file_gives_the_clean_table(read, text):
    assert holds(read(text), [1, 2, 3])


@pytest.mark.parametrize(
    "data",
    [
        {"time": [1, 2, 3], "cases": [1200, None, 35]},
        [{"time": 1, "cases": 1200}, {"time": 2}, {"time": 3, "cases": "35"}],
        pd.DataFrame({"time": [3, 2, 1], "cases": pd.array([35, None, 1200], "Int64")}, index=[7, 8, 9]),
        pd.DataFrame({"time": [1, 2, 3], "cases": COUNTS}).set_index("time"),
        pd.DataFrame({"cases": COUNTS}, pd.date_range("2020-03-28", periods=3)),
        pd.Series(COUNTS, pd.period_range("2020-12-22", periods=3, freq="W"), name="cases"),
        pd.Series(COUNTS, pd.period_range("2020-12", periods=3, freq="M"), name="cases"),
    ],
)
def test_a_table_in_python_gives_the_clean_table(read, data):
    assert holds(read(data), [1, 2, 3])


def test_a_workbook_is_read_from_the_sheet_that_has_the_counts(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet, first = book.create_sheet("counts"), datetime.datetime(2020, 3, 1)
    for row in [["Cases"], [], [None, "Date", "Cases"]]:
        sheet.append(row)
    for week, count in enumerate([1200, "NA", 35]):
        sheet.append([None, first + datetime.timedelta(weeks=week), count])
    book.save(tmp_path / "cases.xlsx")
    assert holds(read(tmp_path / "cases.xlsx"), [7, 14, 21])


def test_dates_count_from_the_start_in_the_unit_of_the_model(read):
    weekly, yearly = (
        "date,cases\n2020-03-01,1200\n2020-03-08,\n2020-03-15,35",
        "date,cases\n2004-12-31,1200\n2005-12-31,\n2006-12-31,35",
    )
    assert holds(read(weekly, since="2020-02-28"), [2, 9, 16])
    assert holds(read(weekly, unit="weeks"), [1, 2, 3])
    assert holds(read(weekly, {"time": "discrete"}), [1, 2, 3])
    assert holds(read(yearly, {"start": 2003}, unit="year"), [2004, 2005, 2006])
    assert holds(read("week,cases\n2020-W09,1200\n2020-W10,\n2020-W11,35", unit="day"), [7, 14, 21])


def test_thousands_beside_a_law_that_allows_fractions(read):
    assert holds(read('year,cases\n1,"1,200"\n2,\n3,35', LOGNORMAL), [1, 2, 3])
    assert holds(read("year;cases\n1;1.200\n2;\n3;35,0", LOGNORMAL), [1, 2, 3])
    assert holds(read("year;cases\n1;1.200\n2;\n3;35", LOGNORMAL, decimal=","), [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "entries", "words"),
    [
        ("time,cases\n1,5\n2,6\n1,7", {}, "line 4: the time '1' is also in line 2"),
        ("time,cases\n1,5\n2,-6", {}, "line 3: cases = '-6' is negative"),
        ("time,cases\n1,5\n2,6.5", {}, "line 3: cases = '6.5' is no whole number"),
        ("time,cases\n1,5\n2,inf\n3,1", {}, "line 3: cases = 'inf' is no number"),
        ("time,cases\n1,5\n2,<5", {}, "line 3: cases = '<5' is no number"),
        ("time,cases\n1,5\n2,0", LOGNORMAL, "line 3: cases = '0' is not positive"),
        ("time,cases\n1,5\n,6", {}, "line 3: the time is missing"),
        ("time,cases\n1,1,200", {}, "line 2 has 3 cells"),
        ("Title\ntime,cases,deaths\n1,5,1", {}, "line 2: no law names the column 'deaths'"),
        ("time,cases\n1,5", {"observations": {}}, '[observations] cases = "poisson(x)"'),
        ("time,case\n1,5", {}, "if it is that of the law 'cases', rename one"),
        ("time,cases,Cases\n1,5,6", {}, "two columns are headed 'cases'"),
        ("cases\n5\n6", {}, "no column gives the time"),
        ("1,5\n2,6", {}, "no column gives the time"),
        ("time,cases\n1,NA", {}, "holds no number"),
        ("time,cases\n", {}, "there is no row of numbers"),
        ("time,cases\n1,5\ncases,time\n6,2", {}, "line 3 is a second header"),
        ("time;cases\n1;1.200", LOGNORMAL, "may mean 1.2 or 1200"),
        ("time,cases\n0,5\n1,6", {}, "line 2: cases is an incidence, but no time has passed"),
        ("time,cases\n1,5", {"start": 2}, "line 2: the time 1 is before the start"),
        ("year,cases\n2004,5\n2005,6", {}, "add a line such as start = 2003"),
        ("time,cases\n1,5\n2.5,6", {"time": "discrete"}, "line 3: a map takes whole steps"),
        ("date,cases\n01/02/2020,5\n01/03/2020,6", {}, "may mean 2020-02-01 or 2020-01-02"),
        ("date,cases\n2020-02-28,5\n2020-02-30,6", {}, "line 3: the time '2020-02-30' is no number, date or week"),
        ("date,cases\n2020-01-31,5\n2020-02-29,6", {}, "leaves open the model's unit of time"),
    ],
)
def test_what_cannot_be_read_in_one_way_is_refused_with_its_row(read, text, entries, words):
    with pytest.raises(bifsuite.ModelError, match=re.escape(words)):
        read(text, entries)


def test_a_column_can_be_left_out(read):
    assert holds(read("time,cases,deaths\n1,1200,1\n2,,0\n3,35,2", ignore=["deaths"]), [1, 2, 3])


def test_a_row_that_seems_to_be_missing_is_remarked(read):
    (note,) = read("time,cases\n1,5\n2,6\n4,7\n5,8").notes
    assert (note.code, note.facts) == ("long-interval", {"time": 4, "length": 2})
