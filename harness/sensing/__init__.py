"""What a signal is told of the true traffic. It knows nothing of SUMO."""
