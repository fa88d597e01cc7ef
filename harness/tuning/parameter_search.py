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

from harness.tuning.bench import DEFAULTS, FIRST_SEED, Bench, Scored, Setting
from harness.tuning.ranges import Range

# The size of a batch depends on the budget alone, so the search is the same on any number of cores.
LEAST_BATCHES, LARGEST_BATCH = 12, 32
MOST_DRAWS = 100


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
    size, scores = min(max(trials // LEAST_BATCHES, 2), LARGEST_BATCH), list[Scored]()
    asker = _Asker(study, spaces, ranges)
    for first in range(1, trials, size):
        asked = list(filter(None, (asker.untried() for _ in range(min(size, trials - first)))))
        if not asked:
            break
        batch = [
            Setting(f"trial {first + k}", _rounded(trial.params, ranges))
            for k, trial in enumerate(asked)
        ]
        for trial, scored in zip(asked, bench.score(batch, seed, "search"), strict=True):
            study.tell(trial, scored.score)
            scores.append(scored)
    return [scored.setting for scored in sorted(scores, key=lambda scored: scored.score)]


class _Asker:
    """With whole numbers and choices the sampler repeats itself, which would waste the budget."""

    def __init__(
        self, study: optuna.Study, spaces: dict[str, BaseDistribution], ranges: dict[str, Range]
    ) -> None:
        self._study, self._spaces, self._ranges = study, spaces, ranges
        self._random = optuna.create_study(sampler=optuna.samplers.RandomSampler(FIRST_SEED))
        self._tried: set[str] = set()

    def untried(self) -> optuna.Trial | None:
        """None once every setting seems to have been tried."""
        trial = self._study.ask(self._spaces)
        if self._is_new(trial.params):
            return trial
        self._study.tell(trial, state=optuna.trial.TrialState.FAIL)
        for _ in range(MOST_DRAWS):
            if self._is_new(values := self._random.ask(self._spaces).params):
                self._study.enqueue_trial(values)
                return self._study.ask(self._spaces)
        return None

    def _is_new(self, values: dict[str, Any]) -> bool:
        key = repr(_rounded(values, self._ranges))
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new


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
