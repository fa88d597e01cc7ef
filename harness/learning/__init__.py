"""Environments for training a policy, and a trained policy as a controller."""
