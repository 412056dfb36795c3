"""Flows, groups, pasted text, and models without values."""

import json
import math
import tomllib

import numpy as np
import pandas as pd
import pytest
import sympy
from flow_tools import flows_table
from generated_epidemics import FAMILIES

import bifsuite
from bifsuite import ModelError
from bifsuite.cli.main import main
from bifsuite.model import printing
from bifsuite.model.flow_diagram import flows_of

CONTACTS = np.array([[8, 3, 1], [2.5, 6, 1.25], [0.5, 1, 4]])
AGES = tomllib.loads("""
    infected = ["E", "I"]
    vary = "beta"
    groups = ["child", "adult", "65+"]
    pars = {beta = 0.03, B = 100, sigma = 0.25, gamma = 0.2, a = [2e-4, 5e-5, 1e-4]}
    [definitions]
    "N[i]" = "S[i] + E[i] + I[i] + R[i]"
    [flows]
    "-> S[child]" = "B"
    "S[i] -> E[i]" = "beta*S[i]*sum(j, C[i,j]*I[j]/N[j])"
    "E[i] -> I[i]" = "sigma*E[i]"
    "I[i] -> R[i]" = "gamma*I[i]"
    "S[i] -> S[i+1]" = "a[i]*S[i]"
    "E[i] -> E[i+1]" = "a[i]*E[i]"
    "I[i] -> I[i+1]" = "a[i]*I[i]"
    "R[i] -> R[i+1]" = "a[i]*R[i]"
""")


def ages(contacts=CONTACTS, **more):
    return bifsuite.register(AGES | {"pars": AGES["pars"] | {"C": contacts}} | more)


def r0_of(contacts):
    a = np.array(AGES["pars"]["a"])
    ageing = np.diag(a) - np.diag(a[:-1], -1)
    infectious = np.linalg.inv(0.2 * np.eye(3) + ageing) @ (0.25 * np.linalg.inv(0.25 * np.eye(3) + ageing))
    return np.abs(np.linalg.eigvals(0.03 * contacts * np.outer(1 / a, a) @ infectious)).max()


def test_groups_give_the_next_generation_matrix():
    model = ages()
    assert model.states[:4] == ("S_child", "S_adult", "S65", "E_child")
    assert bifsuite.r0(model) == pytest.approx(r0_of(CONTACTS))
    assert bifsuite.r0(model, {"C": CONTACTS.T}) == pytest.approx(r0_of(CONTACTS.T))
    assert bifsuite.r0(model, {"C[child,j]": 2, "C[2, 65+]": 9}) == pytest.approx(
        r0_of(np.array([[2, 2, 2], [2.5, 6, 9], CONTACTS[2]]))
    )
    assert not bifsuite.check(model).diagnostics and len(flows_of(model)) == 8


def test_an_entry_is_varied_and_results_are_summed():
    analysis = bifsuite.analyze(ages(), vary="C[adult,adult]", span=(0, 30), parameters={"beta": 0.02})
    (point,) = analysis.points
    assert r0_of(np.where(CONTACTS == 6, point.parameter, CONTACTS)) * 2 / 3 == pytest.approx(1)
    assert analysis.model.totals(point.state)["S"] == pytest.approx(100 * (5e3 + 2e4 + 1e4))
    (endemic,) = (branch for branch in analysis.branches if branch.kind == "equilibrium" and branch.feasible.any())
    most = analysis.model.totals(endemic.states)["I"].max()
    assert max(max(line.get_ydata(), default=0) for line in analysis.plot(variable="I").lines) == pytest.approx(most)
    run = bifsuite.simulate(ages(), 10, start={"S": [10, 20, 30], "E[i]": 0, "I[i]": 1, "R[i]": 0})
    assert run["I"][0] == 3 and run["S"] == pytest.approx(run.model.totals(run.states)["S"])
    assert bifsuite.simulate(ages(), 0, start=run.final).final == pytest.approx(run.final)


def test_ends_overrides_and_two_indices():
    rates = {"dx[i]/dt": "if(i == 1, b, 0) + x[i-1]/y[i-1,low] - x[i]", "x[3]": "sum(y)", "y[i,k]'": "w[k]*i"}
    groups = {"i": 3, "k": ["low", "high"]}
    written = bifsuite.register({"groups": groups, "pars": {"b": 1, "w": [1, "2*b"]}, "varspecs": rates}).to_dict()
    assert [written["varspecs"][name] for name in ("x1", "x2", "y3_high")] == ["b - x1", "x1/y1_low - x2", "w_high*3"]
    assert written["varspecs"]["x3"].count("y") == 6 and written["pars"]["w_high"] == "2*b"


