"""The options of a report. All of them can be changed without a new run."""

import math
from typing import Annotated, Any

from harness.analysis.measuring.sample import MeasuringOptions
from harness.options import Help, read_by

MARGIN = 0.02
SMALLEST_SHARE = 0.0001


def read_share(value: Any) -> float | None:
    """`2%` or `0.02`."""
    if value is None:
        return None
    text = str(value).strip()
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not SMALLEST_SHARE <= share < 1:
        raise ValueError("write a share from 0.01% to under 100%, such as 2% or 0.02")
    return share


class ReportOptions(MeasuringOptions):
    baseline: Annotated[
        str | None,
        Help(
            "The controller that the others are tested against. "
            "Default: coordinated, actuated or fixed if it is run, or else the first."
        ),
    ] = None
    margin: Annotated[
        float | str,
        read_by(read_share),
        Help("Controllers that are closer than this share are practically the same.", "SHARE"),
    ] = MARGIN
