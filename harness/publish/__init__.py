"""`make results`: runs the study files in results/, and writes what they show into the pages.

1. `measuring` makes each study's runs and stores their rows. `animation` films the README's replay.
2. `published` reads the stored rows.
3. `blocks` makes tables and figures of them, with the help of `headline`, `targets` and `ablation`.
4. `pages` writes each block into the place that a Markdown page marks for it.
"""
