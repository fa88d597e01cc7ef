"""The process that makes one run: `python -m harness.experiment.worker JOB SCENARIO FOLDER`.

A process of its own keeps a crash, a hang and SUMO's global state away from the other runs.
"""

import faulthandler
import gc
import json
import os
import pickle
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from harness.errors import InputError
from harness.experiment.job import Job, simulation_code
from harness.experiment.record import write_record
from harness.scenario.sumo.config import OUTPUTS
from harness.simulation.connection import SumoError
from harness.simulation.drivers import ControllerError
from harness.simulation.simulate import simulate
from harness.sumo_tools import SUMO_VERSION, explain

LOG, HEARTBEAT, FAILURE, RECORD = "log.txt", "heartbeat", "failure.json", "record"
PARENT_LOCK = "parent.lock"


def _end_with_parent(lock: Path) -> None:
    """The parent holds the lock. When it dies, so do we, with any SUMO that we started."""
    # Waiting on a pipe would do too, but on Windows that blocks the loading of libraries.
    with suppress(OSError):
        FileLock(lock).acquire(poll_interval=0.2)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _run(job: Job, scenario_file: Path, folder: Path) -> None:
    if (job.code, job.sumo) != (simulation_code(), SUMO_VERSION):
        raise InputError("This worker has another signalbench or SUMO. Install the same versions.")
    began, scenario, last_beat = time.perf_counter(), pickle.loads(scenario_file.read_bytes()), 0.0

    def heartbeat() -> None:
        nonlocal last_beat
        if time.monotonic() - last_beat > 0.2:
            (folder / HEARTBEAT).touch()
            last_beat = time.monotonic()

    run = simulate(
        scenario,
        job.demand,
        job.controller.load(folder),
        job.controller.parameters,
        job.seed,
        job.settings,
        folder / "sumo",
        job.backend,
        heartbeat=heartbeat,
    )
    (folder / HEARTBEAT).unlink(missing_ok=True)
    (folder / RECORD).mkdir()
    write_record(folder / RECORD, job, scenario, run, time.perf_counter() - began)
    if any((folder / "sumo" / OUTPUTS).iterdir()):
        shutil.move(folder / "sumo" / OUTPUTS, folder / RECORD / OUTPUTS)


def main() -> int:
    faulthandler.enable()
    # Otherwise every full collection walks all of Numba again.
    gc.freeze()
    job_file, scenario_file, folder = map(Path, sys.argv[1:])
    threading.Thread(target=_end_with_parent, args=[folder / PARENT_LOCK], daemon=True).start()
    details = ""
    try:
        _run(pickle.loads(job_file.read_bytes()), scenario_file, folder)
        return 0
    except ControllerError as error:
        reason, details = f"The controller failed {error}", error.details
    except SumoError as error:
        log = (folder / LOG).read_text(errors="replace")
        said = explain(log) if "Error: " in log or "shared object" in log else ""
        reason = f"SUMO stopped: {said or ' '.join(str(error).split())}"
    except InputError as error:
        reason = str(error)
    except ImportError as error:
        reason = explain(str(error))
    except OSError as error:
        reason = f"Cannot write the run: {error.strerror or error}."
    print(details, reason, sep="\n", file=sys.stderr)
    (folder / FAILURE).write_text(json.dumps([reason, details]))
    return 1


if __name__ == "__main__":
    status = main()
    sys.stdout.flush()
    sys.stderr.flush()
    # Tearing down Numba and SUMO takes a while, and a user's thread could hold it up for ever.
    os._exit(status)
