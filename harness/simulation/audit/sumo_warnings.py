"""Picks out of SUMO's log the warnings that a reader of the results has to know."""

import re
from pathlib import Path

# Vehicles that wait for each other, and lights that let them meet.
SERIOUS = re.compile(r"Warning: (.*(?:deadlock|conflict|unsafe green).*)", re.IGNORECASE)
MOST_KEPT = 20
LONGEST_WARNING = 400


def serious_warnings(log: Path) -> list[str]:
    """Each once, in order. There are none if SUMO wrote to no log, as under --debug."""
    if not log.is_file():
        return []
    found: dict[str, None] = {}
    with log.open(errors="replace") as lines:
        for line in lines:
            if match := SERIOUS.match(line[:LONGEST_WARNING]):
                # A signal's fault is told once for each of its programs.
                found[re.sub(r", program '[^']*'", "", match[1])] = None
    return list(found)[:MOST_KEPT]
