"""What the words in a sheet's headers, titles and labels mean."""

import re
from functools import lru_cache
from typing import NamedTuple

from harness.scenario.corridor.compass import opposite

TOTAL = "total"
"""In place of a turn: all of an approach. As a class: all vehicles."""
LIGHT, HEAVY, BICYCLES, NOT_VEHICLES = "light", "heavy", "bicycles", "not vehicles"
DAY_MINUTES = 1440

TURN_WORDS = {
    "U": "u ?turns?|ut?",
    "L2": "(?:hard|sharp) ?left|l2",
    "R2": "(?:hard|sharp) ?right|r2",
    "L": "(?:bear |slight )?lefts?|lf?t|l",
    "T": "through|thru|straight(?: on| ahead)?|ahead|thr?|t",
    "R": "(?:bear |slight )?rights?|rt|r",
}
CLASS_WORDS = {
    NOT_VEHICLES: "peds?|pedestrians?|crosswalks?|x ?walk",
    BICYCLES: "bikes?|bicycles?|(?:pedal )?cycl(?:es?|ists)|pc[ly]",
    LIGHT: "light goods|lights?|cars?|autos?|passenger(?: cars?)?|pc|lg?v|motor ?(?:cycle|bike)s?|mcl?|taxis?|vans?",
    HEAVY: "(?:single unit |articulated |heavy )?trucks?|heavy goods|heav(?:y|ies)|hg?vs?"
    "|bus(?:es)?|mediums?|ogv ?[12]?|lorries|psv|coach(?:es)?",
    TOTAL: "totals?|all|combined|sum",
}
PERIOD_WORDS = "am|pm|md|mid ?day|noon|morning|afternoon|evening|off ?peak|night|sat(?:urday)?"
PERIOD_SYNONYMS = {
    "morning": "am",
    "afternoon": "pm",
    "evening": "pm",
    "midday": "md",
    "noon": "md",
}
AMOUNT_WORDS = "volumes?|vol|counts?|flows?|vehicles?|vehs?|value|demand|traffic"
FILLER_WORDS = (
    f"{AMOUNT_WORDS}|turn(?:s|ing)?|movements?|tmc|approach|app|int|peak|hour|hr|only|of|per|rates?"
    "|intervals?|data|and|in|grand|on|road|groups printed"
)
_NAME = "(?: (?:name|id|no|nr|number|code|ref))?"
ROLES = {
    "signal": f"(?:signal|intersection|junction|int|site|location|node){_NAME}|intid|name|id",
    "leg": "leg|arm|from leg|(?:coming|entering) from",
    "approach": "approach(?: dir(?:ection)?)?|(?:travel )?dir(?:ection)?(?: of travel)?|bound",
    "movement": "(?:turning )?movements?|mvmt|turn(?: type)?|manoeuvre|maneuver",
    "class": "(?:veh(?:icle)? )?(?:class(?:ification)?|type)|mode",
    "date": "(?:count )?date|day",
    "end": "(?:(?:time|interval|period|hour|\\d+ min\\w*) )?(?:end(?:s|ing)?|to|until)(?: time| at)?",
    "start": "(?:(?:time|interval|period|hour|\\d+ min\\w*) )?(?:start|begin)\\w*(?: time| at)?|from",
    "time": "(?:date ?)?time(?: ?stamp| interval| of day| period)?|interval|hour|bin",
    "period": "(?:peak |count )?period|peak(?: hour)?|scenario",
}

_LONG = "(?:north|south)(?: ?(?:east|west))?|east|west"
_POINT = f"{_LONG}|[ns](?: ?[ew])?|[ew]"
_THEN = f"(?=(?:{'|'.join(TURN_WORDS.values())})?\\b)"
_TRAVEL = re.compile(f"\\b({_POINT}) ?(?:bound|bnd|b){_THEN}")
_LEG = re.compile(
    f"\\bfrom (?:the )?({_POINT})\\b|\\b({_POINT}) (?:leg|arm)\\b|\\b({_LONG}) approach\\b"
)
_DIAGONAL = re.compile(f"\\b([ns][ew]){_THEN}")


class Meaning(NamedTuple):
    """What a text says of the counts beside or below it. What it does not say is empty."""

    direction: str = ""
    turn: str = ""
    kind: str = ""
    """LIGHT, HEAVY, TOTAL, BICYCLES or NOT_VEHICLES."""
    part: str = ""
    """Tells apart the counts that add up, such as buses and trucks."""
    period: str = ""
    minutes: int = 0
    """The time that each figure is for."""
    is_share: bool = False
    is_amount: bool = False

    def __or__(self, other: "Meaning") -> "Meaning":
        """The other's word stands where both speak."""
        merged = Meaning._make(new or old for old, new in zip(self, other, strict=True))
        return merged._replace(part=f"{self.part} {other.part}".strip())


