"""Runs signal controllers in SUMO. Private: the public API is the `signalbench` module."""
