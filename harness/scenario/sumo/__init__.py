"""Reads a user's own SUMO files."""
