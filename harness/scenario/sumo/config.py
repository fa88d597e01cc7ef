"""Gathers a SUMO configuration and all that it reads into a set of files that can run anywhere.

Runs happen in a folder of their own, so every input is copied and every output is redirected.
"""

import os
import re
import shlex
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement

from harness.errors import InputError
from harness.scenario.xmlfile import parse, read_unpacked, serialise
from harness.sumo_tools import environment, run_tool
from harness.textfile import MAX_TEXT_BYTES, read_bytes

OUTPUTS = "outputs"
INPUT_OPTIONS = re.compile(
    r"(net|gui-settings|alternative-net|selection|.*\.input)-file|load-state|astar\..*"
    r"|(route|additional|weight|edgedata)-files|device\.fcd-replay\.files"
)
OUTPUT_TEXT_OPTIONS = ("device.ssm.file", "device.toc.file")
# These would defeat the seed, or take the simulation away from our loop.
DROPPED_OPTIONS = ("random", "seed", "remote-port", "num-clients", "game", "quit-on-end")
READING_ELEMENTS = ("rerouter", "variableSpeedSign", "calibrator")
MOST_FILES = 1000
# SUMO fills these in when it opens an output.
SUMO_VARIABLES = ("LOCALTIME", "UTC", "PID", "SUMO_LOGO")
# A vehicle without this device would be in no figure.
TRIP_DEVICE = {"has.tripinfo.device": "true", "device.tripinfo.probability": "1"}


@dataclass
class SumoFiles:
    options: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    _names: dict[Path, str] = field(default_factory=dict)
    _outputs: dict[Path, str] = field(default_factory=dict)

    def listed(self, option: str) -> list[str]:
        return [name for name in self.options.get(option, "").split(",") if name]

    def add_config(self, path: Path) -> None:
        parse(read_bytes(path, MAX_TEXT_BYTES), path)
        self._add_options(["-c", path.name], path.parent, str(path))

    def add_arguments(self, text: str) -> None:
        """Adds `--sumo-args`. Additional and route files join the scenario's; the rest replace."""
        try:
            arguments = _split(text)
        except ValueError as error:
            raise InputError(f"--sumo-args: {error}. Check its quotes.") from None
        if "--seed" in (argument.split("=")[0] for argument in arguments):
            raise InputError("--sumo-args: choose seeds with signalbench's own --seed or --seeds.")
        if arguments:
            self._add_options(arguments, Path.cwd(), "--sumo-args")

    def _add_options(self, arguments: list[str], folder: Path, subject: str) -> None:
        # SUMO itself resolves synonyms and reports what it does not know.
        with tempfile.TemporaryDirectory() as scratch:
            saved = Path(scratch, "saved.sumocfg")
            try:
                run_tool("sumo", [*arguments, "--save-configuration", str(saved)], folder, subject)
            except InputError as error:
                fix = " Correct or remove that option." * ("No option" in str(error))
                raise InputError(f"{error}{fix}") from None
            if not saved.exists():
                raise InputError(f"{subject}: these options start no simulation. Remove them.")
            root = parse(saved.read_bytes(), subject)
        for option in root.iter():
            name, value = option.tag, option.get("value")
            if value is None or name in DROPPED_OPTIONS:
                continue
            written, value = value, _expanded(value, subject)
            if name in ("output-prefix", "output-suffix"):
                value = re.sub(r"[/\\]", "_", value)
            elif name in OUTPUT_TEXT_OPTIONS:
                value = self._output(value, folder)
            elif name in _file_options() and value:
                paths = [
                    # SUMO saves a path relative to the saved file, unless a variable begins it.
                    _saved_path(part, folder if text.strip()[:1] in "$~" else Path(scratch))
                    for text in written.split(",")
                    for part in _expanded(text, subject).split(",")
                ]
                if name == "phemlight-path":
                    value = str(paths[0])
                elif INPUT_OPTIONS.fullmatch(name):
                    kept = self.listed(name) if name in ("additional-files", "route-files") else []
                    value = ",".join(dict.fromkeys(kept + [self._input(path) for path in paths]))
                else:
                    value = ",".join(self._output(str(path), folder) for path in paths)
            self.options[name] = value

    def _input(self, path: Path) -> str:
        path = path.resolve()
        if path not in self._names:
            if len(self._names) >= MOST_FILES:
                raise InputError(f"{path}: a scenario may have {MOST_FILES} files at most.")
            name = re.sub(r"[^\w.-]", "_", path.name.removesuffix(".gz"), flags=re.ASCII)
            name = _unused(name, {*self._names.values(), *self.files})
            self._names[path] = name
            self.files[name] = self._redirected(read_unpacked(path), path)
        return self._names[path]

    def _output(self, value: str, folder: Path) -> str:
        name = PureWindowsPath(value).name
        if name.lower() in ("nul", "null", "stdout", "stderr", "-", ""):
            return name.replace("null", "NUL")
        path = (folder / value).resolve()
        if path not in self._outputs:
            plain = f"{OUTPUTS}/{name.replace(':', '_')}"
            self._outputs[path] = _unused(plain, set(self._outputs.values()))
        return self._outputs[path]

    def _redirected(self, data: bytes, path: Path) -> bytes:
        """The file, with the files that it names moved to where the run has them."""
        if not data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and path.suffix != ".xml":
            return data
        root = parse(data, path)
        changed = root.tag == "snapshot" and _add_trip_devices(root)
        for element in root.iter():
            for key, value in element.attrib.items():
                reads = key == "file" and element.tag in READING_ELEMENTS
                names_file = re.fullmatch(r"(.*\.)?file", element.get("key", ""))
                if reads or key == "edgesFile" or (element.tag, key) == ("include", "href"):
                    element.set(key, self._input(path.parent / value))
                elif key == "value" and element.get("key") in TRIP_DEVICE:
                    element.set(key, TRIP_DEVICE[element.attrib["key"]])
                elif key in ("file", "dest", "output") or (key == "value" and names_file):
                    element.set(key, self._output(value, path.parent))
                else:
                    continue
                changed = True
        return serialise(root) if changed else data


