"""Table 3: the paper's field test, beside the same measures in our simulations."""

import pandas as pd

from signalbench.harness.analysis import statistics
from signalbench.harness.analysis.results import Rows
from signalbench.harness.analysis.tables import Table, plus_minus
from signalbench.harness.paper.cells import as_change
from signalbench.harness.paper.field_measures import END_TO_END
from signalbench.harness.paper.published import TABLE_3_TRAVEL_TIME, TABLE_3_WAITS

FIELD_TEST = "Chicopee SB, the paper's field test"
MEASURE = (
    "A wait is the time from a vehicle reaching the stop bar on red until the green, in the busier "
    "direction of the main road. Ours are simulated at high demand, on other roads than the field test's."
)


def table3(results: Rows, field: pd.DataFrame) -> Table:
    """PDWSPT against DP at each place. `field` has the rows of `measure_field`."""
    ours = _simulated(results, field)
    papers = pd.DataFrame(
        {"corridor": FIELD_TEST, "place": place, "dp_s": dp_s, "pdwspt_s": pdwspt_s, "verdict": ""}
        for place, (dp_s, pdwspt_s) in (TABLE_3_WAITS | {END_TO_END: TABLE_3_TRAVEL_TIME}).items()
    )
    papers["difference"] = papers["pdwspt_s"] - papers["dp_s"]
    data = pd.concat([ours, papers], ignore_index=True)
    shown = pd.DataFrame(
        {
            "Corridor": data["corridor"],
            "Signal": data["place"],
            "DP (s)": data["dp_s"].map("{:.1f}".format),
            "PDWSPT (s)": data["pdwspt_s"].map("{:.1f}".format),
            "Difference (s)": [
                plus_minus(row.difference, row.ci, signed=True) for row in data.itertuples()
            ],
            "PDWSPT is": data["verdict"],
        }
    )
    caption = (
        f"{MEASURE} ± is a 95% interval. The last column is corrected for the number of rows by "
        "Holm's method, so it is stricter than the intervals."
    )
    return Table("table3", "The paper's Table 3, signal by signal", caption, shown, data)


def _simulated(results: Rows, field: pd.DataFrame) -> pd.DataFrame:
    # The statistics compare controllers within a scenario and demand, so the place poses as a demand.
    frame = field.assign(demand=field["place"])
    places = frame[["scenario", "demand"]].drop_duplicates().itertuples(index=False)
    pairs = [(scenario, place, "pdwspt", "dp") for scenario, place in places]
    data = statistics.paired(frame, pairs, "seconds")
    means = frame.groupby(statistics.GROUP)["seconds"].mean()
    for controller in ("dp", "pdwspt"):
        data[f"{controller}_s"] = [
            means[row.scenario, row.demand, controller] for row in data.itertuples()
        ]
    heading = dict(zip(field["scenario"], field["heading"], strict=True))
    data["corridor"] = [f"{results.title(name)} {heading[name]}" for name in data["scenario"]]
    return data.rename(columns={"demand": "place"})


def table3_summary(waits: pd.DataFrame) -> Table:
    """A row for each corridor. `waits` is the data of `table3`."""
    rows = []
    for corridor, places in waits.groupby("corridor", sort=False):
        is_trip = places["place"] == END_TO_END
        signals = places[~is_trip]
        shorter = (signals["pdwspt_s"] < signals["dp_s"]).sum()
        rows.append(
            {
                "Corridor": corridor,
                "Signals with a shorter wait": f"{shorter} of {len(signals)}",
                "Mean wait (s)": _from_dp_to_pdwspt(signals, digits=1),
                "Travel time (s)": _from_dp_to_pdwspt(places[is_trip], digits=0),
            }
        )
    caption = (
        f"From the DP to PDWSPT. {MEASURE} The paper's text counts 11 of 13 signals; "
        "we count the rows of its table."
    )
    title = "The paper's Table 3: the field test's measures"
    return Table("table3_summary", title, caption, pd.DataFrame(rows))


def _from_dp_to_pdwspt(places: pd.DataFrame, digits: int) -> str:
    """It is empty if a run was too short for anyone to drive the whole corridor."""
    if places.empty:
        return ""
    dp_s, pdwspt_s = places["dp_s"].mean(), places["pdwspt_s"].mean()
    return f"{dp_s:.{digits}f} to {pdwspt_s:.{digits}f} ({as_change(pdwspt_s / dp_s)})"
