"""The `decay` kind: quick timescales by several methods, each with a bootstrap interval.

Start with `methods.base`, which says what a method provides, and `fitting`, the task that applies the methods
to one neuron. `windows` prepares its counts, and `population` has what needs all neurons.

A continuous signal takes `fitting_signals` instead. `extent` says how long and how slow it is, and `blocks`
and `spectra` measure its curves. `findings` completes the rows of either path.
"""
