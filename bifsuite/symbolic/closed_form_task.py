"""The question that is put to the algebra, and the process that answers it within a time limit."""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from typing import NamedTuple

from bifsuite.model.tree import Node

_PROGRAM = "from bifsuite.symbolic.closed_forms import main; main()"


class Task(NamedTuple):
    neutral: int  # f(x) = neutral * x at an equilibrium
    outbreak: bool  # the disease-free state is given, not solved for
    infected: tuple[str, ...]
    values: Mapping[str, float]  # of parameters, totals and states, with a trace of infection
    eliminated: Mapping[str, Node]  # the states that a conserved total gives
    definitions: Mapping[str, Node]
    rates: Mapping[str, Node]
    gains: Mapping[str, Node]
    counts: tuple[Mapping[str, Node], Mapping[str, Node]] | None  # rates and gains, where the others are of proportions
    vary: str | None  # None if there is no threshold to describe
    critical: float  # its value at R0 = 1
    time_budget: float
    taken: tuple[str, ...]  # every name of the model
    parameters: tuple[str, ...]
    fractions: tuple[str, ...]  # the parameters that lie between 0 and 1
    endemic: Mapping[str, float]  # the states and the varied parameter at some endemic equilibrium, if one is known
    fold: float | None  # the varied parameter at the fold


Answers = dict[str, tuple[str | None, str | None]]  # by key: the symbol that others use for it, and the formula


def answers(task: Task) -> tuple[Answers, bool]:
    """What was found, and whether the time ran out."""
    paths = [*filter(None, sys.path), os.path.dirname(os.path.dirname(os.path.dirname(__file__)))]
    command, environment = [sys.executable, "-P", "-c", _PROGRAM], {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    try:
        done = subprocess.run(
            command, input=pickle.dumps(task), capture_output=True, timeout=task.time_budget, env=environment
        )
        printed, late = done.stdout, False
    except subprocess.TimeoutExpired as stopped:
        printed, late = stopped.stdout or b"", True
    *_, latest, _ = [b"{}", *printed.split(b"\n")]  # the last is empty, or was cut short
    return {key: (name, text) for key, (name, text) in json.loads(latest).items()}, late
