"""What a method of `decay` provides: a curve from a neuron's windows, and a timescale from that curve."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

import numpy as np
import pyarrow as pa

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.resampled import Curves
from tausweep.kernels.stats.resampling import interval
from tausweep.sweeps.core.errors import InputError, counted
from tausweep.sweeps.core.notices import Notice, excluded_cells
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Settings
from tausweep.sweeps.core.tables import Block, Rows, estimate_columns
from tausweep.sweeps.data.recording import Autocovariance, bins_within, window_bins
from tausweep.sweeps.data.signals.spectra import Spectra
from tausweep.sweeps.data.source import Content, Source
from tausweep.sweeps.kinds.decay.blocks import BlockedSignal
from tausweep.sweeps.kinds.decay.extent import FEW_BLOCKS, SHORTEST_WINDOW, WINDOW_SCALES, Extent
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.settings import SharedParams
from tausweep.sweeps.kinds.decay.windows import Windows

MIN_BINS = 5
DEFAULT_LAGS = 500
MAX_LAGS = 3000
SHORT_CURVE = 8
"""Half of a short window gives too few lags, so a curve has this many if the window allows."""
LAG_SCALES = 4
"""A signal's curve runs this many times as far as its `Extent.scale`, so for four to eight timescales."""
SIGNAL_LAGS = 512
"""A signal that would need more lags than these is averaged into wider bins."""
_CONTENTS = {
    "spike_times": "spike times",
    "counts": "counts",
    "signal": "a continuous signal",
    "curve": "a curve",
    "spectrum": "finished spectra",
}

Options = TypeVar("Options", bound=Settings | None)


@dataclass(frozen=True)
class Measured:
    """A neuron's curve or a population's, with what is known of its error."""

    values: Floats
    """The first row is the curve, and each further row is that of one bootstrap resample."""
    influences: Floats
    """Each window's or unit's influence on the curve, as in `kernels.correlation.resampled.Curves`."""
    starts: Array | None = None
    """The first lag of each row that is clear of the neuron's spike history, if its counts have told that."""
    facts: Block = field(default_factory=dict)
    """Cells of `results` that say what it was measured from, where that differs between methods."""
    warnings: Sequence[Notice] = ()

    @property
    def resampled(self) -> Curves:
        return Curves(self.values, self.influences)


