"""Every trip and every passage of some stored runs, with names in place of indices."""

from collections.abc import Callable, Sequence

import pandas as pd

from harness.analysis.results import LABELS
from harness.store.stored_run import StoredRun


def trips(runs: Sequence[StoredRun]) -> pd.DataFrame:
    def read(run: StoredRun) -> pd.DataFrame:
        table = run.table("trips")
        return table.assign(delay_s=table["time_loss_s"] + table["depart_delay_s"])

    return _joined(runs, read)


def passages(runs: Sequence[StoredRun]) -> pd.DataFrame:
    def read(run: StoredRun) -> pd.DataFrame:
        network, table = run.network, run.table("passages")
        approaches = [network["approaches"][m["approach"]] for m in network["movements"]]
        names = pd.DataFrame(
            {
                "signal": [network["signals"][a["signal"]]["name"] for a in approaches],
                "approach": [approach["name"] for approach in approaches],
                "turn": [movement["turn"] for movement in network["movements"]],
            }
        )
        places = names.iloc[table.pop("movement").to_numpy(int)].reset_index(drop=True)
        return pd.concat([table.pop("vehicle"), places, table], axis=1)

    return _joined(runs, read)


def _joined(runs: Sequence[StoredRun], read: Callable[[StoredRun], pd.DataFrame]) -> pd.DataFrame:
    frames = [read(run).assign(**run.labels) for run in runs]
    joined = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=LABELS)
    return joined[LABELS + [column for column in joined if column not in LABELS]]
