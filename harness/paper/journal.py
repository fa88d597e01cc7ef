"""Lets a pass over Table 1's instances go on where it was stopped."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from signalbench.harness.experiment.listener import Listener

Row = dict[str, Any]


class Journal:
    """A file with a line of rows for each finished instance. `key` says what makes those rows."""

    def __init__(self, folder: Path, key: str) -> None:
        self._path = folder / f".unfinished-{key}.jsonl"

    @property
    def is_begun(self) -> bool:
        return self._path.exists()

    def complete(
        self,
        measure: Callable[[Path], list[Row]],
        instances: Sequence[Path],
        pool: Executor,
        listener: Listener,
        what: str,
    ) -> list[list[Row]]:
        """Measures the instances that have no line yet, and returns the rows of each."""
        done = self._finished()
        if done:
            listener.note(f"{len(done)} of {len(instances)} {what} are already searched.")
        listener.begin(len(instances) - len(done), what)
        with self._path.open("a", encoding="utf-8", newline="\n") as file:
            for rows in pool.map(measure, instances[len(done) :]):
                print(json.dumps(rows), file=file, flush=True)
                done.append(rows)
                listener.advance()
        return done

    def _finished(self) -> list[list[Row]]:
        """Also cuts off the half line that a kill or a power cut may have left."""
        done, length = [], 0
        with self._path.open("a+b") as file:
            file.seek(0)
            for line in file.read().split(b"\n")[:-1]:
                try:
                    done.append(json.loads(line))
                except ValueError:
                    break
                length += len(line) + 1
            file.truncate(length)
        return done

    def remove(self) -> None:
        self._path.unlink()
