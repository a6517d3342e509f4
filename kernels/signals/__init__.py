"""Numerics for continuous signals with gaps.

`resampling` filters them, `peaks` finds their rhythms, and `ongoing` subtracts their responses and drift.
`gapped` measures them in windows.
"""
