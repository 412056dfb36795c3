"""Hand sets to any executor in batches, and get an answer for each, even for one that kills its worker."""

import contextlib
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from bifsuite import __version__
from bifsuite.errors import ModelError
from bifsuite.model.messages import printable, quoted
from bifsuite.progress import Progress
from bifsuite.studies.sweeps.processes import Processes, WorkerDied, cores
from bifsuite.studies.sweeps.request import whole_number
from bifsuite.studies.sweeps.sets import Sets

_BATCH_SECONDS = 0.2  # long against the cost of sending a batch, and no great loss if the sweep is killed
_LARGEST_BATCH = 32
_IN_FLIGHT = 256  # batches, at least: work for every worker of an executor whose size is unknown
_HEARTBEAT = 0.2  # seconds between two looks at the progress line and at Ctrl-C
_CONNECTING = 10  # seconds
# Threads share one compiled model, and could not run side by side in any case.
_ONE_AT_A_TIME = threading.Lock()

Work = Callable[[Mapping[str, float]], Any]


class Death(NamedTuple):
    """The answer for a set that ended its worker, even when it ran alone."""

    cause: str


class Crew:
    """Whoever does the work: the caller's executor, a Dask cluster, or else the cores of this machine."""

    def __init__(self, workers: int | None, executor: Any, scheduler: str | None) -> None:
        if executor is not None and scheduler is not None:
            raise ModelError("give either an executor or the address of a scheduler, not both.")
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise ModelError(
                f"executor must be a concurrent.futures executor or a Dask client, not {quoted(executor)}."
            )
        self._workers = cores() if workers is None else whole_number(workers, "workers")
        self._window = max(_IN_FLIGHT, 2 * self._workers)
        self._closing = contextlib.ExitStack()
        if scheduler is not None:
            executor = self._closing.enter_context(_client(scheduler))
        if hasattr(executor, "get_executor"):  # a Dask client
            if not (threads := sum(executor.nthreads().values())):
                warnings.warn("the Dask scheduler has no workers; the sweep waits for one.", stacklevel=2)
            self._window = max(self._window, 2 * threads)
            executor = executor.get_executor()
        self._executor: Executor = self._processes() if executor is None else executor

    def close(self) -> None:
        """Ends what was started here. The caller's executor stays open."""
        self._closing.close()

    def check(self) -> None:
        """Make sure that the workers can run bifsuite at all, lest every set be blamed for it."""
        try:
            version = self._executor.submit(_version, uuid.uuid4().hex).result()
        except Exception as error:
            cause = f"the workers cannot run bifsuite ({_described(error)})"
            remedy = 'install it for them, and guard a script that starts its own pool by if __name__ == "__main__"'
            raise ModelError(f"{cause}; {remedy}.") from None
        if version != __version__:
            raise ModelError(f"the workers have bifsuite {version}, not {__version__}; install the same release.")

    def answers(self, work: Work, sets: Sets, indices: Iterable[int]) -> Generator[list[tuple[int, Any]], None, None]:
        """(index, answer) for each set, batch by batch as they finish; and an empty list now and then meanwhile.

        The sets of a batch whose worker died go again one by one. If it dies again, that may still be another set's
        fault or nobody's, so the last try comes when nothing else is running.
        """
        waiting, singles, suspects = iter(indices), deque[int](), deque[int]()
        running: dict[Future[Any], tuple[list[int], bool, Executor]] = {}
        finished: SimpleQueue[Future[Any]] = SimpleQueue()
        size = 1
        try:
            while True:
                while len(running) < self._window:
                    batch = [singles.popleft()] if singles else [int(index) for index in islice(waiting, size)]
                    if last_try := bool(suspects and not batch and not running):
                        batch = [suspects.popleft()]
                    if not batch:
                        break
                    future = self._submitted(partial(_batch, work, sets.names, sets.values[batch].tolist()))
                    running[future] = batch, last_try, self._executor
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    future = finished.get(timeout=_HEARTBEAT)
                except Empty:
                    yield []
                    continue
                batch, last_try, executor = running.pop(future)
                try:
                    answers, seconds = future.result()
                except BrokenExecutor:
                    self._replace(executor)
                    singles.extend(batch)
                except Exception as error:
                    if not isinstance(error, WorkerDied) and type(error).__name__ != "KilledWorker":  # Dask's
                        raise ConnectionError(f"the workers were lost ({_described(error)})") from None
                    if last_try:
                        yield [(batch[0], Death(str(error) if isinstance(error, WorkerDied) else "on the cluster"))]
                    else:
                        (singles if len(batch) > 1 else suspects).extend(batch)
                else:
                    size = max(1, min(2 * len(batch), _LARGEST_BATCH, int(_BATCH_SECONDS * len(batch) / seconds)))
                    yield list(zip(batch, answers, strict=True))
        finally:
            for future in running:
                future.cancel()

    def _submitted(self, task: Callable[[str], Any]) -> Future[Any]:
        try:
            return self._executor.submit(task, uuid.uuid4().hex)
        except Exception as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _processes(self) -> Executor:
        return self._closing.enter_context(Processes(self._workers))

    def _replace(self, broken: Executor) -> None:
        """One death breaks a ProcessPoolExecutor for good."""
        if broken is self._executor:
            warnings.warn("the executor broke, so the sweep goes on with processes of its own.", stacklevel=2)
            self._executor = self._processes()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('a scheduler needs Dask; install it with: pip install "bifsuite[cluster]"') from None
    if not isinstance(address, str) or not address.strip():
        raise ModelError(f"scheduler must be an address such as tcp://HOST:8786, not {quoted(address)}.")
    try:
        return Client(address.strip(), timeout=_CONNECTING, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        cause = f"no Dask scheduler answers at {quoted(address)} ({_described(error)})"
        raise ModelError(f"{cause}; give the address that `dask scheduler` prints.") from None


def _described(error: Exception) -> str:
    return printable(f"{type(error).__name__}: {error}"[:200]).rstrip(":. ")


def _version(_ticket: str) -> str:
    return __version__


def _batch(work: Work, names: tuple[str, ...], rows: list[list[float]], _ticket: str) -> tuple[list[Any], float]:
    """The ticket keeps Dask from taking a second try for the first, whose failure it remembers."""
    with _ONE_AT_A_TIME, Progress(wanted=False):
        start = time.perf_counter()
        answers = [work(dict(zip(names, row, strict=True))) for row in rows]
        return answers, time.perf_counter() - start + 1e-9
