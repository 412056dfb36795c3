"""Small models with known answers, none of them from the five papers."""

import bifsuite


def model(varspecs, pars, infected=("I",), **more):
    return bifsuite.register({"name": "toy", "infected": list(infected), "varspecs": varspecs, "pars": pars, **more})


OUTBREAK = model(
    {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    {"beta": 5e-4, "gamma": 0.2, "size": 1000},
    ics={"S": "size - 1", "I": 1, "R": 0},
)
SEIR = model(
    {"S": "A - beta*S*I - mu*S", "E": "beta*S*I - (k + mu)*E", "I": "k*E - (gamma + mu)*I"},
    {"A": 2.0, "beta": 0.01, "mu": 0.02, "k": 0.3, "gamma": 0.25},
    infected=("E", "I"),
)
# The endemic branch is beta = (gamma + r/(1 + I/h))/(1 - I).
SATURATED = model(
    {"I": "beta*(1 - I)*I - gamma*I - r*I/(1 + I/h)"},
    {"beta": 3.0, "gamma": 1.0, "r": 1.5, "h": 0.05},
    vary="beta",
    constraints={"S": "1 - I"},
)
# This is the logistic map in disguise; it leaves [0, 1] once beta > 1 + gamma + 2 sqrt(gamma).
SIS_MAP = model(
    {"I": "beta*(1 - I)*I + (1 - gamma)*I"},
    {"beta": 2.0, "gamma": 0.25},
    time="discrete",
    vary="beta",
    constraints={"S": "1 - I"},
)
GROWING_SIS = model(
    {"S": "b*(S + I) - beta*S*I/(S + I) + gamma*I - mu*S", "I": "beta*S*I/(S + I) - (gamma + mu + d)*I", "D": "d*I"},
    {"b": 0.3, "mu": 0.1, "beta": 2.0, "gamma": 0.5, "d": 0.4},
    vary="beta",
)
GROWING_MAP = model(
    {"S": "b*(S + I) + p*S*exp(-beta*I/(S + I)) + q*g*I", "I": "p*S*(1 - exp(-beta*I/(S + I))) + q*(1 - g)*I"},
    {"beta": 0.9, "g": 0.2, "b": 0.15, "p": 0.9, "q": 0.7},
    time="discrete",
    vary="beta",
)
