"""What a tuning says and leaves in its folder."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis.plots.search import search_history
from harness.analysis.plots.style import save
from harness.analysis.results import CELL, Comparison
from harness.analysis.statistics import half_width
from harness.analysis.tables import to_csv
from harness.files import write_whole
from harness.model.plans.timings import Timings, plan_text
from harness.parameters import split_parameters
from harness.tuning.bench import DEFAULTS, Scored, Setting

TUNED = "tuned"


def controller_text(controller: str, parameters: dict[str, Any]) -> str:
    name, given = split_parameters(controller)
    texts = (f"{key}={_literal(value)}" for key, value in (given | parameters).items())
    return f"{name}({','.join(texts)})"


def _literal(value: Any) -> str:
    return (
        value
        if isinstance(value, str) and re.fullmatch(r"[\w./-]*[/.][a-z]\w*", value)
        else repr(value)
    )


def _keep_earlier(path: Path, text: str) -> None:
    """Another tuning's winner is never overwritten."""
    if path.exists() and path.read_bytes() != text.encode():
        earlier = path.parent / "earlier-studies"
        write_whole(earlier / f"{len(list(earlier.glob('*'))) + 1}-{path.name}", path.read_bytes())
    write_whole(path, text)


def write_plan(folder: Path, timings: Timings) -> str:
    _keep_earlier(folder / "plan.toml", plan_text(timings))
    return (folder / "plan.toml").as_posix()


def verdict(results: Comparison, is_plan: bool) -> str:
    """Each seed gives one value: the ratio of the two delays, as a geometric mean over the cases."""
    rival = "the existing plan" if is_plan else "the defaults"
    if len(results.failures):
        return (
            f"The winner is not confirmed, as {len(results.failures)} run(s) failed on fresh seeds."
        )
    runs = results.runs
    delays = runs.pivot(index=["seed", *CELL], columns="controller", values="delay_mean").clip(
        lower=0.01
    )
    ratios = np.log(delays[TUNED] / delays[DEFAULTS]).groupby("seed").mean()
    if not ratios.any():
        return f"The search found nothing better than {rival}: its winner gives the very same runs."
    mean, spread = ratios.mean(), float(half_width(ratios.std(), np.array(len(ratios))))
    change, low, high = (f"{math.expm1(x):+.1%}" for x in (mean, mean - spread, mean + spread))
    flagged = (runs["flags"] != "").groupby(runs["controller"]).sum()
    said = (
        f"On the fresh seeds {runs['seed'].min()} to {runs['seed'].max()}, the winner changes delay by "
        f"{change} against {rival} (95% interval {low} to {high})."
    )
    if flagged.any():
        said += f" The audit flagged {flagged[TUNED]} of its runs, and {flagged[DEFAULTS]} under {rival}."
    if mean + spread < 0 and flagged[TUNED] <= flagged[DEFAULTS]:
        return f"{said} It is clearly better."
    return f"{said} It is not clearly better: keep {rival}, or give more runs."


def write_outcome(
    folder: Path, history: list[Scored], winner: Setting, text: str, said: str
) -> None:
    trials = pd.DataFrame(
        {
            "setting": own.setting.label,
            "step": own.step,
            "seed": own.seed,
            "delay_s": round(own.delay_s, 3),
            "score_s": round(math.exp(own.score), 3),
            "flags": own.flags,
        }
        for own in history
    )
    values = pd.DataFrame([_shown(own.setting.parameters) for own in history])
    write_whole(folder / "trials.csv", to_csv(trials.join(values, rsuffix="_parameter")))
    save(search_history(trials, values, DEFAULTS, winner.label), folder, "search")
    _keep_earlier(folder / "best.txt", f"{text}\n")
    write_whole(folder / "verdict.txt", f"{said}\n")


def _shown(parameters: dict[str, Any]) -> dict[str, Any]:
    if isinstance(timings := parameters.get("plan"), dict):
        return {"cycle_s": max(timing["cycle_s"] for timing in timings.values())}
    return parameters
