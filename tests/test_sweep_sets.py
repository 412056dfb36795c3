"""Grids, samples, data frames, and CSV files as people save them."""

import numpy as np
import pandas
import pytest
from sweep_tools import MODEL
from tiers import quick

from bifsuite import ModelError, load
from bifsuite.cli.main import main
from bifsuite.studies.sweeps.sets import chosen_sets

pytestmark = quick
EXPECTED = [[0.25, 1200.0], [1.125, 15.5]]


def read(tmp_path, content, **options):
    path = tmp_path / "sets.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return chosen_sets(MODEL, path, **options)


def test_a_grid_has_every_combination():
    sets = chosen_sets(MODEL, grid={"h": [1, 2], "N": range(3, 6)})
    assert sets.values.tolist() == [[h, n] for h in (1, 2) for n in (3, 4, 5)]


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_a_sample_has_one_set_in_each_stratum_and_follows_its_seed(method):
    options = {"ranges": {"h": (2, 18), "N": (1, 2**16)}, "log": ["N"], method: 16}
    h, n = (values := chosen_sets(MODEL, **options).values).T
    assert sorted(np.floor(h - 2)) == sorted(np.floor(np.log2(n))) == list(range(16))
    assert (chosen_sets(MODEL, **options).values == values).all()
    assert (chosen_sets(MODEL, **options, seed=1).values != values).all()


FIRST_RELEASE = {  # what it drew with the seed 7, through SciPy 1.12's `seed=`
    "lhs": [
        [0.4583015111317777, 0.03426206634347484],
        [0.7414381032516021, 0.9249309366698028],
        [0.23327790502959153, 0.3754821848679127],
    ],
    "sobol": [
        [0.5792599907144904, 0.7402846803888679],
        [0.04158296622335911, 0.0006920695304870605],
        [0.478844853118062, 0.7752583613619208],
    ],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", FIRST_RELEASE)
def test_a_seed_gives_the_sets_of_the_first_release_to_the_last_bit(method):
    sets = chosen_sets(MODEL, ranges={"h": (0, 1), "N": (0, 1)}, seed=7, **{method: 3})
    assert sets.values.tolist() == FIRST_RELEASE[method]


@pytest.mark.parametrize(
    "table",
    [
        pandas.DataFrame({"chain": [1, 1], "h": [0.25, 1.125], "N": [1200, 15.5], "site": ["a", "b"]}, index=[7, 3]),
        {"h": np.array([0.25, 1.125]), "N": (1200, 15.5)},
        [{"h": 0.25, "N": 1200}, {"N": 15.5, "h": 1.125}],
        np.array([(0.25, 1200), (1.125, 15.5)], dtype=[("h", float), ("N", float)]),
    ],
)
def test_tables_from_python(table):
    sets = chosen_sets(MODEL, table)
    assert (sets.names, sets.values.tolist(), sets.faults) == (("h", "N"), EXPECTED, {})


def test_a_row_keeps_the_models_value_for_what_it_does_not_name():
    assert chosen_sets(MODEL, [{"h": 3}, {"N": 4}]).values.tolist() == [[3, 10], [1, 4]]


@pytest.mark.parametrize(
    "content",
    [
        "h,N\n0.25,1200\n1.125,15.5",
        "\ufeffh;N\r\n0,25;1.200\r\n1,125;15,5\r\n",
        "h\tN\n0,25\t1\u202f200\n1,125\t15,5\n".encode("utf-16"),
        "Entwürfe für h, N;;\n;;\nh;N;Ort\n1/d;-;\n;;\n0,25;1200;Köln\n\n1,125;15,5;\nQuelle: wir;;\n".encode("cp1252"),
        'sep=,\n"h","N"\n"0,25","1200"\n"1,125","15,5"\n',
        'h,N\n25%,"1,200"\n1.125,1.55E+01\n',
        '"","h","N"\n"1",0.25,1200\n"2",1.125,15.5\n',
        "# method = sample, h\nlp__,h,N\n# Adaptation, done\n-7.1,.25,1200\nlp__,h,N\n-7.2,1.125,15.5\n#  Elapsed: 1\n",
        "  h     N\n 0.25  1200\n 1.125 15.5\n",
        " H , n ,,\n 0.25 , 1200 ,,\n+1.125,15.5,,\n",
        'h,N,note\n0.25,1200,"two\nlines"\n1.125,15.5,\n',
    ],
)
def test_files_as_they_are_saved(tmp_path, content):
    sets = read(tmp_path, content)
    assert (sets.names, sets.values.tolist(), sets.faults) == (("h", "N"), EXPECTED, {})


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "β\n0,25\n1,125\n").values.tolist() == [[0.25], [1.125]]


