"""Fills in what the folders of earlier releases do not say. Their files are never rewritten."""

from typing import Any


def measured_with(description: dict[str, Any]) -> dict[str, Any]:
    """The version and the options of the measures in a run.json."""
    if "measured_with" in description:
        return description["measured_with"]
    # Earlier releases kept the occupancy among the run's settings.
    occupancy = description["identity"]["settings"].get("occupancy")
    return {"version": 1, "options": {"occupancy": occupancy} if occupancy else {}}


def measuring_options(index: dict[str, Any], a_run: dict[str, Any] | None) -> dict[str, Any]:
    """How a folder's last command measured. `a_run` is the run.json of any of its runs."""
    if "measuring" in index:
        return index["measuring"]
    options = measured_with(a_run)["options"] if a_run else {}
    return options | {"warmup": index["warmup_s"]}


def decision_interval_s(description: dict[str, Any]) -> float | None:
    """The time between two of a run's decisions. None for a timing plan or a program inside SUMO."""
    if "decision_interval_s" in description:
        return description["decision_interval_s"]
    identity = description["identity"]
    if description["inside_sumo"] or identity["controller"] == "Coordinated":
        return None
    if identity["controller"] != "Policy":
        return 1
    try:
        return float(identity["parameters"]["decision_s"])
    except (KeyError, ValueError):
        return None


def settings_of(description: dict[str, Any]) -> dict[str, Any]:
    """A run's settings, with those that its release lacked at the values that it ran with."""
    later = {"detection": "perfect", "latency": 0, "skipping": "any"}
    return later | description["identity"]["settings"]
