"""What an import left out or assumed, gathered so that each kind is said once."""

from signalbench.harness.wording import first_few

MOST_NAMED = 12


class Notes:
    """Sentences for the user, in the order in which they first came up."""

    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}
        """For each sentence, the places that it applies to, as an ordered set."""

    def add(self, sentence: str, *places: str) -> None:
        self._places.setdefault(sentence, {}).update(dict.fromkeys(places))

    @property
    def lines(self) -> list[str]:
        lines = []
        for sentence, places in self._places.items():
            if named := first_few(list(places), MOST_NAMED):
                lines.append(f"{sentence}: {named}.")
            else:
                lines.append(f"{sentence}.")
        return lines
