"""The runs of a long fit: shown as they go, shared among the cores, and kept so that it can resume.

A seed fixes every draw, and a run gives the same number in any process. So the workers change no result, and to resume
is to make the same fit again, with the likelihoods that are on disk already looked up instead of computed.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import struct
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.inference.likelihood import Likelihood
from bifsuite.progress import Progress
from bifsuite.studies.sweeps.processes import Processes, WorkerDied

ALONE = 4.0  # seconds of work that are not worth the start of another process
_SHORTEST_SHARE = 0.003  # seconds; long against the cost of sending it
_ENTRY = struct.Struct("<16sI")  # a digest of the question and the answer, and the bytes of the answer


class Runner:
    """Stands in for a `Likelihood`."""

    def __init__(self, likelihood: Likelihood, workers: int, folder: Path | None, line: Progress) -> None:
        self._likelihood, self._workers, self._line = likelihood, workers, line
        self._closing = contextlib.ExitStack()
        self._ledger = None if folder is None else self._closing.enter_context(contextlib.closing(_Ledger(folder)))
        self._task, self._runs, self._seconds, self._timed = "starting", 0, 0.0, 0
        self._pool: Processes | None = None
        self._starting: list[Future[Any]] = []

    def announce(self, task: str) -> None:
        self._task = task

    def close(self) -> None:
        self._closing.close()

    def __call__(self, values: Floats, tolerance: float) -> Floats:
        self._runs += len(values)
        self._line.say(f"{self._task}, {self._runs:,} runs of the model")
        if self._ledger is None:
            return self._shared(values, tolerance)
        question = np.append(values, tolerance).tobytes()
        if (answer := self._ledger.look_up(question)) is None:
            self._ledger.add(question, answer := self._shared(values, tolerance).tobytes())
        return np.frombuffer(answer).reshape(len(values), -1)

    def _shared(self, values: Floats, tolerance: float) -> Floats:
        count = min(self._workers, int(len(values) * self._seconds / max(self._timed, 1) / _SHORTEST_SHARE))
        pool = self._ready_pool(values[:1], tolerance) if count > 1 and self._seconds > ALONE else None
        own, *others = np.array_split(values, min(count, len(values)) if pool else 1)
        futures = [pool.submit(_run, self._problem, share, tolerance) for share in others if pool]
        began = time.perf_counter()
        answers = [self._likelihood(own, tolerance)]
        self._seconds += (time.perf_counter() - began) * bool(self._timed)  # the first call may compile
        self._timed += len(own)
        for share, future in zip(others, futures, strict=True):
            try:
                answers.append(future.result())
            except WorkerDied:
                self._workers = 1
                answers.append(self._likelihood(share, tolerance))
        return np.vstack(answers)

    def _ready_pool(self, values: Floats, tolerance: float) -> Processes | None:
        """None while its processes load the model, which this one does not wait for."""
        if self._pool is None:
            self._pool = pool = self._closing.enter_context(Processes(self._workers - 1))
            self._starting = [pool.submit(_run, self._problem, values, tolerance) for _ in range(self._workers - 1)]
        return self._pool if all(future.done() for future in self._starting) else None

    @functools.cached_property
    def _problem(self) -> bytes:
        return pickle.dumps((self._likelihood.statistical, self._likelihood.data))


@functools.lru_cache(maxsize=1)
def _compiled(problem: bytes) -> Likelihood:
    return Likelihood(*pickle.loads(problem))


def _run(problem: bytes, values: Floats, tolerance: float) -> Floats:
    with np.errstate(all="ignore"):
        return _compiled(problem)(values, tolerance)


class _Ledger:
    """Answers in the order in which they were asked for. The first that is torn, damaged or another's ends it."""

    def __init__(self, folder: Path) -> None:
        (path := folder / "likelihoods").touch()
        self._file, self._size = path.open("r+b"), os.path.getsize(path)

    def look_up(self, question: bytes) -> bytes | None:
        if (place := self._file.tell()) >= self._size:
            return None
        digest, length = _ENTRY.unpack(self._file.read(_ENTRY.size).ljust(_ENTRY.size))
        if digest == _digest(question, answer := self._file.read(min(length, self._size))):
            return answer
        self._size = self._file.truncate(self._file.seek(place))
        return None

    def add(self, question: bytes, answer: bytes) -> None:
        self._file.write(_ENTRY.pack(_digest(question, answer), len(answer)) + answer)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _digest(question: bytes, answer: bytes) -> bytes:
    return hashlib.blake2b(question + answer, digest_size=16).digest()
