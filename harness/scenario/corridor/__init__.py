"""Corridor files: roads, counts and timings as an engineer writes them, built for SUMO."""
