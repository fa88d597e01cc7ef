"""Turns a corridor description or a user's SUMO files into something runnable."""
