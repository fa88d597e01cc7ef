"""The TraCI loop, sensing and the signal head: the only code that talks to a running SUMO."""
