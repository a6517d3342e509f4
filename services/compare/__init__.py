"""Test the rows of runs: between groups, by correlation, or by regression. Describe a group's timescales.

Start with `api`, which has `tausweep.compare`. `sources` and `frame` gather the rows into one table, `terms`
finds the columns that the user names, and `samples` says which sessions or animals are the replicates.
`groups`, `correlations` and `regression` are the analyses. Groups are tested by `ranks`, and where the rows
have likelihood profiles, `pooled` answers every question. `animals` adds each animal's own effect. `answers`
lays out the table, and `figure` draws it. `distributions` describes each group. `cautions` and `codes` have
the warnings.
"""
