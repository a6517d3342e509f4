"""This package holds what the figures of all kinds are made of, and the figures that suit any kind.

Start with `view`, through which a figure reads a run's tables. `drawing` has the panels, colours and marks,
`facets` gives each case a panel, and `names` writes columns and values as text. `declarations` says what a
kind's `figures` module provides. `layout` places the panels. `sweeps` and `search` are common figures.
"""
