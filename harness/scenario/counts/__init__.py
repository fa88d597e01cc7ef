"""Reads count sheets, in the layouts in which vendors, cameras and Synchro write them.

`sheets.apply_counts` is the way in. It takes these steps:

1. `legend` rewrites what the corridor file explains. `headers` finds the tables, and `columns` works out
   what each column holds. If that fails, `template` writes the lines that would explain it.
2. `reader` goes through the rows, and files each count in a `Tally`. It asks `titles`, `rows`,
   `row_signals`, `row_times` and `row_meanings` what a row is for, and `classes` about a block
   that it does not know.
3. `rates` turns the tally into vehicles per hour, with the help of `overlaps`, `days`, `shares` and `bins`.
4. `periods` picks the time to run, and `fitting` gives its rates to the corridor's lanes.

`words` and `cells` read the text of a single cell.
"""
