"""Makes a study of the options that were given and of a study file, and writes that file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from signalbench.harness.errors import InputError
from signalbench.harness.experiment.choices import Labelled, split_label
from signalbench.harness.experiment.conditions import NO_VALUE
from signalbench.harness.experiment.study import Study
from signalbench.harness.textfile import read_toml, validated

# These say how the runs are made on one day and machine, so a study file does not keep them.
ONE_COMMAND_ONLY = ("jobs", "cluster", "rerun", "debug", "max_seeds")
FIRST_KEYS = ("format", "scenarios", "controllers", "demand", "seeds")
# The path in `file.py:Class`, or the whole name of a scenario's file.
LEADING_PATH = re.compile(r".+?\.py(?=:)|.+\.(?:toml|sumocfg|cfg)$", re.IGNORECASE)


def make_study(options: Mapping[str, Any]) -> Study:
    """An option that is None has its default, or its value from the study file if one is given.

    A study file is given as the only scenario.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if "seeds" in given:
        if "precision" in given:
            raise InputError(
                "--precision picks the seeds. Drop --seeds, or cap them with --max-seeds."
            )
        # Seeds that are given take the place of a precision in the study file.
        given["precision"] = None
    if "scenarios" in given:
        scenarios = validated(Study, {"scenarios": given.pop("scenarios")}, "Options").scenarios
        given = (_read_study_file(scenarios) or {"scenarios": scenarios}) | given
    return validated(Study, given, "Options")


def _read_study_file(scenarios: list[str]) -> dict[str, Any] | None:
    """Its options, with paths from the working directory. None if these name no study file."""
    path = Path(scenarios[0])
    if len(scenarios) > 1 or path.suffix.lower() != ".toml":
        return None
    data = read_toml(path)
    if "scenarios" not in data:
        return None
    return _with_paths_moved(validated(Study, data, path).as_written(), path.parent, Path())


def study_text(study: Study, controllers: list[Labelled], folder: Path) -> str:
    """The file that remakes a results folder, with paths relative to that folder.

    `controllers` has the label and the text of each.
    """
    texts = [_with_label(controller) for controller in controllers]
    options = _with_paths_moved(study.as_written() | {"controllers": texts}, Path(), folder)
    if not all(map(_reads_back, controllers)):
        # In a table a label may be any text, and the baseline is one of the labels as it stands.
        options["controllers"] = {
            label: _moved(text, Path(), folder) for label, text in controllers
        }
        options["baseline"] = study.baseline
    kept = {
        name: options[name]
        for name in (*FIRST_KEYS, *Study.declared())
        if options.get(name) is not None and name not in ONE_COMMAND_ONLY
    }
    # TOML has no way to write None, which is the default of every option that can be None.
    kept["conditions"] = {
        name: {option: value for option, value in condition.items() if value is not None}
        for name, condition in study.conditions.items()
    }
    if not study.conditions:
        del kept["conditions"]
    for name, values in study.sweeps.items():
        kept[name] = [NO_VALUE if value is None else value for value in values]
    return "# Run again with: signalbench compare study.toml --out DIR\n" + tomli_w.dumps(kept)


def _with_label(controller: Labelled) -> str:
    """`label=controller`, or the controller alone if its label is just its text."""
    label, text = controller
    return text if label == text else f"{label}={text}"


def _reads_back(controller: Labelled) -> bool:
    label, text = controller
    return label == text or split_label(_with_label(controller)) == (label, text)


def _with_paths_moved(options: dict[str, Any], origin: Path, target: Path) -> dict[str, Any]:
    """The same options. Their paths started from the folder `origin`, and now start from `target`."""
    labels = [c.label for c in options["controllers"] if isinstance(c, Labelled)]
    baseline = options["baseline"]
    return options | {
        "scenarios": [_moved(name, origin, target) for name in options["scenarios"]],
        "controllers": [_moved(name, origin, target) for name in options["controllers"]],
        "baseline": baseline if baseline in labels else _moved(baseline, origin, target),
    }


def _moved(name: Any, origin: Path, target: Path) -> Any:
    if isinstance(name, Labelled):
        return name._replace(wanted=_moved(name.wanted, origin, target))
    if not isinstance(name, str):
        return name
    label, controller = split_label(name)
    if label and ".py:" in name:
        return f"{label}={_moved(controller, origin, target)}"
    match = LEADING_PATH.match(name)
    if not match:
        return name
    path = (origin / Path(match[0]).expanduser()).resolve()
    rest = name[match.end() :]
    try:
        return Path(os.path.relpath(path, target.resolve())).as_posix() + rest
    except ValueError:
        # On Windows, no relative path leads to another drive.
        return str(path) + rest
