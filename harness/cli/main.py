"""The `signalbench` command."""

import gc
import os
import signal
import sys
from typing import Annotated

import typer

from signalbench.harness.cli import experiments, importing, inspection, paper, scenarios, tuning
from signalbench.harness.errors import InputError
from signalbench.harness.installation import versions

app = typer.Typer(
    help="Compare traffic signal controllers in SUMO over seeded runs.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    experiments.compare,
    experiments.run,
    experiments.report,
    tuning.tune,
    paper.reproduce,
    paper.timing,
    paper.solve,
    paper.benchmark,
    inspection.inspect,
    scenarios.export,
):
    app.command()(command)
app.command("import")(importing.import_model)
app.command("list")(scenarios.list_all)


def _show_version(wanted: bool) -> None:
    if not wanted:
        return
    found = dict(versions())
    ours = found.pop("signalbench")
    others = ", ".join(f"{program} {version}" for program, version in found.items())
    print(f"signalbench {ours} ({others})")
    raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the versions."),
    ] = False,
) -> None:
    # This function only declares the options that come before a command.
    pass


def _interrupted(*_: object) -> None:
    print("\nStopped. Finished runs are kept; the same command does the rest.", file=sys.stderr)
    raise KeyboardInterrupt


def run_app(commands: typer.Typer) -> None:
    """Runs the commands, and turns bad input and interruptions into short messages."""
    signal.signal(signal.SIGINT, _interrupted)
    signal.signal(signal.SIGTERM, _interrupted)
    # A name that the terminal cannot show is no reason to stop.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Idle BLAS threads would compete with the runs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Without this, each full garbage collection and the exit would walk all of Numba's objects.
    gc.freeze()
    try:
        commands()
    except InputError as error:
        print(f"Error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        print(f"Error: {error.strerror or error}{place}. Fix that and try again.", file=sys.stderr)
        sys.exit(2)


def main() -> None:
    run_app(app)


if __name__ == "__main__":
    main()
