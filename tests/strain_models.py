"""Small models with several strains, whose invasion boundaries have closed forms."""

import bifsuite


def two_strains(superinfection=0.0, interference=0.0, **more):
    """Alone, I1 rests at S = 1/b1, I1 = 1 - 1/b1, and I2 at S = 2/b2, I2 = 1/2 - 1/b2."""
    rates = {
        "S": "1 - S - (b1*I1 + b2*I2)*S",
        "I1": "I1*(b1*S - 1 - s*b2*I2 - k*I2)",
        "I2": "I2*(b2*S - 2 + s*b2*I1 - k*I1)",
    }
    values = {"b1": 2.0, "b2": 3.0, "s": superinfection, "k": interference}
    return bifsuite.register({"infected": ["I1", "I2"], "vary": "b2", "pars": values, "varspecs": rates, **more})


def apart(*sizes):
    """Diseases of separate hosts. Number n has R0 = beta/n, and rests at its size times 1 - n/beta."""
    rates = {f"I{n}": f"I{n}*(beta*(1 - I{n}/{size}) - {n})" for n, size in enumerate(sizes, 1)}
    return bifsuite.register({"infected": list(rates), "vary": "beta", "pars": {"beta": 2.5}, "varspecs": rates})


def cycling_host():
    """Predator and prey cycle for K > 2; the disease, of other hosts, invades at beta = 1."""
    rates = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 1/3)", "I": "I*(beta*(1 - I) - 1)"}
    model = {"infected": ["I"], "pars": {"K": 2.5, "beta": 0.5}, "ics": {"x": 1, "y": 1, "I": 0.1}, "varspecs": rates}
    return bifsuite.register(model)
