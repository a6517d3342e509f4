"""The `arx` kind finds a neuron's timescales within trials, across trials, and in its memory of the task.

It fits the seasonal ARX model (autoregressive, with exogenous inputs) of Spitmaan, Seo, Lee and Soltani
(2020). Start with `problem`, which prints the model and builds one neuron's regression, and then read
`rows.fit_units`, the task that fits it. `task` prepares the trials and events, `epochs` says which bins
are fitted, `selection` cross-validates every submodel, and `estimation` fits the chosen one exactly and
tests its components.
"""
