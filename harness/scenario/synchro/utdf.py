"""Reads the sections of a UTDF file."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from harness.errors import InputError
from harness.scenario.grids import Row, read_grids

SECTIONS = ("Network", "Nodes", "Links", "Lanes", "Timeplans", "Phases")
EXPORT = "In Synchro, export the whole model as one combined UTDF file (CSV)."
SIGNAL, BOUNDARY, BEND, UNSIGNALISED, ROUNDABOUT = range(5)
LARGEST_NUMBER = 1e8


@dataclass
class Record:
    """What one column says of one node: a link, a movement or a phase."""

    place: str = ""
    cells: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The text and line of each, by its name in lower case without spaces."""

    def text(self, name: str) -> str:
        return self.cells.get(_key(name), ("", 0))[0]

    def node(self, name: str) -> str:
        return node_id(self.text(name))

    def has(self, *names: str) -> bool:
        return all(map(self.text, names))

    def number(self, name: str, default: float = 0) -> float:
        if not (text := self.text(name)):
            return default
        try:
            value = float(text.lstrip("*").replace(",", "."))
        except ValueError:
            value = math.nan
        # A spreadsheet may have put a comma in for thousands.
        if re.fullmatch(r"\*?-?[1-9]\d{0,2},\d{3}", text) or not abs(value) < LARGEST_NUMBER:
            line = self.cells[_key(name)][1]
            raise InputError(
                f"{self.place}, line {line}: {name} is '{text:.30}', which is no plain number. Mend it."
            )
        return value


Columns = dict[str, Record]


@dataclass
class SynchroModel:
    path: Path
    is_metric: bool
    nodes: dict[str, Record]
    links: dict[str, Columns]
    lanes: dict[str, Columns]
    timeplans: dict[str, Columns]
    phases: dict[str, Columns]
    """These four are by node, and then by column."""

    def kind(self, node: str) -> int:
        return int(self.nodes[node].number("TYPE", BOUNDARY))

    def point(self, node: str) -> tuple[float, float]:
        if node not in self.nodes or not self.nodes[node].has("X", "Y"):
            raise InputError(
                f"{self.path}: [Nodes] has no position for node {node}, to which a road leads. {EXPORT}"
            )
        return self.nodes[node].number("X"), self.nodes[node].number("Y")


def _key(name: str) -> str:
    return name.lower().replace(" ", "")


def node_id(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.strip().lstrip("*"))


def read_model(path: Path) -> SynchroModel:
    grids = read_grids(path, lambda cell: _key(cell) in ("recordname", "intid", "data"))
    sections: dict[str, list[Row]] = {}
    rows: list[Row] = []
    for row in (row for grid in grids for row in grid.rows):
        if title := re.fullmatch(r"\[(.*)\]", row.cells[0]):
            rows = sections.setdefault(title[1].strip().title(), [])
        else:
            rows.append(row)
    missing = [f"[{name}]" for name in SECTIONS if name not in sections]
    if len(missing) == len(SECTIONS):
        raise InputError(
            f"{path}: this is no UTDF file, as it has no section such as [Nodes]. {EXPORT}"
        )
    if missing:
        lack = ", so it has no geometry" if {"[Nodes]", "[Links]"} & set(missing) else ""
        raise InputError(f"{path}: it lacks {', '.join(missing)}{lack}. {EXPORT}")
    places = {name: f"{path}: [{name}]" for name in SECTIONS}
    network = Record(
        places["Network"], {_key(r.cells[0]): (r.cell(1), r.line) for r in sections["Network"]}
    )
    if not network.has("Metric"):
        raise InputError(
            f"{places['Network']} has no row Metric, so its units are unknown. {EXPORT}"
        )
    header, rows = _split(sections["Nodes"], "intid", places["Nodes"])
    nodes = {
        node_id(row.cells[0]): Record(
            places["Nodes"],
            {_key(k): (cell, row.line) for k, cell in zip(header, row.cells, strict=False)},
        )
        for row in rows
    }
    by_node = (_by_node(sections[name], places[name]) for name in SECTIONS[2:])
    return SynchroModel(path, bool(network.number("Metric")), nodes, *by_node)


def _split(rows: list[Row], first_word: str, place: str) -> tuple[list[str], list[Row]]:
    for index, row in enumerate(rows):
        if _key(row.cells[0]) == first_word:
            return row.cells, rows[index + 1 :]
    raise InputError(f"{place} has no header row that begins with {first_word.upper()}. {EXPORT}")


def _by_node(rows: list[Row], place: str) -> dict[str, Columns]:
    header, rows = _split(rows, "recordname", place)
    columns = [name.upper() for name in header[2:]]
    found: dict[str, Columns] = defaultdict(dict)
    for row in rows:
        if len(row.cells) > len(header) and _key(row.cells[0]) != "name":
            raise InputError(
                f"{place}, line {row.line}: more cells than the header has. Look for a stray separator."
            )
        own, name = found[node_id(row.cell(1))], _key(row.cells[0])
        for column, cell in zip(columns, row.cells[2:], strict=False):
            if cell:
                if column not in own:
                    own[column] = Record(place)
                own[column].cells[name] = (cell, row.line)
    return dict(found)
