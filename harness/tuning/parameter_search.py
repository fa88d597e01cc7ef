"""Searches a controller's parameters with Optuna's TPE sampler."""

import warnings
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from harness.tuning.bench import DEFAULTS, FIRST_SEED, Bench, Setting
from harness.tuning.ranges import Range

# The size of a batch depends on the budget alone, so the search is the same on any number of cores.
LEAST_BATCHES, LARGEST_BATCH = 12, 32


def search_parameters(
    bench: Bench, ranges: dict[str, Range], start: dict[str, Any], trials: int
) -> list[Setting]:
    """The settings that were tried, the best first. All meet the same traffic."""
    spaces, seed = {name: _distribution(own) for name, own in ranges.items()}, next(bench.seeds)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.TPESampler(
            seed=FIRST_SEED,
            multivariate=True,
            constant_liar=True,
            n_startup_trials=max(trials // 4, 3),
        )
    study, (baseline,) = (
        optuna.create_study(sampler=sampler),
        bench.score([Setting(DEFAULTS, {})], seed, "search"),
    )
    if all(name in start and own.holds(start[name]) for name, own in ranges.items()):
        values = {name: start[name] for name in ranges}
        study.add_trial(
            optuna.trial.create_trial(params=values, distributions=spaces, value=baseline.score)
        )
    size, settings = min(max(trials // LEAST_BATCHES, 2), LARGEST_BATCH), dict[str, Setting]()
    scores = {}
    for first in range(1, trials, size):
        asked = [study.ask(spaces) for _ in range(min(size, trials - first))]
        batch = [
            Setting(f"trial {first + k}", _rounded(trial.params, ranges))
            for k, trial in enumerate(asked)
        ]
        for trial, scored in zip(asked, bench.score(batch, seed, "search"), strict=True):
            study.tell(trial, scored.score)
            key = repr(scored.setting.parameters)
            settings[key], scores[key] = settings.get(key, scored.setting), scored.score
    return [settings[key] for key in sorted(scores, key=scores.__getitem__)]


def _distribution(own: Range) -> BaseDistribution:
    if own.kind == "choice":
        return CategoricalDistribution(own.values)
    kind = IntDistribution if own.kind == "int" else FloatDistribution
    return kind(own.values[0], own.values[1], log=own.is_log)


def _rounded(values: dict[str, Any], ranges: dict[str, Range]) -> dict[str, Any]:
    """More digits would be noise. A narrow range keeps more of them."""

    def short(value: Any, own: Range) -> Any:
        if own.kind != "float":
            return value
        near = (float(f"{value:.{digits}g}") for digits in range(2, 18))
        slack = abs(value) * 0.02 if own.is_log else (own.values[1] - own.values[0]) / 100
        return next(
            rounded for rounded in near if abs(rounded - value) <= slack and own.holds(rounded)
        )

    return {name: short(value, ranges[name]) for name, value in values.items()}
