"""Counts and times of day, as people and spreadsheets write them."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from harness.scenario.counts.words import DAY_MINUTES
from harness.scenario.grids import UNCALCULATED

NOTHING = ("", "-", "\u2013", "\u2014", "n/a", "na")
NO_DATA = "*"
NOON, EARLIEST_MORNING, LATEST_FIRST_AFTERNOON = 720, 300, 420

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
_CLOCK = r"(\d{1,2}?)(?:[:.h]?(\d\d))?(?::(\d\d)(?:\.\d+)?)? ?(?:([ap])\.? ?m?\.?|h)?"


class When(NamedTuple):
    minute: int
    minutes: int = 0
    """How long, if it is a range."""
    day: str = ""


def unwrapped(cell: str) -> str:
    """Without what makes a spreadsheet keep it as text."""
    return cell.lstrip("='").strip('"').strip()


@lru_cache(maxsize=16384)
def count_in(cell: str) -> float:
    """NaN where the sheet says that there is no data. Raises ValueError with what to tell."""
    if cell == NO_DATA:
        return math.nan
    if cell.lower() in NOTHING:
        return 0.0
    if cell == UNCALCULATED:
        raise ValueError(
            "its formula has no value yet. Open the workbook in a spreadsheet, and save it."
        )
    digits = re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", unwrapped(cell)).removesuffix("%").strip()
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
        raise ValueError(f"'{cell}' could be thousands or decimals. Drop the separator.")
    if not re.fullmatch(r"\+?\d{1,5}([.,]\d+)?([eE]\+?0?[0-4])?", digits):
        raise ValueError(f"'{cell:.40}' is no count. Write a number of vehicles, such as 240.")
    return float(digits.replace(",", "."))


@lru_cache(maxsize=16384)
def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d[\d.,' ]*%?", unwrapped(cell)))


@lru_cache(maxsize=16384)
def when_in(cell: str) -> When | None:
    text = " ".join(unwrapped(cell[:80]).lower().split())
    if serial := re.fullmatch(r"(0|\d{5})[.,](\d{4,})", text):
        return When(round(float(f".{serial[2]}") * DAY_MINUTES), day=serial[1].lstrip("0"))
    dated = re.fullmatch(rf"({_DATE})[ t,]+(.+?)(?:z|\+\d\d:\d\d)?", text)
    day, text = dated.groups() if dated else ("", text)
    parts = re.split(" ?(?:[-\u2013\u2014]|to) ?", text)
    clocks = [re.fullmatch(_CLOCK, part) for part in parts]
    minutes = [_minute(clock) for clock in clocks if clock]
    if len(parts) > 2 or len(minutes) < len(parts) or min(minutes) < 0:
        return None
    if len(parts) == 1:
        return When(minutes[0], day=day)
    first, last = minutes
    # In 4:30-4:45 PM, the PM is for both. In 12:45-1:00, the clock has gone round.
    if clocks[0] and not clocks[0][4] and "p" in parts[1] and first + 720 < last:
        first += 720
    length = (last - first) % (720 if last < first < 780 else DAY_MINUTES)
    # A range such as 7:00-7:14 includes its last minute.
    return When(first, length + (length % 5 == 4), day) if length else None


def _minute(clock: re.Match[str]) -> int:
    hour, minute, half = int(clock[1]), int(clock[2] or 0), clock[4]
    if clock[0].isdecimal() and not clock[2]:
        # As in 0, 15, 30, 45, 100.
        hour, minute = 0, hour
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    total = 60 * hour + minute + (int(clock[3] or 0) >= 30)
    return total if minute < 60 and total <= DAY_MINUTES else -1


def on_a_12_hour_clock(cell: str, minute: int, before: int | None) -> int:
    """A time such as 1:00 is in the afternoon if it follows 12:45, or begins a day's counts."""
    if (
        not re.fullmatch(r"[1-9]\d?[:.]\d\d(?::00| ?- ?[\d:.]+)?", unwrapped(cell))
        or minute >= NOON
    ):
        return minute
    if before is None:
        return minute + NOON * (minute < EARLIEST_MORNING)
    has_passed_noon = minute < before < minute + NOON and (
        before >= NOON or minute < LATEST_FIRST_AFTERNOON
    )
    return minute + NOON * has_passed_noon


def clock_text(minute: int) -> str:
    minute = minute if minute <= DAY_MINUTES else minute - DAY_MINUTES
    return f"{minute // 60:02}:{minute % 60:02}"
