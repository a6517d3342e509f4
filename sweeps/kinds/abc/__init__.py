"""The `abc` kind fits timescales by adaptive approximate Bayesian computation (Zeraati et al. 2022, 2023).

Start with `kind`, whose plan names each step. `observation` measures the data's curve as `layout` says.
`model` says what a generative model provides, and `mixture` and `custom` are the models. `fitting` samples
each of them, usually through an `emulator` that `training` prepares, from `short` simulations where it can,
and that `checking` holds against real ones. By default `exact` samples, on the emulator's `likelihood`, and
otherwise the `sampler` that has a threshold. `rows` and `profile` write the tables.

A particle is one set of a model's parameters, and a draw is one particle that is tried. A `Population` is a
weighted sample of particles, and no population of neurons.
"""
