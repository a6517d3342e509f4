"""Run the compiled loops of the hidden Markov model: emissions, forward–backward, and Viterbi.

Arrays are states × bins, with the bins of all trials packed as `packing.Layout` says. `offsets` is
`Layout.offsets`, `stored` is `Counts.stored`, and `start`, `moves` and `rates` are those of `hmm.Hmm`.

A fit takes its steps with `expectation`, which does the same on vectors, and is tested against these loops.
"""

import math

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.jit import compiled

Stored = tuple[Array, Singles, Array, Array, Singles]
SLAB = 1024
"""Dense channels are read this many bins at a time, which stay in the cache for every state."""
LEAST = -200.0
"""A state's log emission is held this close to the best, which keeps products clear of subnormal numbers."""
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
"""These are the coefficients of the series of eˣ, from the highest power down."""


@compiled
def log_emissions(stored: Stored, rates: Floats, out: Floats) -> None:
    """Write each state's log emission into `out`, less that of the first state.

    For the channels' counts n and a state's rates λ, the log emission is Σ (n log λ − λ), up to a constant.
    """
    rows, dense, starts, places, values = stored
    dense_channels = [channel for channel in range(len(rows)) if rows[channel] >= 0]
    weights = np.log(rates) - np.log(rates[0])
    out[0] = 0
    for state in range(1, len(rates)):
        state_logs = out[state]
        state_logs[:] = rates[0].sum() - rates[state].sum()
        for channel in range(len(rows)):
            weight = weights[state, channel]
            spike_bins, counts = (
                places[starts[channel] : starts[channel + 1]],
                values[starts[channel] : starts[channel + 1]],
            )
            for i in range(len(spike_bins)):
                state_logs[spike_bins[i]] += weight * counts[i]
    for first in range(0, out.shape[1], SLAB):
        for channel in dense_channels:
            counts = dense[rows[channel], first : first + SLAB]
            for state in range(1, len(rates)):
                part, weight = out[state, first : first + SLAB], weights[state, channel]
                for i in range(len(part)):
                    part[i] += weight * counts[i]


@compiled
def subtract_largest(logs: Floats, best: Floats) -> float:
    """Subtract each bin's largest log emission from `logs` in place, and return the sum of those largest.

    `logs` comes from `log_emissions`, so its first row is 0. Results are floored at `LEAST`, and `best`
    receives each bin's largest.
    """
    best[:] = 0
    for row in logs:
        for i in range(len(best)):
            best[i] = row[i] if row[i] > best[i] else best[i]
    for row in logs:
        for i in range(len(best)):
            row[i] = max(row[i] - best[i], LEAST)
    return best.sum()


@compiled
def exponentiate(logs: Floats) -> None:
    """Replace `logs`, which run from `LEAST` to 0, by their exponentials.

    This and `summed_logs` exist because NumPy's exp and log are not vectorised without AVX-512.
    """
    for row in logs:
        for i in range(len(row)):
            power = np.floor(row[i] * (1 / math.log(2)) + 0.5)
            rest, series = row[i] - power * math.log(2), 0.0
            for coefficient in _TAYLOR:
                series = series * rest + coefficient
            row[i] = series * np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)


@compiled
def summed_logs(values: Floats) -> float:
    """Return the sum of the logarithms of positive `values`.

    Their binary exponents are added, and their mantissas multiplied, 512 at a time.
    """
    total = 0.0
    for first in range(0, len(values), 512):
        bits, exponents, product = values[first : first + 512].view(np.int64), 0, 1.0
        for i in range(len(bits)):
            exponents += (bits[i] >> 52) - 1023
            product *= np.int64(bits[i] & (2**52 - 1) | 1023 << 52).view(np.float64)
        total += exponents * math.log(2) + math.log(product)
    return total


@compiled
def forward(
    offsets: Array, emissions: Floats, start: Floats, moves: Floats, alpha: Floats, scales: Floats
) -> None:
    """Run the scaled forward pass over `emissions`, and write into `alpha` and `scales`.

    `alpha` becomes each state's chance given the trial's counts up to that bin, so it adds up to 1 in each
    bin. `scales` receives the factor by which each bin was multiplied to that end.
    """
    states = len(start)
    for t in range(len(offsets) - 1):
        first, last = offsets[t], offsets[t + 1]
        scale = scales[first:last]
        scale[:] = 0
        for k in range(states):
            now, emission = alpha[k, first:last], emissions[k, first:last]
            now[:] = 0 if t else start[k]
            for j in range(states if t else 0):
                before, move = alpha[j, offsets[t - 1] : first], moves[j, k]
                for i in range(len(now)):
                    now[i] += move * before[i]
            for i in range(len(now)):
                now[i] *= emission[i]
                scale[i] += now[i]
        for i in range(len(scale)):
            scale[i] = 1 / scale[i]
        for k in range(states):
            now = alpha[k, first:last]
            for i in range(len(now)):
                now[i] *= scale[i]


