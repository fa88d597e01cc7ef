"""Has SUMO write its trips and statistics, and reads them back. Every headline figure is SUMO's."""

import gzip
import math
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from sumolib.miscutils import parseTime

from harness.errors import InputError

OWN_FILES = {"tripinfo-output": "signalbench-trips", "statistic-output": "signalbench-statistics"}


class Trip(NamedTuple):
    vehicle: str
    due_s: float
    depart_s: float
    """NaN if it never entered."""
    arrival_s: float
    """NaN if it did not finish."""
    time_loss_s: float
    depart_delay_s: float
    waiting_s: float
    stops: int
    route_m: float
    co2_g: float


def request_outputs(options: dict[str, str], co2: bool) -> dict[str, str]:
    """Adds our outputs to the options. Returns the user's own names for the same outputs."""
    theirs = {option: options[option] for option in OWN_FILES if option in options}
    formats = [options.get("output.format", "xml"), *theirs.values()]
    if any(name.removesuffix(".gz").endswith(("csv", "parquet")) for name in formats):
        raise InputError("Trips and statistics are read as XML. Leave those outputs as .xml files.")
    options |= {option: f"{name}.xml" for option, name in OWN_FILES.items()}
    # Without these, a controller that starves a road would look better for it.
    options |= {f"tripinfo-output.write-{kind}": "true" for kind in ("unfinished", "undeparted")}
    options |= {"device.tripinfo.probability": "1", "no-step-log": "true"}
    if co2:
        options["device.emissions.probability"] = "1"
    return theirs


def read_outputs(
    folder: Path, theirs: dict[str, str], end_s: float
) -> tuple[list[Trip], dict[str, float]]:
    # The configuration may add a prefix and a suffix to every output's name.
    paths = {option: next(folder.glob(f"*{name}*")) for option, name in OWN_FILES.items()}
    trips, walks = [], []
    for _, element in ElementTree.iterparse(paths["tripinfo-output"]):
        if element.tag == "tripinfo":
            trips.append(_trip(element, end_s))
            element.clear()
        elif element.tag == "walk" and element.get("waitingTime"):
            walks.append(_time(element, "waitingTime"))
    statistics = ElementTree.parse(paths["statistic-output"]).getroot()
    found = {element.tag: element.attrib for element in statistics}
    counts: dict[str, float] = {
        "teleports": int(found["teleports"]["total"]),
        "jam_teleports": int(found["teleports"]["jam"]),
        "collisions": int(found["safety"]["collisions"]),
        "pedestrian_wait_max": max(walks, default=math.nan),
    }
    for option, path in paths.items():
        if wanted := theirs.get(option, "").removeprefix("NUL"):
            prefix, suffix = path.stem.split(OWN_FILES[option])
            stem, dot, ending = Path(wanted).name.partition(".")
            data = gzip.compress(path.read_bytes()) if wanted.endswith(".gz") else path.read_bytes()
            (folder / wanted).with_name(f"{prefix}{stem}{suffix}{dot}{ending}").write_bytes(data)
    return trips, counts


def _time(element: ElementTree.Element, name: str) -> float:
    text = element.attrib[name]
    # SUMO writes -1, or -00:00:01, for what never happened.
    if text.startswith("-") and name in ("depart", "arrival"):
        return math.nan
    return float(parseTime(text)) if ":" in text else float(text)


def _trip(element: ElementTree.Element, end_s: float) -> Trip:
    depart, late = _time(element, "depart"), _time(element, "departDelay")
    emissions = element.find("emissions")
    return Trip(
        vehicle=element.attrib["id"],
        due_s=round((end_s if math.isnan(depart) else depart) - late, 3),
        depart_s=depart,
        arrival_s=_time(element, "arrival"),
        time_loss_s=_time(element, "timeLoss"),
        depart_delay_s=late,
        waiting_s=_time(element, "waitingTime"),
        stops=int(element.attrib["waitingCount"]),
        route_m=float(element.attrib["routeLength"]),
        co2_g=math.nan
        if emissions is None
        else round(float(emissions.attrib["CO2_abs"]) / 1000, 2),
    )
