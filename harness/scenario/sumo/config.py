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

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.xmlfile import parse, read_unpacked, serialise
from signalbench.harness.sumo_tools import environment, run_tool
from signalbench.harness.textfile import MAX_TEXT_BYTES, read_bytes

# The folder, inside that of a run, to which every output is redirected.
OUTPUTS = "outputs"
# Of the options that name files, these are read. The others are written.
INPUT_OPTIONS = re.compile(
    r"(net|gui-settings|alternative-net|selection|.*\.input)-file|load-state|astar\..*"
    r"|(route|additional|weight|edgedata)-files|device\.fcd-replay\.files"
)
# These name outputs, though SUMO does not declare them as files.
OUTPUT_TEXT_OPTIONS = ("device.ssm.file", "device.toc.file")
# Files given to these add to those given before. Any other option replaces its earlier value.
CUMULATIVE_OPTIONS = ("additional-files", "route-files")
# These would defeat the seed, or take the simulation away from our loop.
DROPPED_OPTIONS = ("random", "seed", "remote-port", "num-clients", "game", "quit-on-end")
# The `file` of these elements is read. That of any other is written.
READING_ELEMENTS = ("rerouter", "variableSpeedSign", "calibrator")
# An output with one of these names goes to no file.
NON_FILES = ("nul", "null", "stdout", "stderr", "-", "")
MOST_FILES = 1000
# SUMO fills these in when it opens an output.
SUMO_VARIABLES = ("LOCALTIME", "UTC", "PID", "SUMO_LOGO")
# Parameters that are forced to these values, as a vehicle without a trip device is in no figure.
TRIP_DEVICE = {"has.tripinfo.device": "true", "device.tripinfo.probability": "1"}


@dataclass
class SumoFiles:
    """SUMO's options, and the content of every file that they read, by its name in a run's folder."""

    options: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    _input_names: dict[Path, str] = field(default_factory=dict)
    """The name in a run's folder of each of the user's inputs."""
    _output_names: dict[Path, str] = field(default_factory=dict)
    """The same for each of the user's outputs."""

    def listed(self, option: str) -> list[str]:
        """The names in an option's comma-separated value."""
        return [name for name in self.options.get(option, "").split(",") if name]

    def add_config(self, path: Path) -> None:
        # Parsed here only to refuse a missing or broken file with a message of our own.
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

    def add_additional(self, name: str, content: bytes) -> None:
        """Adds a file of ours, which SUMO loads after all the others."""
        name = _unused(name, set(self.files))
        self.files[name] = content
        self.options["additional-files"] = ",".join([*self.listed("additional-files"), name])

    def _add_options(self, arguments: list[str], folder: Path, subject: str) -> None:
        """Adds the options of a command line for SUMO, with its paths relative to `folder`."""
        for option in _saved_configuration(arguments, folder, subject).iter():
            name = option.tag
            written = option.get("value")
            if written is None or name in DROPPED_OPTIONS:
                continue
            value = _expanded(written, subject)
            if name in ("output-prefix", "output-suffix"):
                value = re.sub(r"[/\\]", "_", value)
            elif name in OUTPUT_TEXT_OPTIONS:
                value = self._output(value, folder)
            elif name in _file_options() and value:
                paths = _listed_paths(written, folder, subject)
                value = self._file_option(name, paths, folder)
            self.options[name] = value

    def _file_option(self, name: str, paths: list[Path], folder: Path) -> str:
        """The value in a run of an option that names these files."""
        if name == "phemlight-path":
            # This is a folder of emission data, which stays where it is.
            return str(paths[0])
        if INPUT_OPTIONS.fullmatch(name):
            earlier = self.listed(name) if name in CUMULATIVE_OPTIONS else []
            added = [self._input(path) for path in paths]
            return ",".join(dict.fromkeys(earlier + added))
        return ",".join(self._output(str(path), folder) for path in paths)

    def _input(self, path: Path) -> str:
        """Takes in a file, and those that it reads in turn. Returns its name in a run's folder."""
        path = path.resolve()
        if path not in self._input_names:
            if len(self._input_names) >= MOST_FILES:
                raise InputError(f"{path}: a scenario may have {MOST_FILES} files at most.")
            name = re.sub(r"[^\w.-]", "_", path.name.removesuffix(".gz"), flags=re.ASCII)
            name = _unused(name, {*self._input_names.values(), *self.files})
            self._input_names[path] = name
            self.files[name] = self._redirected(read_unpacked(path), path)
        return self._input_names[path]

    def _output(self, value: str, folder: Path) -> str:
        """Where a run writes the output that the user's files send to `value`."""
        # A Windows path is split at either kind of slash.
        name = PureWindowsPath(value).name
        if name.lower() in NON_FILES:
            return name.replace("null", "NUL")
        path = (folder / value).resolve()
        if path not in self._output_names:
            plain = f"{OUTPUTS}/{name.replace(':', '_')}"
            self._output_names[path] = _unused(plain, set(self._output_names.values()))
        return self._output_names[path]

    def _redirected(self, data: bytes, path: Path) -> bytes:
        """The file, with the files that it names moved to where the run has them."""
        if not _is_xml(data, path):
            return data
        root = parse(data, path)
        changed = False
        if root.tag == "snapshot":
            changed = _add_trip_devices(root)
        for element in root.iter():
            for key, value in element.attrib.items():
                if _names_input(element, key):
                    element.set(key, self._input(path.parent / value))
                elif key == "value" and element.get("key") in TRIP_DEVICE:
                    element.set(key, TRIP_DEVICE[element.attrib["key"]])
                elif _names_output(element, key):
                    element.set(key, self._output(value, path.parent))
                else:
                    continue
                changed = True
        return serialise(root) if changed else data