class Method(ABC, Generic[Options]):
    """One way from a neuron's activity to its timescale.

    A subclass sets `name`, and writes `curves` and `estimate`. The rest has defaults. Either may raise
    `Excluded`, which costs only this method's row.
    """

    name: ClassVar[str]
    """What `params.methods` and the column `method` call it."""
    options_type: ClassVar[type[Settings] | None] = None
    """The keys of its own table `[params.<name>]`, if it has one. Their values are then in `options`."""
    columns: ClassVar[Sequence[pa.Field]] = ()
    """The columns that it adds to `results`, beyond `tau1_ms` and its interval."""
    tables: ClassVar[Mapping[str, Sequence[pa.Field]]] = {}
    """The tables that it adds, by name. Each also gets the columns `method` and `population`."""
    reads: ClassVar[Set[Content]] = frozenset({"spike_times", "counts"})
    """What a session may hold. A method that adds "curve", "signal" or "spectrum" must also write
    `curves_around`, `signal_curves` or `spectrum_curves`."""
    max_timescales: ClassVar[int] = 1
    fits_populations: ClassVar[bool] = False
    """Whether it also fits a population's mean curve when `params.population` is not set."""
    has_own_criteria: ClassVar[bool] = False
    """Whether a published procedure decides its rows' status, so that the shuffle control only warns."""
    fits_oscillations: ClassVar[bool] = False
    """Whether its model has room for an oscillation, so that its rows need no warning of one."""
    keeps_detail: ClassVar[bool] = False
    """Whether it looks for fast timescales beside slow ones, so that a signal's bins are widened less."""
    curve_label: ClassVar[str] = "correlation"
    """What a figure writes on the vertical axis of its curve."""

    def __init__(self, params: SharedParams) -> None:
        self.params = params
        self.options: Options = getattr(params, self.name, None)  # type: ignore[assignment]

    @abstractmethod
    def curves(self, key: Key, windows: Windows, lags: Lags) -> Measured:
        """Return the neuron's curve, with `params.resamples` bootstrap resamples of it."""

    @abstractmethod
    def estimate(self, lags: Lags, curves: Measured) -> Rows:
        """Return one row of `results`, and the rows of the table `curves` (see `curve_rows`).

        `curves` is what the method `curves` returned, or the same for a population's mean. The estimate must
        not depend on the resamples, which are for its interval alone.
        """

    def profile_taus(self, lags: Lags) -> Floats | None:
        """Return the timescales, in ms, at which `estimate` also fills the table `profiles`, if it does."""
        return None

    def curves_around(self, key: Key, finished: Autocovariance, lags: Lags) -> Measured:
        """Return a finished curve, with curves that stand in for resamples of it."""
        raise NotImplementedError(f'"{self.name}" reads finished curves, and so must write curves_around')

    def signal_curves(self, key: Key, signal: BlockedSignal, lags: Lags) -> Measured:
        """Return the curve of a continuous signal, with `params.resamples` resamples (see `on_signal`)."""
        raise NotImplementedError(f'"{self.name}" reads signals, and so must write signal_curves')

    def spectrum_curves(self, key: Key, spectra: Spectra, unit: int, lags: Lags) -> Measured:
        """Return a channel's finished spectrum, with spectra that stand in for resamples of it."""
        raise NotImplementedError(f'"{self.name}" reads finished spectra, and so must write spectrum_curves')

    def revise(self, rows: Sequence[Block]) -> list[Block]:
        """Return its rows for one population's neurons, as they should stand in the light of each other."""
        return list(rows)

    @property
    def revises(self) -> bool:
        """Whether `revise` may change anything, so that the rows must wait for all neurons."""
        return False

    @property
    def min_points(self) -> int:
        """The fewest lags from which it can estimate."""
        return 2

    def check_reads(self, source: Source) -> None:
        """Raise `InputError` if it cannot use what this session holds."""
        if source.content not in self.reads:
            needs = " or ".join(_CONTENTS[content] for content in sorted(self.reads))
            remedy = 'Use methods = ["knee"].' if source.content == "spectrum" else "Remove it."
            raise InputError(
                f'params.methods: "{self.name}" needs {needs}, and {source.source} holds '
                f"{_CONTENTS[source.content]}. {remedy}"
            )

    def lags_for(self, source: Source) -> Lags:
        """Return the lags of its curve. Raise `InputError` if the parameters do not suit this session.

        Each channel of a signal then gets its own, from `signal_lags`.
        """
        self.check_reads(source)
        if source.content == "signal":
            return self.signal_lags(Extent.of_session(source))
        if (bins := window_bins(source, self.params.window_ms)) < MIN_BINS:
            raise InputError(
                f"{source.source} has only {bins} bins in a window, and a fit needs {MIN_BINS}. "
                "Use smaller bins or longer windows, and check that time is the last axis."
            )
        bins, bin_ms = self.binning(source, bins)
        last, first_ms = self._last_lag(source, bins, bin_ms), self.first_lag_ms
        first = None if first_ms is None else max(1, math.ceil(first_ms / bin_ms - 1e-9))
        if last + 1 - (first or 1) < self.min_points:
            raise InputError(
                f'params.first_lag_ms and max_lag_ms: "{self.name}" needs {self.min_points} lags, and has '
                "fewer "
                f"in the {bins * bin_ms:g} ms window of {source.source}. Move them apart, or use smaller "
                "bins."
            )
        if last > MAX_LAGS:
            raise InputError(
                f"params.max_lag_ms spans {last:,} lags, and the limit is {MAX_LAGS:,}. Use wider bins."
            )
        return Lags(bin_ms, bins, last + 1, first)

    @property
    def first_lag_ms(self) -> float | None:
        """The first lag that may be used, or None if the method chooses for each curve."""
        return self.params.first_lag_ms

    def binning(self, source: Source, bins: int) -> tuple[int, float]:
        """Return the number and width of its own bins, for a window that has `bins` of the session's."""
        return bins, source.bin_ms

    def longest_lag(self, bins: int) -> int:
        """Return the last lag at which its curve is defined, in a window of `bins`."""
        return bins - 1

    def usual_lag(self, bins: int, bin_ms: float) -> int:
        """Return its last lag when `params.max_lag_ms` is not set."""
        return bins // 2

    def _last_lag(self, source: Source, bins: int, bin_ms: float) -> int:
        longest, wanted_ms = self.longest_lag(bins), self.params.max_lag_ms
        if finished := source.finished_curve():
            longest = min(longest, len(finished.values) - 1)
        if wanted_ms is None:
            return min(max(self.usual_lag(bins, bin_ms), SHORT_CURVE), DEFAULT_LAGS, longest)
        if wanted_ms >= bins * bin_ms + 1e-9:
            raise InputError(
                f"params.max_lag_ms: {wanted_ms:g} ms is longer than the {bins * bin_ms:g} ms window of "
                f"{source.source}. Shorten it."
            )
        return min(bins_within(wanted_ms, bin_ms), longest)

    def signal_lags(self, extent: Extent) -> Lags:
        """Return the windows and lags for one channel. Where the spec gives none, they follow it."""
        first, bin_ms = max(self.asked_first(extent.bin_ms), 1), extent.bin_ms
        asked = bins_within(self.params.max_lag_ms or 0, bin_ms)
        usual = max(self.usual_signal_lag(extent), SHORT_CURVE) + first - 1
        bins = self.asked_window(extent) or extent.window(
            WINDOW_SCALES // LAG_SCALES * max(usual, asked), max(SHORTEST_WINDOW, 2 * asked, 3 * first)
        )
        last = self.last_signal_lag(extent, bins, first, min(usual, self._farthest(bins, bin_ms)))
        is_detailed = asked or self.params.timescales > 1 or self.keeps_detail
        factor = math.ceil(last / (MAX_LAGS if is_detailed else SIGNAL_LAGS))
        last = min(last // factor, self.longest_lag(bins // factor))
        return Lags(factor * bin_ms, bins // factor, last + 1, math.ceil(first / factor), of_signal=True)

    def usual_signal_lag(self, extent: Extent) -> int:
        """Return its last lag for a channel when `params.max_lag_ms` is not set, if the window allows."""
        return max(LAG_SCALES * extent.scale, 2 * extent.tail * (self.params.timescales > 1))

    def _farthest(self, bins: int, bin_ms: float) -> int:
        return max(self.usual_lag(bins, bin_ms), bins // 2, SHORT_CURVE)

    def asked_window(self, extent: Extent) -> int | None:
        """Return the bins of `params.window_ms` in a signal, if that is set."""
        asked_ms = self.params.window_ms
        return None if asked_ms is None else extent.bins_in(asked_ms, "params.window_ms")

    def asked_first(self, bin_ms: float) -> int:
        """Return `params.first_lag_ms` in bins. By default no lag of a signal is skipped."""
        return math.ceil(min((self.params.first_lag_ms or 0) / bin_ms, 2.0**60) - 1e-9)

    def last_signal_lag(self, extent: Extent, bins: int, first: int, usual: int) -> int:
        """Return `params.max_lag_ms` in bins, or else `usual`. Raise `InputError` if that leaves too few."""
        asked_ms, window_ms = self.params.max_lag_ms, bins * extent.bin_ms
        if bins < MIN_BINS:
            raise InputError(
                f"{extent.source} has only {counted(bins, 'bin')} in a window, and a fit needs {MIN_BINS}. "
                "Use smaller bins or longer windows: window_ms is in ms, not seconds. Check that time is "
                'the last axis, or name the axes, as in data.axes = ["time", "unit"].'
            )
        if asked_ms and asked_ms >= window_ms + 1e-9:
            raise InputError(
                f"params.max_lag_ms: {asked_ms:g} ms is longer than the {window_ms:,.10g} ms window of "
                f"{extent.source}. Shorten it."
            )
        usual = min(usual, max(extent.reach, first + SHORT_CURVE))
        last = min(bins_within(asked_ms, extent.bin_ms) if asked_ms else usual, self.longest_lag(bins))
        if last + 1 - first < (needed := max(self.min_points, 3)):
            raise InputError(
                f'params.first_lag_ms and max_lag_ms: "{self.name}" needs {needed} lags, and '
                f"has fewer in the {window_ms:,.10g} ms window of {extent.source}. Move them apart, or use "
                "smaller bins."
            )
        return last


def on_signal(curves: Curves, windows: int | None = None, warnings: Sequence[Notice] = ()) -> Measured:
    """Return the curves of a `BlockedSignal` as a method gives them, with their windows if they have any."""
    if (blocks := len(curves.influences)) < FEW_BLOCKS:
        text = f"with only {blocks} blocks to resample, the intervals are rough"
        warnings = (*warnings, Notice("few_samples", text))
    return Measured(*curves, facts={"windows": windows, "blocks": blocks}, warnings=warnings)


def without_estimates(row: Block, reason: Notice) -> Block:
    """Return the row as an excluded one. Its intervals stay, since they are still what the data allow."""
    return row | {name: None for name in row if f"{name}_lo" in row} | excluded_cells(reason)


def band_columns(curves: Measured) -> Block:
    """Return the column `observed` of the table `curves`, with the ends of its band."""
    observed, (lows, highs) = curves.values[0], interval(curves.values[1:])
    return estimate_columns("observed", (observed, np.minimum(lows, observed), np.maximum(highs, observed)))


def curve_rows(lags: Lags, curves: Measured, first: int = 1, predicted: Floats | None = None) -> Block:
    """Return the rows of the table `curves`, for a curve that was used from lag `first` on.

    `predicted` is the fit from that lag on, if there is one.
    """
    rows = {"lag_ms": lags.ms, **band_columns(curves), "fitted": np.arange(lags.count) >= first}
    return rows if predicted is None else rows | {"predicted": np.r_[np.full(first, np.nan), predicted]}
