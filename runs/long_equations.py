"""Epidemic models of two states with one equation of any length, for measuring how the work grows."""

# Each is a way to leave I, as a function of its two constants.
TERMS = {
    "polynomial": "{a}*(I/1000)^{power}*(S/1000)^{other}",
    "saturating": "{a}*I/(1 + I/{b})",
    "exponential": "{a}*I*exp(-I/{b})",
}


def long_equation(kind, count, named=False):
    """SIS with so many ways of treatment, all different. Their constants are numbers, or else `named` parameters."""
    pars, terms = {"beta": 0.3, "Lambda": 20, "mu": 0.02, "gamma": 0.2}, []
    side = round(count**0.5) + 1
    for index in range(count):
        constants = {"a": round((0.2 + 0.1 * index / count) / count, 9), "b": round(20 + 200 * index / count, 4)}
        if named:
            pars |= {f"{key}{index}": value for key, value in constants.items() if f"{{{key}}}" in TERMS[kind]}
            constants = {key: f"{key}{index}" for key in constants}
        terms.append(TERMS[kind].format(power=1 + index % side, other=index // side, **constants))
    return {
        "name": f"{kind}_{count}",
        "infected": ["I"],
        "vary": "beta",
        "pars": pars,
        "varspecs": {
            "S": "Lambda - beta*S*I/(S + I) + gamma*I - mu*S",
            "I": f"beta*S*I/(S + I) - (gamma + mu)*I - {' - '.join(terms)}",
        },
    }
