"""Writing files so that a failure or Ctrl-C leaves either all of them or none, and never half of one."""

import contextlib
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from bifsuite.errors import ModelError
from bifsuite.model.messages import printable

PathLike = str | os.PathLike[str]
_ONE_AT_A_TIME = threading.RLock()  # or one thread might remove the empty folder that another has just made


def check_folder(folder: PathLike | None, names: Iterable[str] = ()) -> None:
    """Raise ModelError now if `write_files` could not write these names later. Leaves no trace. None passes."""
    if folder is not None:
        with staging(folder, names) as stage:
            _draft(stage, "probe").touch()
            _draft(stage, "probe").unlink()


def write_files(folder: PathLike, files: Mapping[str, bytes | Iterable[str]]) -> list[Path]:
    """Write each file under a hidden name, and rename them once all are complete. Makes the folder.

    Text is written as UTF-8; a long one may come in pieces.
    """
    with staging(folder, files) as stage:
        try:
            for name, content in files.items():
                with _draft(stage, name).open("wb") as file:
                    for piece in [content] if isinstance(content, str | bytes) else content:
                        file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
            with _interrupt_delayed():
                _put_in_place(stage, list(files))
        finally:
            for name in files:
                _draft(stage, name).unlink(missing_ok=True)
    return [stage / name for name in files]


def _put_in_place(folder: Path, names: list[str]) -> None:
    """Each old file has a copy until the last new one stands, so that a refusal on the way can be undone.

    To move it aside instead would leave its name empty for a moment, in which the process might be killed.
    """
    copies = {name: _draft(folder, name, "old") for name in names[:-1] if os.path.lexists(folder / name)}
    placed = []
    try:
        for name, copy in copies.items():
            shutil.copy2(folder / name, copy, follow_symlinks=False)
        for name in names:
            _draft(folder, name).replace(folder / name)
            placed.append(name)
    except OSError:
        for name in placed:
            old = copies.pop(name, None)
            with contextlib.suppress(OSError):  # then it stays under its hidden name, and is not lost
                (folder / name).unlink()
                if old:
                    old.rename(folder / name)
        raise
    finally:
        for copy in copies.values():
            with contextlib.suppress(OSError):
                copy.unlink()


def _draft(folder: Path, name: str, suffix: str = "part") -> Path:
    return folder / f".{name}.{os.getpid()}-{threading.get_native_id()}.{suffix}"


@contextlib.contextmanager
def staging(folder: PathLike, names: Iterable[str] = ()) -> Iterator[Path]:
    """The folder, made if need be; whatever part of it is new and still empty afterwards is removed again."""
    if not os.fspath(folder):
        raise ModelError("the name of the output folder is empty; write . for the current folder.")
    path = Path(os.path.expanduser(folder))
    with _ONE_AT_A_TIME:
        missing = [part for part in (path, *path.parents) if not os.path.lexists(part)]
        if os.path.lexists(path) and not os.path.isdir(path):
            raise ModelError(f"{printable(str(path))}: this is a file, not a folder; name a folder for the output.")
        for target in (path / name for name in names):
            if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
                raise ModelError(
                    f"{printable(str(target))}: this cannot be overwritten; move it, or name another folder."
                )
        try:
            path.mkdir(parents=True, exist_ok=True)
            yield path
        except ModelError:
            raise
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise ModelError(f"{printable(str(path))}: cannot write here ({cause}); name another folder.") from None
        finally:
            for part in missing:
                with contextlib.suppress(OSError, ValueError):
                    part.rmdir()


@contextlib.contextmanager
def _interrupt_delayed() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    received = []
    usual = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if received:
            signal.raise_signal(signal.SIGINT)
