"""Simulate and solve networks of binary units on a torus (Zeraati et al. 2023, Eq. 12–42).

Start with `network`, which has the model, and `correlations`, which says what is measured on it. Three
modules give results: `simulation` runs any network, `exact` solves the plain linear one, and `theory` has the
paper's approximations. `timescales` fits the curves with `exponentials`.

The simulation draws its connections with `wiring`, steps with `bytewise`, and keeps its sums with
`coincidences` or `changes`, and `moments`. `gathering` picks partners from the recorded bits, and for
`electrodes` it sums patches of nodes. Times are in steps.
"""
