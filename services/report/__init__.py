"""Write a run as one HTML page, and its figures as files.

Start with `writing`, which has `tausweep.report`. `figures` draws the figures that the run's kind defines,
and `page` fills the HTML templates, with a curve from `sparklines` in each row. `summary` puts the tables
into words, for the page and the terminal alike. `finding` opens the page, and `methods` ends it. `groups` has
the groups of units and their centres, which the finding and the figures of groups share.
"""
