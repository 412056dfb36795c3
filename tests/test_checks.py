"""The checks name each slip, and pass sound models."""

import random
import subprocess
import sys
from collections import Counter

import pytest
import slips
from flow_tools import flows_table

import bifsuite
from bifsuite import ModelError
from bifsuite.cli.main import main
from bifsuite.model import catalogue
from bifsuite.model.checks import slips_in
from bifsuite.model.flow_diagram import flows_of
from bifsuite.output.flow_chart import flow_chart

SEIR = {
    "infected": ["E", "I"],
    "vary": "beta",
    "pars": {"beta": 0.5, "sigma": 0.2, "gamma": 0.1, "mu": 0.01, "Lambda": 10, "N": 1000},
    "varspecs": {
        "S": "Lambda - beta*S*I/N - mu*S",
        "E": "beta*S*I/N - (sigma + mu)*E",
        "I": "sigma*E - (gamma + mu)*I",
        "R": "gamma*I - mu*R",
    },
}


def changed(**sections):
    return SEIR | {key: SEIR.get(key, {}) | table for key, table in sections.items()}


def equation(**rates):
    return changed(varspecs=rates)


@pytest.mark.parametrize(
    ("model", "code", "words"),
    [
        (equation(I="-sigma*E - (gamma + mu)*I"), "wrong-sign-loss", "Both E and I lose sigma*E"),
        (equation(S="Lambda + beta*S*I/N - mu*S"), "wrong-sign-gain", "wrong in the equation of S"),
        (equation(I="sigma*E - (gamma - mu)*I"), "wrong-sign-death", "I gains mu*I"),
        (equation(E="beta*S*I - (sigma + mu)*E"), "infection-differs", "loses beta*S*I/N, but E gains beta*S*I."),
        (equation(E="beta*S*E/N - (sigma + mu)*E"), "infection-differs", "gains beta*S*E/N"),
        (equation(I="gamma*E - (gamma + mu)*I"), "transfer-differs", "E loses sigma*E, but I gains gamma*E"),
        (equation(I="2*sigma*E - (gamma + mu)*I"), "transfer-uneven", "I gains 2*sigma*E"),
        (equation(R="gamma*I/2 - mu*R"), "transfer-uneven", "R gains 0.5*gamma*I"),
        (equation(E="beta*S*I/N - mu*E"), "gain-one-sided", "I gains sigma*E, but E does not lose it"),
        (equation(S="Lambda - mu*S"), "gain-one-sided", "but S does not lose it"),
        (equation(E="-(sigma + mu)*E"), "loss-one-sided", "S loses beta*S*I/N"),
        (equation(R="-mu*R"), "nothing-enters", "gamma*I from I"),
        (equation(R="gamma*I - sigma*S"), "goes-negative", "it loses sigma*S even when it is empty"),
        (equation(S="Lambda - beta*S*I/N - mu*S - 20"), "may-go-negative", "it loses 20"),
        (changed(new_infections={"E": "beta*S*I"}), "new-infections-foreign", "it gains beta*S*I/N"),
        (changed(new_infections={"E": "0.5*beta*S*I/N"}), "new-infections-foreign", "gives 0.5*beta*S*I/N"),
        (changed(pars={"gamma": -0.005}), "flow-backwards", "gamma is -0.005"),
        (changed(pars={"d": -0.001}, varspecs={"R": "gamma*I - (mu + d)*R"}), "rate-negative", "d is -0.001"),
        (changed(pars={"N": 10000}), "total-settles", "settles at 1000, but N is 10000"),
        (changed(pars={"delta": 1}), "parameter-unused", "delta is used nowhere"),
        (changed(ics={"S": 9990, "E": 0, "I": 10, "R": 0}), "total-start", "add up to 10000, but N is 1000"),
        (changed(ics={"S": "N - I", "I": 2000}), "start-negative", "S starts at -1000"),
        (changed(ics=dict.fromkeys("SEIR", 250), constraints={"c": "N/2 - S - E - I"}), "start-infeasible", "is -250"),
        (changed(pars={"p": 80}, varspecs={"R": "(1 - p)*gamma*I - mu*R"}), "share-above-one", "p is 80"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_slip_is_named(model, code, words):
    found = {slip.code: str(slip) for slip in bifsuite.check(model).diagnostics}
    assert words in found[code] and len(found) <= 2


def lines(infected, *equations, **pars):
    return {"infected": infected, "pars": pars, "varspecs": dict(map(str.strip, x.split("=")) for x in equations)}


SOUND = {
    "cholera": lines(
        "I H L",
        "S = b*N - (bl*L/(kl + L) + bh*H/(kh + H))*S - b*S",
        "I = (bl*L/(kl + L) + bh*H/(kh + H))*S - (g + b)*I",
        "R = g*I - b*R",
        "H = xi*I - chi*H",
        "L = chi*H - dl*L + r*L*(1 - L/K)",
    ),
    "virus and immunity": lines(
        "I V", "T = s - d*T - k*T*V", "I = k*T*V - a*I - p*I*Z", "V = n*a*I - c*V - q*A*V", "Z = h*I*Z - b*Z",
        "A = g*V - q*A*V - m*A",
    ),
    "vertical transmission": lines(
        "E I", "S = b - l*I*S - p*b*E - q*b*I - b*S", "E = l*I*S + p*b*E + q*b*I - (e + b)*E", "I = e*E - (g + b)*I"
    ),
    "branches and counts": lines(
        "E A I H",
        "S = -b*S*(I + r*A)/N", "E = b*S*(I + r*A)/N - k*E", "A = (1 - p)*k*E - g*A", "I = p*k*E - (g + h)*I",
        "H = h*I - d*H", "R = g*(A + I) + (1 - f)*d*H", "D = f*d*H", "C = p*k*E",
    ),
    "aquatic stage": lines(
        "I Y",
        "S = m*H - a*S*Y/H - m*S", "I = a*S*Y/H - (g + m)*I", "A = f*(1 - A/K)*(X + Y) - (e + n)*A",
        "X = e*A/2 - c*X*I/H - u*X", "Y = c*X*I/H - u*Y",
    ),
    "children and adults": lines("I", "J = b*A - (a + m)*J - k*J*I", "I = k*J*I - (g + m)*I", "A = a*J + g*I - m*A"),
    "total as a state": lines("I", "P = r*P*(1 - P/K) - a*I", "I = b*(P - I)*I - (a + g)*I"),
    "a total beside its parts": lines("I", "S = b*H - k*S*I - d*S", "I = k*S*I - (d + a)*I", "H = (b - d)*H - a*I"),
    "harmonics": lines("I", "I = (b + c*cos(t))*(1 - I)*I - I - a*I^3", b=3, c=-0.2, a=-0.1),
    "rounding": lines("I", "S = -S*I", "I = S*I - I", "R = I") | {"ics": {"S": 0.9, "I": 0.1, "R": "1 - S - I"}},
    "predator": lines(
        "I", "S = r*S*(1 - (S + I)/K) - b*S*I - a*S*P", "I = b*S*I - c*I*P - m*I", "P = e*(a*S + c*I)*P - d*P"
    ),
    "survival of latency": lines("I", "S = L - b*S*I - m*S", "I = b*exp(-m*w)*S*I - (g + m)*I"),
    "Ross": lines("x y", "x = m*a*b*y*(1 - x) - r*x", "y = a*c*x*(1 - y) - u*y"),
    "seasons": lines("I", "S = m - b*(1 + a*cos(t))*S*I - m*S", "I = b*(1 + a*cos(t))*S*I - I", m=1, b=3, a=-0.2),
    "a shrinking host": lines("I", "S = r*S - b*S*I", "I = b*S*I - I", r=-0.1, b=2),
    "another form of F": changed(new_infections={"E": "beta*mu*S*I/Lambda"}),
    "immune at the start": lines("I", "S = -b*S*I/N", "I = b*S*I/N - I", b=2, N=100) | {"ics": {"S": 70, "I": 1}},
}  # fmt: skip


@pytest.mark.parametrize("name", [*SOUND, *catalogue.names()])
def test_sound_models_pass(name):
    found = bifsuite.check(SOUND.get(name, name))
    halved = ["transfer-uneven"] * (name == "aquatic stage")  # half of the larvae are males: a doubt, and no warning
    assert [slip.code for slip in found.diagnostics] == halved and not found.warnings


def test_a_slip_planted_in_each_catalogue_model():
    """The share that the manual gives, from `runs/slips.py`, on one slip of each kind in each model."""
    draw, caught, total = random.Random(1), Counter(), Counter()
    for model in map(bifsuite.load, catalogue.names()):
        for kind in slips.KINDS:
            if transfers := [slip for slip in slips.planted(model, kind, draw) if slip.is_transfer]:
                total[kind] += 1
                caught[kind] += bool(slips_in(draw.choice(transfers).model()))
    assert caught["wrong sign"] > 0.85 * total["wrong sign"] and caught.total() > 0.7 * total.total()


def test_analyze_reports_slips_and_names_them_when_it_refuses():
    assert "new_infections" in bifsuite.analyze(changed(new_infections={"E": "beta*S*I"})).warnings[0]
    assert "N is 10000" in bifsuite.analyze(changed(pars={"N": 10000})).notes[0]
    with pytest.raises(ModelError, match=r"S gains mu\*S"):
        bifsuite.analyze(equation(S="Lambda - beta*S*I/N + mu*S"))


def test_a_slip_in_every_group_is_named_three_times():
    rates = {"S[i]": "g*I[i] - b*S[i]*I[i]", "I[i]": "b*S[i]*I[i] + g*I[i]"}
    warnings = bifsuite.check({"groups": 9, "infected": "I", "varspecs": rates}).warnings
    assert len(warnings) == 3 and "6 more places" in warnings[-1]


def test_the_command(tmp_path, capsys):
    (tmp_path / "m.toml").write_text(bifsuite.register(equation(R="-gamma*I - mu*R")).to_toml())
    assert main(["check", str(tmp_path / "m.toml"), "--out", str(tmp_path)]) == 1
    assert "1 likely slip" in capsys.readouterr().out and (tmp_path / "flow_chart.svg").exists()
    assert "gamma*I" in bifsuite.reopen(tmp_path).warnings[0]
    script = "import sys, bifsuite; bifsuite.check('sirs_vaccination'); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_flows_are_read_off_the_equations():
    arrows = {arrow[:2]: arrow.rate for arrow in flows_of(bifsuite.register(SOUND["branches and counts"]))}
    assert arrows["E", "I"] == "k*p*E" and arrows["E", "A"] == "k*(1 - p)*E" and arrows["H", "D"] == "d*f*H"
    assert set(arrows) == {*map(tuple, ["SE", "EA", "EI", "AR", "IR", "IH", "HR", "HD"]), (None, "C")}


@pytest.mark.parametrize("name", [name for name in catalogue.names() if len(bifsuite.load(name).states) < 8][::3])
def test_the_arrows_add_up_to_the_equations(name):
    model = bifsuite.load(name)
    flows = flows_table(flows_of(model))
    twin = bifsuite.register(model.to_dict() | {"varspecs": {}, "flows": flows})
    start = {state: 0.1 + 0.01 * place for place, state in enumerate(model.states)}
    until = model.start + 1
    assert bifsuite.simulate(twin, until, start=start).final == pytest.approx(
        bifsuite.simulate(model, until, start=start).final
    )
    assert set(model.states) <= {text.get_text() for text in flow_chart(model).texts}
