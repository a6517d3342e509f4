"""Run the expectation step of a Poisson hidden Markov model, on vectors of `LANES` bins.

It computes what the plain loops of `recursions` do one after another, in a third of their time. Arrays are
states × bins, with the bins packed as `packing.Layout` says, and each row has `LANES` or more spare places.

A vector may run past the last trial of one time, into the bins of the next. The forward pass overwrites those
when it gets there, and the backward pass masks them.
"""

import math

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.jit import compiled
from tausweep.kernels.onoff.recursions import LEAST
from tausweep.kernels.vectors import clip, convert, flat, full, load, multiply_add, store, total, view

LANES = 16
_MASKS = np.repeat([1.0, 0.0], LANES)
"""The vector that starts at `LANES` − n has ones in its first n places, and zeros after them."""
_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
"""These are the coefficients of the series of eˣ, from the highest power down."""
_TO_EXPONENT = 2.0**52 + 1023
"""Adding this to a whole number n leaves the binary exponent of 2ⁿ in the float's lowest bits."""


def padded(bins: int) -> int:
    """Return the length of a row that holds this many bins, and its spare places."""
    return (bins // LANES + 2) * LANES


@compiled
def emit(
    rows: Array,
    dense: Singles,
    starts: Array,
    places: Array,
    values: Singles,
    rates: Floats,
    bins: int,
    totals: Floats,
    weights: Floats,
    emissions: Floats,
) -> float:
    """Write each state's chance of each bin's counts into `emissions`, over that of the likeliest state.

    Return the sum of the logarithms of those divisors, without the counts' factorials. The first five
    arguments are `packing.Counts.vectorised`. `totals` has each channel's spikes, and `weights` is scratch
    space in the shape of `rates`.
    """
    (states, channels), width = rates.shape, emissions.shape[1]
    out, counts, weight = flat(emissions), flat(dense), flat(weights)
    for k in range(1, states):
        level = 0.0
        for channel in range(channels):
            level += rates[0, channel] - rates[k, channel]
        for i in range(0, width, LANES):
            store(out, k * width + i, full(LANES, level))
        for channel in range(channels):
            log_ratio = math.log(rates[k, channel] / rates[0, channel])
            if rows[channel] >= 0:
                weight[k * channels + rows[channel]] = log_ratio
            for spike in range(np.uint64(starts[channel]), np.uint64(starts[channel + 1])):
                out[k * width + places[spike]] += log_ratio * values[spike]
    largest = full(LANES, 0.0)
    for i in range(0, width, LANES):
        best = full(LANES, 0.0)
        store(out, i, best)
        for k in range(1, states):
            logs = load(out, k * width + i, LANES)
            for row in range(len(dense)):
                count = convert(load(counts, row * width + i, LANES), np.float64)
                logs = multiply_add(count, weight[k * channels + row], logs)
            store(out, k * width + i, logs)
            best = clip(logs, best, 1e300)
        largest = multiply_add(best, load(flat(_MASKS), LANES - min(max(bins - i, 0), LANES), LANES), largest)
        for k in range(states):
            logs = clip(load(out, k * width + i, LANES) - best, LEAST, 0.0)
            power = convert(convert(multiply_add(logs, 1 / math.log(2), -0.5), np.int32), np.float64)
            rest, series = multiply_add(power, -math.log(2), logs), full(LANES, 0.0)
            for coefficient in _TAYLOR:
                series = multiply_add(series, rest, coefficient)
            store(out, k * width + i, series * view(view(power + _TO_EXPONENT, np.int64) << 52, np.float64))
    first_state = 0.0
    for channel in range(channels):
        first_state += totals[channel] * math.log(rates[0, channel]) - bins * rates[0, channel]
    return first_state + total(largest)


@compiled
def forward(
    offsets: Array, emissions: Floats, start: Floats, moves: Floats, alphas: Floats, scales: Floats
) -> float:
    """Do as `recursions.forward`, and return the sum of the logarithms of the `scales`."""
    states, width = emissions.shape
    emission, alpha, move = flat(emissions), flat(alphas), flat(moves)
    for t in range(len(offsets) - 1):
        back = offsets[t] - offsets[max(t - 1, 0)]
        for i in range(offsets[t], offsets[t + 1], LANES):
            summed = full(LANES, 0.0)
            for k in range(states):
                now = full(LANES, 0.0 if t else start[k])
                for j in range(states if t else 0):
                    now = multiply_add(load(alpha, j * width + i - back, LANES), move[j * states + k], now)
                now = now * load(emission, k * width + i, LANES)
                store(alpha, k * width + i, now)
                summed = summed + now
            scale = full(LANES, 1.0) / clip(summed, 1e-300, 1e300)
            store(flat(scales), i, scale)
            for k in range(states):
                store(alpha, k * width + i, load(alpha, k * width + i, LANES) * scale)
    # The scales' binary exponents are added, and their mantissas multiplied.
    store(flat(scales), offsets[-1], full(LANES, 1.0))
    exponents, product = full(LANES, 0), full(LANES, 1.0)
    for i in range(0, offsets[-1], LANES):
        bits = view(product * load(flat(scales), i, LANES), np.int64)
        exponents = exponents + (bits >> 52) - 1023
        product = view(bits & (2**52 - 1) | 1023 << 52, np.float64)
    store(flat(scales), width - LANES, product)
    mantissa = 1.0
    for i in range(width - LANES, width):
        mantissa *= scales[i]
    return total(exponents) * math.log(2) + math.log(mantissa)


@compiled
def backward(
    offsets: Array,
    emissions: Floats,
    moves: Floats,
    alphas: Floats,
    scales: Floats,
    betas: Floats,
    work: Floats,
    expected: Floats,
) -> None:
    """Turn `alphas` into the states' posteriors, and write what they lead one to expect into `expected`.

    Its first row gets the number of trials that start in each state, and the others the numbers of
    transitions. `betas` is scratch space of states × `padded` trials, and `work` of (states + 1) × states ×
    `LANES`.
    """
    (states, width), trials = emissions.shape, betas.shape[1]
    emission, alpha, move, beta = flat(emissions), flat(alphas), flat(moves), flat(betas)
    sums, aheads, one = flat(work), states * states * LANES, full(LANES, 1.0)
    for i in range(0, betas.size, LANES):
        store(beta, i, one)
    for i in range(0, aheads, LANES):
        store(sums, i, full(LANES, 0.0))
    for t in range(len(offsets) - 2, -1, -1):
        first, back = offsets[t], offsets[t] - offsets[max(t - 1, 0)]
        for i in range(first, offsets[t + 1], LANES):
            mask = load(flat(_MASKS), LANES - min(offsets[t + 1] - i, LANES), LANES)
            scale = load(flat(scales), i, LANES) * mask
            for k in range(states):
                later = load(beta, k * trials + i - first, LANES)  # It is still 1 past a trial's end.
                store(sums, aheads + k * LANES, load(emission, k * width + i, LANES) * scale * later)
                store(alpha, k * width + i, load(alpha, k * width + i, LANES) * later)
            for j in range(states if t else 0):
                before, earlier = load(alpha, j * width + i - back, LANES), one - mask
                for k in range(states):
                    ahead, at = load(sums, aheads + k * LANES, LANES), (j * states + k) * LANES
                    store(sums, at, multiply_add(before, ahead, load(sums, at, LANES)))
                    earlier = multiply_add(ahead, move[j * states + k], earlier)
                store(beta, j * trials + i - first, earlier)
    for j in range(states):
        starting = 0.0
        for i in range(offsets[1]):
            starting += alpha[j * width + i]
        expected[0, j] = starting
        for k in range(states):
            expected[1 + j, k] = moves[j, k] * total(load(sums, (j * states + k) * LANES, LANES))


@compiled
def count(
    rows: Array,
    dense: Singles,
    starts: Array,
    places: Array,
    values: Singles,
    posteriors: Floats,
    bins: int,
    totals: Floats,
    time: Floats,
    spikes: Floats,
) -> None:
    """Write each state's expected number of bins into `time`, and of each channel's spikes into `spikes`.

    The commonest state gets the spikes that the others leave of the channels' `totals`.
    """
    (states, width), posterior, counts, commonest = posteriors.shape, flat(posteriors), flat(dense), 0
    place, value = flat(places), flat(values)
    for k in range(states):
        store(posterior, k * width + bins, full(LANES, 0.0))
        summed = full(LANES, 0.0)
        for i in range(0, bins, LANES):
            summed = summed + load(posterior, k * width + i, LANES)
        time[k] = total(summed)
        commonest = k if time[k] > time[commonest] else commonest
    for channel in range(len(rows)):
        rest, row = totals[channel], rows[channel]
        for k in range(states):
            if k == commonest:
                continue
            summed = full(LANES, 0.0)
            for i in range(0, bins if row >= 0 else 0, LANES):
                seen = convert(load(counts, row * width + i, LANES), np.float64)
                summed = multiply_add(seen, load(posterior, k * width + i, LANES), summed)
            # Vectors of one keep the compiler from gathering, which is slower, and two sums overlap in time.
            even, odd, first, end = full(1, total(summed)), full(1, 0.0), starts[channel], starts[channel + 1]
            for spike in range(first, end - 1, 2):
                even = multiply_add(load(posterior, k * width + place[spike], 1), value[spike], even)
                odd = multiply_add(load(posterior, k * width + place[spike + 1], 1), value[spike + 1], odd)
            own = total(even + odd)
            if (end - first) % 2:
                own += posterior[k * width + place[end - 1]] * value[end - 1]
            spikes[k, channel] = own
            rest -= own
        spikes[commonest, channel] = rest
