"""The checks that every run gets. docs/audit.md describes them."""