@pytest.mark.parametrize("suffix", ["toml", "ode", "xml"])
def test_groups_are_written_out_and_come_back(tmp_path, suffix):
    model, path = ages(), tmp_path / f"ages.{suffix}"
    path.write_text({"toml": model.to_toml, "ode": model.to_ode, "xml": model.to_sbml}[suffix]())
    assert bifsuite.r0(path, {"C[1,1]": 1}) == pytest.approx(r0_of(np.where(CONTACTS == 8, 1, CONTACTS)))


def test_migration_between_all_groups_and_the_laws_of_a_fit():
    given = {
        "groups": 2,
        "pars": {"M": [[9, 1], [3, 9]]},
        "flows": {"x[i] -> x[j]": "M[i,j]*x[i]"},
        "priors": {"x[i](0)": "normal(i, 1, low=0)"},
        "observations": {"cases[i]": "poisson(x[i])", "all": "poisson(x)"},
    }
    model = bifsuite.register(given)
    assert bifsuite.simulate(model, 50, start={"x[i]": 2}).final == pytest.approx({"x1": 3, "x2": 1, "x": 4})
    assert model.priors["x2(0)"] == "normal(2, 1, low=0)"
    assert model.observations == {"cases1": "poisson(x1)", "cases2": "poisson(x2)", "all": "poisson((x1 + x2))"}


def test_pydstool_gets_every_group():
    assert len(ages().to_generator().funcspec.vars) == 12


@pytest.mark.parametrize(
    "text",
    [
        "8,3,1\n2.5,6,1.25\n0.5,1,4\n",
        "# made by savetxt\n8e0 3 1\n2.5 6 1.25\n0.5 1 4",
        "8;3;1\r\n2,5;6;1,25\r\n0,5;1;4\r\n",
        ",0,1,2\n0,8,3,1\n1,2.5,6,1.25\n2,0.5,1,4\n",
        "0,1,2\n8,3,1\n2.5,6,1.25\n0.5,1,4\n",
        '"V1" "V2" "V3"\n"1" 8 3 1\n"2" 2.5 6 1.25\n"3" 0.5 1 4\n',
        "Contacts\n\nage\tadult\t65+\tchild\n65+\t1\t4\t0.5\nchild\t3\t1\t8\nadult\t6\t1.25\t2.5\nFrom a survey\n",
    ],
)
def test_a_matrix_from_a_file_beside_the_model(tmp_path, text):
    (tmp_path / "contacts.csv").write_text(text, newline="")
    (tmp_path / "m.toml").write_text(
        'groups = ["child", "adult", "65+"]\npars.C = "contacts.csv"\n[varspecs]\n"x[i]" = 1'
    )
    assert list(bifsuite.load(tmp_path / "m.toml").parameters.values()) == CONTACTS.ravel().tolist()


def test_columns_follow_rows_with_the_same_headings(tmp_path):
    import pandas

    (path := tmp_path / "c.csv").write_text("group,old,young\nyoung,2,1\nold,4,3\n")
    for given in (str(path), pandas.read_csv(path, index_col=0)):
        model = bifsuite.register({"groups": 2, "pars": {"C": given}, "varspecs": {"x[i]": "sum(j, C[i,j]*x[j])"}})
        assert dict(model.parameters) == {"C1_1": 1, "C1_2": 2, "C2_1": 3, "C2_2": 4}


