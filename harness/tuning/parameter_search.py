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

from signalbench.harness.tuning.evaluation import FIRST_SEED, Evaluator, Scored, Setting
from signalbench.harness.tuning.ranges import Range

# The size of a batch depends on the budget alone, so the search is the same on any number of cores.
LEAST_BATCHES = 12
SMALLEST_BATCH = 2
LARGEST_BATCH = 32
# If this many random settings in a row were all tried before, we assume that every setting was.
MOST_DRAWS = 100


def search_parameters(
    evaluator: Evaluator, ranges: dict[str, Range], start: dict[str, Any], trials: int
) -> list[Setting]:
    """Returns the settings that were tried, the best first. All of them meet the same traffic.

    `start` has the values with which the controller runs by default.
    """
    proposer = _Proposer(ranges, trials)
    seed = evaluator.new_seed()
    proposer.tell_start(start, evaluator.score_defaults(seed).score)

    batch_size = min(max(trials // LEAST_BATCHES, SMALLEST_BATCH), LARGEST_BATCH)
    tried: list[Scored] = []
    # Trial 0 was that of the defaults.
    for first in range(1, trials, batch_size):
        proposals = proposer.propose(min(batch_size, trials - first))
        if not proposals:
            break
        settings = [
            Setting(f"trial {number}", _rounded(proposal.params, ranges))
            for number, proposal in enumerate(proposals, first)
        ]
        for proposal, scored in zip(
            proposals, evaluator.score(settings, seed, "search"), strict=True
        ):
            proposer.tell(proposal, scored.score)
            tried.append(scored)
    tried.sort(key=lambda scored: scored.score)
    return [scored.setting for scored in tried]


class _Proposer:
    """Asks Optuna for settings that have not been tried, and tells it how they scored."""

    def __init__(self, ranges: dict[str, Range], trials: int) -> None:
        self._ranges = ranges
        self._distributions = {name: _distribution(span) for name, span in ranges.items()}
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._study = optuna.create_study(sampler=_tpe_sampler(trials))
        self._random = optuna.create_study(sampler=optuna.samplers.RandomSampler(FIRST_SEED))
        self._tried: set[str] = set()

    def tell_start(self, start: dict[str, Any], score: float) -> None:
        """Passes on the score of the defaults, if they lie within the ranges."""
        if all(name in start and span.holds(start[name]) for name, span in self._ranges.items()):
            values = {name: start[name] for name in self._ranges}
            trial = optuna.trial.create_trial(
                params=values, distributions=self._distributions, value=score
            )
            self._study.add_trial(trial)

    def tell(self, proposal: optuna.Trial, score: float) -> None:
        self._study.tell(proposal, score)

    def propose(self, count: int) -> list[optuna.Trial]:
        """That many new settings, or fewer once all seem to have been tried."""
        proposals = [self._untried() for _ in range(count)]
        return [proposal for proposal in proposals if proposal is not None]

    def _untried(self) -> optuna.Trial | None:
        proposal = self._study.ask(self._distributions)
        if self._add_if_new(proposal.params):
            return proposal
        # With whole numbers and choices the sampler repeats itself, which would waste the budget.
        # A random setting takes the place of the repeat.
        self._study.tell(proposal, state=optuna.trial.TrialState.FAIL)
        for _ in range(MOST_DRAWS):
            values = self._random.ask(self._distributions).params
            if self._add_if_new(values):
                self._study.enqueue_trial(values)
                return self._study.ask(self._distributions)
        return None

    def _add_if_new(self, values: dict[str, Any]) -> bool:
        """Notes the values as tried, and returns whether they were new."""
        key = repr(_rounded(values, self._ranges))
        if key in self._tried:
            return False
        self._tried.add(key)
        return True


def _tpe_sampler(trials: int) -> optuna.samplers.TPESampler:
    """It draws a quarter of the trials at random, before it begins to model the scores."""
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        return optuna.samplers.TPESampler(
            seed=FIRST_SEED,
            multivariate=True,
            # This keeps the settings of one batch apart, though none of them has a score yet.
            constant_liar=True,
            n_startup_trials=max(trials // 4, 3),
        )


def _distribution(span: Range) -> BaseDistribution:
    if span.kind == "choice":
        return CategoricalDistribution(span.values)
    if span.kind == "int":
        return IntDistribution(span.low, span.high, log=span.is_log)
    return FloatDistribution(span.low, span.high, log=span.is_log)


def _rounded(values: dict[str, Any], ranges: dict[str, Range]) -> dict[str, Any]:
    return {name: _with_few_digits(value, ranges[name]) for name, value in values.items()}


def _with_few_digits(value: Any, span: Range) -> Any:
    """Drops the digits that would be noise.

    The value may move by 1% of its range, or by 2% of itself if the range is logarithmic.
    """
    if span.kind != "float":
        return value
    if span.is_log:
        slack = abs(value) * 0.02
    else:
        slack = (span.high - span.low) / 100
    # A float has no more than 17 significant digits.
    for digits in range(2, 18):
        rounded = float(f"{value:.{digits}g}")
        if abs(rounded - value) <= slack and span.holds(rounded):
            break
    return rounded
