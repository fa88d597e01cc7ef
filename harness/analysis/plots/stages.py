"""What was derived for a signal: each stage's movements, as arrows."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from signalbench.harness.analysis.plots.style import add_legend, panels, styled
from signalbench.harness.model.junction import Junction, Stage
from signalbench.harness.model.network import Shape, Signal

# How much of the road is drawn before and after the junction.
STUB_M = 10
ARROWS: dict[str, dict[str, Any]] = {
    "protected": {"color": "#009E73", "linestyle": "-", "linewidth": 1.8},
    "permitted": {"color": "#E69F00", "linestyle": "--", "linewidth": 1.8},
    "walk": {"color": "#0072B2", "linestyle": ":", "linewidth": 2.4},
    "stopped": {"color": "#cccccc", "linestyle": "-", "linewidth": 0.7},
}


@styled
def stage_diagram(signal: Signal) -> Figure:
    """A panel for each stage. The first one also names the approaches."""
    junction = signal.junction
    figure, axes = panels(len(junction.stages), columns=4, size=(2.6, 2.8))
    for ax, stage in zip(axes, junction.stages, strict=True):
        for movement, shape in enumerate(signal.shapes):
            _draw_movement(ax, _trimmed(shape), _kind(junction, stage, movement))
        title = f"{stage.name[:24]}: {stage.min_green_s:g} to {stage.max_green_s:g} s"
        ax.set(aspect="equal", title=title)
        ax.set_axis_off()
    _name_approaches(axes[0], signal)
    figure.suptitle(junction.name[:60])
    legend = dict(ARROWS)
    if not any(lane.is_crossing for lane in junction.lanes):
        del legend["walk"]
    add_legend(figure, legend)
    return figure


def _draw_movement(ax: Axes, points: Shape, kind: str) -> None:
    """Draws a movement's path, over the stopped ones. Vehicles with a green get an arrowhead."""
    style = ARROWS[kind]
    xs, ys = zip(*points, strict=True)
    ax.plot(xs, ys, zorder=2 if kind == "stopped" else 3, **style)
    if kind in ("protected", "permitted"):
        head = {"arrowstyle": "-|>", "color": style["color"], "linewidth": 0, "shrinkB": 0}
        ax.annotate("", points[-1], points[-2], arrowprops=head)


def _name_approaches(ax: Axes, signal: Signal) -> None:
    """Writes each approach's name once, at the start of its last movement."""
    starts = {}
    for movement, shape in zip(signal.junction.movements, signal.shapes, strict=True):
        lane = signal.junction.lanes[movement.lane]
        if not lane.is_crossing:
            starts[lane.approach.removeprefix(f"{signal.id}.")] = _trimmed(shape)[0]
    for name, (x, y) in starts.items():
        ax.text(x, y, name[:16], fontsize=6, ha="center", va="center", zorder=5)


def _kind(junction: Junction, stage: Stage, movement: int) -> str:
    """The key in ARROWS for a movement during a stage."""
    if movement not in stage.movements:
        return "stopped"
    if junction.lanes[junction.movements[movement].lane].is_crossing:
        return "walk"
    return "permitted" if movement in stage.permitted else "protected"


def _trimmed(shape: Shape) -> Shape:
    """The path with only the last metres of its approach and the first of its exit."""
    if len(shape) < 4:
        return shape
    start, *inside, end = shape
    return [_stub_end(inside[0], start), *inside, _stub_end(inside[-1], end)]


def _stub_end(origin: tuple[float, float], toward: tuple[float, float]) -> tuple[float, float]:
    """The point that is STUB_M from the origin, in the direction of the other."""
    share = STUB_M / max(math.dist(origin, toward), 1e-6)
    x, y = origin
    return x + (toward[0] - x) * share, y + (toward[1] - y) * share