def test_columns_of_a_table_and_data_frames(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ages.csv").write_text("group,size,a (1/day)\nadult,20,0.2\nchild,10,0.1\n65+,30,0.3\n")
    assert [ages().with_parameters({"a": "ages.csv"}).parameters[name] for name in ("a_child", "a_adult")] == [0.1, 0.2]
    frame = pd.DataFrame(CONTACTS, *[AGES["groups"]] * 2)
    assert ages(frame.iloc[::-1, [1, 2, 0]]) == ages()
    (tmp_path / "sets.csv").write_text('"C[1,2]",C_adult_child\n3,2.5\n')
    assert bifsuite.sweep(ages(), "sets.csv", workers=1, progress=False, span=(0.01, 0.02))["C_child_adult"] == [3]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"contacts": CONTACTS[:2]}, "C has 2 entries where i runs over 3 groups"),
        ({"contacts": [[1, 2, 3], [1, 2], [1, 2, 3]]}, "rows differ in length"),
        ({"contacts": [1, 2, 3]}, "C takes 1 index"),
        ({"contacts": "absent.csv"}, r"\[pars\] C: absent.csv: there is no such file"),
        ({"groups": None}, "groups = 3"),
        ({"groups": ["a", "a"]}, "must differ"),
        ({"vary": "C"}, "name one, such as C_child_child"),
        ({"ics": {"S": 5}}, r'write "S\[i\]"'),
        ({"ics": {"S[4]": 5}}, "no entry '4'; its groups are child, adult, 65"),
        ({"new_infections": {"E[i]": "beta*S[i]*I"}}, r"write I\[i\] for one, or sum\(I\)"),
        ({"new_infections": {"E[i]": "beta*S[i]*I[j]"}}, r"write sum\(j, ...\)"),
        ({"new_infections": {"E[i]": "beta[i]"}}, "beta is not declared with an index"),
        ({"flows": AGES["flows"] | {"R[i] ->": "muu*R[i]"}}, r"\[flows\] R\w+ ->: unknown name 'muu'"),
        ({"flows": AGES["flows"] | {"A + B -> C": "1"}}, "joins two different states"),
        ({"varspecs": {"S[1]": "0"}}, "S_child has flows, and an equation"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(ModelError, match=words):
        ages(**change)


def test_the_flows_of_a_map_are_amounts_in_a_step():
    flows = {"S → I": ["S/4", "S/4"], "I -> ∅": "I/2"}
    model = bifsuite.register({"time": "discrete", "flows": flows, "ics": {"S": 8, "I": 2}})
    assert bifsuite.simulate(model, 1).final == {"S": 4, "I": 5}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES[:5], ids=lambda family: family.__name__)
def test_equations_flows_a_function_and_sympy_give_one_diagram(family, seed):
    """SymPy parses the text by itself, and the function is what `lambdify` makes of that."""
    random = np.random.default_rng(seed)
    given, r0, _ = family(random, random.uniform(0.6, 2))
    states, pars = list(given["varspecs"]), given["pars"]
    symbols = {name: sympy.Symbol(name) for name in (*states, *pars)}
    rates = sympy.Matrix([sympy.sympify(text, symbols) for text in given["varspecs"].values()])
    function = sympy.lambdify([sympy.Symbol("t"), [symbols[x] for x in states], *map(symbols.get, pars)], rates)
    flows = flows_table(flows_of(bifsuite.register(given)))
    options = {"states": states, "parameters": pars, "start": given.get("ics"), "time": given.get("time")}
    models = [bifsuite.register(system, given["infected"], "beta", **options) for system in (function, rates)]
    bounds = {key: given[key] for key in ("xdomain", "pdomain") if key in given}
    models = [given, given | {"varspecs": {}, "flows": flows}, *(model.to_dict() | bounds for model in models)]
    first, *others = (bifsuite.analyze(model, r0=(0.3, 2.5)) for model in models)
    for other in others:
        assert other.r0 == pytest.approx(r0) and not other.warnings
        assert [(x.kind, x.parameter) for x in other.points] == [
            (x.kind, pytest.approx(x.parameter)) for x in first.points
        ]
        assert [window.attractors for window in other.windows] == [window.attractors for window in first.windows]


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("np.exp(x) + math.log(x) + numpy.pi", math.exp(2) + math.log(2) + math.pi),
        ("x.*3./x.^2 + 2.*x + 1./x;", 6),
        ("np.where(x ~= 2, 0, np.maximum(x, pi)) + np.e", 7 + math.e),
    ],
)
def test_pasted_expressions(typed, value):
    model = bifsuite.register({"pars": {"x": 2, "pi": 7, "y": typed}, "varspecs": {"z": "y"}})
    assert model.parameters["y"] == pytest.approx(value)


