"""Writes that leave either the old file or the whole new one, whenever the process dies."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from signalbench.harness.errors import InputError

SCRATCH = ".scratch"


def write_whole(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def holds_other_content(path: Path, content: bytes) -> bool:
    return path.exists() and path.read_bytes() != content


def move_whole(folder: Path, target: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
    target.parent.mkdir(parents=True, exist_ok=True)
    folder.rename(target)


@contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Keeps other commands out of a folder. Yields a scratch folder on the same disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another command is using {folder}. Wait, or pick another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder} ({error.strerror}). Pick another --out."
        ) from None
    scratch = folder.resolve() / SCRATCH
    with lock:
        try:
            shutil.rmtree(scratch, ignore_errors=True)
            # A killed command's workers may still be writing to their own folder.
            ours = scratch / str(os.getpid())
            ours.mkdir(parents=True, exist_ok=True)
            yield ours
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder} ({error.strerror or error}). "
                "Finished runs are kept: fix that and run the same command again."
            ) from None
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
