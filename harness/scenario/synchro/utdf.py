"""Reads the sections of a UTDF file."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.corridor.compass import bearing
from signalbench.harness.scenario.grids import Row, read_grids

SECTIONS = ("Network", "Nodes", "Links", "Lanes", "Timeplans", "Phases")
EXPORT = "In Synchro, export the whole model as one combined UTDF file (CSV)."
# The codes for a node's TYPE.
SIGNAL, BOUNDARY, BEND, UNSIGNALISED, ROUNDABOUT = range(5)
LARGEST_NUMBER = 1e8


@dataclass
class Record:
    """The named cells that describe one thing, such as a node, a link, a movement or a phase."""

    place: str = ""
    """The file and section, for messages."""
    cells: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The text and line of each cell, by its name in lower case without spaces."""

    def text(self, name: str) -> str:
        return self.cells.get(_key(name), ("", 0))[0]

    def node(self, name: str) -> str:
        return node_id(self.text(name))

    def has(self, *names: str) -> bool:
        return all(map(self.text, names))

    def number(self, name: str, default: float = 0) -> float:
        """Returns the default for a blank cell, and raises InputError for one that is no number."""
        if not (text := self.text(name)):
            return default
        try:
            value = float(text.lstrip("*").replace(",", "."))
        except ValueError:
            value = math.nan
        # A spreadsheet may have put a comma in for thousands.
        may_be_thousands = re.fullmatch(r"\*?-?[1-9]\d{0,2},\d{3}", text)
        if may_be_thousands or math.isnan(value) or abs(value) >= LARGEST_NUMBER:
            line = self.cells[_key(name)][1]
            raise InputError(
                f"{self.place}, line {line}: {name} is '{text:.30}', which is no plain number. Mend it."
            )
        return value


Columns = dict[str, Record]
"""One node's records in a section, by the name of their column, such as NB, NBL or D1."""


@dataclass
class SynchroModel:
    """The sections of a UTDF file. Each is keyed by the node's id."""

    path: Path
    is_metric: bool
    nodes: dict[str, Record]
    links: dict[str, Columns]
    lanes: dict[str, Columns]
    timeplans: dict[str, Columns]
    phases: dict[str, Columns]

    def kind(self, node: str) -> int:
        return int(self.nodes[node].number("TYPE", BOUNDARY))

    def point(self, node: str) -> tuple[float, float]:
        """The node's position. Raises InputError if it has none."""
        if node not in self.nodes or not self.nodes[node].has("X", "Y"):
            raise InputError(
                f"{self.path}: [Nodes] has no position for node {node}, to which a road leads. {EXPORT}"
            )
        return self.nodes[node].number("X"), self.nodes[node].number("Y")

    def bearing(self, node: str, other: str) -> float:
        """The compass bearing from one node to another, in degrees."""
        return bearing(self.point(node), self.point(other))


def _key(name: str) -> str:
    return name.lower().replace(" ", "")


def node_id(text: str) -> str:
    """Gives an id one spelling: `2`, `*2` and `2.0` are all `2`."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.strip().lstrip("*"))


def read_model(path: Path) -> SynchroModel:
    sections = _read_sections(path)
    _check_complete(sections, path)
    places = {name: f"{path}: [{name}]" for name in SECTIONS}
    settings = {_key(row.cells[0]): (row.cell(1), row.line) for row in sections["Network"]}
    network = Record(places["Network"], settings)
    if not network.has("Metric"):
        raise InputError(f"{network.place} has no row Metric, so its units are unknown. {EXPORT}")
    nodes = _nodes(sections["Nodes"], places["Nodes"])
    links = _by_node(sections["Links"], places["Links"])
    lanes = _by_node(sections["Lanes"], places["Lanes"])
    timeplans = _by_node(sections["Timeplans"], places["Timeplans"])
    phases = _by_node(sections["Phases"], places["Phases"])
    is_metric = bool(network.number("Metric"))
    return SynchroModel(path, is_metric, nodes, links, lanes, timeplans, phases)


def _read_sections(path: Path) -> dict[str, list[Row]]:
    """The rows under each title such as `[Nodes]`. Rows before the first title are dropped."""
    sections: dict[str, list[Row]] = {}
    section: list[Row] = []
    for grid in read_grids(path, lambda cell: _key(cell) in ("recordname", "intid", "data")):
        for row in grid.rows:
            if title := re.fullmatch(r"\[(.*)\]", row.cells[0]):
                section = sections.setdefault(title[1].strip().title(), [])
            else:
                section.append(row)
    return sections


def _check_complete(sections: dict[str, list[Row]], path: Path) -> None:
    missing = [f"[{name}]" for name in SECTIONS if name not in sections]
    if len(missing) == len(SECTIONS):
        raise InputError(
            f"{path}: this is no UTDF file, as it has no section such as [Nodes]. {EXPORT}"
        )
    if missing:
        has_geometry = "Nodes" in sections and "Links" in sections
        consequence = "" if has_geometry else ", so it has no geometry"
        raise InputError(f"{path}: it lacks {', '.join(missing)}{consequence}. {EXPORT}")


def _header_and_body(rows: list[Row], first_word: str, place: str) -> tuple[list[str], list[Row]]:
    for index, row in enumerate(rows):
        if _key(row.cells[0]) == first_word:
            return row.cells, rows[index + 1 :]
    raise InputError(f"{place} has no header row that begins with {first_word.upper()}. {EXPORT}")


def _nodes(rows: list[Row], place: str) -> dict[str, Record]:
    """Reads [Nodes], which has one row for each node."""
    header, body = _header_and_body(rows, "intid", place)
    nodes = {}
    for row in body:
        cells = {
            _key(name): (cell, row.line) for name, cell in zip(header, row.cells, strict=False)
        }
        nodes[node_id(row.cells[0])] = Record(place, cells)
    return nodes


def _by_node(rows: list[Row], place: str) -> dict[str, Columns]:
    """Reads a section in which each row has a name, a node, and then a cell for each column."""
    header, body = _header_and_body(rows, "recordname", place)
    columns = [name.upper() for name in header[2:]]
    by_node: dict[str, Columns] = {}
    for row in body:
        name = _key(row.cells[0])
        # A street's name may hold a comma.
        if len(row.cells) > len(header) and name != "name":
            raise InputError(
                f"{place}, line {row.line}: more cells than the header has. Look for a stray separator."
            )
        records = by_node.setdefault(node_id(row.cell(1)), {})
        for column, cell in zip(columns, row.cells[2:], strict=False):
            if cell:
                if column not in records:
                    records[column] = Record(place)
                records[column].cells[name] = (cell, row.line)
    return by_node