TEXTS = {
    "paper.txt": """# An SIS model
        Equations:
        dS/dt = γ*I − β*S*I/N(t)
        dI/dt = β*S*I/N(t)
              − γ*I
        N(t) = S(t) + I(t)
        β = 0.3, γ = 1/10
        S(0) = 990; I(0) = 10
        """,
    "sis.m": """function dydt = sis(t, y)
        beta = 0.3; gamma = 0.1;  % rates
        S = y(1);
        I = y(2);
        N = S + I;
        dS = -beta.*S.*I./N + ...
             gamma*I;
        dydt = [dS;
                beta*S*I/N - gamma*I];
        S0 = 990; I0 = 10;
        end""",
    "elements.m": "S=y(1);I=y(2);\nb=.3;g=.1;\ndy=zeros(2,1);\n"
    "dy(2)=b*S*I/(S+I)-g*I;\ndy(1)=g*I-b*S*I/(S+I);\nS0=990;I0=10",
    "sis.R": """sis <- function(t, state, parms) {
        with(as.list(c(state, parms)), {
        dS <- -beta * S * I / (S + I) + gamma * I
        dI <- beta * S * I / (S + I) - gamma * I
        list(c(dS, dI))
        })
        }
        beta <- 0.3
        gamma <- 0.1
        S <- 990
        I <- 10""",
    "python.txt": """def sis(t, y):
        S, I = y
        dSdt = gamma*I - beta*S*I/(S + I)
        return np.array([dSdt, -dSdt])
        beta = 0.3
        gamma = 0.1
        S_0 = 990
        I_0 = 10""",
    "flows": "f(x) = 0.1*x\nS -> I: b*S*I/(S + I)\nI -> S: f(I)\nb = 0.3\nS(0) = 990\nI(0) = 10\ninfected = I",
}


@pytest.mark.filterwarnings("ignore:.*taken for initial values")
@pytest.mark.parametrize("name", TEXTS)
def test_lines_of_text(tmp_path, name):
    (tmp_path / name).write_text(TEXTS[name], encoding="utf-8")
    model = bifsuite.load(tmp_path / name, infected="I")
    assert model.states == ("S", "I") and model.ics == {"S": 990, "I": 10}
    assert bifsuite.simulate(model, 500).final == pytest.approx({"S": 1000 / 3, "I": 2000 / 3})


@pytest.mark.parametrize(
    ("text", "varspecs"),
    [
        (
            "S' = A - b*S*I,    (1)\nI' = b*S*I - I.    (2)\nwhere A = 10 and b = 0.5.",
            {"S": "A - b*S*I", "I": "b*S*I - I"},
        ),
        ("b = 1;\nf = @(t,y) [-b*y(1)*y(2); b*y(1)*y(2)];", {"y1": "-b*y1*y2", "y2": "b*y1*y2"}),
        ("S = y(1);\ndy(1) = -S*y(2);\ndy(2) = S;\ndy = dy';", {"S": "-S*y2", "y2": "S"}),
        (
            "function f!(du,u,p,t)\nS, I = u\nb, g = p\ndu[1] = -b*S\ndu[2] = g*S\nend\nb = 1\ng = 2",
            {"S": "-b*S", "I": "g*S"},
        ),
        ("dS = -S*I\ndI = -dS - I", {"S": "dS", "I": "-dS - I"}),
        ("dR/dt = b - dR*R\ndR = 2*b\nb = R0/2\nR0 = 3", {"R": "b - dR*R"}),
    ],
)
def test_equations_in_prose_and_by_position(tmp_path, text, varspecs):
    (tmp_path / "m.txt").write_text(text)
    model = bifsuite.load(tmp_path / "m.txt")
    assert model.to_dict()["varspecs"] == varspecs and not model.ics and not model.missing


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S' = -βSI\nI' = βSI", r"did you mean 'β\*S\*I'"),
        ("dI/dt = -g*I\nthe rate of recovery", "line 2, 'the rate of recovery': this is not understood"),
        ("dI/dt = -g*I\ng = 1\ng = 2", "line 3.*g is given twice"),
        ("dI/dt = -k*I\ngamma = 1", "m.txt: I: unknown name 'k'.*declare it on a line of its own"),
        ("beta = 0.3", "no equations"),
        ("y0 = [990; 10];\nS = y(1); I = y(2);\ndy = [-S*I; S*I];", "line 1, 'y0': a list of values is not read"),
        ("dx/dt = -x\nx(1) = 0.5", "1 derivatives; name as many states"),
        ("dI/dt = __import__('os')\nb = 1", "unknown function"),
    ],
)
def test_mistakes_in_lines_of_text(tmp_path, text, words):
    (tmp_path / "m.txt").write_text(text)
    with pytest.raises(ModelError, match=words):
        bifsuite.load(tmp_path / "m.txt")


