"""A retimed plan as a timing sheet, in the terms of the engineer's own."""

import pandas as pd

from harness.model.plans.timings import Timings
from harness.scenario.corridor.plans import sheet_offset_s
from harness.scenario.load import Demand, Scenario


def timing_sheet(scenario: Scenario, demand: Demand, timings: Timings) -> pd.DataFrame:
    site, plans, rows = scenario.site, scenario.plans(demand, timings), []
    for name, timing in timings.items():
        offset_s, moment = timing["offset_s"], "first green"
        if site:
            signal = site.corridor.signals[name]
            offset_s, moment = (
                sheet_offset_s(signal, plans[site.layout.ids[name]]),
                signal.offset_to,
            )
        splits = (f"{phase} = {split_s:g}" for phase, split_s in timing["splits_s"].items())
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
