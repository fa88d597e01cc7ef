"""Remakes results/ and the README's tables. Run it from the top of a clone."""

from pathlib import Path
from typing import Annotated

import typer

from signalbench.harness.cli.display import ShowProgress, console
from signalbench.harness.cli.main import run_app
from signalbench.harness.errors import InputError, unknown
from signalbench.harness.publish.measuring import Measurer, study_names
from signalbench.harness.publish.pages import fill_pages

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command()
def publish(
    studies: Annotated[
        list[str] | None, typer.Argument(help="Folders of results/. Default: all.")
    ] = None,
    pages_only: Annotated[bool, typer.Option("--pages-only", help="Simulate nothing.")] = False,
    seeds: Annotated[
        str | None,
        typer.Option(
            help="In place of the studies' own. Use a spare clone: it overwrites the results."
        ),
    ] = None,
) -> None:
    """Make each study whose published runs are not those of today's code, then the pages."""
    results = Path("results")
    known = study_names(results)
    if not known:
        raise InputError("There is no results/ with study files here. Go to the top of a clone.")
    wanted = studies or known
    for name in wanted:
        if name not in known:
            raise unknown("study", name, known)
    with ShowProgress() as progress:
        measurer = Measurer(results, Path("out/results"), seeds, progress)
        if not pages_only:
            for name in wanted:
                # The pages are filled after each study, in case a later one is stopped.
                if measurer.make(name):
                    fill_pages(results)
    for page in fill_pages(results):
        console.print(f"Filled in {page}")
    if measurer.skipped:
        raise InputError(
            f"{', '.join(measurer.skipped)} not made, for lack of files in external/. "
            "results/networks/README.md says where to get them."
        )


if __name__ == "__main__":
    run_app(app)