def test_a_model_without_values():
    model = bifsuite.register({"infected": "I", "varspecs": {"I": "b*(1 - I)*I - g*I"}, "ics": {"I": "1/b"}})
    assert model.missing == ("b", "g") and bifsuite.register(model.to_dict()) == model
    for call in (bifsuite.r0, bifsuite.Model.to_ode, lambda model: bifsuite.analyze(model, "b")):
        with pytest.raises(ModelError, match="there is no value for g; give it with --set"):
            call(model.with_parameters({"b": 4}))
    whole = model.with_parameters({"b": 4, "g": 2})
    assert bifsuite.r0(whole) == pytest.approx(2) and whole.ics == {"I": 0.25}
    assert bifsuite.register({"pars": {"b": 1, "g": "?", "k": "2*g"}, "varspecs": {"x": "b*k"}}).missing == ("g",)


def test_advice_is_in_the_words_of_the_format(tmp_path, capsys):
    path = tmp_path / "sir.ode"
    path.write_text("par b=0.6,g=0.2\ns'=-b*s*i/5000\ni'=b*s*i/5000-g*i\ndone\n")
    assert main(["sensitivity", str(path), "--infected", "i"]) == 2
    assert "--start STATE=VALUE or on an init line" in capsys.readouterr().err
    assert main(["sensitivity", str(path), "--infected", "i", "--start", "S=2500"]) == 0
    assert "1.5" in capsys.readouterr().out


def test_a_backslash_between_double_quotes(tmp_path):
    (tmp_path / "m.toml").write_text('description = "the rate \\beta"\n[varspecs]\nx = "1"')
    with pytest.warns(UserWarning, match=r"the \\b of \\beta is a control character.*single quotes"):
        bifsuite.load(tmp_path / "m.toml")
    (tmp_path / "m.toml").write_text('description = "the rate \\gamma"\n[varspecs]\nx = "1"')
    with pytest.raises(ModelError, match="line 1.*single quotes"):
        bifsuite.load(tmp_path / "m.toml")


LOCKDOWN = {
    "infected": "I",
    "vary": "beta",
    "pars": {"beta": 4, "cut": 0.5, "day": 30, "g": 1},
    "varspecs": {"I": "beta*(1 + t/100)*(1 - I)*I - g*I"},
    "events": {"beta at day": "beta*(1 - cut)", "g at 60": 2, "beta at 60": "g*beta", "I at 5": "I + 0.1"},
    "ics": {"I": "0.1 + t"},
}


@pytest.mark.parametrize(("time", "r0"), [(0, 4), (30, 2.6), (100, 2)])
def test_rates_frozen_at_a_time(time, r0):
    frozen = bifsuite.register(LOCKDOWN).at(time)
    assert bifsuite.r0(frozen) == pytest.approx(r0) and bifsuite.register(frozen.to_dict()) == frozen
    assert frozen.ics == {"I": 0.1} and "change I are left out" in frozen.notes[1]
    assert not bifsuite.check(frozen).diagnostics


def test_what_an_event_sets_can_be_varied(tmp_path, capsys):
    (tmp_path / "m.toml").write_text(bifsuite.register(LOCKDOWN).to_toml())
    options = ["--at", "50", "--vary", "cut", "--span", "0", "0.9", "--json"]
    assert main(["analyze", str(tmp_path / "m.toml"), *options]) == 0
    assert json.loads(capsys.readouterr().out)["points"][0]["parameter"] == pytest.approx(1 - 1 / 6)
    with pytest.raises(ModelError, match="at: the value is NaN"):
        bifsuite.register(LOCKDOWN).at(math.nan)


def test_groups_with_seasons_pulses_and_events():
    given = {
        "groups": 2,
        "period": 1,
        "pars": {"p": [0.5, 0.25], "k": [1, 2]},
        "varspecs": {"x[i]": "k[i]*(1 + cos(2*pi*t))"},
        "pulses": {"x[i]": "(1 - p[i])*x[i]"},
        "events": {"k[i] at 1": "2*k[i]", "x[2] at 1.5": "x[2] + sum(x)"},
        "ics": {"x[i]": 0},
    }
    model = bifsuite.register(given)
    assert bifsuite.simulate(model, 2).final == pytest.approx({"x1": 1.25, "x2": 10.5 * 0.75, "x": 9.125})
    assert bifsuite.simulate(model.at(0.5), 1).final["x"] == pytest.approx(0, abs=1e-9) and model.at(0).equations.pulses


def test_pi_is_printed_by_name_only_where_that_is_its_meaning():
    trees = (
        bifsuite.register({"pars": {name: 1}, "varspecs": {"x": "pi*radians(x)"}}).equations.rates["x"]
        for name in ("a", "pi")
    )
    assert [printing.text(tree) for tree in trees] == [f"pi*(x*{math.pi}/180)"] * 2
