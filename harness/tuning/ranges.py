"""Which parameters to vary, and how far."""

import ast
import math
from typing import Any, NamedTuple

from harness.errors import InputError
from harness.parameters import split_list

_SHARED_MODEL = "headway_s=1.2:2.4,critical_gap_s=3:8,protect_queue=2:12"
_PAPER = f"{_SHARED_MODEL},startup_loss_s=0:2.4,cluster_gap_s=0:4,cluster_limit_s=4:40:log"
BUILT_IN_RANGES = {
    "pdwspt": _PAPER,
    "eris": _PAPER,
    "dijkstra": _PAPER,
    "dp": f"{_SHARED_MODEL},startup_loss_s=0:2.4,merge_gap_s=0:4,cluster_limit_s=4:40:log",
    "actuated": "gap_s=2:8,min_gap_s=0:4,call_s=2:16,max_green_s=20:120:log,protect_queue=2:12",
    "max-pressure": "reach_s=1:10,exit_weight=0.02:1:log,switch_ratio=2:60:log,permitted_weight=0.1:1",
    "lookahead": f"{_SHARED_MODEL},half_weight_s=5:60:log,queue_weight=0:0.3,late_share=0.08:1:log",
    "sumo-actuated": "max_gap_s=1:6,detector_gap_s=0.5:4,max_green_s=20:120:log",
    "sumo-delay-based": "range_m=20:200:log,min_time_loss_s=0.1:5:log,max_green_s=20:120:log",
}
FORMS = "Write name=0:10, name=1:100:log or name=a|b|c."


class Range(NamedTuple):
    values: tuple[Any, ...]
    """Its two ends, or its choices."""
    kind: str
    """int, float or choice."""
    is_log: bool = False

    def holds(self, value: Any) -> bool:
        if self.kind == "choice":
            return value in self.values
        return type(value) in (int, float) and self.values[0] <= value <= self.values[1]


def parse_ranges(text: str, defaults: dict[str, Any]) -> dict[str, Range]:
    ranges = {}
    for item in split_list(text):
        name, _, span = (part.strip() for part in item.partition("="))
        try:
            ranges[name] = _range(span, defaults.get(name))
        except ValueError:
            raise InputError(f"--vary '{item:.60}' is no range. {FORMS}") from None
    return ranges


def _range(span: str, default: Any) -> Range:
    if "|" in span:
        return Range(tuple(_choice(text.strip()) for text in span.split("|")), "choice")
    ends, is_log = span.removesuffix(":log").split(":"), span.endswith(":log")
    low, high = map(float, ends)
    if not (math.isfinite(high - low) and low < high) or (is_log and low <= 0):
        raise ValueError
    # Whole numbers only if the default is one too.
    if all(end.strip().lstrip("-").isdecimal() for end in ends) and not isinstance(default, float):
        return Range((int(low), int(high)), "int", is_log)
    return Range((low, high), "float", is_log)


def _choice(text: str) -> Any:
    try:
        value = ast.literal_eval(text.title() if text in ("true", "false") else text)
    except (ValueError, SyntaxError):
        return text
    return value if isinstance(value, str | int | float | None) else text
