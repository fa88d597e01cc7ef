"""The commands about the paper and its search."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness import api
from harness.cli.display import ShowProgress, console, exit_if_failed, show_results, show_table
from harness.cli.experiments import Jobs, Out, Seeds
from harness.experiment.compare import Plan
from harness.files import claimed
from harness.paper.sampling import ALL_INSTANCES


def reproduce(
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: out/paper or out/quick.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="A short version, not fit to cite.")] = False,
    seeds: Seeds = None,
    jobs: Jobs = None,
) -> None:
    """Make the paper's tables and figures, and judge its claims."""
    from harness.analysis.results import Comparison
    from harness.experiment.compare import run_plan
    from harness.paper import reproduce as paper
    from harness.paper.timing import run_timing

    plan = Plan(paper.paper_study(quick, seeds, jobs))
    plan.is_reproduction, out = True, out or Path("out/quick" if quick else "out/paper")
    instances = paper.QUICK_INSTANCES if quick else ALL_INSTANCES
    short = (
        f"This is a short version ({len(plan.study.seeds)} seeds of {paper.QUICK_DURATION_S} s, "
        f"{instances} instances): do not cite it. The full one: signalbench reproduce --out out/paper"
    )
    if quick:
        plan.notes.append(short)
    with claimed(out) as scratch, ShowProgress() as progress:
        run_timing(out, instances, jobs, progress)
        run_plan(plan, out, scratch, progress)
        results = Comparison(out)
        page = api.report(results)
    for table in paper.paper_sections(results)[0][:3]:
        show_table(
            table.shown.drop(columns="Evidence", errors="ignore"), f"{table.title}. {table.caption}"
        )
    show_results(results)
    console.print(f"Report: {page}" + f"\n{short}" * quick)
    exit_if_failed(results)


def timing(
    out: Out = Path("out/timing"),
    instances: Annotated[int, Option(min=1, max=ALL_INSTANCES)] = ALL_INSTANCES,
    jobs: Jobs = None,
) -> None:
    """Make the paper's Table 1: eight variants of the search on sampled instances."""
    from harness.paper.timing import run_timing, table1

    with claimed(out), ShowProgress() as progress:
        table = table1(run_timing(out, instances, jobs, progress))
    show_table(table.shown, table.caption)
    console.print(f"\nTable: {out / 'table1.csv'}\nFigure: {out / 'figures' / 'solved.png'}")


def solve(
    instance: Annotated[Path, Argument(help="A JSON file; docs/search.md has the format.")],
    heuristic: Annotated[str, Option(help="pdwspt, eris (exact) or dijkstra (exact).")] = "pdwspt",
    checks: Annotated[
        str, Option(help="Some of these, or none.")
    ] = "maximum,minimum,dominance,equivalence",
    budget: Annotated[int, Option(help="In state updates.")] = 1_000_000,
    time_limit: Annotated[float | None, Option(min=0, metavar="SECONDS")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where the chart goes.")] = Path("out/solve"),
) -> None:
    """Schedule one intersection without SUMO, and draw the schedule."""
    import pandas as pd

    from harness.analysis.plots.gantt import gantt
    from harness.analysis.plots.style import save

    names = [name.strip() for name in checks.split(",") if name.strip() not in ("", "none")]
    schedule = api.solve(
        instance, heuristic=heuristic, checks=names, budget=budget, time_limit_s=time_limit
    )
    greens = [(g.stage, f"{max(g.start_s, 0):.1f}", f"{g.end_s:.1f}") for g in schedule.greens]
    show_table(pd.DataFrame(greens, columns=["Stage", "Green from (s)", "Until (s)"]))
    crossings = [
        (
            c.lane,
            c.movement,
            schedule.greens[c.green].stage,
            *(f"{t:.1f}" for t in (c.arrival_s, c.start_s, c.start_s - c.arrival_s)),
        )
        for c in sorted(schedule.crossings, key=lambda c: c.start_s)
    ]
    show_table(
        pd.DataFrame(
            crossings,
            columns=["Lane", "Movement", "Stage", "Arrives (s)", "Crosses (s)", "Delay (s)"],
        )
    )
    ending = "stopped at its limit" if schedule.hit_budget else "finished"
    console.print(
        f"\nTotal delay {schedule.delay_s:.2f} s. The search {ending} after {schedule.updates:,} state updates."
    )
    save(gantt(schedule), out, instance.stem)
    console.print(f"Chart: {out / f'{instance.stem}.png'}")


def benchmark(
    scale: Annotated[bool, Option("--scale", help="Measure growth with size instead.")] = False,
    short: Annotated[
        bool, Option("--short", help="Measure short runs and episodes instead.")
    ] = False,
    sumo_rl: Annotated[
        Path | None,
        Option(metavar="PYTHON", exists=True, help="With --short: a Python that has sumo-rl."),
    ] = None,
    episode: Annotated[
        list[Path] | None, Option(metavar="SUMOCFG", help="Where to race sumo-rl. May be repeated.")
    ] = None,
) -> None:
    """Measure speed and memory on this machine, beside the targets."""
    import pandas as pd

    from harness.benchmark import growth, short_runs, speed

    rows = []
    usual = growth.figures() if scale else speed.figures()
    for row in short_runs.figures(episode or [], sumo_rl) if short else usual:
        console.print(f"{row[0]}: {row[1]}")
        rows.append(row)
    show_table(pd.DataFrame(rows, columns=["Figure", "Measured", "Target"]))
