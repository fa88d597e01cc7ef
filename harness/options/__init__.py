"""Every option, declared once. The commands, study files and the Python API take theirs from here."""