def _saved_configuration(arguments: list[str], folder: Path, subject: str) -> Element:
    """The options as SUMO saves them. It resolves synonyms, and reports what it does not know."""
    # Saved to a file, each path would gain the name of `folder`, in which a comma splits it.
    command = [*arguments, "--save-configuration", "stdout"]
    try:
        printed = run_tool("sumo", command, folder, subject)
    except InputError as error:
        message = str(error)
        if "No option" in message:
            message += " Correct or remove that option."
        raise InputError(message) from None
    configuration = re.search(rb"<\?xml.*</\w*[cC]onfiguration>", printed, re.DOTALL)
    if configuration is None:
        raise InputError(f"{subject}: these options start no simulation. Remove them.")
    return parse(configuration[0], subject)


def _is_xml(data: bytes, path: Path) -> bool:
    # A byte order mark and blanks may come before the first tag.
    return path.suffix == ".xml" or data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")


def _names_input(element: Element, key: str) -> bool:
    """Whether this attribute of the element names a file that SUMO reads."""
    if key == "file":
        return element.tag in READING_ELEMENTS
    if key == "href":
        return element.tag == "include"
    return key == "edgesFile"


def _names_output(element: Element, key: str) -> bool:
    """Whether this attribute, if it names no input, names a file that SUMO writes."""
    if key == "value":
        # The element is a parameter, such as <param key="device.ssm.file" value="ssm.xml"/>.
        return bool(re.fullmatch(r"(.*\.)?file", element.get("key", "")))
    return key in ("file", "dest", "output")


def _add_trip_devices(state: Element) -> bool:
    """Gives each vehicle of a saved state a trip device. Returns whether any lacked one.

    A saved vehicle has only the devices that it had in the run that saved it.
    """
    changed = False
    for vehicle in state.findall("vehicle"):
        name = f"tripinfo_{vehicle.get('id')}"
        if all(device.get("id") != name for device in vehicle.findall("device")):
            SubElement(vehicle, "device", id=name)
            changed = True
    return changed


def _split(text: str) -> list[str]:
    """Splits a command line into words as a shell does, but keeps the backslashes of Windows' paths.

    Only on other systems, and only before a blank or a quote, is a backslash an escape.
    """
    literal = r"\\" if os.name == "nt" else r"\\(?![\s\"'])"
    # While the text is split, a NUL stands in for each backslash that is to stay.
    words = shlex.split(re.sub(literal, "\0", text.replace("\0", "")))
    return [word.replace("\0", "\\") for word in words]


def _expanded(text: str, subject: str) -> str:
    """The text with `${NAME}` and a leading `~` filled in, as SUMO does when it reads an option."""

    def value(match: re.Match[str]) -> str:
        placeholder, variable = match.group(0, 1)
        if variable == "SUMO_HOME":
            return environment()[variable]
        if variable in os.environ:
            return os.environ[variable]
        if variable in SUMO_VARIABLES:
            return placeholder
        raise InputError(f"{subject} uses {placeholder}. Set that environment variable.")

    return os.path.expanduser(re.sub(r"\$\{([^}]+)\}", value, text))


def _unused(name: str, taken: set[str]) -> str:
    """The name, or if that is taken, the first of `2-name`, `3-name` and so on that is not."""
    folder, slash, file_name = name.rpartition("/")
    number = 2
    while name in taken:
        name = f"{folder}{slash}{number}-{file_name}"
        number += 1
    return name


def _listed_paths(written: str, folder: Path, subject: str) -> list[Path]:
    """The files in an option's comma-separated value, which are relative to `folder`."""
    paths = []
    for text in written.split(","):
        # A variable may itself hold a list.
        for name in _expanded(text.strip(), subject).split(","):
            path = folder / name.strip()
            if not path.exists():
                # SUMO's own programs write a blank in a name as %20.
                path = folder / unquote(name.strip())
            paths.append(path)
    return paths


@cache
def _file_options() -> frozenset[str]:
    """The names of the options that SUMO declares as files."""
    with tempfile.TemporaryDirectory() as scratch:
        run_tool("sumo", ["--save-template", "template.xml"], Path(scratch), "SUMO")
        root = parse(Path(scratch, "template.xml").read_bytes(), "SUMO's template")
    return frozenset(option.tag for option in root.iter() if option.get("type") == "FILE")
