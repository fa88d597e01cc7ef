"""Who is told how a study goes."""

from signalbench.harness.model.notes import Note


class Listener:
    """This one stays silent. The commands' shows a progress bar, and the API's raises warnings."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        self.note(text)

    def tell(self, note: Note) -> None:
        (self.warn if note.is_warning else self.note)(str(note))

    def begin(self, total: int, what: str = "runs") -> None:
        """That many pieces of work are about to be done."""

    def advance(self) -> None:
        """One of them is done."""
