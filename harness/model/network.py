"""A scenario's signals, and the roads that leave them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from signalbench.harness.model.feeds import Feed, MapLane, Shape
from signalbench.harness.model.junction import Junction
from signalbench.harness.model.lights import Lights
from signalbench.harness.model.notes import Kind, Level, Note
from signalbench.harness.model.plans.plan import RingPlan

LONGEST_DURATION_S = 7 * 86400


class Link(NamedTuple):
    """One of SUMO's connections."""

    movement: int
    from_lane: str
    from_edge: str
    to_edge: str
    inner_lanes: tuple[str, ...]
    from_lane_m: float


@dataclass
class Signal:
    """A junction, with what ties it to the lanes and lights of a SUMO network."""

    id: str
    junction: Junction
    lights: Lights
    links: dict[int, list[Link]]
    """The connections under each link index: there may be none, one or several."""
    shapes: list[Shape]
    """For each movement, its path, for drawing."""
    reading_notes: list[Note]
    """What was assumed where its program left it open, and what its stages cannot do."""
    keeps_program: str
    """Why it cannot be controlled; empty if it can."""
    program_type: str = "static"
    """The type of its own SUMO program."""
    plan: RingPlan | None = None
    """A corridor's signal is given one for the run that needs it."""

    def links_by_movement(self) -> dict[int, int]:
        """The index of the light that each movement obeys."""
        return {link.movement: index for index, links in self.links.items() for link in links}

    @property
    def position(self) -> tuple[float, float]:
        return self.junction.x_m, self.junction.y_m

    @property
    def notes(self) -> list[Note]:
        """What is unsafe in its stages, what was assumed, and why it cannot be controlled."""
        warnings = [
            f"its stage '{stage.name}' gives priority to links {pairs[0][0]} and {pairs[0][1]}, "
            "which cross. Every run that shows it is flagged; make one of them yield (g) or stop."
            for stage, state in zip(self.junction.stages, self.lights.states, strict=True)
            if (pairs := self.lights.rules.crossing_greens(state))
        ]
        if self.keeps_program:
            warnings.append(f"it keeps its own program, because {self.keeps_program}.")
        notes = [
            *(Note(Kind.TIMING, Level.WARNING, text) for text in warnings),
            *self.reading_notes,
        ]
        return [replace(note, about=f"Signal '{self.junction.name}'") for note in notes]


@dataclass
class Network:
    signals: list[Signal]
    exits: dict[str, list[list[tuple[str, float]]]]
    """For each exit, the lanes and lengths of each edge up to the next fork or signal."""
    roads: list[Shape]
    lanes: dict[str, MapLane] = field(default_factory=dict)
    """Every lane for vehicles, by its id."""
    feeds: dict[str, Feed] = field(default_factory=dict)
    """The road to each approach for vehicles, by the approach's edge."""
