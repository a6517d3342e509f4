"""The `ongoing` kind: each neuron's timescale from the whole session, with the task and drift regressed out.

Start with `fitting`, the task for one neuron, or `signal_fitting`, that for one channel. Both end in
`estimate`. `session` lays out the events and the time that counts, which all units share, and `times` has the
defaults. The numerics are in `kernels.ongoing` and `kernels.signals.ongoing`.
"""
