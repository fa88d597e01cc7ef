"""What was derived for a signal: each stage's movements, as arrows."""

import math

from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, panels, styled
from harness.model.junction import Junction, Stage
from harness.model.network import Shape, Signal

STUB_M = 10
ARROWS = {
    "protected": {"color": "#009E73", "linestyle": "-", "linewidth": 1.8},
    "permitted": {"color": "#E69F00", "linestyle": "--", "linewidth": 1.8},
    "walk": {"color": "#0072B2", "linestyle": ":", "linewidth": 2.4},
    "stopped": {"color": "#cccccc", "linestyle": "-", "linewidth": 0.7},
}


@styled
def stage_diagram(signal: Signal) -> Figure:
    figure, axes = panels(len(signal.junction.stages), columns=4, size=(2.6, 2.8))
    for ax, stage in zip(axes, signal.junction.stages, strict=True):
        for movement, shape in enumerate(signal.shapes):
            kind = _kind(signal.junction, stage, movement)
            points, style = _trimmed(shape), ARROWS[kind]
            ax.plot(*zip(*points, strict=True), zorder=2 + (kind != "stopped"), **style)  # type: ignore[arg-type]
            if kind in ("protected", "permitted"):
                head = {"arrowstyle": "-|>", "color": style["color"], "linewidth": 0, "shrinkB": 0}
                ax.annotate("", points[-1], points[-2], arrowprops=head)
        ax.set(
            aspect="equal",
            title=f"{stage.name[:24]}: {stage.min_green_s:g} to {stage.max_green_s:g} s",
        )
        ax.set_axis_off()
    starts = {
        lane.approach.removeprefix(f"{signal.id}."): _trimmed(shape)[0]
        for movement, shape in zip(signal.junction.movements, signal.shapes, strict=True)
        if not (lane := signal.junction.lanes[movement.lane]).is_crossing
    }
    for name, point in starts.items():
        axes[0].text(*point, name[:16], fontsize=6, ha="center", va="center", zorder=5)
    figure.suptitle(signal.junction.name[:60])
    has_crossings = any(lane.is_crossing for lane in signal.junction.lanes)
    add_legend(figure, {k: style for k, style in ARROWS.items() if k != "walk" or has_crossings})
    return figure


def _kind(junction: Junction, stage: Stage, movement: int) -> str:
    if movement not in stage.movements:
        return "stopped"
    if junction.lanes[junction.movements[movement].lane].is_crossing:
        return "walk"
    return "permitted" if movement in stage.permitted else "protected"


def _trimmed(shape: Shape) -> Shape:
    """Only the last metres of the approach and the first of the exit."""

    def toward(origin: tuple[float, float], far: tuple[float, float]) -> tuple[float, float]:
        share = STUB_M / max(math.dist(origin, far), 1e-6)
        return origin[0] + (far[0] - origin[0]) * share, origin[1] + (far[1] - origin[1]) * share

    if len(shape) < 4:
        return shape
    return [toward(shape[1], shape[0]), *shape[1:-1], toward(shape[-2], shape[-1])]
