"""A file for each kind of detection. `--detection` finds them by their names."""
