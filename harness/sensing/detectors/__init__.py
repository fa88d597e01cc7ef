"""Detectors in the road: where they lie, when they come on, and what can be told from that alone."""