def test_a_cell_that_is_no_number_fails_its_set_alone(tmp_path):
    sets = read(tmp_path, "h,N\n1,2\n,3\n#N/A,4\n1e999,5\n05.03.2024,6\n7\nNA,NA\n")
    assert list(sets.faults) == [1, 2, 3, 4, 5, 6] and "line 4, h is '#N/A'" in sets.faults[2]


def test_options_settle_what_is_ambiguous(tmp_path):
    assert read(tmp_path, "h;N\n1.125;7\n", decimal=",").values.tolist() == [[1125, 7]]
    assert read(tmp_path, "h;sigma\n1.125;7\n", decimal=".", ignore="sigma").values.tolist() == [[1.125]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("h;N\n1.125;7\n", "line 2: h is '1.125', which may mean 1.125 or 1125"),
        ('h,N\n"1,125",7\n', "may mean 1.125 or 1125"),
        ("h,N\n0,25,7\n", "line 2 has 3 cells"),
        ("h,betta\n1,2\n", "did you mean 'beta'"),
        ("h,I\n1,2\n", "'I' is not a parameter"),
        ("h,h\n1,2\n", "two columns"),
        ("h,N\n1,\n2,\n", "N holds no number"),
        ("id,h\n1,2\n2,4\nMean,3\n", "line 4 .* sum up"),
        ("h,1,2\nN,3,4\n", "give each parameter a column"),
        ('h,N,note\n1,2,"open\n3,4,x\n5,6,y\n', "quotation mark"),
        ("1,2\n3,4\n", "no header"),
        ("h,N\n1,2\nN,h\n3,4\n", "line 3 is a second header"),
        ("h,N\n", "no set"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_gets_a_message(tmp_path, content, words):
    with pytest.raises(ModelError, match=rf"sets\.csv: .*{words}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "in one way"),
        ({"grid": {"h": [1]}, "table": [{"h": 1}]}, "in one way"),
        ({"ranges": {"h": (0, 1)}}, "one sample size"),
        ({"ranges": {"h": (0, 1)}, "lhs": 2.5}, "whole number"),
        ({"ranges": {"h": (0, 1)}, "lhs": 4, "log": "h"}, "must be positive"),
        ({"ranges": {"h": (1, 1)}, "sobol": 4}, "empty"),
        ({"grid": {"I": [1]}}, "is a state"),
        ({"grid": {"h": 1}}, "list of the values"),
        ({"grid": {"h": range(5000), "N": range(5000)}}, "limit"),
        ({"table": {"h": [1, 2], "N": [1]}}, "differ in length"),
        ({"table": {"h": 1}}, "not a column"),
        ({"table": np.ones((2, 2))}, "list of mappings"),
        ({"table": []}, "no set"),
        ({"table": "draws.xlsx"}, "save the sheet as CSV"),
    ],
)
def test_bad_sets_are_refused(options, words):
    with pytest.raises(ModelError, match=words):
        chosen_sets(MODEL, **options)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "one of the arguments"),
        ("--range alpha 0 1", "--lhs N or --sobol N"),
        ("--grid alpha 0 1 2.5", "whole number"),
        ("--grid alpha 0 1 3 --log alpha", "must be positive"),
        ("--grid alpha 0 1 3 --grid alpha 1 2 3", "twice"),
        ("--grid alpah 0 1 3", "did you mean 'alpha'"),
        ("--grid alpha 0 1 3 --set alpha=1", "both"),
        ("--csv absent.csv", "no such file"),
    ],
)
def test_the_command_refuses_bad_sets(words, complaint, capsys):
    assert main(["sweep", "sis_exponential_treatment", *words.split()]) == 2
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "# drawn at random\n# h,N\n1,2\n3,4\n",
        "# h N\n1.0e+00 2.0e+00\n3.0e+00 4.0e+00\n",
        '"h" "N"\n"1" 1 2\n"2" 3 4\n',
        '"h","N"\n"first",1,2\n"second",3,4\n',
        "h (beds),N [people]\n1,2\n3,4\n",
        "h(beds);N[people]\n1;2\n3;4\n",
        "“h”,‘N’\n“1”,2\n3,4\n",
    ],
)
def test_tables_as_numpy_r_and_word_write_them(tmp_path, text):
    (tmp_path / "sets.csv").write_text(text, encoding="utf-8")
    sets = chosen_sets(load(MODEL), tmp_path / "sets.csv")
    assert sets.names == ("h", "N") and sets.values.tolist() == [[1, 2], [3, 4]]
