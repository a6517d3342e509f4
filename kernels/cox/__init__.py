"""Simulate spike counts whose rate fluctuates (a Cox process), and predict their autocovariance.

This is the generative model of adaptive ABC. Start with `simulation`, which draws the counts, and `lagged`,
which measures their autocovariance. `mixture` gives the mean of that curve without simulating, and
`nodes` does so more quickly where nothing oscillates. `rectified` accounts for the clipping of the rate at
zero. `stand_in` lets Gaussian noise take the place of counts, where only the curve's covariance is wanted.
"""
