"""The numbers of the five papers, as the scripts in runs/ compute them.

The expected values come from the papers' equations by other means: algebra, and solves in extended precision. Each
must come out to the digits given. Those marked ! disagree with what the paper prints.
"""

import importlib
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from tiers import long

RUNS = Path(__file__).parent.parent / "runs"
POINTS = "fold, cycle-fold, homoclinic, hopf, transcritical"
EXPECTED = {
    "cao_zhou_song": """
        4.1.2: flip: beta1, R0 -> 10.9720150958 49.6316760794
        4.1.2: that flip -> subcritical
        4.1.2: S at that flip -> 33.58
        4.1.2: R0 at beta1 = 11 -> 49.7582651962
        4.1.2: period-2 orbit at beta1 = 11 -> none !
        4.1.2: image of its first point -> 1591.60886 189.77679 !
        4.1.2: image of its second point -> 838.46721 360.24119 !
        Fig. 1b: R0, N* -> 1.3570435963 1666.6666667
        Fig. 1b: S, E, I -> 1228.160003 357.574135 80.932529
        Fig. 1b: V at the three starts -> 10.78 19.19 54.51
        Theorem 4.3: bounds on V, E, I -> 21.8096 914.217 438.507
        Fig. 2: fold: beta1 -> 0.31831317727 !
        Fig. 2: fold: R0 -> 0.7711266086
        Fig. 2: beta1 at R0 = 1 -> 0.4127897724
        4.2.1: upper E, I, radius at beta1 = 0.35 -> 601.513447 342.434845 0.97977677
        4.2.1: lower E, I, radius at beta1 = 0.35 -> 329.519232 52.389338 1.00414881
        4.2.1: E, I, radius at beta1 = 1 -> 657.400916 796.733716 0.88068521
        4.2.1: flip: beta1, R0 -> 3.5041892103 8.4890407774 !
        4.2.1: radius at beta1 = 4.0913, at R0 = 8.6485 -> 1.3496 1.039
        Fig. 4: flip of period 1: R0 -> 8.4890407774 !
        Fig. 4: flip of period 2: R0 -> 9.6282445951 !
        Fig. 4: flip of period 4: R0 -> 9.9532400280 !
        Fig. 4: flip of period 8: R0 -> 10.0056116967
        Fig. 4: beta1 at these flips -> 3.5041892103 3.9744408950 4.1085956857 4.1302141749
        Fig. 4: least S at these flips -> 59.16 -5402 -7409 -7846
        4.2.2: S turns negative: beta1, R0 -> 3.504302964 8.4893164
        4.2.2: E turns negative: R0 -> 8.5223455 !
        Fig. 5: R1 -> 1.6586337 !
        Fig. 7a: R1 -> 1.1499860 !
        Fig. 7b: R1 -> 0.9862993 !
        Fig. 8: R1 -> 0.7961442 !
        Fig. 7b with beta2 = 0.18: R1 -> 1.7753
        Fig. 5: R0 at each turn -> 0.9699821 0.9721521 0.9696658
        Fig. 7a: R0 at each turn -> 0.9972288 1.0075175 1.0038193
        Fig. 7b: R0 at each turn -> 1.0113758 0.9629034
        Fig. 8: R0 at each turn -> 1.0340531 1.0312244
    """,
    "song_du_lou": f"""
        Fig. 1: lower end of the window: beta -> 0.0312740063 !
        Fig. 1: lower end of the window: R0 -> 0.1421546
        Fig. 1: upper end of the window: beta -> 0.2200000000
        Fig. 2: type -> I
        Fig. 2: R0, I at the saddle, at the focus -> 0.7142857 27.0739 57.2024
        Fig. 3: type -> II
        alpha1 = 5: R0, its leading eigenvalue -> 0.8235875 0.08997 0.20764
        alpha1 = 4.8106: upper equilibrium -> unstable !
        alpha1 = 4.8106: R0, its leading eigenvalue -> ? 0.000125 0.248466
        alpha1 = 4.8106: cycle: period, multiplier, least and greatest I -> 25.9671 0.99332 ? ?
        alpha1 = 4.8113: cycle: period, multiplier, least and greatest I -> 28.982538 0.9714124 5.705 11.198
        alpha1 = 0.8113: upper equilibrium -> stable !
        alpha1 = 0.8113: R0, its leading eigenvalue -> 3.53 ? 0.000000
        Fig. 6: type -> III
        beta at alpha1 = 5: {POINTS} -> 3.9729379537 4.6572036176 4.6572211076 4.6583258327 5.4639
        beta at alpha1 = 5: width of type III -> 1.122e-3
        beta at alpha1 = 4.8113: {POINTS} -> 3.8437321701 4.4997266484 4.4997483796 4.5008074885 5.2752
        beta at alpha1 = 4.8113: width of type III -> 1.081e-3
        beta at alpha1 = 4.8106: {POINTS} -> 3.8432528415 4.4991424740 4.4991642226 4.5002231572 5.2745
        beta at alpha1 = 4.8106: width of type III -> 1.081e-3
        alpha1 at beta = 4.5: {POINTS} -> 5.7699453210 4.8116275496 4.8116015187 4.8103326688 4.0361
        alpha1 at beta = 4.5: width of type III -> 1.295e-3
        alpha1 at beta = 4.5: R0 across type III -> 0.8529953 0.8532047
        alpha1 at beta = 4.5: period at the cycle fold -> 37
        alpha1 at beta = 4.5: eigenvalues of the loop's saddle -> 0.68 -0.0094
        (16): R1 of system (17) -> {5.4639 * 0.01 / (5 * 0.09):.10f}
        Table 1: R0, R0 at the fold, population -> 0.8486728 0.0275144 3.06e9
        Table 1: type -> I
        6: mu = 1/47 -> 0.0212766
        6: sum (8) at 0 and 2e5 cases -> 0.646 0.649
        6: mean infection period (7) at those -> 1.069 1.072 !
        6: bias of the sum -> -0.40
    """,
    "cao_tan": """
        Fig. 1: R0 -> 0.5316810150 !
        Fig. 2: R0 -> 1.2405890351 !
        Fig. 2: L, I -> 317.861657 5.357164 !
        Fig. 3: R0 at beta = 6 -> 7.3785775612 !
        Fig. 3: loss of stability: R0 -> 5.9986835497
        Fig. 3: loss of stability: beta -> 4.8779186773
        Fig. 3: later flips: R0 -> 6.8350879 7.0423083 7.0832631
        Fig. 3: chaos from R0 -> 7.1 !
        Fig. 3: Lyapunov exponent at beta = 5.85 -> 0.205
        4: solutions at the flips and at beta = 5.85 -> positive
        5: range of alpha -> 0.001316 0.002632
        Fig. 4: least and greatest R1 -> 3.1086629 30.8579846
        5.2: least gamma*, m* -> 0.0127283476 0.0014710613
        5.2: greatest gamma*, m* -> 0.1802292832 0.1395898266 !
        5.2: at alpha = 0.00262, gamma*, m* -> 0.179751 0.139114
    """,
    "farnoosh_parsamanesh": """
        Ex. 5.1: Lambda at R0 = 1 -> 0.2272727273
        Ex. 5.1: flip: Lambda -> 1.5720352312 !
        Ex. 5.1: flip: R0 -> 6.9169550
        Theorem 3.2: condition (2) fails from Lambda -> 1.58517
        Ex. 5.1: real multiplier at Lambda = 1.59 -> -1.02587 !
        Ex. 5.1: complex pair from Lambda -> 0.2398105
        Ex. 5.1: exponent at Lambda = 0.23 -> -0.0075
        Ex. 5.1: sign of the exponent at 1.58 -> negative !
        Ex. 5.1: exponent at 1.58 -> -0.022
        Ex. 5.1: sign of the exponent at 1.82 -> negative !
        Ex. 5.1: exponent at 1.82 -> -0.082
        Ex. 5.1: sign of the exponent at 1.885 -> negative
        Ex. 5.1: sign of the exponent at 1.887 -> positive
        Ex. 5.1: exponent at 1.9 -> 0.172
        Fig. 4: Lambda = 0.15 -> disease-free
        Fig. 4: Lambda = 0.6 -> equilibrium
        Fig. 4: Lambda = 1.6 -> oscillating
        Fig. 4: Lambda = 1.9 -> oscillating
        Fig. 4: attractors at 1.6 and 1.9 -> cycle, chaos
        Ex. 5.1: the printed start at Lambda = 2 -> diverges
        Ex. 5.1: flips of periods 2, 4, 8 -> 1.8144540312 1.8725719008 1.8831076425
        Ex. 5.1: the first four flips -> supercritical
        Ex. 5.1: S turns negative from -> 1.8729052
        Ex. 5.2: beta at R0 = 1 -> 0.1984126984
        Ex. 5.2: flip: beta, R0 -> 0.7236227824 3.6470588235
        Ex. 5.2: flips of periods 2, 4, 8 -> 0.9437136851 0.9726615914 0.9809538312
        Ex. 5.2: the first four flips -> supercritical
        Ex. 5.2: S turns negative from -> 0.8247744
        (2): solutions under these conditions -> negative !
    """,
    "ouaro_ouedraogo": """
        Fig. 3: R1 -> 0.5000000000 1.0000000000 2.0000000000
        Fig. 4: R1, R0 -> 1.4172336 1.5723270
        Fig. 4: i* -> 0.16604239
        Fig. 4: growth rate, R2 -> 0.0841449 1.0692063
        Fig. 5: R1, R0 -> 1.3684645 1.5217391
        Fig. 5: i* -> 0.15789473
        Fig. 5: growth rate, R2 -> 7e-9 1.00000001
        Fig. 6: R1, R0 -> 1.8456995 2.0833333
        Fig. 6: i* -> 0.34571442
        Fig. 6: growth rate, R2 -> -0.3914288 0.7685810
        Fig. 8a: R1 -> 0.7352941
        Fig. 8b: R1 -> 1.0000000
        Fig. 9a: R1 -> 2.1276596
        Fig. 9a: proportions -> 0.450052 0.132302 0.226942 0.190704
        Fig. 9b: R1 -> 1.4184397
        Fig. 9b: proportions -> 0.687933 0.076096 0.128904 0.107066 !
        Fig. 9b with m = 10: proportions -> 0.6919 0.0584 0.0985 0.1512
        Fig. 10: R1, R0 -> 0.9005848 1.0000000 !
        Fig. 10 with r1 = 20, r2 = 45: R1, R0 -> 0.7650273 0.8419902
        Fig. 11: R1, R0 -> 0.9005848 1.0000000
        Fig. 12: R1, R0 -> 2.1978022 2.7777778
        Fig. 12: i* -> 0.24568136 !
        Fig. 12: growth rate, R2 -> 1.5086373 2.0115831
        Fig. 13: R1, R0 -> 4.3750000 5.5000000
        Fig. 13: proportions -> 0.181818 0.400000 0.200000 0.218182
        Fig. 13: growth rate, R2 -> 0.0000000 1.0000000
        Fig. 14: R1, R0 -> 3.4965035 4.1666667
        Fig. 14: proportions -> 0.223934 0.264096 0.274284 0.237687
        Fig. 14: growth rate, R2 -> -0.7428364 0.8015312
        Fig. 10: row of Table 2 -> 1
        Fig. 11: row of Table 2 -> 2
        Fig. 14: row of Table 2 -> 4
        Fig. 13: row of Table 2 -> 5
        Fig. 12: row of Table 2 -> 6
        Fig. 11: treatment effort, critical effort -> 0.6837722 0.6837722
    """,
}


