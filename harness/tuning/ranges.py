"""Which parameters to vary, and how far."""

import math
from typing import Any, Literal, NamedTuple

from signalbench.harness.errors import InputError
from signalbench.harness.parameters import literal, split_list

# The ranges that `tune` searches unless it is given --vary, in the form that --vary takes.
_SHARED_MODEL = "headway_s=1:3,critical_gap_s=3:7,protect_queue=2:20"
_PAPER = f"{_SHARED_MODEL},startup_loss_s=0:2.4,cluster_gap_s=0:4,cluster_limit_s=4:40:log"
BUILT_IN_RANGES = {
    "pdwspt": _PAPER,
    "eris": _PAPER,
    "dijkstra": _PAPER,
    "dp": f"{_SHARED_MODEL},startup_loss_s=0:2.4,merge_gap_s=0:4,cluster_limit_s=4:40:log",
    "actuated": "gap_s=2:10,min_gap_s=0:5,call_s=2:16,max_green_s=20:120:log,protect_queue=2:20,"
    "minor_gap_share=0.2:1",
    "max-pressure": "reach_s=1:10,exit_weight=0.02:1:log,switch_ratio=2:200:log,permitted_weight=0.1:1",
    "sotl": "least_green_s=4:40:log,green_limit=0:20,red_limit=0:40",
    "classic-pressure": "decision_s=4:40:log",
    "advanced-pressure": "decision_s=4:40:log,running_weight=0.25:8:log",
    "lookahead": f"{_SHARED_MODEL},half_weight_s=5:60:log,queue_weight=0:0.5,late_share=0.08:1:log,"
    "unseen_trust=0:1.5",
    "sumo-actuated": "max_gap_s=1:6,detector_gap_s=0.5:4,max_green_s=20:120:log",
    "sumo-delay-based": "range_m=20:200:log,min_time_loss_s=0.1:5:log,max_green_s=20:120:log",
}
FORMS = "Write name=0:10, name=1:100:log or name=a|b|c."


class Range(NamedTuple):
    """The values that one parameter may take."""

    values: tuple[Any, ...]
    """Its two ends, or its choices."""
    kind: Literal["int", "float", "choice"]
    is_log: bool = False

    @property
    def low(self) -> Any:
        return self.values[0]

    @property
    def high(self) -> Any:
        return self.values[1]

    def holds(self, value: Any) -> bool:
        if self.kind == "choice":
            return value in self.values
        return type(value) in (int, float) and self.low <= value <= self.high


def parse_ranges(text: str, defaults: dict[str, Any]) -> dict[str, Range]:
    """Reads the text of --vary, such as `gap_s=2:8,mode=fast|safe`."""
    ranges = {}
    for item in split_list(text):
        name, _, span = (part.strip() for part in item.partition("="))
        try:
            ranges[name] = _range(span, defaults.get(name))
        except ValueError:
            raise InputError(f"--vary '{item:.60}' is no range. {FORMS}") from None
    return ranges


def _range(text: str, default: Any) -> Range:
    """Raises ValueError if the text is no range."""
    if "|" in text:
        return Range(tuple(_choice(choice.strip()) for choice in text.split("|")), "choice")
    is_log = text.endswith(":log")
    ends = text.removesuffix(":log").split(":")
    low, high = map(float, ends)
    if not math.isfinite(high - low) or low >= high or (is_log and low <= 0):
        raise ValueError
    has_whole_ends = all(end.strip().lstrip("-").isdecimal() for end in ends)
    if has_whole_ends and not isinstance(default, float):
        return Range((int(low), int(high)), "int", is_log)
    return Range((low, high), "float", is_log)


def _choice(text: str) -> Any:
    """Optuna takes only plain values as choices, so a list or the like stays text."""
    value = literal(text)
    return value if isinstance(value, str | int | float | None) else text
