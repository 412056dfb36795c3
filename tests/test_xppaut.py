"""XPPAUT files, against formulas and against the real program where it is installed."""

import shutil
import subprocess

import numpy as np
import pytest

import bifsuite
from bifsuite import ModelError
from bifsuite.model import catalogue

# The same system in each style: S' = 0.1 - 2 S I - 0.1 S, I' = 2 S I - 0.1 I - min(0.5 I, 0.05).
STYLES = {
    "plain": """
        par beta=2, mu=0.1
        S'=mu-beta*S*I-mu*S
        I'=beta*S*I-mu*I-min(.5*I,.05)
        init S=0.9, I=0.2
        """,
    "any case": """
        # a comment
        " and another
        PARAM Beta=2 MU=1e-1
        dS/dt = mu - BETA*s*i - Mu*s
        DI/DT = beta*s*i - mu*i - IF(i>0.1)THEN(0.05)ELSE(i/2)
        s(0)=0.9
        i(0)=0.2
        """,
    "derived": """
        p beta=2,life=10
        number cap=0.05
        !mu=1/life
        treat(x,c)=min(x/2,c)
        new=beta*S*I
        S'=mu-new\\
          -mu*S
        I'=new-mu*I-treat(I,CAP)
        aux P.E.=I/(S+I)
        aux new=new
        i S=0.9,I=0.2
        """,
    "arrays": """
        par beta=2,mu=0.1
        loss[1..2]=mu*x[j]
        gain1=mu-beta*x1*x2
        gain2=beta*x1*x2-.05*heav(x2-.1)-.5*x2*(x2<.1)
        %[1..2]
        x[j]'=gain[j]-sum([j-1],[j-1])of(shift(loss1,i'))
        %
        init x1=0.9,x2=0.2
        """,
}
TWIN = {
    "pars": {"beta": 2, "mu": 0.1},
    "varspecs": {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - mu*I - min(I/2, 0.05)"},
    "ics": {"S": 0.9, "I": 0.2},
}
needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="xppaut is not installed")


def unindented(lines):
    return "\n".join(line.strip() for line in lines.strip().split("\n"))


@pytest.fixture
def load(tmp_path):
    def load(lines, **options):
        (tmp_path / "model.ode").write_text(unindented(lines) + "\ndone\nwhatever follows\n", encoding="utf-8")
        return bifsuite.load(tmp_path / "model.ode", **options)

    return load


@pytest.fixture
def xppaut(tmp_path):
    def last_row(lines, options):
        lines = unindented(lines).removesuffix("done")
        (tmp_path / "run.ode").write_text(f"{lines}\n@ {options}\ndone\n", encoding="utf-8")
        command = ["xppaut", "run.ode", "-silent"]
        subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, timeout=30, check=True)
        return np.loadtxt(tmp_path / "output.dat")[-1, 1:]

    return last_row


def final(model, until):
    values = bifsuite.simulate(model, until).final
    return [values[name] for name in model.states]


@pytest.mark.parametrize("style", STYLES)
def test_each_style_follows_its_twin(load, style):
    assert final(load(STYLES[style]), 20) == pytest.approx(final(bifsuite.register(TWIN), 20), rel=1e-6)


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_points_of_its_twin(load, style):
    model = load(STYLES[style])
    analyses = [
        bifsuite.analyze(one.with_options(one.states[1:], "beta"), span=(0.2, 3))
        for one in (model, bifsuite.register(TWIN))
    ]
    found, expected = ([(point.kind, point.parameter) for point in analysis.points] for analysis in analyses)
    assert found == [(kind, pytest.approx(parameter, rel=1e-9)) for kind, parameter in expected]
    assert ("transcritical", pytest.approx(0.6)) in found and analyses[0].r0 == pytest.approx(2 / 0.6)


def test_without_vary_the_candidates_are_listed(load):
    with pytest.raises(ModelError, match="the candidates are beta, mu"):
        bifsuite.analyze(load(STYLES["plain"]))


@needs_xppaut
@pytest.mark.parametrize("style", STYLES)
def test_each_style_follows_xppaut(load, xppaut, style):
    assert final(load(STYLES[style]), 20) == pytest.approx(xppaut(STYLES[style], "total=20,dt=0.005")[:2], rel=1e-5)


@pytest.mark.parametrize("lines", ["x(t+1)=2*x+t", "x'=2*x+t\n@ METH=Discrete", "dx/dt=2*x+T\n@ dt=1 method=d"])
def test_maps(load, lines):
    assert final(load(f"{lines}\ninit x=1"), 3) == [12]


