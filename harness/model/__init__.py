"""The words that all parts share: junctions, lights, observations, plans, flags and road users."""
