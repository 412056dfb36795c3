"""Global theorems: those of the papers, textbook ones, and none where a reference case has another attractor."""

import json
import math
import random
from dataclasses import replace
from pathlib import Path

import pytest
from proof_tools import epidemic
from tiers import LONG

import bifsuite
from bifsuite.model.evaluation import evaluate
from bifsuite.model.parsing import parse

HERE = Path(__file__).parent


def meets(theorem, values):
    return all(evaluate(parse(condition), values) for condition in theorem.conditions)


def agrees(theorem, draw, claimed):
    """Whether the hypotheses are met just where the paper says, at random values. Both outcomes must come up."""
    chance = random.Random(1)
    outcomes = [(meets(theorem, values), claimed(values)) for values in (draw(chance) for _ in range(400))]
    return set(outcomes) == {(True, True), (False, False)}


def checked(model, **asked):
    proof = bifsuite.prove(model, **asked)
    assert proof.check() == [] and proof.warnings == ()
    return proof


def covers(theorem, low, high):
    return [end for ends in theorem.parameter for end in ends] == pytest.approx([low, high], rel=1e-8)


def test_cao_zhou_song_4_1():
    """Without reinfection, the disease dies out if R0 < 1. All parameters but Lambda are probabilities."""
    proof = checked("seis_reinfection_reduced", span=(0.05, 1), parameters={"k1": 0, "k2": 0.8})

    def draw(chance):
        values = {name: chance.random() for name in ("alpha", "gamma", "k2", "m", "beta1")}
        return values | {"k3": 1 - values["k2"], "Lambda": 10, "p": chance.uniform(0.8, 1)}

    def r0(v):
        a = v["p"] * v["alpha"] * v["k2"]
        return v["p"] * v["beta1"] * a / (1 - v["p"] * (1 - v["gamma"])) / (1 - v["p"] + v["p"] * v["m"] * v["k3"] + a)

    theorem = proof.theorem("extinction")
    assert theorem.general and "starts" not in theorem.facts and "rest" in theorem.facts
    assert agrees(theorem, draw, lambda values: r0(values) < 1)
    assert covers(theorem, 0.05, 0.2210688004620614)


def test_cao_tan_3_1_and_3_2():
    """The disease dies out if R0 < 1, and both L and I persist if R0 > 1."""
    proof = checked("tb_latent_treatment_reduced", span=(0.05, 1))

    def draw(chance):
        values = {name: chance.random() for name in ("q", "alpha", "m", "k", "gamma", "beta")}
        return values | {"Lambda": 10, "p": chance.uniform(0.8, 1)}

    def r0(v):
        p, progress = v["p"], v["p"] * v["alpha"] * (1 - v["m"])
        slow = v["q"] * progress / (1 - p * (1 - v["k"] * v["m"]) + progress)
        return p * v["beta"] * (slow + 1 - v["q"]) / (1 - p * (1 - v["gamma"]))

    assert agrees(proof.theorem("extinction"), draw, lambda values: r0(values) < 1)
    assert agrees(proof.theorem("persistence"), draw, lambda values: r0(values) > 1)
    assert proof.theorem("persistence").facts["persisting"] == ("L", "I")


def test_ouaro_ouedraogo_3_and_4():
    """R1 <= 1, equality included, clears the disease. Above, one endemic equilibrium attracts everything else."""
    proof = checked("seis_growing_proportions", span=(1, 80))
    assert proof.theorem("extinction").conditions == ("k*cbeta <= (b + k)*(b + delta + d)",)
    assert proof.theorem("no-cycle").conditions == () and proof.theorem("no-cycle").general
    assert proof.theorem("persistence").conditions == ("(b + k)*(b + delta + d) < k*cbeta",)
    assert covers(proof.theorem("endemic"), 30, 80)


def test_ouaro_ouedraogo_8():
    theorem = checked("seits_growing_proportions", span=(1, 100)).theorem("extinction")
    assert theorem.conditions == ("k*cbeta <= (b + k + r1)*(b + delta + d + r2)",)
    assert theorem.facts["rest"] == ("s == s_dfe",) and theorem.definitions["s_dfe"] == "1"


def song(treatment, **pars):
    incidence = f"beta*S*I/(S + I) - ({treatment})*I"
    rates = {"S": f"A - ({incidence}) - mu*S", "I": f"{incidence} - (mu + d)*I"}
    return epidemic(rates, pars={"mu": 0.01, "d": 0.01, "alpha": 0.2, "gamma": 0.2} | pars)


