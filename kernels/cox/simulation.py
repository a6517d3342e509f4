"""Simulate counts whose rate is a mixture of Ornstein–Uhlenbeck (OU) processes, in vectorised loops.

The mixture is Eq. 2 of Zeraati et al. (2023), with a process of unit variance for each timescale:

    A(t) = Σ_k √c_k OU_k(t)        Σ_k c_k = 1

The output is packed: windows lie side by side in blocks of `LANES`, so every loop runs over contiguous
float32. Bin t of window w is at `(w // LANES * bins + t) * LANES + w % LANES`.

The loops are short and separate, and integers are cast back after each step, because only then does numba
vectorise them. Each stage is compiled by itself, so a fit compiles only the counting noise that it uses.
"""

import math

import numpy as np

from tausweep.kernels.arrays import Array, Floats, Singles
from tausweep.kernels.cox.buffers import aligned, use_widest_vectors
from tausweep.kernels.jit import compiled, helper, inlined

LANES = 8
"""A block holds this many windows, and a window's place in its block is its lane."""
CHUNK = 256
"""This many random streams advance at once. Arrays are padded to a multiple of it."""

POISSON, GAMMA, GAUSSIAN, ADDITIVE = range(4)
"""These are the kinds of counting noise, for the `noise` of `simulate`.

At a rate r, clipped at zero, counts have mean r. Their variance is r for `POISSON`, and `dispersion` × r for
`GAMMA` and `GAUSSIAN`. `ADDITIVE` leaves the rate unclipped, and adds white noise of variance `dispersion`.
"""

f32, i32, u32 = np.float32, np.int32, np.uint32
_LARGE_RATE = 30.0
"""Above this mean count, a Poisson draw comes from an expansion around a normal one."""
_POISSON_STEPS = 4
"""One pass of the Poisson inversion tries this many successive counts."""


def random_states(rng: np.random.Generator) -> Array:
    """Return fresh xoshiro128+ random states, 4 × `CHUNK`, which `simulate` advances in place."""
    state = aligned(4, CHUNK).view(u32)
    state[:] = rng.integers(1, 2**32, size=(4, CHUNK), dtype=np.uint32)
    return state


def padded_size(windows: int, bins: int) -> int:
    """Return how long a row of `simulate`'s output must be to hold `windows` windows of `bins` bins."""
    return math.ceil(math.ceil(windows / LANES) * LANES * bins / CHUNK) * CHUNK


def as_windows(packed: Singles, windows: int, bins: int) -> Singles:
    """Unpack the output of `simulate` into simulations × windows × bins."""
    blocks = math.ceil(windows / LANES)
    lanes = packed[:, : blocks * bins * LANES].reshape(-1, blocks, bins, LANES)
    return lanes.swapaxes(2, 3).reshape(-1, blocks * LANES, bins)[:, :windows]


@inlined
def _log(x: np.float32) -> np.float32:
    """Return ln x, from its exponent and the series 2 artanh((m − 1) / (m + 1)) of its mantissa m."""
    bits = i32(f32(x).view(i32) - i32(0x3F3504F3))
    mantissa = i32(i32(bits & i32(0x7FFFFF)) + i32(0x3F3504F3)).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = s * (f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7))))
    return series + f32(i32(bits >> 23)) * f32(math.log(2))


@inlined
def _exp(x: np.float32) -> np.float32:
    """Return eˣ, for −80 < x ≤ 0."""
    power = np.floor(x * f32(1 / math.log(2)) + f32(0.5))
    r = x - power * f32(math.log(2))
    tail = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    series = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * tail))
    return series * i32(i32(i32(power) + i32(127)) << 23).view(f32)


@helper
def _uniforms(state: Array, out: Singles) -> None:
    """Fill one chunk with uniforms in (0, 1): the top 23 bits of xoshiro128+ (Blackman and Vigna 2021)."""
    use_widest_vectors()
    for i in range(CHUNK):
        a, b, c, d = state[0, i], state[1, i], state[2, i], state[3, i]
        out[i] = (f32(i32(u32(a + d) >> 9)) + f32(0.5)) * f32(2.0**-23)
        c, d = u32(c ^ a), u32(d ^ b)
        state[0, i] = u32(a ^ d)
        state[1, i] = u32(b ^ c)
        state[2, i] = u32(c ^ u32(b << 9))
        state[3, i] = u32(u32(d << 11) | u32(d >> 21))


