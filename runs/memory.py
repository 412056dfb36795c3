"""The memory of one process as it analyses many different models.

python runs/memory.py [COUNT]
"""

import gc
import sys

import numpy as np
import psutil

import bifsuite

_INCIDENCES = ("beta*S*I", "beta*S*I/(1 + {a}*I)", "beta*S*I*(1 + {a}*I)", "beta*S*I*exp(-{a}*I)")
_TREATMENTS = ("r*I/(1 + I/{h})", "r*I*exp(-I/{h})", "r*I/(1 + I/{h})^2")


def model(number):
    """Its numbers stand in the equations, so that no two models share their code."""
    random = np.random.default_rng(number)
    numbers = {"a": random.uniform(0.5, 2), "h": random.uniform(0.02, 0.2)}
    incidence, treatment = (random.choice(forms).format(**numbers) for forms in (_INCIDENCES, _TREATMENTS))
    rates = {"S": f"mu*(1 - S) - {incidence} + {treatment}", "I": f"{incidence} - (mu + g)*I - {treatment}"}
    pars = {"beta": 1.0, "mu": 0.2, "g": 0.3, "r": 0.6}
    return bifsuite.register({"varspecs": rates, "pars": pars}, infected="I", vary="beta")


def resident(count):
    """The number of analyses and the resident MB, after each twentieth of them."""
    for number in range(1, count + 1):
        assert abs(bifsuite.analyze(model(number)).r0 - 1 / 1.1) < 1e-9
        if number % max(count // 20, 1) == 0:
            gc.collect()
            yield number, psutil.Process().memory_info().rss / 1e6


if __name__ == "__main__":
    for number, size in resident(int(sys.argv[1]) if sys.argv[1:] else 10_000):
        print(number, f"{size:.0f}", flush=True)
