"""Brings the files of earlier releases up to today's models as they are read. They are never rewritten."""

import re
from collections.abc import Callable
from typing import Any

from signalbench.harness.model.cases import CONDITION_NAME
from signalbench.harness.model.notes import Kind, Level
from signalbench.harness.scenario.counts.cells import when_in
from signalbench.harness.store.run_info import RunInfo

Json = dict[str, Any]


def migrated_run(run: Json) -> Json:
    """A run.json of format 1, to which each release has added keys."""
    identity: Json = {"timing plans": None, "files that parameters name": {}, "sensor": {}}
    identity |= run["identity"]
    identity["settings"] = _settings(run["identity"]["settings"])
    lacking = {
        "runs_plan": identity["controller"] in ("Coordinated", "Fixed"),
        "events": [],
        "flags": None,
        "plan": [],
        "sumo_warnings": [],
    }
    if "decision_interval_s" not in run:
        lacking["decision_interval_s"] = _decision_interval_s(run)
    if "measured_with" not in run:
        occupancy = run["identity"]["settings"].get("occupancy")
        options = {"occupancy": occupancy} if occupancy else {}
        lacking["measured_with"] = {"version": 1, "options": options}
    return lacking | run | {"identity": identity}


def _settings(stored: Json) -> Json:
    """With the settings that a release lacked, at the values that it ran with."""
    later = {"detection": "perfect", "latency": 0, "skipping": "any"}
    return later | {name: value for name, value in stored.items() if name != "trace"}


def _decision_interval_s(run: Json) -> float | None:
    identity = run["identity"]
    if run["inside_sumo"] or identity["controller"] == "Coordinated":
        return None
    if identity["controller"] != "Policy":
        return 1
    try:
        return float(identity["parameters"]["decision_s"])
    except (KeyError, ValueError):
        return None


def migrated_index(index: Json, stored_run: Callable[[str], RunInfo | None]) -> Json:
    """An index.json of any format. `stored_run` reads the run in the folder of that name, if it can."""
    if index["format"] > 1:
        return index
    entries = [_entry(entry, stored_run) for entry in index["runs"]]
    if "measuring" not in index:
        a_run = next(filter(None, (stored_run(entry["folder"]) for entry in entries)), None)
        options = a_run.measured_with.options if a_run else {}
        index = index | {"measuring": options | {"warmup": index["warmup_s"]}}
    varied = index.get("varied", [])
    lacking = {"reproduction": False, "margin": 0.02, "rank_by": "delay_mean", "undisturbed": {}}
    return (
        lacking
        | index
        | {
            "format": 2,
            "notes": [_note(text, index) for text in index["notes"]],
            "conditions": {each["condition"]: _values(each, varied) for each in entries if varied},
            "sites": _sites(entries, index.get("observed", [])),
            "runs": entries,
        }
    )


def _entry(entry: Json, stored_run: Callable[[str], RunInfo | None]) -> Json:
    """Says which of the options that a report states did not reach the run."""
    options = entry.get("options", {})
    unreached = []
    is_stated = any(options.get(name) for name in ("decision_s", "max_green_s", "stages"))
    if is_stated and (run := stored_run(entry["folder"])):
        if run.runs_plan or run.inside_sumo:
            unreached.append("decision_s")
        if run.runs_plan:
            unreached += ["max_green_s", "stages"] if run.plan else ["max_green_s"]
    return entry | {"unreached": unreached}


def _note(text: str, index: Json) -> Json:
    level = Level.CAVEAT if text in index.get("caveats", ()) else Level.REMARK
    level = Level.NOTICE if text == index.get("notice") else level
    return {"kind": Kind.STUDY, "level": level, "text": text}


def _values(entry: Json, varied: list[str]) -> Json:
    values = {name: entry["options"].get(name) for name in varied}
    if "detection" in varied:
        # The entry has its controller's own detection, so only the label has the condition's.
        following = "|".join(f", {name}=" for name in varied if name != CONDITION_NAME)
        in_label = re.findall(f"(?:^|, )detection=(.*?)(?={following}|$)", entry["condition"])
        values["detection"] = in_label[-1]
    return values


def _sites(entries: list[Json], observed: list[Json]) -> list[Json]:
    sites: dict[tuple[str, str], Json] = {}
    for entry in entries:
        place = {"scenario": entry["scenario"], "condition": entry.get("condition", "")}
        period = entry.get("options", {}).get("period") or ""
        sites.setdefault(
            (place["scenario"], place["condition"]), place | {"period": _period(period)}
        )
    for each in observed:
        measure = "travel_time_s" if "travel_time_s" in each else "queue_m"
        site = sites.get((each["scenario"], each["condition"]), {})
        site.setdefault("observed", []).append(each | {"measure": measure, "value": each[measure]})
    return list(sites.values())


def _period(name: str) -> tuple[str, int | None, int]:
    when = when_in(name)
    return (name, when.minute, when.minutes) if when and when.minutes else (name.lower(), None, 60)
