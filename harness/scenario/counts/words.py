"""What the words in a sheet's headers, titles and labels mean."""

import re
from functools import lru_cache
from typing import NamedTuple

from signalbench.harness.model.cases import DAY_MINUTES
from signalbench.harness.scenario.corridor.compass import eighths_between, opposite

TOTAL = "total"
"""As a turn, this means all turns of an approach. As a class, it means all vehicles."""
LIGHT, HEAVY, BICYCLES, NOT_VEHICLES = "light", "heavy", "bicycles", "not vehicles"
PEDESTRIANS = "pedestrians"
PART = "part"
"""With a number, this tells apart counts that a legend gives one meaning, so that they are added up."""
LONGEST_TEXT = 200
"""Only this many characters of a cell are searched for words."""

# The patterns below match text that has been through `plain`. Their order matters, as the first
# that matches takes the words: `hard left` must be tried before `left`.
TURN_WORDS = {
    "U": "u ?turns?|ut?",
    "L2": "(?:hard|sharp) ?left|l2",
    "R2": "(?:hard|sharp) ?right|r2",
    "L": "(?:bear |slight )?lefts?|lf?t|l",
    "T": "through|thru|straight(?: on| ahead)?|ahead|thr?|t",
    "R": "(?:bear |slight )?rights?|rt|r",
}
CLASS_WORDS = {
    NOT_VEHICLES: "ignore|(?:bikes?|bicycles?) (?:[oi]n )?(?:crosswalks?|x ?walk)",
    PEDESTRIANS: "(?:peds?|pedestrians?)(?: (?:[oi]n )?(?:crosswalks?|x ?walk))?(?: c?cw)?|crosswalks?|x ?walk",
    BICYCLES: "bikes?|bicycles?|(?:pedal )?cycl(?:es?|ists)|pc[ly]",
    LIGHT: "light goods|lights?|cars?|autos?|passenger(?: cars?)?|pc|lg?v|motor ?(?:cycle|bike)s?|mcl?"
    "|taxis?|(?:work )?vans?",
    HEAVY: "(?:single unit |articulated |heavy )?trucks?|heavy goods|heav(?:y|ies)|hg?vs?"
    "|bus(?:es)?|mediums?|ogv ?[12]?|lorries|psv|coach(?:es)?|semis?|tractor trailers?",
    TOTAL: "totals?|all|combined|sum(?:mary)?",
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
# These words may stand in a header without changing what it means.
FILLER_WORDS = (
    f"{AMOUNT_WORDS}|turn(?:s|ing)?|movements?|tmc|approach|app|int|peak|hour|hr|only|of|per|rates?"
    "|intervals?|data|and|in|grand|on|road|groups printed|number"
)
# The minutes that each unit stands for. A number in the pattern multiplies them.
UNIT_MINUTES = {
    r"daily|aa?dt|vpd|(?:per|veh\w*) day": DAY_MINUTES,
    r"(\d{1,3}) ?min(?:ute)?s?": 1,
    r"(\d{1,2}) ?h(?:ou)?r?s?": 60,
    r"quarter(?: hour(?:ly)?)?": 15,
    r"vph|hourly|(?:per|veh\w*|v|pcu) h(?:ou)?r?": 60,
}

_NAME = "(?: (?:name|id|no|nr|number|code|ref))?"
# A column of labels says what each row is for. These are its possible roles, and their headers.
ROLES = {
    "signal": f"(?:signal|intersection|junction|int|site|location|node){_NAME}|intid|name|id",
    "leg": "leg|arm|from leg|(?:coming|entering) from",
    "approach": "approach(?: dir(?:ection)?)?|(?:travel )?dir(?:ection)?(?: of travel)?|bound",
    "movement": "(?:turning )?movements?(?: type)?|mvmt|turn(?: type)?|manoeuvre|maneuver",
    "class": "(?:veh(?:icle)? )?(?:class(?:ification)?|type)|mode",
    "date": "(?:count )?date|day",
    "end": "(?:(?:time|interval|period|hour|\\d+ min\\w*) )?(?:end(?:s|ing)?|to|until)(?: time| at)?",
    "start": "(?:(?:time|interval|period|hour|\\d+ min\\w*) )?(?:start|begin)\\w*(?: time| at)?|from",
    "time": "(?:date ?)?time(?: ?stamp| interval| of day| period)?|interval|hour|bin",
    "period": "(?:peak |count )?period|peak(?: hour)?|scenario",
}

_SPELT_POINT = "(?:north|south)(?: ?(?:east|west))?|east|west"
_POINT = f"{_SPELT_POINT}|[ns](?: ?[ew])?|[ew]"
_BEFORE_TURN_OR_END = f"(?=(?:{'|'.join(TURN_WORDS.values())})?\\b)"
# A direction is written as travel (`northbound`), as a leg (`from south`) or as a diagonal (`NE`).
_TRAVEL = re.compile(f"\\b({_POINT}) ?(?:bound|bnd|b){_BEFORE_TURN_OR_END}")
_LEG = re.compile(
    f"\\bfrom (?:the )?({_POINT})\\b|\\b({_POINT}) (?:leg|arm|appr)\\b|\\b({_SPELT_POINT}) approach\\b"
)
_FROM_TO = re.compile(f"\\b(?:from )?({_POINT})(?: leg)? to ({_POINT})(?: leg)?\\b")
# The turn, by the eighths of a circle that it goes clockwise.
_TURNS_BY_EIGHTHS = ("t", "r", "r", "r2", "u", "l2", "l", "l")
_DIAGONAL = re.compile(f"\\b([ns][ew]){_BEFORE_TURN_OR_END}")


class Meaning(NamedTuple):
    """What a text says about the counts beside or below it. Fields that it omits are empty."""

    direction: str = ""
    turn: str = ""
    kind: str = ""
    """The class of vehicle: LIGHT, HEAVY, TOTAL, BICYCLES, PEDESTRIANS or NOT_VEHICLES."""
    part: str = ""
    """Tells apart counts of one kind that must be added up, such as buses and trucks."""
    period: str = ""
    minutes: int = 0
    """The length of time that each figure covers."""
    is_share: bool = False
    """Whether the figures are shares of the approach's volume."""
    is_amount: bool = False
    """Whether the text calls the figures a volume, or gives them a unit."""

    def __or__(self, other: "Meaning") -> "Meaning":
        """Merges two meanings. Fields set in `other` win, except that the parts are joined."""
        merged = Meaning._make(new or old for old, new in zip(self, other, strict=True))
        return merged._replace(part=f"{self.part} {other.part}".strip())


def plain(text: str) -> str:
    """Reduces a text to lower-case words, so that `StartTime (%)` becomes `start time percent`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:LONGEST_TEXT])
    spaced = spaced.replace("%", " percent ")
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _without_brackets(text: str) -> str:
    return re.sub(r"\(.*\)", "", text[:LONGEST_TEXT])


def period_key(text: str) -> str:
    """Gives the names of a period one spelling: `AM`, `a.m. peak` and `Morning` are all `am`."""
    name = plain(text.partition("(")[0])
    key = re.sub(r"\b(?:peak|hour|period|hr)\b| ", "", name) or plain(text)
    return PERIOD_SYNONYMS.get(key, key)


@lru_cache(maxsize=4096)
def role_of(text: str) -> str:
    """The key in ROLES that a column with this header has, or an empty text if there is none."""
    words = plain(_without_brackets(text))
    role = next((role for role, pattern in ROLES.items() if re.fullmatch(pattern, words)), "")
    if role == "time" and re.search(r"\bend", plain(text)):
        return "end"
    return role


def is_bare_point(text: str) -> bool:
    """Whether the text is only a compass point, such as `North`.

    That could be a direction of travel or a leg, which are opposites.
    """
    return bool(re.fullmatch(_POINT, plain(text)))


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning | None:
    """Reads a header, title or label.

    Returns None if it has unknown words that may make it something else, as in `Left lanes`.
    """
    meaning = _meaning(plain(text))
    if meaning is not None or "(" not in text:
        return meaning
    # A remark in brackets may have unknown words. Only its unit is taken.
    meaning = _meaning(plain(_without_brackets(text)))
    if meaning is None:
        return None
    remark = plain(text.partition("(")[2])
    minutes, _ = _split_unit(remark)
    return meaning._replace(minutes=minutes, is_share="percent" in remark)


class _UnreadWords:
    """The words of a text that no pattern has matched yet."""

    def __init__(self, words: str) -> None:
        self.words = words

    def take(self, pattern: str) -> str:
        """Removes every match of the pattern. Returns the first, or an empty text."""
        whole_words = f"\\b(?:{pattern})\\b"
        match = re.search(whole_words, self.words)
        self.words = re.sub(whole_words, "", self.words)
        return match[0] if match else ""


def _meaning(words: str) -> Meaning | None:
    direction, words = _split_direction(_FROM_TO.sub(_as_leg_and_turn, words))
    minutes, words = _split_unit(words)
    # Under a direction, some vendors write the turns as NL and NT.
    words = re.sub(r"^ *[nsew]([ltru]) *$", r"\1", words)

    unread = _UnreadWords(words)
    part_number = unread.take(f"{PART}\\d+")
    on_red = unread.take("rtor|(?:right|rt|r) (?:turns? )?on red")
    turns = [turn for turn, pattern in TURN_WORDS.items() if unread.take(pattern)]
    if on_red:
        turns.append("R")
    kind, class_word = _take_class(unread)
    period = period_key(unread.take(PERIOD_WORDS))
    is_share = bool(unread.take("percent(?:age)?|pct|shares?|proportion"))
    is_amount = bool(unread.take(AMOUNT_WORDS) or minutes)
    unread.take(FILLER_WORDS)

    has_unknown_words = bool(unread.words.strip())
    if has_unknown_words and direction and not turns:
        # Unknown words after a direction with no turn are the name of its street.
        return Meaning(direction)
    if has_unknown_words or len(turns) > 1:
        return None
    turn = turns[0] if turns else ""
    part = " ".join(filter(None, [class_word, on_red, part_number]))
    meaning = Meaning(direction, turn, kind, part, period, minutes, is_share, is_amount)
    return meaning if any(meaning) else None


def _take_class(unread: _UnreadWords) -> tuple[str, str]:
    """Returns the kind of vehicle, and the word that named it. A total has no such word."""
    is_mixed = re.search(r"\bvehicles? (?:and )?(?:ped|bi)|\band vehicles?\b", unread.words)
    named = {kind: word for kind, pattern in CLASS_WORDS.items() if (word := unread.take(pattern))}
    kind = next(iter(named), "")
    if kind == TOTAL or is_mixed or (LIGHT in named and HEAVY in named):
        return TOTAL, ""
    if kind == PEDESTRIANS and TOTAL in named:
        return kind, TOTAL
    return kind, named.get(kind, "")


def _towards(point: str) -> str:
    """NB for `north` or `n`."""
    return re.sub("orth|outh|ast|est| ", "", point).upper().ljust(2, "B")


def _as_leg_and_turn(from_to: re.Match[str]) -> str:
    """Rewrites `from north to east` as `from north l`."""
    origin, target = from_to.groups()
    eighths = eighths_between(opposite(_towards(origin)), _towards(target))
    return f"from {origin} {_TURNS_BY_EIGHTHS[eighths]}"


def _split_direction(words: str) -> tuple[str, str]:
    """Returns the direction of travel, such as NB, and the words that are left to read."""
    for pattern in (_TRAVEL, _LEG, _DIAGONAL):
        match = pattern.search(words)
        if not match:
            continue
        point = next(filter(None, match.groups()))
        direction = _towards(point)
        if pattern is _LEG:
            direction = opposite(direction)
        # Words before the direction are kept if they mean something. Otherwise they name a street.
        before = words[: match.start()]
        if before and not _meaning(before):
            before = ""
        return direction, f"{before} {words[match.end() :]}"
    return "", words


def _split_unit(words: str) -> tuple[int, str]:
    """Returns the minutes that a figure covers, or 0, and the words that are left to read."""
    for pattern, minutes in UNIT_MINUTES.items():
        if match := re.search(f"\\b(?:{pattern})\\b", words):
            number = int(match[1]) if match.groups() else 1
            return number * minutes, words.replace(match[0], "")
    return 0, words
