"""The default sensor."""

from harness.model.truth import Truth
from harness.sensing.arrivals import Arrivals
from harness.sensing.blur import Blur
from harness.sensing.sensor import Report, SensorSetup


class Perfect:
    """Sees every vehicle with its turn, unless options limit its range or blur what it sees."""

    behaviour_version = 1

    def __init__(self, setup: SensorSetup) -> None:
        options = setup.options
        self.may_miss_calls = options.blurs or options.detection_range is not None
        self._blur = Blur(setup.roads, options, setup.seed)
        self._arrivals = Arrivals(setup)

    def report(self, truth: Truth) -> Report:
        return self._arrivals.report(self._blur.apply(truth))
