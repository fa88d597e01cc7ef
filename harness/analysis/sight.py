"""Says on what terms the controllers ran: what each could see, and how often it decided.

A report gets forwarded to readers who would otherwise assume the detection of their own street.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from signalbench.harness.analysis.results import Comparison
from signalbench.harness.parameters import split_parameters
from signalbench.harness.wording import listed

KINDS = {
    "loops": "had counts and presence at the stop bar and at an advance point, with no turns",
    "stop-bar": "had presence at the stop bar, and nothing else",
    "camera": "had a camera's tracks near the stop line, with lanes but no turns",
}
TERMS = {
    "yellow_s": "a yellow of {:g} s",
    "all_red_s": "an all-red of {:g} s",
    "min_green_s": "a minimum green of {:g} s",
    "max_green_s": "a maximum green of {:g} s",
    "stages": "only its stages {}",
    "decision_s": "a decision every {:g} s, unless it ran on a plan or inside SUMO",
}
# With more different ways of seeing than this, the report's list would hide its ranking.
MOST_SENTENCES = 16


def what_each_saw(results: Comparison) -> list[str]:
    """A sentence for each group of controllers that saw the same."""
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for controller, seen in _sights(results).items():
        for sight, conditions in seen.items():
            only_in = tuple(conditions) if len(seen) > 1 else ()
            groups.setdefault((sight, only_in), []).append(controller)
    sentences = []
    for (sight, only_in), controllers in groups.items():
        sentence = f"{listed(controllers)} {sight}."
        sentences.append(f"With {' or '.join(only_in)}: {sentence}" if only_in else sentence)
    if len(sentences) > MOST_SENTENCES:
        sentences[MOST_SENTENCES:] = ["runs.csv has the detection and latency of every run."]
    return sentences


def sight_of(results: Comparison) -> dict[tuple[str, str], str]:
    """What a controller saw, by its name and the condition, as the rest of a sentence about it."""
    return {
        (controller, condition): sight
        for controller, seen in _sights(results).items()
        for sight, conditions in seen.items()
        for condition in conditions
    }


def unequal_rates(results: Comparison) -> list[str]:
    """A sentence for each different way in which the controllers of one case decide at different rates."""
    sentences = []
    if not results.stored:
        return []
    behind_head = results.runs.dropna(subset="decision_interval_s")
    for _, runs in behind_head.groupby(results.case_keys, sort=False):
        by_interval = runs.groupby("decision_interval_s")["controller"].unique()
        if len(by_interval) > 1:
            rates = [f"{listed(list(names))} every {s:g} s" for s, names in by_interval.items()]
            sentences.append(
                f"The controllers decide at different rates: {'; '.join(rates)}. "
                "For equal terms give all one interval, with --decision-s."
            )
    return list(dict.fromkeys(sentences))


def shared_terms(results: Comparison) -> list[str]:
    """What the options set at every signal, in a sentence for each condition that differs in it."""
    by_terms: dict[str, list[str]] = {}
    for row in results.runs.to_dict("records"):
        parts = [text.format(row[name]) for name, text in TERMS.items() if pd.notna(row.get(name))]
        conditions = by_terms.setdefault(listed(parts), [])
        if row.get("condition") not in conditions:
            conditions.append(row.get("condition", ""))
    if len(by_terms) == 1:
        return [f"Every signal had {terms}." for terms in by_terms if terms]
    return [
        f"With {' or '.join(conditions)}: every signal had {terms}."
        for terms, conditions in by_terms.items()
        if terms
    ][:MOST_SENTENCES]


def _sights(results: Comparison) -> dict[str, dict[str, list[str]]]:
    """For each controller, each way in which it saw, and under which conditions."""
    sights: dict[str, dict[str, list[str]]] = {}
    for run, row in zip(results.stored, results.runs.to_dict("records"), strict=True):
        if run.description["inside_sumo"]:
            sight = "ran inside SUMO, with any detectors that its program has"
        elif run.description.get(
            "runs_plan", run.description["identity"]["controller"] == "Coordinated"
        ):
            sight = "had its plan's own presence detectors at the stop bar"
        else:
            sight = _adaptive_sight(row)
        conditions = sights.setdefault(row["controller"], {}).setdefault(sight, [])
        if row.get("condition") not in conditions:
            conditions.append(row.get("condition", ""))
    return sights


def _adaptive_sight(row: Mapping[str, Any]) -> str:
    kind, parameters = split_parameters(row["detection"])
    limits = _limits(row, has_tracks=kind not in ("loops", "stop-bar"))
    if kind == "perfect":
        share = row["detected_share"]
        vehicles = "every vehicle" if share == 1 else f"{share:.0%} of the vehicles"
        parts = [f"saw {vehicles} up to {row['horizon']:g} s before the stop line", *limits]
        if share == 1 and not limits:
            parts.append("with its turn and without error")
    else:
        parts = [KINDS.get(kind, f"had the detection {kind}"), *limits]
        if parameters:
            parts[0] += f" ({row['detection']})"
        if row["detected_share"] < 1:
            parts.append(f"for {row['detected_share']:.0%} of the vehicles")
    if row["latency"]:
        parts.append(f"and each decision acted {row['latency']:g} s late")
    elif parts[-1] == "with its turn and without error":
        parts[-1] += ". Few streets have such detection"
    return ", ".join(parts)


def _limits(row: Mapping[str, Any], has_tracks: bool) -> list[str]:
    if not has_tracks:
        return []
    limits = []
    if pd.notna(row["detection_range"]):
        limits.append(f"only within {row['detection_range']:g} m")
    if row["position_noise"]:
        limits.append("with noisy positions")
    if row["speed_noise"]:
        limits.append("with noisy speeds")
    if row["unknown_turns"]:
        limits.append("with turns unknown")
    return limits
