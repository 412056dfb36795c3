"""Every tolerance of the numerical code. A place that needs another takes a multiple of the one with its purpose.

All are relative: states and parameters are measured in the scaled variables of `Coordinates`, rates against the natural
rate, and test functions are of order one. The tolerances that a user may set are in `Settings`.
"""

ROUNDING = 1e-14  # what floating point leaves of terms that cancel, or of a pivot that is zero
NOISE = 1e-12  # a test function or a growth rate has no sign below this
EXACT = 1e-10  # the error of a root, or of a step, that counts as none
ZERO = 1e-9  # a solved state or margin this small is zero, whichever its sign
SOLVED = ROUNDING**0.5  # the error of a double root: two solutions this close are one
FINE = 1e-6  # the error of a run that shows what an attractor is, and the step of a difference
SAME = 1e-4  # two sightings of a special point or a cycle this close are one
ROUGH = 3e-4  # the error of a run that only shows where a start goes
BLUR = 1e-3  # round a branch point or a corner, where Newton's method is singular, nothing is known better than this
NEAR = 1e-2  # a thing this close to another belongs to it, as a branch that stalls belongs to a bound
FLOOR = 1e-3  # of its range or its usual size: a quantity that may be zero is measured against no less

ALMOST_ZERO = 1e-120  # stands in for a state that is zero, so that 0/0 takes its limit
NEGLIGIBLE = ALMOST_ZERO**0.5  # what is left of a term that vanishes with such a state
FAR = 1e8  # a state this large is on its way to infinity, if nothing stops it or its branch stalls
HUGE = 1e12  # a state this large has left for infinity
MOST_REPELLING = 1e3  # a trace of the monodromy matrix; beyond it shooting loses digits, and the orbit all influence
