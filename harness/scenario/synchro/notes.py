"""What an import left out or assumed, gathered so that each kind is said once."""

MOST_NAMED = 12


class Notes:
    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}

    def add(self, what: str, *places: str) -> None:
        self._places.setdefault(what, {}).update(dict.fromkeys(places))

    @property
    def lines(self) -> list[str]:
        lines = []
        for what, places in self._places.items():
            named, rest = ", ".join(list(places)[:MOST_NAMED]), len(places) - MOST_NAMED
            lines.append(f"{what}{f': {named}' * bool(named)}{f' and {rest} more' * (rest > 0)}.")
        return lines
