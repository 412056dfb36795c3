"""One run at a time in a folder, among processes and among threads."""

import contextlib
import errno
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from bifsuite.errors import ModelError
from bifsuite.model.messages import printable
from bifsuite.output.files import staging

# The system's lock belongs to a process, which loses it by closing the file anywhere. So threads ask here first.
_held: set[tuple[int, int, int]] = set()


@contextlib.contextmanager
def locked(folder: Path, kind: str) -> Iterator[None]:
    """Make the folder and hold it for a "sweep" or a "fit", or raise ModelError. A process that dies lets go."""
    with contextlib.ExitStack() as stack:
        with staging(folder):
            status = folder.stat()
            if (key := (os.getpid(), status.st_dev, status.st_ino or hash(folder.resolve()))) in _held:
                raise refusal(folder, f"another {kind} is running here")
            _held.add(key)
            stack.callback(_held.remove, key)
            if not _acquired(stack.enter_context(open(folder / f".{kind}.lock", "ab")).fileno()):
                raise refusal(folder, f"another {kind} is running here")
        yield


def remove_unless_held(folder: Path, kind: str) -> None:
    with contextlib.suppress(ModelError), staging(folder.parent):  # which keeps other threads from coming between
        with locked(folder, kind):
            shutil.rmtree(folder, ignore_errors=True)
        if sys.platform == "win32":  # where the lock's own file cannot go while it is open
            shutil.rmtree(folder, ignore_errors=True)


def refusal(folder: Path, cause: str) -> ModelError:
    return ModelError(f"{printable(str(folder))}: {cause}; name another folder. Nothing in this one was changed.")


def _acquired(descriptor: int) -> bool:
    """Also true on a network file system that has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # unlike flock, no forked worker inherits it
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
