"""Events: changes to the road, the traffic, the detectors or the messages that last for a while."""
