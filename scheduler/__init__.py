"""Schedules one intersection. Knows nothing of SUMO; docs/search.md maps it to the paper."""
