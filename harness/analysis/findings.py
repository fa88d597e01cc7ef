"""What a study shows. The terminal, the report and the Python API all read it from here."""

from functools import cached_property

import pandas as pd

from signalbench.harness.analysis import conditions, disturbances, places, statistics
from signalbench.harness.analysis.cautions import cautions, sumo_warnings
from signalbench.harness.analysis.losers import losers
from signalbench.harness.analysis.pairs import Pairs
from signalbench.harness.analysis.ranking import Ranking, rankings
from signalbench.harness.analysis.results import Comparison
from signalbench.harness.analysis.service import turn_rows
from signalbench.harness.analysis.tables import Table
from signalbench.harness.analysis.terms import unequal_rates
from signalbench.harness.analysis.vehicle_hours import VehicleHours
from signalbench.harness.model.notes import Note


class Findings:
    """Each part is worked out once, when it is first asked for."""

    def __init__(self, results: Comparison) -> None:
        self.results = results

    @cached_property
    def _pairs(self) -> dict[str, Pairs]:
        """By measure, the one that ranks first. Each is a family of its own."""
        results = self.results
        measures = dict.fromkeys([results.rank_by, *statistics.TESTED])
        return {
            name: Pairs(results.runs, name, results.baseline, results.margin) for name in measures
        }

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Every other controller against the baseline, in each measure that is tested."""
        tables = [pairs.against_baseline for pairs in self._pairs.values()]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def ranked_differences(self) -> pd.DataFrame:
        """Those in the measure that ranks."""
        return self._pairs[self.results.rank_by].against_baseline

    @cached_property
    def rankings(self) -> list[Ranking]:
        return rankings(self.results, self._pairs[self.results.rank_by])

    @cached_property
    def winners(self) -> list[str]:
        """A sentence for each option that the study varies."""
        return conditions.winners(self.results, self.rankings)

    @cached_property
    def hours(self) -> VehicleHours:
        return VehicleHours(self.results)

    @cached_property
    def event_costs(self) -> list[Table]:
        return disturbances.cost_tables(self.results)

    @cached_property
    def approaches(self) -> pd.DataFrame:
        return places.approach_rows(self.results)

    @cached_property
    def turns(self) -> pd.DataFrame:
        return turn_rows(self.results)

    @cached_property
    def losers(self) -> pd.DataFrame:
        return losers(self.results, self.turns)

    @cached_property
    def notes(self) -> list[Note]:
        """What the finished runs give reason to warn of. The index has the notes from before them."""
        results = self.results
        if not results.stored:
            return []
        return (
            cautions(results) + sumo_warnings(results) + unequal_rates(results) + self.hours.notes
        )
