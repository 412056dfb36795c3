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


def towns(states):
    """SEIR towns of different sizes on a square grid. Infection reaches the next ones, and more readily eastwards."""
    side = round(math.sqrt(states / 4))
    places = [(x, y) for x in range(side) for y in range(side)]
    varspecs = {}
    for x, y in places:
        S, E, I, R = (f"{state}{x}_{y}" for state in "SEIR")
        near = {(x, y): 1.0, (x - 1, y): 0.12, (x + 1, y): 0.04, (x, y - 1): 0.07, (x, y + 1): 0.07}
        sources = " + ".join(f"{weight}*I{a}_{b}" for (a, b), weight in near.items() if (a, b) in places)
        infection = f"beta*{S}*({sources})/N"
        varspecs[S] = f"{1 + 0.2 * math.sin(3 * x + 7 * y):.4f}*mu*N - {infection} + omega*{R} - mu*{S}"
        varspecs[E] = f"{infection} - (sigma + mu)*{E}"
        varspecs[I] = f"sigma*{E} - (gamma + mu)*{I}"
        varspecs[R] = f"gamma*{I} - (omega + mu)*{R}"
    pars = {"beta": 0.3, "N": 1e4, "mu": 0.002, "sigma": 0.3, "gamma": 0.2, "omega": 0.02}
    infected = [name for name in varspecs if name[0] in "EI"]
    return {"name": f"towns_{states}", "infected": infected, "vary": "beta", "pars": pars, "varspecs": varspecs}


def generations(states):
    """A map: SIS patches in a row, some of whose hosts move on to the next in each step."""
    count, varspecs = states // 2, {}
    for patch in range(count):
        S, I = f"S{patch}", f"I{patch}"
        infection = f"{S}*(1 - exp(-{1 + 0.3 * math.sin(patch):.4f}*beta*{I}/N))"
        near = [other for other in (patch - 1, patch + 1) if 0 <= other < count]
        moves = {x: " + ".join(f"{x}{other} - {x}{patch}" for other in near) for x in "SI"}
        varspecs[S] = f"mu*N + (1 - mu)*{S} - {infection} + gamma*{I} + m*({moves['S']})"
        varspecs[I] = f"(1 - mu - gamma)*{I} + {infection} + m*({moves['I']})"
    pars = {"beta": 0.3, "N": 1e3, "mu": 0.02, "gamma": 0.2, "m": 0.1}
    infected = [name for name in varspecs if name[0] == "I"]
    model = {"name": f"generations_{states}", "time": "discrete", "infected": infected, "vary": "beta"}
    return model | {"pars": pars, "varspecs": varspecs}
