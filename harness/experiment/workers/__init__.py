"""Processes that run SUMO, so that a crash or a hang costs one run and nothing else."""
