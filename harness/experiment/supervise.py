"""Starts a worker process for one run, watches it, and says how it ended."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from harness.experiment.job import Job
from harness.experiment.worker import FAILURE, HEARTBEAT, LOG, PARENT_LOCK, RECORD
from harness.loading.code import ROOT

# Loading a large network, or compiling on first use, gives no sign of life.
START_UP_S = 600
LONGEST_LOG = 2**20


class Failure(NamedTuple):
    reason: str
    log: str = ""
    traceback: str = ""


def supervise(
    job: Job, scenario_file: Path, folder: Path, hang_timeout_s: float, stop: threading.Event
) -> Path | Failure:
    """Makes the run in an empty folder. Returns where its record is."""
    (folder / "job").write_bytes(pickle.dumps(job))
    arguments = map(str, (folder / "job", scenario_file, folder))
    # The same code and imports as here, whatever lies in the working directory.
    paths = [str(ROOT), *(path for path in sys.path if path)]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(dict.fromkeys(paths)),
        "PYTHONHASHSEED": "0",
        "OPENBLAS_NUM_THREADS": "1",
    }
    alive = FileLock(folder / PARENT_LOCK).acquire()
    with (folder / LOG).open("wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "harness.experiment.worker", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment,
            start_new_session=True,
        )
    with alive, process:
        try:
            hung = _wait(process, folder, hang_timeout_s if job.backend != "gui" else None, stop)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
    if process.returncode == 0 and (folder / RECORD / "run.json").exists():
        (folder / LOG).rename(folder / RECORD / LOG)
        return folder / RECORD
    log_text = (folder / LOG).read_bytes()[-LONGEST_LOG:].decode(errors="replace")
    with suppress(OSError, ValueError):
        reason, details = json.loads((folder / FAILURE).read_text())
        return Failure(reason, log_text, details)
    if hung:
        return Failure(
            "It hung and was stopped. If it is only slow, raise --hang-timeout.", log_text
        )
    if process.returncode < 0:
        return Failure(f"It crashed: {signal.strsignal(-process.returncode)}.", log_text)
    last_line = log_text.strip().rpartition("\n")[2]
    return Failure(f"It ended with status {process.returncode}. {last_line}", log_text)


def _wait(
    process: subprocess.Popen, folder: Path, timeout_s: float | None, stop: threading.Event
) -> bool:
    """Waits for the end or for `stop`. True if the run gave no sign of life for too long."""
    last_sign, since = None, time.monotonic()
    while process.poll() is None and not stop.wait(0.03):
        try:
            sign = (folder / HEARTBEAT).stat().st_mtime_ns
        except FileNotFoundError:
            sign = None
        if sign != last_sign:
            last_sign, since = sign, time.monotonic()
        if timeout_s and time.monotonic() - since > (
            timeout_s if sign else max(timeout_s, START_UP_S)
        ):
            return True
    return False
