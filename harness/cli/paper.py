"""The commands about the paper and its search."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from harness import api
from harness.cli.display import ShowProgress, console, exit_if_failed, show_pages, show_table
from harness.cli.experiments import Out
from harness.cli.flags import with_flags
from harness.experiment.study import Study
from harness.experiment.study_file import make_study
from harness.files import claimed
from harness.paper.sampling import ALL_INSTANCES

if TYPE_CHECKING:
    from harness.analysis.results import Comparison


@with_flags(Study, "seeds", "jobs")
def reproduce(
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: out/paper or out/quick.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="A short version, not fit to cite.")] = False,
    *,
    options: Study,
) -> None:
    """Make the paper's tables and figures, and judge its claims."""
    from harness.paper import reproduce as paper

    seeds = options.given().get("seeds")
    workload = paper.paper_workload(quick, seeds, options.jobs)
    starved_seeds = paper.budget_seeds(workload, has_own_seeds=bool(seeds))
    out = out or Path("out/quick" if quick else "out/paper")
    with claimed(out) as scratch, ShowProgress() as progress:
        studies = paper.reproduce(workload, quick, starved_seeds, out, scratch, progress)
        api.report(studies[0])
    if studies[0].stored:
        _show_answer(studies[0], studies[1:], quick)
    show_pages(out)
    if quick:
        console.print(
            "What the full runs found: results/README.md. To make them: signalbench reproduce"
        )
    for results in studies:
        exit_if_failed(results)


def _show_answer(results: "Comparison", starved: list["Comparison"], quick: bool) -> None:
    """In one screen. Two short seeds give no interval or verdict worth reading."""
    import pandas as pd

    from harness.analysis.findings import flagged_count
    from harness.analysis.ranking import rankings
    from harness.paper.chapters import is_whole_reproduction
    from harness.paper.claims import judge_claims, tally
    from harness.wording import listed

    cases = {f"{results.title(case.scenario)} {case.demand}": case for case in rankings(results)}
    delays = {
        name: {place.controller: f"{place.delay_s:.0f}" for place in case.places}
        for name, case in cases.items()
    }
    table = pd.DataFrame(delays).reindex(results.controllers).fillna("")
    title = "Mean delay per vehicle, in seconds" + ". A short trial: do not cite it." * quick
    show_table(table.reset_index(names="Controller"), title)
    console.print()
    for name, case in cases.items():
        near = [
            p.controller
            for p in case.places
            if (p.above_best <= results.margin if quick else p.rank == 1)
        ]
        console.print(f"Least delay at {name}: {listed(near)}")
    console.print(
        f"Those within {results.margin:.0%} of the best share its place."
        if quick
        else "Those that no other is clearly ahead of share first place."
    )
    if not quick and is_whole_reproduction(results):
        console.print(tally(judge_claims(pd.read_csv(results.folder / "searches.csv"), results)))
    ending = "; the report lists them." if len(results.flagged) else "."
    console.print(flagged_count(results) + ending)
    for study in starved:
        if len(study.flagged):
            console.print(f"{flagged_count(study)} in the study of the budget.")
    console.print()


@with_flags(Study, "jobs")
def timing(
    out: Out = Path("out/timing"),
    instances: Annotated[int, Option(min=1, max=ALL_INSTANCES)] = ALL_INSTANCES,
    *,
    options: Study,
) -> None:
    """Make the paper's Table 1: eight variants of the search on sampled instances."""
    from harness.paper.timing import run_timing, table1

    jobs = make_study(options.given()).jobs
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
