"""The look that all figures share, and how they are saved."""

import io
import math
import textwrap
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
    "lookahead": "#B2182B",
    "max-pressure": "#332288",
    "fixed": "#000000",
    "sumo-actuated": "#999933",
    "sumo-delay-based": "#888888",
    "coordinated": "#8C510A",
}
SPARE_COLOURS = ("#44AA99", "#882255", "#AA4499", "#117733", "#DDCC77", "#661100", "#6699CC")
MARKERS = "osD^v*PXhp<>d"
LONGEST_NAME, LEGEND_LETTERS_AN_INCH, LEGEND_LINE_IN = 28, 12, 0.2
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


def shortened(text: str, letters: int = LONGEST_NAME) -> str:
    """Names often differ at their end, so the middle goes."""
    if len(text) <= letters:
        return text
    return f"{text[: letters // 2]}…{text[-((letters - 1) // 2) :]}"


def short_names(names: Iterable[str], letters: int = LONGEST_NAME) -> dict[str, str]:
    """Names that fit beside an axis, and can still be told apart."""
    short = {name: shortened(name, letters) for name in names}
    taken = list(short.values())
    return {
        name: own + f" #{number}" * (taken.count(own) > 1)
        for number, (name, own) in enumerate(short.items(), 1)
    }


def add_legend(figure: Figure, styles: dict[str, dict[str, Any]]) -> None:
    """Names are whole here. The figure grows, so that the legend takes nothing from the panels."""
    handles = [Line2D([], [], **{"linestyle": "", **style}) for style in styles.values()]
    letters = int(figure.get_figwidth() * LEGEND_LETTERS_AN_INCH)
    names = [textwrap.fill(name, letters - 7) for name in styles]
    columns = max(1, min(6, letters // (max(map(len, names)) + 7)))
    lines = math.ceil(sum(name.count("\n") + 1 for name in names) / columns)
    figure.set_figheight(figure.get_figheight() + LEGEND_LINE_IN * (lines - 1))
    figure.legend(handles, names, loc="outside lower center", ncols=columns)


def log_axis(axis: Any, fine: bool = False) -> None:
    """Plain numbers on a logarithmic axis."""
    from matplotlib import ticker

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if fine else (1,)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


@styled
def save(figure: Figure, folder: Path, name: str, with_pdf: bool = True) -> bytes:
    """Writes the figure as PNG and PDF, and returns the PNG."""
    images, kinds = {}, (("png", {"Software": None}), ("pdf", {"CreationDate": None}))
    for kind, metadata in kinds[: 1 + with_pdf]:
        images[kind] = io.BytesIO()
        figure.savefig(images[kind], format=kind, dpi=150, metadata=metadata)
        write_whole(folder / f"{name}.{kind}", images[kind].getvalue())
        # The layout is settled, and working it out is most of the cost.
        figure.set_layout_engine("none")
    return images["png"].getvalue()
