"""A schedule as a Gantt chart."""

from matplotlib.figure import Figure

from harness.analysis.plots.style import add_legend, panels, styled
from scheduler.schedule import Schedule


@styled
def gantt(schedule: Schedule) -> Figure:
    lanes = list(dict.fromkeys(crossing.lane for crossing in schedule.crossings))
    figure, (ax,) = panels(1, size=(8, 1.4 + 0.45 * len(lanes)))
    for green in schedule.greens:
        start = max(green.start_s, 0)
        ax.axvspan(start, green.end_s, color="#009E73", alpha=0.15, linewidth=0)
        ax.text((start + green.end_s) / 2, -0.75, green.stage[:20], ha="center", va="center")
    for crossing in schedule.crossings:
        row = lanes.index(crossing.lane)
        ax.barh(
            row,
            crossing.end_s - crossing.start_s,
            0.4,
            crossing.start_s,
            color="#0072B2",
            edgecolor="white",
        )
        ax.plot(
            [crossing.arrival_s, crossing.start_s],
            [row + 0.38, row + 0.2],
            color="#888888",
            linewidth=0.6,
            marker="^",
            markevery=[0],
            markersize=4,
            clip_on=False,
        )
    ax.set_yticks(range(len(lanes)), [lane[:30] for lane in lanes])
    ax.set(xlim=(0, None), ylim=(len(lanes) - 0.4, -1), xlabel="Seconds from now")
    ax.set_title(f"Total delay {schedule.delay_s:.1f} s")
    add_legend(
        figure,
        {
            "green": {"color": "#B3E2D5", "marker": "s"},
            "crossing": {"color": "#0072B2", "marker": "s"},
            "arrival": {"color": "#888888", "marker": "^"},
        },
    )
    return figure
