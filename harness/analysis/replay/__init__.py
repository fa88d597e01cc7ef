"""A page that plays traced runs side by side."""
