"""Notices a controller that reads or commands SUMO itself, which no signal on a street could.

This guards against mistakes, such as a line left over from a TraCI script. It is no sandbox.
"""

import sys
import threading
from collections.abc import Callable
from functools import cache
from types import BuiltinFunctionType, SimpleNamespace
from typing import Any

from signalbench.harness.model import flags
from signalbench.harness.model.flags import Flag
from signalbench.harness.wording import first_few

MOST_NAMED = 3


class MeddlingWatch:
    """One run's record of the calls to SUMO that were not ours."""

    current: "MeddlingWatch | None" = None
    """That of the run that is under way. libsumo holds one simulation in a process."""

    def __init__(self) -> None:
        self.is_controllers_turn = False
        """Whether a controller's code is running now."""
        self._our_thread = threading.get_ident()
        self._called: dict[str, None] = {}

    def __enter__(self) -> "MeddlingWatch":
        MeddlingWatch.current = self
        return self

    def __exit__(self, *_: object) -> None:
        MeddlingWatch.current = None

    def hear(self, function: str) -> None:
        # We use SUMO from one thread, so any other is one that a controller has started.
        if self.is_controllers_turn or threading.get_ident() != self._our_thread:
            self._called[function] = None

    @property
    def flags(self) -> list[Flag]:
        if not self._called:
            return []
        names = first_few([name.replace("_", ".", 1) for name in self._called], MOST_NAMED)
        return [Flag(flags.MEDDLING, f"the controller called SUMO itself: {names}")]


@cache
def watch_libsumo() -> Any:
    """Makes every function of libsumo report its calls. Returns them as they were, for our own use.

    All of libsumo's Python classes call these functions, and so does `traci` when it stands for libsumo.
    """
    extension = sys.modules["libsumo"]._libsumo
    functions = {
        name: value
        for name, value in vars(extension).items()
        if isinstance(value, BuiltinFunctionType)
    }
    for name, function in functions.items():
        # The others make and delete Python's own objects, which the collector may do at any time.
        if name[0].islower() and not name.startswith(("new_", "delete_")):
            setattr(extension, name, reporting(name, function))
    return SimpleNamespace(**functions)


def reporting(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def report_and_call(*arguments: Any, **keywords: Any) -> Any:
        if MeddlingWatch.current:
            MeddlingWatch.current.hear(name)
        return function(*arguments, **keywords)

    return report_and_call