@helper
def _normals(state: Array, out: Singles) -> None:
    """Fill one chunk with standard normals by Box–Muller, taking sine and cosine from half the angle's."""
    use_widest_vectors()
    _uniforms(state, out)
    for i in range(CHUNK // 2):
        radius = np.sqrt(f32(-2) * _log(out[i]))
        x = (out[i + CHUNK // 2] - f32(0.5)) * f32(math.pi)
        q = x * x
        sine_tail = f32(1 / 120) + q * (f32(-1 / 5040) + q * (f32(1 / 362880) + q * f32(-1 / 39916800)))
        sine = x * (f32(1) + q * (f32(-1 / 6) + q * sine_tail))
        cosine_tail = f32(1 / 24) + q * (f32(-1 / 720) + q * (f32(1 / 40320) + q * f32(-1 / 3628800)))
        cosine = f32(1) + q * (f32(-1 / 2) + q * cosine_tail)
        out[i] = radius * (f32(1) - f32(2) * sine * sine)
        out[i + CHUNK // 2] = radius * f32(2) * sine * cosine


@compiled
def _fill_rates(
    state: Array, out: Singles, block: int, offset: Floats, steps: Singles, kicks: Singles
) -> None:
    """Fill each row of `out` with its `offset`, plus OU processes that start afresh in each `block`.

    The steps are exact: x' = ρ x + √(1 − ρ²) ξ, with ρ = exp(−1/τ). `steps` is 3 × rows × timescales, and has
    ρ, √(1 − ρ²) and the amplitude. `kicks` is scratch space for one row's standard normals ξ.
    """
    use_widest_vectors()
    for row in range(len(out)):
        rate, level = out[row], f32(offset[row])
        for i in range(len(rate)):
            rate[i] = level
        for k in range(steps.shape[2]):
            rho, spread, amplitude = steps[0, row, k], steps[1, row, k], steps[2, row, k]
            for start in range(0, len(rate), CHUNK):
                _normals(state, kicks[start:])
            for start in range(0, len(rate) - block + 1, block):
                part, x = rate[start:], kicks[start:]
                for i in range(block - LANES):
                    x[i + LANES] = rho * x[i] + spread * x[i + LANES]
                for i in range(block):
                    part[i] += amplitude * x[i]


@compiled
def _add_oscillation(state: Array, rate: Singles, block: int, frequency: float, amplitude: float) -> None:
    """Add `amplitude` × √2 sin(2π (f t + phase)) to each `block` of `rate`, with a phase for each window."""
    phases, turn = np.empty(CHUNK, f32), np.exp(2j * math.pi * frequency)
    for start in range(0, len(rate) - block + 1, block):
        _uniforms(state, phases)
        for lane in range(LANES):
            wave = math.sqrt(2) * amplitude * np.exp(2j * math.pi * phases[lane])
            for i in range(start + lane, start + block, LANES):
                rate[i] += f32(wave.imag)
                wave *= turn


@helper
def _poisson_step(rate: Singles, uniform_left: Singles, term: Singles, count: Singles, k: np.float32) -> bool:
    """Take the probabilities of the next few counts off `uniform_left`, and return whether any is left.

    On entry `term` holds the probability of the count `k`. `count` rises until its uniform is used up.
    """
    going = f32(0)
    for i in range(CHUNK):
        r, remaining, p, n = rate[i], uniform_left[i], term[i], count[i]
        for step in range(1, _POISSON_STEPS + 1):
            n += f32(remaining > f32(0))
            p *= r * (f32(1) / (k + f32(step)))
            remaining -= p
        # Rounding can leave a lane above zero for good, so a spent tail also stops it.
        live = f32((remaining > f32(0)) & ((p > f32(1e-8)) | (k < r)))
        uniform_left[i], term[i], count[i] = remaining * live, p * live, n
        going += live
    return bool(going)


@helper
def _poisson(state: Array, x: Singles, work: Singles) -> None:
    """Replace one chunk of rates `x` by Poisson counts.

    They come from inversion, with all lanes stepping together, and above `_LARGE_RATE` from the expansion of
    Giles (2016).
    """
    uniform_left, term, count, normal = work[0], work[1], work[2], work[3]
    _uniforms(state, uniform_left)
    large = f32(0)
    for i in range(CHUNK):
        small = f32(x[i] <= f32(_LARGE_RATE))
        p = _exp(-x[i] * small) * small
        uniform_left[i], term[i], count[i] = (uniform_left[i] - p) * small, p, 0
        large += f32(1) - small
    k, going = f32(0), True
    while going:
        going = _poisson_step(x, uniform_left, term, count, k)
        k += f32(_POISSON_STEPS)
    if large:
        _normals(state, normal)
        for i in range(CHUNK):
            w, root = normal[i], np.sqrt(max(x[i], f32(1)))
            skew = (f32(2) + w * w) * f32(1 / 6) - w * (f32(2) + w * w) / (f32(72) * root)
            count[i] = np.floor(x[i] + root * w + skew) if x[i] > f32(_LARGE_RATE) else count[i]
    for i in range(CHUNK):
        x[i] = count[i]


@compiled
def _poisson_counts(state: Array, rates: Singles, work: Singles) -> None:
    """Replace all `rates`, which have one axis, by Poisson counts."""
    for start in range(0, len(rates), CHUNK):
        _poisson(state, rates[start:], work)


@helper
def _gamma_attempts(state: Array, x: Singles, dispersion: np.float32, work: Singles) -> None:
    """Try once to replace each of a chunk of rates `x` by a gamma count, by Marsaglia and Tsang (2000).

    A draw of shape a is Gamma(a + 1) U^(1/a), for a uniform U. Given acceptance, the margin by which
    log(uniform) passed the test is itself the log of a fresh U. A rate that is rejected stays, and is marked
    by a negative entry of `work[2]`.
    """
    use_widest_vectors()
    cube, margin, drawn = work[0], work[1], work[2]
    _normals(state, cube)
    _uniforms(state, margin)
    inverse = f32(1) / dispersion
    for i in range(CHUNK):
        margin[i] = _log(margin[i]) - f32(0.5) * cube[i] * cube[i]
    for i in range(CHUNK):
        root = max(f32(1) + cube[i] / np.sqrt(f32(9) * inverse * x[i] + f32(6)), f32(1e-10))
        cube[i] = root * root * root
    for i in range(CHUNK):
        drawn[i] = f32(1) - cube[i] + _log(cube[i])
    for i in range(CHUNK):
        shape = x[i] * inverse
        d = shape + f32(2 / 3)
        passed = margin[i] - d * drawn[i]
        margin[i] = min(passed, f32(0)) / max(shape, f32(1e-20))
        # At large shapes the test would reject only rounding errors.
        drawn[i] = dispersion * d * cube[i] if (passed < f32(0)) | (d > f32(1e4)) else f32(-1)
    for i in range(CHUNK):
        margin[i] = _exp(max(margin[i], f32(-30))) * f32(margin[i] > f32(-30))
    for i in range(CHUNK):
        x[i] = x[i] if drawn[i] < f32(0) else drawn[i] * margin[i]


@compiled
def _gamma_counts(state: Array, rate: Singles, dispersion: np.float32, work: Singles, places: Array) -> None:
    """Replace all of `rate` by gamma counts.

    The `places` of rejected draws wait until they fill a chunk, so that retries are vectorised too.
    """
    use_widest_vectors()
    drawn, retried = work[2], work[3]
    start = waiting = 0
    while start < len(rate) or waiting:
        is_retry, size = waiting >= CHUNK or start == len(rate), min(waiting, CHUNK)
        if is_retry:
            waiting -= size
            for i in range(CHUNK):
                retried[i] = rate[places[waiting + i]] if i < size else f32(1)
        _gamma_attempts(state, retried if is_retry else rate[start:], dispersion, work)
        free, rejected = places[waiting:], np.uint64(0)
        if is_retry:
            for i in range(size):
                rate[free[i]] = retried[i]
                free[rejected] = free[i]
                rejected += np.uint64(drawn[i] < f32(0))
        else:
            for i in range(CHUNK):
                free[rejected] = start + i
                rejected += np.uint64(drawn[i] < f32(0))
            start += CHUNK
        waiting += np.int64(rejected)  # type: ignore[assignment]


@compiled
def _clip(rates: Singles) -> None:
    """Raise negative rates to zero, more quickly than NumPy, which minds NaNs."""
    for row in range(len(rates)):
        for i in range(rates.shape[1]):
            rates[row, i] = max(rates[row, i], f32(0))


@compiled
def _add_normal_noise(state: Array, rates: Singles, slope: Floats, floor: Floats, normal: Singles) -> None:
    """Add to each row of `rates` Gaussian noise, whose variance is `floor` + `slope` × the rate."""
    use_widest_vectors()
    for row in range(len(rates)):
        a, b = f32(floor[row]), f32(slope[row])
        for start in range(0, rates.shape[1], CHUNK):
            _normals(state, normal)
            x = rates[row, start:]
            for i in range(CHUNK):
                x[i] += normal[i] * np.sqrt(a + b * x[i])


def standard_normals(rng: np.random.Generator, rows: int, columns: int) -> Singles:
    """Return rows × columns of standard normals, in under half of NumPy's time if they are many."""
    out = aligned(1, math.ceil(rows * columns / CHUNK) * CHUNK)
    out[:] = 0
    draw_counts(random_states(rng), out, ADDITIVE, np.ones(1))
    return out[0, : rows * columns].reshape(rows, columns)


def draw_counts(state: Array, rates: Singles, noise: int, dispersion: Floats) -> None:
    """Replace the packed `rates` by counts. The other arguments are those of `simulate`.

    The rates must be clipped already. `simulate` gives them for `GAUSSIAN` noise of no dispersion.
    """
    work, places = aligned(4, CHUNK), np.empty(2 * CHUNK, np.uint64)
    if noise == POISSON:
        for rate in rates:
            _poisson_counts(state, rate, work)
    elif noise == GAMMA:
        for row in np.flatnonzero(dispersion > 0):
            _gamma_counts(state, rates[row], f32(dispersion[row]), work, places)
    elif (variances := np.maximum(dispersion, 0.0)).any():
        slope = variances * (noise == GAUSSIAN)
        _add_normal_noise(state, rates, slope, variances - slope, work[0])


def simulate(
    state: Array,
    out: Singles,
    bins: int,
    taus: Floats,
    weights: Floats,
    frequency: Floats,
    offset: Floats,
    spread: Floats,
    noise: int,
    dispersion: Floats,
) -> None:
    """Fill each row of `out` with one simulation, at that row's parameters.

    The mean count in a bin is

        rate(t) = offset + spread × (Σ_k √w_k OU_k(t) + √w_last × √2 sin(2π f t + phase))

    where each window has a random phase. Counts are then drawn around that rate.

    Parameters
    ----------
    state
        The random states from `random_states`, which advance in place.
    out
        Simulations × `padded_size`. It comes back packed, and `as_windows` unpacks it.
    bins
        The length of a window.
    taus
        Simulations × timescales, in bins.
    weights
        Simulations × (timescales + 1): the shares w of the variance, with the oscillation's last.
    frequency
        Each simulation's f, in cycles a bin.
    offset, spread
        Each simulation's mean and standard deviation of the rate before clipping, in counts a bin.
    noise
        `POISSON`, `GAMMA`, `GAUSSIAN` or `ADDITIVE`.
    dispersion
        Each simulation's variance of a count over its mean, at a given rate. `POISSON` ignores it, and for
        `ADDITIVE` it is the variance of the noise.
    """
    block, amplitudes = bins * LANES, spread[:, None] * np.sqrt(weights)
    decays = -1 / np.maximum(taus, 1e-3)
    steps = np.array([np.exp(decays), np.sqrt(-np.expm1(2 * decays)), amplitudes[:, :-1]], f32, order="C")
    _fill_rates(state, out, block, np.array(offset, float), steps, aligned(out.shape[1]))
    for row in np.flatnonzero(amplitudes[:, -1] > 0):
        _add_oscillation(state, out[row], block, frequency[row], amplitudes[row, -1])
    if noise != ADDITIVE:
        _clip(out)
    draw_counts(state, out, noise, dispersion)