@compiled
def backward(offsets: Array, emissions: Floats, moves: Floats, alpha: Floats, scales: Floats) -> Floats:
    """Run the backward pass, and return the expected numbers of transitions, from-state × to-state.

    `alpha` and `scales` come from `forward`. `alpha` is overwritten by each state's posterior.
    """
    states = len(moves)
    betas, aheads, expected = (
        np.ones((states, offsets[1])),
        np.empty((states, offsets[1])),
        np.zeros_like(moves),
    )
    for t in range(len(offsets) - 2, -1, -1):
        first, last = offsets[t], offsets[t + 1]
        scale = scales[first:last]
        for k in range(states):
            now, emission, beta, ahead = alpha[k, first:last], emissions[k, first:last], betas[k], aheads[k]
            for i in range(len(now)):
                ahead[i] = emission[i] * beta[i] * scale[i]
            for i in range(len(now)):
                now[i] *= beta[i]
        for j in range(states if t else 0):
            before, beta = alpha[j, offsets[t - 1] : first], betas[j, : last - first]
            beta[:] = 0
            for k in range(states):
                ahead, move, total = aheads[k], moves[j, k], 0.0
                for i in range(len(beta)):
                    total += before[i] * ahead[i]
                    beta[i] += move * ahead[i]
                expected[j, k] += move * total
    return expected


@compiled
def expected_counts(stored: Stored, posterior: Floats) -> Floats:
    """Return states × channels: the spikes that fall to each state, weighted by its `posterior`."""
    rows, dense, starts, places, values = stored
    dense_channels = [channel for channel in range(len(rows)) if rows[channel] >= 0]
    sums = np.zeros((len(posterior), len(rows)))
    for state, weights in enumerate(posterior):
        for channel in range(len(rows)):
            spike_bins, counts = (
                places[starts[channel] : starts[channel + 1]],
                values[starts[channel] : starts[channel + 1]],
            )
            total = 0.0
            for i in range(len(spike_bins)):
                total += weights[spike_bins[i]] * counts[i]
            sums[state, channel] = total
    for first in range(0, posterior.shape[1], SLAB):
        for channel in dense_channels:
            counts = dense[rows[channel], first : first + SLAB]
            for state in range(len(posterior)):
                weights, total = posterior[state, first : first + SLAB], 0.0
                for i in range(len(weights)):
                    total += weights[i] * counts[i]
                sums[state, channel] += total
    return sums


@compiled
def viterbi(offsets: Array, logs: Floats, log_start: Floats, log_moves: Floats) -> Array:
    """Return each packed bin's state on its trial's likeliest path, given the log emissions `logs`."""
    states, trials = len(log_start), offsets[1]
    origins, path = np.zeros(logs.shape, np.int8), np.empty(logs.shape[1], np.int8)
    scores, fresh = np.empty((states, trials)), np.empty((states, trials))
    for t in range(len(offsets) - 1):
        first, last = offsets[t], offsets[t + 1]
        for k in range(states):
            best, origin = fresh[k, : last - first], origins[k, first:last]
            best[:] = -1e300 if t else log_start[k]
            for j in range(states if t else 0):
                before, move = scores[j], log_moves[j, k]
                for i in range(len(best)):
                    if before[i] + move > best[i]:
                        best[i], origin[i] = before[i] + move, j
        for k in range(states):
            for i in range(last - first):
                scores[k, i] = fresh[k, i] + logs[k, first + i]
    state = np.array([np.argmax(scores[:, i]) for i in range(trials)])  # A trial's scores stop at its end.
    for t in range(len(offsets) - 2, -1, -1):
        for i in range(offsets[t + 1] - offsets[t]):
            path[offsets[t] + i] = state[i]
            state[i] = origins[state[i], offsets[t] + i]
    return path
