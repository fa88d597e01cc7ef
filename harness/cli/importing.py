"""The command that brings in another program's model."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from signalbench.harness.cli.display import console, messages
from signalbench.harness.errors import InputError
from signalbench.harness.files import holds_other_content, write_whole
from signalbench.harness.model.notes import Note
from signalbench.harness.scenario.load import CONFIG
from signalbench.harness.wording import counted


def import_model(
    model: Annotated[
        Path, Argument(help="A UTDF file, as Synchro exports it, or CityFlow's road network.")
    ],
    flow: Annotated[Path | None, Option(metavar="FILE", help="CityFlow's flow file.")] = None,
    nodes: Annotated[
        str | None, Option(help="Synchro's signals to take, such as 1,9,7. Default: all.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A .toml file for Synchro, and a folder for CityFlow. Default: the model's name.",
        ),
    ] = None,
) -> None:
    """Turn a Synchro model into a corridor file, or a CityFlow data set into SUMO files."""
    is_cityflow = flow is not None or model.suffix.lower() == ".json"
    if not is_cityflow:
        import_synchro(model, nodes, out)
    elif flow is None:
        raise InputError(f"A CityFlow network has no traffic. Add --flow with {model}'s flow file.")
    elif nodes is not None:
        raise InputError("--nodes is for a Synchro model. Leave it out.")
    else:
        _import_cityflow(model, flow, out or Path(model.name.partition(".")[0] or "cityflow"))


def import_synchro(model: Path, nodes: str | None = None, out: Path | None = None) -> None:
    from signalbench.harness.scenario.synchro.convert import import_model

    if out is None:
        stem = model.name.partition(".")[0] or "corridor"
        out = Path(f"{stem}.toml")
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: a corridor file's name ends in .toml.")
    # Commas, semicolons and spaces all separate nodes.
    chosen = re.findall(r"[^,;\s]+", nodes or "")
    imported = import_model(model, chosen)
    _write_without_overwriting({out: imported.text.encode()})
    _show(imported.notes)
    signals = counted(imported.signals, "signal")
    console.print(f"Wrote {out}, with {signals}. Check it with `signalbench inspect`.")


def _import_cityflow(roadnet: Path, flow: Path, out: Path) -> None:
    from signalbench.harness.scenario.cityflow.convert import import_cityflow

    if out.is_file():
        raise InputError(f"--out {out} is a file. Give a folder.")
    imported = import_cityflow(roadnet, flow)
    _write_without_overwriting({out / name: data for name, data in imported.files.items()})
    _show(imported.notes)
    console.print(
        f"Wrote {out / CONFIG}, with {imported.contents}. Check it with `signalbench inspect`."
    )


def _show(notes: list[Note]) -> None:
    for note in notes:
        if note.is_warning:
            messages.print(f"Warning: {note}")
        else:
            console.print(f"Note: {note}")


def _write_without_overwriting(files: dict[Path, bytes]) -> None:
    """Writes nothing if there is another version of any of them."""
    for path, content in files.items():
        if holds_other_content(path, content):
            raise InputError(
                f"{path} exists and would be overwritten. Move it, or pick another --out."
            )
    for path, content in files.items():
        write_whole(path, content)
