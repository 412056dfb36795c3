"""Many runs, each from stop to stop: at a stop the state jumps, or is observed, or a forcing merely breaks."""

from typing import NamedTuple

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import Address, evaluate, kernel, part
from bifsuite.kernels.machine import Machine
from bifsuite.kernels.runs import STALLED, UNFINISHED, Bundle, Plan, run
from bifsuite.kernels.steps import Stepper
from bifsuite.kernels.traps import Traps

BREAK = -1  # the action of a stop at which nothing is done


class Timetable(NamedTuple):
    """A row of stops for each run, or one for all."""

    times: Floats  # ascending; a run ends with the last observation
    actions: Integers  # BREAK; or below it, BREAK - 1 less the number of a jump; or else the row that is observed
    jumps: Integers  # the address of the code that writes the new states, for each
    observed: Address  # writes a row of observed values
    counters: int  # so many of the last states start again from zero after each observation
    margin: float  # relative: times this close are one


@kernel
def observe(
    machine: Machine,
    stepper: Stepper,
    plan: Plan,
    traps: Traps,
    bundle: Bundle,
    timetable: Timetable,
    points: Floats,
    values: Floats,
    fates: Integers,
) -> None:
    """Advance each row of `points` in place, and write its `values` by row of the data.

    Its fate stays UNFINISHED if it reaches them all. No run depends on those before it.
    """
    for number in range(len(points)):
        point, fate, own = points[number : number + 1], fates[number : number + 1], number % len(timetable.times)
        time, budget = plan.since, float(plan.budget)
        for index in range(len(bundle.pace)):
            bundle.pace[index] = 0.0
        for stop in range(timetable.times.shape[1]):
            until, action = timetable.times[own, stop], timetable.actions[own, stop]
            margin = timetable.margin * max(abs(time), abs(until))
            if fate[0] == UNFINISHED and until - time > 2 * margin:
                stepper.window[0], stepper.window[1] = time + margin, until - margin
                leg = Plan(int(budget), time, until, *plan[3:])
                _, time, work = run(machine, stepper, leg, traps, bundle, point, fate)
                budget -= work
                if fate[0] == UNFINISHED and time < until:
                    fate[0] = STALLED
            if fate[0] != UNFINISHED:
                break
            machine.inputs[stepper.clock] = until
            _act(machine, timetable, action, point[0], values[number])
            if action == values.shape[1] - 1:
                break


@part
def _act(machine: Machine, timetable: Timetable, action: int, point: Floats, values: Floats) -> None:
    for index in range(len(point)):
        machine.inputs[index] = point[index]
    if action > BREAK:
        evaluate(timetable.observed, machine.inputs, values[action])
        for index in range(machine.size - timetable.counters, machine.size):
            point[index] = 0.0
    elif action < BREAK:
        jump = timetable.jumps[BREAK - 1 - action]
        evaluate((jump[0], jump[1]), machine.inputs, point)