@pytest.mark.parametrize(
    ("treatment", "at_zero"), [("alpha", 0.2), ("alpha + gamma*I", 0.2), ("alpha*I^2", 0), ("exp(gamma*I)", 1)]
)
def test_song_du_lou_4_3_and_4_4(treatment, at_zero):
    """A treatment that does not fall leaves no cycle, and then the endemic equilibrium attracts if R0 > 1."""
    proof = checked(song(treatment), span=(0.01, 2))
    assert proof.theorem("no-cycle").conditions == () and proof.theorem("no-cycle").general
    assert covers(proof.theorem("endemic"), 0.02 + at_zero, 2)


def test_song_du_lou_5_3():
    """A falling treatment leaves no cycle if alpha < e*mu."""
    proof = checked(song("alpha*exp(-gamma*I)", alpha=0.027), span=(0.01, 2))
    assert covers(proof.theorem("endemic"), 0.047, 2)
    chance = random.Random(1)
    for _ in range(200):
        values = {name: 10 ** chance.uniform(-3, 2) for name in ("A", "mu", "d", "gamma", "beta")}
        assert meets(proof.theorem("no-cycle"), values | {"alpha": math.e * values["mu"] * chance.random()})


def test_a_backward_bifurcation_gives_the_r0_below_which_the_disease_dies_out():
    proof = checked("sis_exponential_treatment", span=(0.01, 0.3))
    general, sharp = (each for each in proof.theorems if each.kind == "extinction")
    assert general.conditions == ("beta <= mu + d",)
    assert sharp.r0[0][1] == pytest.approx(0.14215457423575, rel=1e-8)
    assert "R0 < 0.142154)" in proof.report()
    assert "alpha - mu*exp(1)" in proof.notes[0] and proof.theorem("no-cycle") is None


def test_extinction_is_sought_below_a_range_that_has_none():
    """Reinfection and a capped treatment make the bifurcation backward. The lowest fold is at R0 = 0.9696658."""
    proof = checked("seis_capped_treatment_reduced", span=(0.0095, 0.013))
    ((_, end),), ((_, r0),) = proof.theorem("extinction").parameter, proof.theorem("extinction").r0
    assert end < 0.0095 and 0.5 < r0 < 0.9696658


