"""Write a run's tables for a paper, or for a spreadsheet or R.

Start with `api`, which has `tausweep.export`. `columns` makes the dictionary of a table's columns, and
`sheets` writes any table as CSV or as an Excel workbook, in which a user's text stays text.
"""