def _add_trip_devices(state: Element) -> bool:
    """A saved vehicle has only the devices that it had in the run that saved it."""
    changed = False
    for vehicle in state.findall("vehicle"):
        name = f"tripinfo_{vehicle.get('id')}"
        if all(device.get("id") != name for device in vehicle.findall("device")):
            SubElement(vehicle, "device", id=name)
            changed = True
    return changed


def _split(text: str) -> list[str]:
    """As a shell does, but a backslash stays, as in Windows' paths, unless it guards a blank or quote."""
    literal = r"\\" if os.name == "nt" else r"\\(?![\s\"'])"
    words = shlex.split(re.sub(literal, "\0", text.replace("\0", "")))
    return [word.replace("\0", "\\") for word in words]


def _expanded(text: str, subject: str) -> str:
    """With `${NAME}` and a leading `~` filled in, as SUMO does when it reads an option."""

    def value(match: re.Match[str]) -> str:
        if match[1] == "SUMO_HOME":
            return environment()[match[1]]
        if match[1] not in os.environ and match[1] not in SUMO_VARIABLES:
            raise InputError(f"{subject} uses {match[0]}. Set that environment variable.")
        return os.environ.get(match[1], match[0])

    return os.path.expanduser(re.sub(r"\$\{([^}]+)\}", value, text))


def _unused(name: str, taken: set[str]) -> str:
    folder, slash, last = name.rpartition("/")
    candidates = (f"{folder}{slash}{number}-{last}" for number in range(2, len(taken) + 3))
    return name if name not in taken else next(c for c in candidates if c not in taken)


def _saved_path(text: str, saved_in: Path) -> Path:
    path = saved_in / unquote(text)
    # SUMO keeps the blank after a comma when it saves a list, and drops it when it loads one.
    return path if path.exists() else Path(re.sub(r"/ +", "/", str(path)).strip())


@cache
def _file_options() -> frozenset[str]:
    with tempfile.TemporaryDirectory() as scratch:
        run_tool("sumo", ["--save-template", "template.xml"], Path(scratch), "SUMO")
        root = parse(Path(scratch, "template.xml").read_bytes(), "SUMO's template")
    return frozenset(option.tag for option in root.iter() if option.get("type") == "FILE")
