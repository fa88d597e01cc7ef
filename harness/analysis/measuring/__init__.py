"""From a run's record to its figures. It is a step of its own, so it never needs a new run."""
