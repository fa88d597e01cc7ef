"""Reproduces the paper: its tables, and a verdict on each of its claims.

- `reproduce` makes all the runs and searches, and `published` holds the paper's own figures.
- `sampling` takes the instances of Table 1, `timing` searches them, and `effort` searches them again
  with parts of the search taken out. `table1_key` tells whether stored searches can be reused.
- `budget` runs the controllers with small search budgets, and `field_measures` simulates Table 3.
- `effects` sets our ratios beside the paper's, and `claims` judges each claim by them.
- `chapters` puts all of this into the report, with the help of `cells`.
"""
