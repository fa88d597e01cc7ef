"""Says on what terms the controllers ran: what each could see, how often it decided, and what bound it.

A report gets forwarded to readers who would otherwise assume the detection of their own street.
"""

from collections.abc import Iterator
from typing import Any

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.model.notes import Kind, Level, Note
from signalbench.harness.options.commands import ConditionOptions
from signalbench.harness.options.sensing import PERFECT
from signalbench.harness.parameters import split_parameters
from signalbench.harness.store.stored_run import StoredRun
from signalbench.harness.wording import listed

# With more different terms than this, the report's list would hide its ranking.
MOST_SENTENCES = 16


def _stated(run: StoredRun, of_sensing: bool) -> Iterator[tuple[str, str]]:
    """The name and the words of each option that the run was given, and that a report states."""
    options = run.options
    for name, option in ConditionOptions.declared().items():
        value = options.get(name)
        is_set = value not in (None, [], ConditionOptions.default(name))
        words = option.sight if of_sensing else option.term
        if words and is_set:
            yield name, words.format(_shown(value))


def _shown(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list) else value


def _first_runs(results: Comparison) -> list[StoredRun]:
    """One for each case and controller, as the seeds differ in no term."""
    return list({(run.case, run.controller): run for run in results.stored}.values())


def sight_of(run: StoredRun) -> str:
    """What its controller saw, as the rest of a sentence about it."""
    if run.info.inside_sumo:
        return "ran inside SUMO, with any detectors that its program has"
    if run.info.runs_plan:
        return "had its plan's own presence detectors at the stop bar"
    detection, horizon_s = run.options["detection"], run.options["horizon"]
    limits = [words for _, words in _stated(run, of_sensing=True)]
    kind, parameters = split_parameters(detection)
    if kind != PERFECT:
        sight = run.entry.sensor or f"had the detection {kind}"
        return ", ".join([f"{sight} ({detection})" if parameters else sight, *limits])
    how_far = f"up to {horizon_s:g} s before the stop line"
    declared = ConditionOptions.declared()
    if any(declared[name].hides_traffic for name, _ in _stated(run, of_sensing=True)):
        return ", ".join([f"saw vehicles {how_far}", *limits])
    sight = f"saw every vehicle {how_far}, with its turn and without error"
    return ", ".join([sight, *limits]) + ". Few streets have such detection"


def what_each_saw(results: Comparison) -> list[str]:
    """A sentence for each group of controllers that saw the same."""
    by_controller: dict[str, dict[str, dict[str, None]]] = {}
    for run in _first_runs(results):
        seen = by_controller.setdefault(run.controller, {})
        seen.setdefault(sight_of(run), {})[run.case.condition] = None
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for controller, seen in by_controller.items():
        for sight, conditions in seen.items():
            only_in = tuple(conditions) if len(seen) > 1 else ()
            groups.setdefault((sight, only_in), []).append(controller)
    sentences = []
    for (sight, only_in), controllers in groups.items():
        sentence = f"{listed(controllers)} {sight}."
        sentences.append(f"With {' or '.join(only_in)}: {sentence}" if only_in else sentence)
    if len(sentences) > MOST_SENTENCES:
        sentences[MOST_SENTENCES:] = ["runs.csv has the options of every run."]
    return sentences


def unequal_rates(results: Comparison) -> list[Note]:
    """A note for each different way in which the controllers of one case decide at different rates."""
    notes = []
    for _, runs in statistics.cases_of(results.runs.dropna(subset="decision_interval_s")):
        by_interval = runs.groupby("decision_interval_s")["controller"].unique()
        if len(by_interval) > 1:
            rates = [f"{listed(list(names))} every {s:g} s" for s, names in by_interval.items()]
            text = (
                f"The controllers decide at different rates: {'; '.join(rates)}. "
                "For equal terms give all one interval, with --decision-s."
            )
            notes.append(Note(Kind.TERMS, Level.WARNING, text))
    return list(dict.fromkeys(notes))


def shared_terms(results: Comparison) -> list[str]:
    """What the options set at the signals, and whom that bound, for each condition that differs in it."""
    by_condition: dict[str, list[StoredRun]] = {}
    for run in _first_runs(results):
        by_condition.setdefault(run.case.condition, []).append(run)
    by_terms: dict[str, list[str]] = {}
    for condition, runs in by_condition.items():
        by_terms.setdefault(_terms(runs), []).append(condition)
    if len(by_terms) == 1:
        return [terms for terms in by_terms if terms]
    sentences = [
        f"With {' or '.join(conditions)}: {terms}"
        for terms, conditions in by_terms.items()
        if terms
    ]
    return sentences[:MOST_SENTENCES]


def _terms(runs: list[StoredRun]) -> str:
    """Of one condition's runs."""
    controllers = list(dict.fromkeys(run.controller for run in runs))
    by_escaping: dict[tuple[str, ...], list[str]] = {(): []}
    for name, words in _stated(runs[0], of_sensing=False):
        escaping = dict.fromkeys(run.controller for run in runs if name in run.entry.unreached)
        by_escaping.setdefault(tuple(escaping), []).append(words)
    signals = "Every controlled signal" if runs[0].options["signals"] else "Every signal"
    sentences = []
    for free, terms in by_escaping.items():
        bound = [name for name in controllers if name not in free]
        if terms and not free:
            sentences.append(f"{signals} had {listed(terms)}.")
        elif terms and bound:
            sentences.append(
                f"{listed(bound)} had {listed(terms)}, which was not enforced on {listed(free)}."
            )
    return " ".join(sentences)
