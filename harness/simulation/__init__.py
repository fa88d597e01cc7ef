"""The one loop, with the signal head and the audit. Only this talks to a running SUMO."""
