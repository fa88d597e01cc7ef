"""`make results`: runs the study files in results/, and writes what they show into the pages."""
