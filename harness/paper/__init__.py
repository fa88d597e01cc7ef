"""Reproduces the paper: its tables, and a verdict on each of its claims."""
