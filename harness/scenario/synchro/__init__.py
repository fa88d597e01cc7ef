"""Turns a Synchro model, exported as UTDF, into a corridor file."""
