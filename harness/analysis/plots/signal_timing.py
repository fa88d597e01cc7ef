"""One signal's lights, movement by movement, above its queues."""

from matplotlib.figure import Figure

from harness.analysis.corridor import light_periods
from harness.analysis.plots.style import SPARE_COLOURS, panels, short_names, styled
from harness.analysis.plots.time_space import LIGHTS, run_title
from harness.errors import unknown
from harness.store.stored_run import StoredRun


@styled
def signal_timing(run: StoredRun, window: tuple[float, float], name: str | None = None) -> Figure:
    """Without a name, the signal with the most delay."""
    network = run.network
    names = [signal["name"] for signal in network["signals"]]
    delays = dict.fromkeys(names, 0.0)
    for approach, delay in zip(
        network["approaches"], run.description["measures"]["approaches"]["delay_s"], strict=True
    ):
        delays[names[approach["signal"]]] += delay
    name = name or max(names, key=delays.__getitem__)
    if name not in names:
        raise unknown("signal", name, names)
    own = {i: a["name"] for i, a in enumerate(network["approaches"]) if names[a["signal"]] == name}
    short = short_names(own.values(), 20)
    own = {i: short[approach] for i, approach in own.items()}
    rows = {
        f"{own[m['approach']]} {m['turn']}": i
        for i, m in enumerate(network["movements"])
        if m["approach"] in own
    }
    figure, (lights, queues) = panels(2, columns=1, size=(8.4, 2.6))
    changes = run.table("signals")
    for place, movement in enumerate(rows.values()):
        for light, periods in light_periods(run, changes, movement).items():
            height = 0.2 if light == "red" else 0.7
            bars = [(start, end - start) for start, end in periods]
            lights.broken_barh(bars, (place - height / 2, height), color=LIGHTS[light], linewidth=0)
    lights.set_yticks(range(len(rows)), list(rows), fontsize=7)
    lights.set(xlim=window, ylim=(len(rows) - 0.5, -0.5))
    lights.set_title(run_title(run, name))
    recorded = run.arrays("queues")
    shown = (recorded["time_s"] >= window[0]) & (recorded["time_s"] <= window[1])
    lines = [
        queues.plot(
            recorded["time_s"][shown],
            recorded["queued"][shown, approach],
            color=SPARE_COLOURS[order % len(SPARE_COLOURS)],
            linestyle=("-", "--")[order // 2 % 2],
            linewidth=1.2,
        )[0]
        for order, approach in enumerate(own)
    ]
    queues.set(xlim=window, ylim=(0, None), xlabel="Time (s)", ylabel="Queued vehicles")
    figure.legend(lines, list(own.values()), loc="outside lower center", ncols=4)
    return figure
