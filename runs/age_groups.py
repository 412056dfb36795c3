"""A family of densely coupled epidemic models of any size, for measuring how the work grows."""


def age_groups(count, births="B"):
    """SEIRS in groups that share out 80 years. All groups meet, and the nearer in age the more."""
    groups = range(count)
    definitions = {f"N{i}": f"S{i} + E{i} + I{i} + R{i}" for i in groups}
    definitions["N"] = " + ".join(f"N{i}" for i in groups)
    varspecs = {}
    for i in groups:
        contacts = (f"{(3 + 3 * (i == j)) / (1 + 16 * abs(i - j) / count):.4f}*I{j}/N{j}" for j in groups)
        definitions[f"force{i}"] = f"beta*{16 / count}*({' + '.join(contacts)})"
        changes = {
            "S": f"omega*R{i} - force{i}*S{i}",
            "E": f"force{i}*S{i} - sigma*E{i}",
            "I": f"sigma*E{i} - gamma*I{i}",
            "R": f"gamma*I{i} - omega*R{i}",
        }
        for state, change in changes.items():
            arrivals = f"a*{state}{i - 1}" if i else births if state == "S" else "0"
            varspecs[f"{state}{i}"] = f"{change} + {arrivals} - (mu + a)*{state}{i}"
    rates = {"sigma": 0.25, "gamma": 0.2, "omega": 0.002, "mu": 2e-5, "a": count / (80 * 365)}
    return {
        "name": f"age_groups_{count}",
        "infected": [f"{state}{i}" for state in "EI" for i in groups],
        "vary": "beta",
        "pars": {"beta": 0.02, "B": 1000, **rates},
        "definitions": definitions,
        "varspecs": varspecs,
    }
