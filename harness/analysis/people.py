"""Delay for each class of road user, and for each person."""

import math
from collections.abc import Mapping

import numpy as np

from harness.analysis.measures import Columns
from harness.model.road_users import ROAD_USERS, occupancies

COLUMNS = [*(f"{name}_delay_mean" for name in ROAD_USERS), "person_delay_mean"]


def measure_people(
    trips: Columns, walks: Columns, occupancy: Mapping[str, float], since_s: float = -math.inf
) -> dict[str, float]:
    """Of the trips and walks that are due from then on."""
    trip_delays_s = trips["time_loss_s"] + trips["depart_delay_s"]
    delays_s = {
        name: trip_delays_s[
            (trips["vehicle_class"].astype(str) == name) & (trips["due_s"] >= since_s)
        ]
        for name in ROAD_USERS
    }
    delays_s["pedestrian"] = walks["delay_s"][walks["depart_s"] >= since_s]
    people = occupancies(occupancy)
    everyone = sum(people[name] * len(own) for name, own in delays_s.items())
    total_s = sum(people[name] * float(own.sum()) for name, own in delays_s.items())
    return {
        **{f"{name}_count": len(own) for name, own in delays_s.items()},
        **{
            f"{name}_delay_mean": float(np.mean(own)) if len(own) else math.nan
            for name, own in delays_s.items()
        },
        "person_delay_mean": total_s / everyone if everyone else math.nan,
    }