def test_time_starts_at_t0(load):
    assert final(load("x'=t\n@ t0=5"), 1) == pytest.approx([5.5])


def test_options_may_be_in_any_case(load):
    model = load(STYLES["any case"], infected=["i"], vary="BETA").with_parameters({"mu": 0.2})
    assert (model.infected, model.vary, model.parameters["MU"]) == (("I",), "Beta", 0.2)


@pytest.mark.parametrize(
    ("lines", "words", "value"),
    [
        ("x(t+1)=2^3^2", "as XPPAUT reads it", 64),
        ("x(t+1)=3>1+1", "as XPPAUT reads it", 2),
        ("x(t+1)=1|0+3", "as XPPAUT reads it", 4),
        ("a=2*b\nb=3\nx(t+1)=a", "b is used in a before it is defined", 6),
        ("f(u)=u*b\na=f(2)\nb=3\nx(t+1)=a", "b is used in a before it is defined", 6),
        ("par a=1/4\nx(t+1)=a", "XPPAUT would take 1", 0.25),
        ("par a=3\nx(t+1)=x\nx(0)=2*a", "XPPAUT would take 2", 6),
        ("par a= 2\nx(t+1)=a", "for the space XPPAUT would take 0", 2),
        ("x(t+1)=2*not(0)", "needs brackets round not", 2),
        ("x(t+1)=2*[3-1]", "in square brackets", 4),
        ("x[2..2](t+1)=[2*j]", "in square brackets", 4),
        ("x[1..1](t+1)=[j-3]^2", "negative index", 4),
        ("x(t+1)=x\n# the \\beta\ninit x=3", "backslash", 3),
        ("m=2\n!k=2*m\nx(t+1)=k", "k follows m", 4),
        ("!k=2+x\nx(t+1)=k", "k follows x", 2),
    ],
)
def test_what_is_in_doubt_is_a_warning(load, lines, words, value):
    with pytest.warns(UserWarning, match=words):
        model = load(lines)
    assert final(model, 1) == [value] and len(model.notes) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("y'=-delay(y,2)", "delays"),
        ("wiener w", "noise"),
        ("y'=normal(0,1)", "noise"),
        ("markov z 2", "markov"),
        ("table h % 11 0 1 t", "tables"),
        ("global 1 x-1 {x=0}", "only events at given times"),
        ("global 1 t-1 {z=0}", "which 'z' is not"),
        ("0=x-1", "algebraic"),
        ("y(t)=int{exp(-t)#x}", "integral equations"),
        ("#include other.ode", "#include"),
        ("par X=1", "already declared on line 1"),
        ("init xx=1", "did you mean 'x'"),
        ("y'=if(x>1)then(2)", r"else\(...\) is missing"),
        ("y'=k*x", "unknown name 'k'"),
        ("par a=0,5", "decimal mark"),
        ("y[1..999999999]'=1", "limit"),
        ("y'=" + "(" * 50_000, "nesting"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals_name_the_line_and_the_cause(load, line, words):
    with pytest.raises(ModelError, match=f"model.ode: line 2.*{words}"):
        load(f"x'=-x\n{line}")


AS_XPPAUT = {
    "par a=5,b=-3\nx'=mod(a,b)": 2,
    "par a=-5,b=-3\nx'=mod(a,b)+10*mod(a,3)+100*mod(2*b,b)": 5,
    "par a=1\n!q=7\nnumber b=2\nx'=shift(a,1)+10*shift(a,2)": 27,
    "par a=0\nx'=NOT(a)>3": 1,
    "x'=sum(3,1)of(1)": 0,
    "floor(u)=10*u\nx'=floor(2)+flr(1.5)": 21,
    "par a=1,day=0.52\n!k=2*a\nx'=k\nglobal 1 t-day {a=3}": 1.04 + 6 * 0.48,
    "x'=1\ny'=0\nglobal -1 {0.52-t} {y=x+1;x=y+5}": 7,
    "par a=1\nx'=a\nglobal 1 t-0.52 {x=10;a=x}": 14.8,
    "x'=1\nglobal 0 t {x=5}": 6,
    "x'=1\nglobal 1 t-5.52 {x=0}\n@ t0=5": 0.48,
    "par p=0.333,next=0.333\nx'=0\nglobal 1 t-next {x=2*x+1;next=next+p}": 7,
}


@pytest.mark.filterwarnings("ignore:.*as XPPAUT reads it")
@pytest.mark.parametrize("lines", AS_XPPAUT)
def test_files_mean_what_they_do_to_xppaut(load, xppaut, lines):
    assert final(load(lines), 1)[0] == pytest.approx(AS_XPPAUT[lines])
    if shutil.which("xppaut"):
        assert xppaut(lines, "total=1")[0] == pytest.approx(AS_XPPAUT[lines], rel=1e-4)


CAMPAIGNS = {
    "start": 2.25,
    "period": "T",
    "pars": {"β": 2, "p": 0.4, "T": 0.7, "lockdown": 3.1, "gamma": "β0/4", "β0": 2},
    "definitions": {"vaccinated": "p*S"},
    "flows": {"S -> I": "β*(1 + cos(t)/2)*S*I", "I -> R": "gamma*I"},
    "pulses": {"S": "S - vaccinated", "R": "R + vaccinated"},
    "events": {"β at lockdown": "β/2", "I at 4": "I + S/10", "S at 4": "0.9*S", "R at 2.5": 0.5},
    "ics": {"S": 0.9, "I": 0.1, "R": 0},
    "priors": {"β": "lognormal(0, 1)"},
    "observations": {"cases": "poisson(incidence(β*S*I))"},
}


@pytest.mark.parametrize("suffix", ["ode", "xml"])
def test_jumps_and_the_terms_of_a_fit_survive_a_round_trip(tmp_path, suffix):
    model = bifsuite.register(CAMPAIGNS)
    (path := tmp_path / f"m.{suffix}").write_text(model.to_ode() if suffix == "ode" else model.to_sbml(), "utf-8")
    back = bifsuite.load(path)
    assert (back.start, back.priors, back.observations) == (2.25, model.priors, model.observations)
    assert back.to_dict()["period"] == "T" and back.to_dict()["events"].keys() == CAMPAIGNS["events"].keys()
    later = {"lockdown": 3.7, "T": 0.6}
    assert final(back.with_parameters(later), 5) == pytest.approx(final(model.with_parameters(later), 5))


@needs_xppaut
def test_xppaut_makes_the_jumps_that_are_written(xppaut):
    model = bifsuite.register(CAMPAIGNS)
    assert xppaut(model.to_ode(), "total=2.75,dt=0.0009765625")[:3] == pytest.approx(final(model, 5), rel=1e-3)


def test_pulses_on_a_sine(load):
    with pytest.warns(UserWarning, match="one pulse in each period"):
        assert final(load("par p=0.3\nx'=0\nglobal 1 sin(2*pi*t/p) {x=2*x+1}"), 1) == pytest.approx([7])


def test_jumps_are_never_dropped():
    model = bifsuite.register(CAMPAIGNS)
    swapped = bifsuite.register(CAMPAIGNS | {"pulses": {"S": "R", "R": "S"}})
    stepwise = bifsuite.register({"period": 2, "varspecs": {"x(t+1)": "x"}, "pulses": {"x": "0"}})
    for write in (model.to_generator, model.to_sympy, swapped.to_ode, stepwise.to_ode, stepwise.to_sbml):
        with pytest.raises(ModelError, match="cannot hold pulses|one state at a time"):
            write()


AWKWARD = {
    "name": 'a "name"\\ with\nlines, 100% | ' * 8,
    "time": "discrete",
    "pars": {"β": 0.5, "t": 3, "a": -2, "A": "a*half", "a_very_long_name": 1, "a_very_long_nail": 2, "sin": 3e9},
    "definitions": {"half": "β"},
    "varspecs": {
        "x": "if(x + 1 > a + t or x != 0, -a^-2, 2^β^2) + heav(x) + -x*β + mod(1, a) + ceil(β) + max(a, x, A)",
        "X": " + ".join(f"{k}*β*a_very_long_nail" for k in range(200)) + " + asinh(A) + sin/3e9 + atan2(A, a)",
    },
    "ics": {"x": 0, "X": "2*a"},
}


@needs_xppaut
@pytest.mark.parametrize("name", ["awkward", *catalogue.names()])
def test_xppaut_runs_what_is_written(xppaut, name):
    model = bifsuite.register(AWKWARD) if name == "awkward" else bifsuite.load(name)
    model = model.with_ics({state: 1.0 for state in model.states if state not in model.ics})
    until = 1 if model.discrete else 0.125
    found = xppaut(model.to_ode(), f"total={until},dt={1 if model.discrete else 2**-13}")
    assert found[: len(model.states)] == pytest.approx(final(model, model.start + until), rel=1e-5, abs=1e-12)
