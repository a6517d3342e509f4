"""Numerics for continuous signals with gaps: `resampling` filters them, and `peaks` finds their rhythms."""
