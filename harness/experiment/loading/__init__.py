"""Finds and loads controllers, a user's included, and tells when one has changed."""
