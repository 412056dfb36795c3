"""The worker processes of this machine.

They are fresh interpreters that import bifsuite and nothing of the caller's. So, unlike those of `multiprocessing`,
they need no `__main__` guard, start from a notebook, inherit no locks, and can die without harm to the others.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

# Every core has its own worker, so threads inside one would only get in each other's way.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerDied(Exception):
    """The process ended in the middle of a task."""


def cores() -> int:
    """Those that this process may use, which under a batch system are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Processes(Executor):
    """Each thread of a pool hands its tasks to a process of its own, and starts another if that one dies."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "bifsuite-sweep")
        self._workers: dict[int, subprocess.Popen[bytes]] = {}
        self._starting, self._closed = threading.Lock(), False

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._threads.submit(self._run, partial(task, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Ends the workers at once, whatever they are doing."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._closed = True
            workers = list(self._workers.values())
        for worker in workers:
            worker.kill()
        self._threads.shutdown()
        for worker in workers:
            _bury(worker)

    def _run(self, task: Callable[[], Any]) -> Any:
        message, worker = pickle.dumps(task), self._worker()
        assert worker.stdin and worker.stdout
        try:
            worker.stdin.write(message)
            worker.stdin.flush()
            return pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = _bury(worker)
            raise WorkerDied(f"signal {-status}" if status < 0 else f"exit status {status}") from None

    def _worker(self) -> subprocess.Popen[bytes]:
        with self._starting:
            if self._closed:
                raise WorkerDied("shut down")
            worker = self._workers.get(threading.get_ident())
            if worker is None or worker.returncode is not None:
                worker = self._workers[threading.get_ident()] = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                    start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers
                )
            return worker


def _bury(worker: subprocess.Popen[bytes]) -> int:
    for pipe in filter(None, (worker.stdin, worker.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    return worker.wait()


def _serve() -> None:
    """Answer tasks until the sweep ends or is killed, either of which closes the pipes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed gets among the answers
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer)(), answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
