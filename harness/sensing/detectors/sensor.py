"""What the kinds of detection by loops and zones share."""

from signalbench.harness.model.truth import Truth
from signalbench.harness.options.declaration import Senses
from signalbench.harness.sensing.detectors.cabinet import Detectors
from signalbench.harness.sensing.detectors.estimator import Estimator
from signalbench.harness.sensing.detectors.layout import Equipment
from signalbench.harness.sensing.detectors.pulses import Errors
from signalbench.harness.sensing.sensor import Report, Sensor, SensorSetup


class DetectorSensor(Sensor):
    """The truth goes no farther than the detectors. All that is reported comes from their events."""

    senses = Senses.NOTHING
    # Every lane has a zone and every crossing a button.
    may_miss_calls = False
    detectors: Detectors

    def __init__(self, setup: SensorSetup, equipment: Equipment, errors: Errors) -> None:
        self.detectors = Detectors(setup.roads, equipment, errors)
        self._estimator = Estimator(setup, self.detectors.layout)

    def report(self, truth: Truth) -> Report:
        self.detectors.update(truth)
        return self._estimator.report(truth.time_s, self.detectors.events, truth.green)
