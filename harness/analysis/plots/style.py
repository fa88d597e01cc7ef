"""The look that all figures share, and how they are saved."""

import io
import math
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.files import write_whole

# Okabe and Ito's colours, then Paul Tol's muted ones. Markers repeat the distinction.
COLOURS = {
    "pdwspt": "#0072B2",
    "eris": "#56B4E9",
    "dijkstra": "#009E73",
    "dp": "#CC79A7",
    "actuated": "#E69F00",
    "lookahead": "#D55E00",
    "max-pressure": "#332288",
    "fixed": "#000000",
    "sumo-actuated": "#999933",
    "sumo-delay-based": "#888888",
    "coordinated": "#8C510A",
}
SPARE_COLOURS = ("#882255", "#44AA99", "#AA4499", "#117733", "#DDCC77", "#661100", "#6699CC")
MARKERS = "osD^v*PXhp<>d"
STYLE: dict[Any, Any] = {
    # A name with dollar signs is text, not mathematics.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
Draw = TypeVar("Draw", bound=Callable[..., Any])


def styled(draw: Draw) -> Draw:
    @wraps(draw)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            return draw(*args, **kwargs)

    return wrapper  # type: ignore[return-value]


def looks(controllers: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and marker for each controller. Built-in ones have the same in every report."""
    names = list(dict.fromkeys([*COLOURS, *controllers]))
    return {
        name: {
            "color": COLOURS.get(name) or SPARE_COLOURS[(i - len(COLOURS)) % len(SPARE_COLOURS)],
            "marker": MARKERS[i % len(MARKERS)],
        }
        for i, name in enumerate(names)
        if name in controllers
    }


def panels(
    count: int, columns: int = 2, size: tuple[float, float] = (4.2, 2.9)
) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(size[0] * columns, 6), size[1] * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def add_legend(figure: Figure, styles: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], **{"linestyle": "", **style}) for style in styles.values()]
    columns = max(1, min(6, int(figure.get_figwidth() * 12 // (max(map(len, styles)) + 7))))
    figure.legend(handles, list(styles), loc="outside lower center", ncols=columns)


def log_axis(axis: Any, fine: bool = False) -> None:
    """Plain numbers on a logarithmic axis."""
    from matplotlib import ticker

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if fine else (1,)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


@styled
def save(figure: Figure, folder: Path, name: str) -> bytes:
    """Writes the figure as PNG and PDF, and returns the PNG."""
    images = {}
    for kind, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None})):
        images[kind] = io.BytesIO()
        figure.savefig(images[kind], format=kind, dpi=150, metadata=metadata)
        write_whole(folder / f"{name}.{kind}", images[kind].getvalue())
        # The layout is settled, and working it out is most of the cost.
        figure.set_layout_engine("none")
    return images["png"].getvalue()
