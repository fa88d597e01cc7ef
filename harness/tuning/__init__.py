"""Searches a controller's parameters, or a timing plan, within a stated number of runs."""
