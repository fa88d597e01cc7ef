"""Shows a retimed plan as a timing sheet."""

import pandas as pd

from signalbench.harness.model.plans.timings import Timings
from signalbench.harness.scenario.corridor.plans import sheet_offset_s
from signalbench.harness.scenario.load import Demand, Scenario


def timing_sheet(scenario: Scenario, demand: Demand, timings: Timings) -> pd.DataFrame:
    """A row for each signal. On a corridor, offsets mark the moment that its file has them mark."""
    site = scenario.site
    plans = scenario.plans(demand, timings)
    rows = []
    for name, timing in timings.items():
        if site:
            signal = site.corridor.signals[name]
            offset_s = sheet_offset_s(signal, plans[site.layout.ids[name]])
            moment: str = signal.offset_to
        else:
            offset_s = timing["offset_s"]
            moment = "first green"
        splits = [f"{phase} = {split_s:g}" for phase, split_s in timing["splits_s"].items()]
        rows.append(
            {
                "Signal": name,
                "Cycle": f"{timing['cycle_s']:g}",
                "Offset": f"{offset_s:g}",
                "To the": moment,
                "Phase = split": ", ".join(splits),
            }
        )
    return pd.DataFrame(rows)
