"""The seasonal SIR diagram beside AUTO-07p, in CPU time: the annual branch, its two flips, and the biennial branch.

AUTO gets what its best-informed user would give it: logarithms, an oscillator for the season, and a start on the annual
branch, whose making is not timed. It does not follow the disease-free branch, and gives no R0 and no attractors.
"""

import statistics
import tempfile
from pathlib import Path

import auto_peer

import bifsuite
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.problem import EpidemicProblem

SPAN = (15, 850)
FORTRAN = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
integer ndim, icp(*), ijac
double precision u(ndim), par(*), f(ndim), dfdu(*), dfdp(*), beta, damping
beta = par(1)*(1 + par(2)*u(4))
damping = 1 - u(3)**2 - u(4)**2
f(1) = 0.02d0*exp(-u(1)) - beta*exp(u(2)) - 0.02d0
f(2) = beta*exp(u(1)) - 0.02d0 - 365d0/13
f(3) = damping*u(3) + 8*atan(1d0)*u(4)
f(4) = damping*u(4) - 8*atan(1d0)*u(3)
end
subroutine stpnt(ndim, u, par, t)
double precision u(ndim), par(*), t, r0
par(1) = 30; par(2) = 0; par(11) = 1
r0 = par(1)/(0.02d0 + 365d0/13)
u = (/ -log(r0), log(0.02d0*(r0 - 1)/par(1)), sin(8*atan(1d0)*t), cos(8*atan(1d0)*t) /)
end
""" + "".join(f"subroutine {unused}\nend\n" for unused in ("bcnd", "icnd", "fopt", "pvls"))
USUAL = {"NDIM": 4, "IPS": 2, "NTST": 12, "NCOL": 4, "EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-6, "DS": 0.01, "DSMAX": 20}
RUNS = [
    {"ICP": [2, 11], "ISP": 0, "ILP": 0, "UZSTOP": {2: 0.06}},
    {"ICP": [1, 11], "ISP": 2, "ILP": 1, "IRS": "UZ1", "UZSTOP": {1: SPAN[1]}},
    {
        "ICP": [1, 11],
        "ISP": 2,
        "ILP": 1,
        "IRS": "PD1",
        "ISW": -1,
        "NTST": 24,
        "DSMAX": 10,
        "DSMIN": 1e-9,
        "ITNW": 10,
        "STOP": ["BP1"],
    },
]


def seconds(work):
    work()
    return statistics.median(auto_peer.cpu_seconds(work)[0] for _ in range(5))


def seasons():
    model = bifsuite.load("sir_seasonal")
    whole = seconds(lambda: bifsuite.analyze(model, span=SPAN))
    branches = seconds(
        lambda: Bifurcations(EpidemicProblem(model, [None]), SPAN, bifsuite.Settings()).find_equilibria()
    )
    print(f"seasonal SIR: the whole analysis {whole:.2f} s, its branches {branches:.2f} s")
    if auto_peer.is_installed():
        with tempfile.TemporaryDirectory() as folder:
            repeat, points = auto_peer.rehearse(Path(folder), FORTRAN, [USUAL | run for run in RUNS], untimed=1)
            peer = seconds(repeat)
        found = [f"{value:.4f}" for run in points[1:] for kind, value in run if kind in (5, 7)]
        print(f"AUTO-07p {peer:.2f} s, with flips and folds at {', '.join(found)}")
        print(f"ratios: the whole analysis {whole / peer:.2f}, its branches {branches / peer:.2f}")


if __name__ == "__main__":
    seasons()
