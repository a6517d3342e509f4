"""Measure the power spectrum of a continuous signal, and read a timescale or a rhythm from it.

Start with `segments`, which measures a spectrum with its resamples. `knee` fits it, with the help of
`least_squares`, and `rhythms` tests it for an oscillation.
"""