def rounds_to(computed, expected):
    """A question mark stands for a value that is not known independently."""
    if isinstance(computed, str):
        return computed == expected
    pairs = [(Decimal(text), x) for text, x in zip(expected.split(), np.ravel(computed), strict=True) if text != "?"]
    return all(abs(float(value) - x) <= 0.505 * 10.0 ** value.as_tuple().exponent for value, x in pairs)


@pytest.mark.parametrize("paper", EXPECTED)
def test_every_number_comes_out(paper, monkeypatch):
    monkeypatch.syspath_prepend(RUNS)
    found = {f"{number.where}: {number.quantity}": number for number in importlib.import_module(paper).numbers()}
    expected = dict(line.strip().split(" -> ") for line in EXPECTED[paper].strip().splitlines())
    wrong = {
        key: found[key].shown for key, text in expected.items() if not rounds_to(found[key].computed, text.rstrip(" !"))
    }
    assert wrong == {}
    disputed = {key for key, number in found.items() if number.verdict == "disagree"}
    assert disputed == {key for key, text in expected.items() if text.endswith("!")}


@long
def test_the_command_writes_figures_and_the_table(tmp_path):
    command = [sys.executable, RUNS / "papers.py", "--out", tmp_path / "new", "farnoosh_parsamanesh"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert len(list(tmp_path.glob("new/*.png"))) == 6 and "farnoosh_parsamanesh_3.png" in printed
    assert "| flip: Lambda | 1.585 | 1.5720352312 | disagree |" in (tmp_path / "new" / "numbers.md").read_text()