SEIR = {"S": "A - F - mu*S", "E": "F - (sigma + mu)*E", "I": "sigma*E - (gamma + mu)*I", "R": "gamma*I - mu*R"}
TEXTBOOK = {  # the equations, what else the model has, and beta at R0 = 1
    "seir": (SEIR, {"definitions": {"F": "beta*S*I"}}, 0.00264),
    "saturated": (SEIR, {"definitions": {"F": "beta*S*I/(1 + a*I)"}}, 0.00264),
    "closed": (
        SEIR | {"S": "mu*(E + I + R) - F"},
        {"definitions": {"F": "50*beta*S*I/(S + E + I + R)"}, "ics": {"S": 99, "E": 0, "I": 1, "R": 0}},
        0.00264,
    ),
    "delayed": (
        {"S": "A - beta*S*I - mu*S", "I": "beta*exp(-mu*k)*S*I - (gamma + mu)*I"},
        {},
        0.0024 * math.exp(0.04),
    ),
    "sirs": (
        {"S": "A - beta*S*I - mu*S + omega*R", "I": "beta*S*I - (gamma + mu + a)*I", "R": "gamma*I - (mu + omega)*R"},
        {},
        0.003,
    ),
    "vaccine": (  # S = 31.25 + 3.75 and V = 15 without disease
        {
            "S": "A - beta*S*I - (mu + a)*S + omega*V",
            "V": "a*S - e*beta*V*I - (mu + omega)*V",
            "I": "beta*(S + e*V)*I - (gamma + mu)*I",
        },
        {},
        0.12 / (35 + 0.3 * 15),
    ),
    "virus": ({"T": "A - mu*T - beta*T*E", "I": "beta*T*E - gamma*I", "E": "k*I - 3*E"}, {}, 0.003),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_the_threshold_theorem_of_a_textbook_model(name):
    rates, more, threshold = TEXTBOOK[name]
    proof = checked(epidemic(rates, [state for state in "EI" if state in rates], **more), span=(0.001, 0.01))
    assert covers(proof.theorem("extinction"), 0.001, threshold)
    assert covers(proof.theorem("persistence"), threshold, 0.01)
    assert covers(proof.theorem("endemic"), threshold, 0.01)
    assert all(theorem.general for theorem in proof.theorems) and proof.theorem("endemic").conditions == ()


def test_a_map_that_can_overshoot_claims_only_the_starts_in_its_region():
    rates = {"S": "A + (1 - mu)*S - beta*S*I", "I": "beta*S*I + (1 - mu - gamma)*I"}
    proof = checked(epidemic(rates, time="discrete"), span=(0.001, 0.2))
    assert all("starts" in theorem.facts for theorem in proof.theorems)
    assert proof.theorem("region").parameter[0][1] < 4 * 0.98 / 50  # from there on, S = I = 25 leaves at once
    assert "from every start in the region" in proof.report()


def tampered(proof):
    """Proofs with one false statement each."""
    region, extinction, *_ = proof.theorems
    step = next(each for each in extinction.steps if each.claim == "decrease")
    window = proof.windows[-1]
    moved = {name: (1.001 * low, 1.001 * high) for name, (low, high) in window.equilibria[0].state.items()}
    theorems = [
        replace(extinction, parameter=(proof.span,)),
        replace(extinction, conditions=()),
        replace(extinction, steps=(replace(step, terms=step.terms[1:]),)),
        replace(extinction, steps=(replace(step, given=()),)),
        replace(extinction, definitions={**extinction.definitions, "V": "E + I"}),
        replace(region, definitions={**region.definitions, "M": "A/mu/2"}),
    ]
    yield from (replace(proof, theorems=(theorem,), windows=()) for theorem in theorems)
    for change in ({"endemic": 2}, {"equilibria": (replace(window.equilibria[0], state=moved),)}):
        yield replace(proof, theorems=(), windows=(replace(window, **change),))


def test_the_checker_finds_each_false_certificate():
    proof = checked(epidemic(SEIR, "EI", definitions={"F": "beta*S*I"}), span=(0.001, 0.01))
    assert [len(each.check()) > 0 for each in tampered(proof)] == [True] * 8


def test_the_checker_shares_no_code_with_the_search():
    source = (HERE.parent / "bifsuite/verification/checker.py").read_text(encoding="utf-8")
    imported = {line.split()[1] for line in source.splitlines() if line.startswith("from bifsuite")}
    assert imported == {"bifsuite.model.tree", "bifsuite.verification.certificates"}


def reference_cases():
    """The quick tier takes the first case of each model with up to three states."""
    seen = set()
    for source in ("papers", "literature", "isolas", "published"):
        for case in json.loads((HERE / f"reference/{source}.json").read_text()):
            path = HERE / f"models/{case['model']}.toml"
            model = bifsuite.load(path if path.exists() else case["model"]).with_parameters(case.get("set"))
            quick = case["model"] not in seen and len(model.states) <= 3 and source != "published"
            skip = pytest.mark.skipif(not (quick or LONG), reason="set BIFSUITE_LONG=1")
            seen.add(case["model"])
            if model.infected:
                yield pytest.param(model, case, source != "published", id=case["id"], marks=skip)


ALLOWED = {  # the attractors that go with each claim, and the points that cannot lie in its range
    "region": (lambda found: len(found) > 0, ()),
    "extinction": (lambda found: set(found) == {"disease-free"}, ("fold", "hopf", "flip", "transcritical")),
    "persistence": (lambda found: "disease-free" not in found, ()),
    "no-cycle": (lambda found: "cycle" not in found, ("hopf", "cycle-fold", "homoclinic")),
    "endemic": (lambda found: found == ["equilibrium"], ("fold", "hopf", "cycle-fold", "homoclinic")),
}


@pytest.mark.parametrize(("model", "case", "whole"), list(reference_cases()))
def test_no_claim_contradicts_a_reference_case(model, case, whole):
    proof = bifsuite.prove(model, case["vary"], case["range"], time_budget=120)
    points, (low, high) = [point for point in case["points"] if point.get("feasible", True)], case["range"]

    def holds(ends, entry):
        margin = entry.get("rtol", 0) * abs(entry["parameter"])
        return ends[0] + margin < entry["parameter"] < ends[1] - margin

    windows = [window for window in proof.windows if window.endemic is not None]
    assert not whole or sum(each.parameter[1] - each.parameter[0] for each in windows) > (1 - 1e-6) * (high - low)
    assert [each for each in proof.diagnostics if each.code.startswith("proof-contradicts")] == []
    for window in windows:
        assert not any(point["kind"] == "fold" and holds(window.parameter, point) for point in points)
        for known in (
            each["equilibria"] for each in case["slices"] if "equilibria" in each and holds(window.parameter, each)
        ):
            assert window.endemic == len(known) and window.stable in (None, sum(each["stable"] for each in known))
    for theorem in proof.theorems:
        allowed, kinds = ALLOWED[theorem.kind]
        for ends in theorem.parameter:
            assert all(allowed(each["attractors"]) for each in case["slices"] if holds(ends, each)), theorem.kind
            assert not any(point["kind"] in kinds and holds(ends, point) for point in points), theorem.kind
    assert not LONG or proof.check() == []
