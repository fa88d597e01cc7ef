"""Reads the files of one stored run."""

import gzip
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from signalbench.harness.store.folder import RECORDED, TRACE, Damaged
from signalbench.harness.store.record import Columns, RunRecord

# These would be taken for numbers, or for missing values.
TEXT_COLUMNS = ("vehicle", "person", "state")


@dataclass(frozen=True)
class StoredRun:
    labels: dict[str, Any]
    """Its scenario, demand, controller, seed and any condition, as the last command called them."""
    folder: Path
    description: dict[str, Any]
    """Its run.json."""
    options: dict[str, Any] = field(default_factory=dict)
    """The options that the last command gave it. A plan's run has the same key whatever its sensing."""
    _held: dict[str, bytes] = field(default_factory=dict)

    def hold(self) -> None:
        """Keeps what `Results` may still read in memory, for when the folder is about to go."""
        for name in ("trips.csv.gz", "passages.csv.gz", "network.json", RECORDED):
            if (self.folder / name).exists():
                self._held[name] = self._read(name)

    def _read(self, name: str) -> bytes:
        return self._held.get(name) or (self.folder / name).read_bytes()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, EOFError, BadZipFile, zlib.error):
            raise Damaged(f"{self.folder} is damaged. Delete it and run compare again.") from None

    def table(self, name: str) -> pd.DataFrame:
        with self._reading():
            return pd.read_csv(
                io.BytesIO(self._read(f"{name}.csv.gz")),
                compression="gzip",
                converters=dict.fromkeys(TEXT_COLUMNS, str),
            )

    def recorded(self) -> list[dict[str, Any]]:
        """The rows that its controller gave to `record`."""
        if RECORDED not in self.description.get("file_sizes", {}):
            return []
        with self._reading():
            return json.loads(gzip.decompress(self._read(RECORDED)))

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        with self._reading(), np.load(io.BytesIO(self._read(f"{name}.npz"))) as arrays:
            return dict(arrays)

    @property
    def is_traced(self) -> bool:
        return (self.folder / TRACE).exists()

    @cached_property
    def network(self) -> dict[str, Any]:
        with self._reading():
            return json.loads(self._read("network.json"))

    def record(self) -> RunRecord:
        trips, queues = self._columns("trips"), self.arrays("queues")
        # The first release stored no classes of road user, and no walks.
        has_walks = "vehicle_class" in trips
        return RunRecord(
            begin_s=self.description["begin_s"],
            end_s=self.description["end_s"],
            network=self.network,
            trips=trips,
            walks=self._columns("walks") if has_walks else None,
            passages=self._columns("passages"),
            changes=self._columns("signals"),
            queue_times_s=queues["time_s"],
            queued=queues["queued"],
            longest_m=queues.get("longest_m"),
        )

    def _columns(self, name: str) -> Columns:
        table = self.table(name)
        if table.empty:
            # Without rows pandas cannot tell a column's type.
            table = table.astype(float)
        return {column: table[column].to_numpy() for column in table}
