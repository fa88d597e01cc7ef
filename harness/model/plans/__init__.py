"""Timing plans, and the dual-ring controller that runs them."""
