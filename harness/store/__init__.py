"""The results folder: its formats, its keys, and how earlier releases' folders are read."""
