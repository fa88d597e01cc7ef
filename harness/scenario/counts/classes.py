"""Decides what a block or sheet is, whose name stands where the others name their class."""

import json
import math

from signalbench.harness.errors import InputError
from signalbench.harness.scenario.counts.shares import SUM_TOLERANCE
from signalbench.harness.scenario.counts.tally import Tally
from signalbench.harness.scenario.counts.words import HEAVY, LIGHT, plain

# A class that we have never heard of is a small one.
MOST_SHARE_OF_THE_OTHERS = 0.5


def settle_unknown_classes(tally: Tally) -> None:
    """A small one stays among the light vehicles, the others' sum is dropped, and any other is refused."""
    vehicles = {
        key: sum(count.vehicles for count in counts.values() if not math.isnan(count.vehicles))
        for key, counts in tally.series.items()
        if key[1].kind in (LIGHT, HEAVY)
    }
    keys_of = {
        title: [key for key in vehicles if key[1].part.startswith(plain(title))]
        for title in tally.unknown_classes
    }
    unknown = {key for keys in keys_of.values() for key in keys}
    known = sum(count for key, count in vehicles.items() if key not in unknown)
    for title, keys in keys_of.items():
        own = sum(vehicles[key] for key in keys)
        if own <= MOST_SHARE_OF_THE_OTHERS * known:
            tally.assume(
                f"'{title}' is taken as a class of light vehicles. If not, say so under `words`"
            )
        elif abs(own - known) <= SUM_TOLERANCE * known:
            tally.assume(f"'{title}' is taken as the sum of the classes, and is not used")
            for key in keys:
                del tally.series[key]
        else:
            raise InputError(
                f"{tally.path}: '{title:.40}' stands among classes of vehicle, but is none that we know. "
                "Put this beside `counts` in the corridor file, with cars, trucks or ignore for the ?:",
                lines=[f'words = {{ {json.dumps(title, ensure_ascii=False)} = "?" }}'],
            )
