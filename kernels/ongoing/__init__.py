"""The correlation of a neuron's activity over a whole session, once the task and slow drift are removed.

Start with `expected`, which fits the count that the task and the drift predict. `responses` makes that fit
quickly, and `curve` then correlates what is left. Times are in bins.
"""
