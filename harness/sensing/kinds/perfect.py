"""The default sensor."""

from signalbench.harness.model.truth import Truth
from signalbench.harness.options.declaration import Senses
from signalbench.harness.sensing.arrivals import Arrivals
from signalbench.harness.sensing.sensor import Report, Sensor, SensorSetup


class Perfect(Sensor):
    """Sees every vehicle with its turn, as far as the horizon and the range allow."""

    behaviour_version = 1
    summary = "tracked vehicles with their turns"
    senses = Senses.TRACKS | Senses.TURNS
    may_miss_calls = False

    def __init__(self, setup: SensorSetup) -> None:
        self._arrivals = Arrivals(setup)

    def report(self, truth: Truth) -> Report:
        return self._arrivals.report(truth)
