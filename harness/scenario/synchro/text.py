"""Writes a corridor's keys as a short file: a line for each approach and phase."""

import json
import re
from collections import Counter
from typing import Any

from harness.scenario.corridor.compass import DIRECTIONS
from harness.scenario.corridor.file import Approach, PhaseSpec, SignalSpec

Keys = dict[str, Any]
TIMES = ("min_green_s", "max_green_s", "yellow_s", "all_red_s")


def with_common_keys(signals: dict[str, Keys], approach_keys: list[str]) -> Keys:
    """The corridor, which says once what most of its approaches have in common."""
    approaches = [keys[d] for keys in signals.values() for d in DIRECTIONS if d in keys]
    common = {}
    for key in approach_keys:
        if given := Counter(own[key] for own in approaches if own.get(key) is not None):
            common[key] = given.most_common(1)[0][0]

    def own_keys(keys: Keys) -> Keys:
        return {
            key: value for key, value in keys.items() if key not in common or value != common[key]
        }

    rest = {
        name: {key: own_keys(value) if key in DIRECTIONS else value for key, value in keys.items()}
        for name, keys in signals.items()
    }
    return common | {"signals": rest}


def without_defaults(
    keys: Keys, model: type[Approach | PhaseSpec | SignalSpec] = SignalSpec
) -> Keys:
    """Only what says something. A phase's times stay, for comparing with the timing sheet."""
    kept = {}
    for key, value in keys.items():
        default = model.model_fields[key].default if key in model.model_fields else None
        if key in DIRECTIONS:
            kept[key] = without_defaults(value, Approach)
        elif key == "phases":
            kept[key] = {name: without_defaults(phase, PhaseSpec) for name, phase in value.items()}
        elif value not in (None, []) and (value != default or key in TIMES):
            kept[key] = value
    return kept


def corridor_text(corridor: Keys, comments: list[str]) -> str:
    lines = [f"# {_printable(comment)}" for comment in comments]
    lines += [_entry(key, value) for key, value in corridor.items() if key != "signals"]
    for name, keys in corridor["signals"].items():
        lines += ["", f"[signals.{_key(name)}]"]
        lines += [_entry(key, value) for key, value in keys.items() if key != "phases"]
        lines += [f"phases.{_entry(*item)}" for item in keys.get("phases", {}).items()]
    return "\n".join(lines) + "\n"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _entry(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_entry(*item) for item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(_printable(value) if isinstance(value, str) else value, ensure_ascii=False)
