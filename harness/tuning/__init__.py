"""Searches a controller's parameters, or a timing plan, within a stated number of runs.

`tuning.tune` is the way in. It takes these steps:

1. `parameter_search` tries values from the `ranges`, or `plan_search` evolves a timing plan from
   the best of the `starting_plans`. Both score their settings on the `evaluator`.
2. The best few settings race on new seeds, and the winner is run against the defaults.
3. `outcome` judges the winner and writes the files. `sheet` shows a plan as a timing sheet.

A case is one scenario at one demand, and a trial is one run of every case with one setting.
"""
