"""Build one neuron's regression, with a row for each bin and a column for each term.

Eq. 1 of Spitmaan et al. (2020) predicts the count y in bin n of trial k. The mean over trials, ȳ(n), is
called the profile here, and the regression's target is the deviation from it, d = y − ȳ:

    d(n, k) = z_0                                           the constant
            + Σ_l a_l d(n − l, k)                           the component "intrinsic"
            + Σ_q b_q d(n, k − q)                           the component "seasonal"
            + Σ_i z_i u_i(n, k)                             the component "signals", of boxcars u
            + ȳ(n) A Σ_events value × exp(−age / τ)         one component for each trace

The paper prints y in the lagged terms, where d is meant. Unlike there, signals and traces are centred at each
bin, for the reason that `BinCentring` gives.
"""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.arx import gram
from tausweep.kernels.arx.regressors import Trace, earlier_bins, earlier_trials
from tausweep.sweeps.core.errors import Excluded
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.data.activity import check_activity, coverage
from tausweep.sweeps.data.overlap import overlap_warnings
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.kinds.arx.task import MIN_TRIALS, TaskDesign

MIN_ACTIVE_BINS = 100
"""A neuron is excluded unless this many of the bins that are fitted have spikes."""
DRIFT = 0.25
"""A drift has a warning if the session's fifths differ by this share of the mean rate, and beyond chance."""
LONGEST_TRACE = 10
"""The search for a trace's τ ends at this many times the span of its history."""


class BinCentring:
    """Subtract from a column its mean over trials at each bin, as was done to the target.

    Otherwise a task in which one value is the more common has a trace with a profile of its own, which the
    target lacks, and its τ comes out wrong. `bins` gives each row's bin within its trial.
    """

    def __init__(self, bins: Array) -> None:
        self._bins, self._rows_per_bin = bins, np.maximum(np.bincount(bins), 1)

    def __call__(self, column: Floats) -> Floats:
        return column - (np.bincount(self._bins, column) / self._rows_per_bin)[self._bins]


@dataclass(frozen=True)
class Problem:
    """Hold the regressors and the target of one neuron's full model. Any submodel uses some of them."""

    columns: Floats
    """This is rows × columns. The linear terms come first, from the constant on. Each trace follows at the
    `gram.NODES` values of τ from which any other is interpolated, and the target is last."""
    terms: list[tuple[str, str]]
    """Each linear column has its component and its name here, such as ("intrinsic", "2") for lag 2."""
    traces: dict[str, Trace]
    profile: Floats
    """This is the mean count at each row's bin, which scales the traces."""
    centre: BinCentring
    trial_starts: Array
    """Each fitted trial begins at one of these rows."""
    taus: Floats
    """A trace's τ is searched at these steps, in ms."""
    profile_trials: int
    """The profile is the mean of this many trials, which include those that serve only as history."""
    warnings: list[Notice]

    def linear_places(self, components: tuple[str, ...]) -> Array:
        """Return the indices of the columns of the constant and of these linear components."""
        return np.array([at for at, (each, _) in enumerate(self.terms) if each in ("constant", *components)])

    def trace_column(self, name: str, tau: float) -> Floats:
        """Return a trace's regressor at exactly this τ in ms, without interpolation."""
        return self.centre(self.profile * self.traces[name].at(tau))

    def node_places(self, name: str) -> slice:
        """Return the columns that hold a trace at its nodes."""
        first = len(self.terms) + gram.NODES * list(self.traces).index(name)
        return slice(first, first + gram.NODES)


