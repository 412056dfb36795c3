"""A family of sparsely coupled epidemic models of any size, for measuring how the work grows."""

import math


def patches(states):
    """SIS patches on a ring, all different, with saturating treatment and travel between neighbours."""
    count = states // 2
    varspecs, new_infections = {}, {}
    for patch in range(count):
        left, right = (patch - 1) % count, (patch + 1) % count
        contact = 1 + 0.3 * math.cos(2 * math.pi * patch / count) + 0.02 * math.sin(patch)
        S, I = f"S{patch}", f"I{patch}"
        infection = f"{contact:.6f}*beta*{S}*{I}/({S} + {I})"
        recovery = f"(gamma + r/(1 + {I}/h))*{I}"
        varspecs[S] = f"Lambda - {infection} + {recovery} - mu*{S} + m*(S{left} + S{right} - 2*{S})"
        varspecs[I] = f"{infection} - {recovery} - (mu + d)*{I} + m*(I{left} + I{right} - 2*{I})"
        new_infections[I] = infection
    return {
        "name": f"patches_{states}",
        "infected": list(new_infections),
        "vary": "beta",
        "pars": {"beta": 0.3, "Lambda": 20, "mu": 0.02, "d": 0.01, "gamma": 0.2, "r": 0.05, "h": 500, "m": 0.5},
        "varspecs": varspecs,
        "new_infections": new_infections,
    }
