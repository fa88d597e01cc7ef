"""Stored runs to statistics, tables, plots and the report. Never simulates."""