def plain(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:200]).replace("%", " percent ")
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def period_key(text: str) -> str:
    """The same for `AM`, `a.m. peak` and `Morning`."""
    key = re.sub(r"\b(?:peak|hour|period|hr)\b| ", "", plain(text.partition("(")[0])) or plain(text)
    return PERIOD_SYNONYMS.get(key, key)


@lru_cache(maxsize=4096)
def role_of(text: str) -> str:
    """What a column with this header holds, if it is labels and not counts."""
    words = plain(re.sub(r"\(.*\)", "", text[:200]))
    role = next((role for role, pattern in ROLES.items() if re.fullmatch(pattern, words)), "")
    return "end" if role == "time" and re.search(r"\bend", plain(text)) else role


def is_bare_point(text: str) -> bool:
    """`North` may be a direction of travel or a leg, which are opposites."""
    return bool(re.fullmatch(_POINT, plain(text)))


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning | None:
    """None if it has words that may make it something else, such as `Left lanes`."""
    found = _meaning(plain(text))
    if found is None and "(" in text:
        remark = plain(text.partition("(")[2])
        if found := _meaning(plain(re.sub(r"\(.*\)", "", text[:200]))):
            return found._replace(minutes=_unit(remark)[0], is_share="percent" in remark)
    return found


def _meaning(words: str) -> Meaning | None:
    direction, words = _direction(words)
    minutes, words = _unit(words)

    def take(pattern: str) -> str:
        nonlocal words
        match = re.search(f"\\b(?:{pattern})\\b", words)
        words = re.sub(f"\\b(?:{pattern})\\b", "", words)
        return match[0] if match else ""

    # As in NL and NT, which some vendors put under a direction.
    words = re.sub(r"^ *[nsew]([ltru]) *$", r"\1", words)
    is_mixed = re.search(r"\bvehicles? (?:and )?(?:ped|bi)|\band vehicles?\b", words)
    on_red = take("rtor|(?:right|rt|r) (?:turns? )?on red")
    turns = [turn for turn, pattern in TURN_WORDS.items() if take(pattern)] + ["R"] * bool(on_red)
    kinds = {kind: word for kind, pattern in CLASS_WORDS.items() if (word := take(pattern))}
    kind = TOTAL if is_mixed or {LIGHT, HEAVY} <= set(kinds) else next(iter(kinds), "")
    found = Meaning(
        direction,
        turns[0] if turns else "",
        kind,
        f"{kinds.get(kind, '') * (kind != TOTAL)} {on_red}".strip(),
        period_key(take(PERIOD_WORDS)),
        minutes,
        bool(take("percent(?:age)?|pct|shares?|proportion")),
        bool(take(AMOUNT_WORDS) or minutes),
    )
    take(FILLER_WORDS)
    # What follows a direction alone is the name of its street.
    if words.strip() and direction and not turns:
        return Meaning(direction)
    return found if any(found) and not words.strip() and len(turns) < 2 else None


def _direction(words: str) -> tuple[str, str]:
    """The direction of travel, and the words after it. Those before it name a street or a class."""
    for pattern in (_TRAVEL, _LEG, _DIAGONAL):
        if match := pattern.search(words):
            point = re.sub("orth|outh|ast|est| ", "", next(filter(None, match.groups()))).upper()
            direction = point.ljust(2, "B")
            before = words[: match.start()]
            rest = f"{before if before and _meaning(before) else ''} {words[match.end() :]}"
            return opposite(direction) if pattern is _LEG else direction, rest
    return "", words


def _unit(words: str) -> tuple[int, str]:
    units = {
        r"daily|aa?dt|vpd|(?:per|veh\w*) day": DAY_MINUTES,
        r"(\d{1,3}) ?min(?:ute)?s?": 1,
        r"(\d{1,2}) ?h(?:ou)?r?s?": 60,
        r"quarter(?: hour(?:ly)?)?": 15,
        r"vph|hourly|(?:per|veh\w*|v|pcu) h(?:ou)?r?": 60,
    }
    for pattern, minutes in units.items():
        if match := re.search(f"\\b(?:{pattern})\\b", words):
            return minutes * int(match[1] if match.groups() else 1), words.replace(match[0], "")
    return 0, words
