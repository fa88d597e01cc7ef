"""Events as users write them, such as `close(at=i79_nb.EB,lanes=1,time=600:1500)`."""

import math
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, PlainValidator, model_validator

from signalbench.harness.errors import InputError, unknown
from signalbench.harness.model.network import LONGEST_DURATION_S
from signalbench.harness.parameters import as_list, written_parameters
from signalbench.harness.validation import Strict, validated

MOST_EVENTS = 100
EXAMPLE = "close(at=i79_nb.EB,lanes=1,time=600:1500)"


class Period(NamedTuple):
    """In seconds from the start of the run."""

    start_s: float = 0
    end_s: float = math.inf


def _period(text: Any) -> Period:
    start, colon, end = str(text).partition(":")
    try:
        period = Period(float(start), float(end) if end.strip() else math.inf)
    except ValueError:
        period = Period(0, 0)
    if not (colon and 0 <= period.start_s < min(period.end_s, LONGEST_DURATION_S)):
        raise ValueError("write the seconds as FROM:TO, such as 600:1500")
    return period


class Written(Strict):
    time: Annotated[Period, PlainValidator(_period)] = Period()


class Close(Written):
    at: str
    lanes: int = Field(1, ge=1)


class Surge(Written):
    at: str
    vph: float | None = Field(None, gt=0, le=20_000)
    factor: float | None = Field(None, gt=1, le=100)

    @model_validator(mode="after")
    def _check_size(self) -> "Surge":
        if (self.vph is None) == (self.factor is None):
            raise ValueError("give either vph, the vehicles per hour to add, or a factor such as 2")
        return self


class Detectors(Written):
    at: str
    fail: Literal["on", "off"]


class Messages(Written):
    at: str | None = None
    lost: float | None = Field(None, ge=0, le=1)
    late_s: int = Field(0, ge=0, le=600)

    @property
    def lost_share(self) -> float:
        """All are lost if the event says neither how many nor how late."""
        if self.lost is None:
            return 0 if self.late_s else 1
        return self.lost


KINDS: dict[str, type[Written]] = {
    "close": Close,
    "surge": Surge,
    "detectors": Detectors,
    "messages": Messages,
}


def read_event(text: str) -> Written:
    name, written = written_parameters(text.strip())
    if not name.isidentifier():
        raise InputError(f"'{text:.80}' is no event. Write one as {EXAMPLE}.")
    if name not in KINDS:
        raise unknown("event", name, KINDS)
    for key in written:
        if key not in KINDS[name].model_fields:
            raise unknown(f"parameter of {name}", key, KINDS[name].model_fields)
    values = {key: value.strip("'\"") for key, value in written.items()}
    return validated(KINDS[name], values, f"{text:.80}")


def checked_events(value: Any) -> tuple[str, ...]:
    """The texts of one event or of several. Raises ValueError for a bad one."""
    texts = [str(text).strip() for item in as_list(value) for text in as_list(item)]
    if len(texts) > MOST_EVENTS:
        raise ValueError(f"give {MOST_EVENTS} at most")
    for text in texts:
        read_event(text)
    return tuple(texts)
