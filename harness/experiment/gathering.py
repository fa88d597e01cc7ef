"""Gathers a run's evidence in its worker: the user's files and variables that the run reads.

It hooks into Python for good, so it is only for a process that ends with the run.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from signalbench.harness.experiment.evidence import (
    Evidence,
    listing_of,
    state_of,
    values_digest,
    variable_digest,
)
from signalbench.harness.experiment.loading.code import is_users
from signalbench.harness.experiment.loading.named_files import places_of
from signalbench.harness.experiment.loading.registry import ControllerSpec
from signalbench.harness.experiment.workers.worker import SET_FOR_WORKERS

# Python's audit events whose outcome nobody can check afterwards.
DOUBTFUL_EVENTS = {
    "subprocess.Popen": "started a program",
    "os.system": "started a program",
    "os.posix_spawn": "started a program",
    "os.fork": "started a process",
    "socket.connect": "used the network",
    "socket.sendto": "used the network",
}
# Those that read the file which their first argument names.
READING_EVENTS = ("sqlite3.connect", "ctypes.dlopen")
LISTING_EVENTS = ("os.listdir", "os.scandir")
SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
# Caches of compiled code, Python's and Numba's.
CACHE_ENDINGS = (".pyc", ".nbi", ".nbc")
IMPORT_MACHINERY = "<frozen importlib"


class Gatherer:
    def __init__(self, controller: ControllerSpec, scratch: Path) -> None:
        self.evidence = Evidence()
        self._controller = controller
        self._scratch = scratch.resolve()
        self._working_folder = Path.cwd()
        self._is_on = False
        self._thread = threading.local()
        self._made: set[str] = set()
        """The files that the run began itself, so that reading them brings nothing from outside."""
        self._sent = controller.sent_files()

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._note_named_files()
        sys.addaudithook(self._on_event)
        sys.meta_path.append(self)  # type: ignore[arg-type]
        self._hook_sources()
        self._hook_lookups()
        self._is_on = True
        try:
            yield
        finally:
            self._is_on = False
        if self.evidence.files or self.evidence.folders:
            self.evidence.places = self._controller.places

    def _note_named_files(self) -> None:
        """The key has the client's. A cluster's worker may have other files of these names."""
        for name in self._controller.files:
            for path in places_of(name, [Path()]):
                if path.is_file():
                    self._note_file(path)

    def _unwatched(self, note: Callable[..., None], *arguments: Any) -> None:
        """Takes a note, whose own reading is no part of the run."""
        if not self._is_on or getattr(self._thread, "is_noting", False):
            return
        self._thread.is_noting = True
        try:
            # What is no path at all fails in the controller's own call.
            with suppress(TypeError, ValueError):
                note(*arguments)
        finally:
            self._thread.is_noting = False

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._unwatched(self._on_open, arguments[0], arguments[2])
        elif event in LISTING_EVENTS:
            self._unwatched(self._on_listing, arguments[0] or ".")
        elif event in READING_EVENTS:
            self._unwatched(self._on_lookup, arguments[0])
        elif event in DOUBTFUL_EVENTS:
            self._unwatched(self._on_doubt, DOUBTFUL_EVENTS[event])

    def _on_open(self, path: Any, flags: int) -> None:
        name = self._name_of(path)
        if name is None or _is_importing_a_library():
            return
        if flags & (os.O_WRONLY | os.O_RDWR) and name in self.evidence.files:
            self.evidence.written = sorted({*self.evidence.written, name})
        if flags & (os.O_TRUNC | os.O_EXCL):
            self._made.add(name)
        elif not flags & os.O_WRONLY:
            self._note_file(path)

    def _on_listing(self, path: Any) -> None:
        name = self._name_of(path)
        if name is not None and _users_frame():
            self.evidence.folders.setdefault(name, listing_of(self._working_folder / name))

    def _on_lookup(self, path: Any) -> None:
        if _users_frame():
            self._note_file(path)

    def _on_doubt(self, doubt: str) -> None:
        if doubt not in self.evidence.doubts and _users_frame():
            self.evidence.doubts.append(doubt)

    def _on_variable(self, name: str) -> None:
        is_new = name not in self.evidence.variables and name not in SET_FOR_WORKERS
        if is_new and _users_frame(through=("os", "collections.abc")):
            self.evidence.variables[name] = variable_digest(name)

    def _note_file(self, path: Any) -> None:
        name = self._name_of(path)
        if name is None or name in self._made or name in self.evidence.files:
            return
        file = self._working_folder / name
        is_as_sent = file in self._sent and file.is_file() and file.read_bytes() == self._sent[file]
        if not is_as_sent:
            self.evidence.files[name] = state_of(file)

    def _name_of(self, path: Any) -> str | None:
        """What the evidence calls a path; None if it is not the user's."""
        given = os.fsdecode(path)
        whole = Path(os.path.abspath(given))
        is_cache = whole.suffix in CACHE_ENDINGS or "__pycache__" in whole.parts
        if is_cache or str(whole).startswith(SYSTEM_FOLDERS) or not is_users(whole):
            return None
        if whole.resolve().is_relative_to(self._scratch):
            return None
        # A cluster's worker has a working folder of its own, and there a whole path stays whole.
        is_at_home = self._working_folder == self._controller.working_folder
        if not os.path.isabs(given) or (is_at_home and whole.is_relative_to(self._working_folder)):
            return os.path.relpath(whole, self._working_folder)
        return str(whole)

    def find_spec(self, name: str, folders: list[str] | None, *_: object) -> None:
        """Python asks this last, for a module that is nowhere. One that appears later is a change."""
        self._unwatched(self._on_missing_module, name, folders or sys.path)

    def _on_missing_module(self, name: str, folders: list[str]) -> None:
        if _users_frame(through=("importlib",)):
            stem = name.rpartition(".")[2]
            for folder in folders:
                self._note_file(os.path.join(folder, f"{stem}.py"))
                self._note_file(os.path.join(folder, stem))

    def _hook_sources(self) -> None:
        """The user's modules are compiled from their source, as Python's cache can miss an edit."""
        from_cache = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            if not is_users(Path(loader.path)):
                return from_cache(loader, name)
            self._unwatched(self._note_file, loader.path)
            self.evidence.modules[name] = values_digest(self._controller, name)
            return loader.source_to_code(loader.get_data(loader.path), loader.path)

        SourceFileLoader.get_code = get_code  # type: ignore[assignment]

    def _hook_lookups(self) -> None:
        """Python has no audit event for asking whether a file exists, or for reading a variable."""
        plain_stat, plain_variable = os.stat, type(os.environ).__getitem__

        def stat(path: Any, **options: Any) -> os.stat_result:
            if options.get("dir_fd") is None:
                self._unwatched(self._on_lookup, path)
            return plain_stat(path, **options)

        def variable(environment: Any, name: str) -> str:
            self._unwatched(self._on_variable, name)
            return plain_variable(environment, name)

        for supported in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks):
            if plain_stat in supported:
                supported.add(stat)
        os.stat = stat  # type: ignore[assignment]
        type(os.environ).__getitem__ = variable  # type: ignore[assignment]


def _callers() -> Iterator[FrameType]:
    """The frames outside this file, the innermost first."""
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_code.co_filename != __file__:
            yield frame
        frame = frame.f_back


def _is_users_frame(frame: FrameType) -> bool:
    """A notebook's code has no file of its own, but is in `__main__`."""
    file = frame.f_code.co_filename
    if file.startswith("<"):
        return frame.f_globals.get("__name__") == "__main__"
    return is_users(Path(file))


def _users_frame(through: tuple[str, ...] | None = None) -> bool:
    """Whether the user's code led to this call, and no import on the way did.

    With `through`, only these modules may lie between.
    """
    for frame in _callers():
        if _is_users_frame(frame):
            return True
        if through is not None:
            if not frame.f_globals.get("__name__", "").startswith(through):
                return False
        elif frame.f_code.co_filename.startswith(IMPORT_MACHINERY):
            return False
    return False


def _is_importing_a_library() -> bool:
    """What a library reads as it is imported belongs to its installation."""
    for frame in _callers():
        if _is_users_frame(frame):
            return False
        if frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__") != "__main__":
            return True
    return False