def problem_for(
    design: TaskDesign, source: Recording, units: tuple[int, ...], trials: Array | None
) -> Problem:
    """Return the regression for the summed counts of `units`, or raise `Excluded` if they are too poor.

    `trials` holds the places of the trials to use, or is None for all. A signal or trace that cannot be
    fitted is left out, with a warning.
    """
    covered, params, epochs = (
        coverage(source, units, trials, keep_overlaps=True),
        design.params,
        design.epochs,
    )
    (counts, inside), numbers = epochs.counts(source, covered), design.trial_numbers[covered.trials]
    check_activity(counts)
    profile = counts.sum(axis=0, where=inside) / np.maximum(inside.sum(axis=0), 1)
    deviations = (counts - profile) * inside
    used = inside & design.is_fitted[covered.trials, None]
    row_trials, row_bins = np.nonzero(used)
    trial_starts = np.flatnonzero(np.diff(row_trials, prepend=-1))
    if len(trial_starts) < MIN_TRIALS:
        text = f"only {len(trial_starts)} trials can be fitted, and it takes {MIN_TRIALS}"
        raise Excluded(text, code="few_trials")
    if (active := np.count_nonzero(counts[used])) < MIN_ACTIVE_BINS:
        text = f"nearly silent: {active} bins have spikes, and it takes {MIN_ACTIVE_BINS}"
        raise Excluded(text, code="few_spikes")
    if abs(deviations[used]).max() <= 1e-12 * abs(counts).max():
        raise Excluded("the same in every trial", code="constant")

    places = epochs.places[row_bins]
    times = (
        epochs.starts_ms[covered.trials[row_trials], epochs.numbers[row_bins]]
        + (places + 0.5) * source.bin_ms
    )
    centre = BinCentring(row_bins)
    intrinsic = range(1, min(params.intrinsic_order, int(places.max())) + 1)
    seasonal = range(1, params.seasonal_order + 1)
    signals = _independent_signals(design, times, centre)
    names: dict[str, Iterable[int | str]] = {
        "constant": ["constant"],
        "intrinsic": intrinsic,
        "seasonal": seasonal,
        "signals": signals,
    }
    terms = [(component, str(name)) for component, own in names.items() for name in own]
    traces = {
        name: design.trace(name, times) for name, events in design.traces.items() if events.values.any()
    }

    longest = LONGEST_TRACE * params.trace_trials * design.trial_ms if traces else 2 * source.bin_ms
    nodes, taus = gram.tau_grids(source.bin_ms, longest)
    row_profile = profile[row_bins]
    each_column = chain(
        [np.ones(len(times))],
        (earlier_bins(deviations, lag)[used] * (places >= lag) for lag in intrinsic),
        (earlier_trials(deviations, numbers, lag)[used] for lag in seasonal),
        signals.values(),
        (centre(row_profile * trace.at(tau)) for trace in traces.values() for tau in nodes),
        [deviations[used]],
    )
    columns = np.empty((len(times), len(terms) + len(traces) * gram.NODES + 1))
    for place, column in enumerate(each_column):
        columns[:, place] = column
    overlaps = overlap_warnings(source, covered.trials, "each is fitted only until the next begins")
    return Problem(
        columns=columns,
        terms=terms,
        traces=traces,
        profile=row_profile,
        centre=centre,
        trial_starts=trial_starts,
        taus=taus,
        profile_trials=len(counts),
        warnings=[
            *covered.warnings,
            *_drift_warnings(counts, deviations, inside),
            *_task_warnings(design, signals, traces),
            *(epochs.warnings if params.epochs else overlaps),
        ],
    )


def _independent_signals(design: TaskDesign, times: Floats, centre: BinCentring) -> dict[str, Floats]:
    """Return the columns of the signals that neither are constant nor follow from those before them."""
    signals, basis = {}, np.ones((len(times), 1)) / np.sqrt(len(times))
    for name in design.signals:
        column = centre(design.signal(name, times))
        rest = column - basis @ (column @ basis)
        if (size := np.linalg.norm(rest)) <= 1e-6 * np.linalg.norm(column) or size < 1e-6:
            continue
        signals[name], basis = column, np.c_[basis, rest / size]
    return signals


def _task_warnings(design: TaskDesign, signals: Container[str], traces: Container[str]) -> list[Notice]:
    """Warn of the design's signals and traces that are not among these, and of trials without an event."""
    warnings = []
    for name in design.signals:
        if name not in signals:
            text = f"the signal {name} is left out, as it is constant or follows from the others"
            warnings.append(Notice("signal_left_out", text))
    for name in design.traces:
        if name not in traces:
            text = f"the trace {name} is left out, as its column is constant"
            warnings.append(Notice("trace_left_out", text, about=f"tau_{name}_ms"))
    for name, events in [*design.traces.items(), *design.signals.items()]:
        if events.missing_trials:
            text = f"{events.missing_trials} trials lack the event or value of {name}"
            warnings.append(Notice("missing_events", text))
    return list(dict.fromkeys(warnings))  # A trace and a signal may have the same name.


def _drift_warnings(counts: Floats, deviations: Floats, inside: Array) -> list[Notice]:
    """Warn if the rate drifts over the session, since that looks like memory within and across trials."""
    excess = deviations.sum(axis=1) / np.maximum(inside.sum(axis=1), 1)
    fifths = np.array([part.mean() for part in np.array_split(excess, 5)])
    # The standard error of a fifth's mean comes from successive differences, which a drift hardly inflates.
    error = np.diff(excess).std() / np.sqrt(2 * len(excess) / 5)
    if np.ptp(fifths) < max(DRIFT * (mean := abs(counts[inside].mean())), 8 * error) or mean == 0:
        return []
    text = (
        f"its rate drifts by {np.ptp(fifths) / mean:.0%} over the session, which lengthens the AR timescales"
    )
    return [Notice("drift", text)]
