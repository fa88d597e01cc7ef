"""Reproduces the paper: its tables, and a verdict on each of its claims.

- `reproduce` makes all the runs and searches, and `published` holds the paper's own figures.
- `sampling` takes the instances of Table 1, `timing` searches them, and `effort` searches them again
  with parts of the search taken out. They share `workers`, and resume by `table1_key` and `journal`.
- `design` has the paper's conditions and the set-ups around them, which `sensitivity` runs.
- `budget` runs the controllers with small search budgets, and `field_measures` simulates Table 3.
- `effects` sets our ratios beside the paper's, `rules` judges them, and `claims` words the verdicts.
- `chapters` puts all of this into the report, from `claim_tables`, `table2`, `table3` and `cells`.
"""
