"""Runs before NumPy is imported."""

import os

os.environ.setdefault("BIFSUITE_BACKGROUND", "0")  # the tests are to run the compiled kernels, and leave no core free
if "PYTEST_XDIST_WORKER" in os.environ:  # every core has a worker, and idle threads of BLAS would spin beside it
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
