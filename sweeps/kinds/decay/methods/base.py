"""What a method of `decay` provides: a curve from a neuron's windows, and a timescale from that curve."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np
import pyarrow as pa

from tausweep.kernels.arrays import Array, Floats
from tausweep.kernels.correlation.resampled import Curves
from tausweep.kernels.stats.resampling import interval
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import Notice, excluded_cells
from tausweep.sweeps.core.plans import Key
from tausweep.sweeps.core.settings import Settings
from tausweep.sweeps.core.tables import Block, Rows
from tausweep.sweeps.data.recording import Autocovariance, bins_within, window_bins
from tausweep.sweeps.data.source import Content, Source
from tausweep.sweeps.kinds.decay.lags import Lags
from tausweep.sweeps.kinds.decay.settings import SharedParams
from tausweep.sweeps.kinds.decay.windows import Windows

MIN_BINS = 5
DEFAULT_LAGS = 500
MAX_LAGS = 3000
SHORT_CURVE = 8
"""Half of a short window gives too few lags, so a curve has this many if the window allows."""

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
    """What a session may hold. A method that adds "curve" must also write `curves_around`."""
    max_timescales: ClassVar[int] = 1
    fits_populations: ClassVar[bool] = False
    """Whether it also fits a population's mean curve when `params.population` is not set."""
    has_own_criteria: ClassVar[bool] = False
    """Whether a published procedure decides its rows' status, so that the shuffle control only warns."""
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

    def lags_for(self, source: Source) -> Lags:
        """Return the lags of its curve. Raise `InputError` if the parameters do not suit this session."""
        if source.content not in self.reads:
            raise InputError(
                f'params.methods: "{self.name}" needs {" or ".join(sorted(self.reads)).replace("_", " ")}, '
                f"and {source.source} holds {'a curve' if source.content == 'curve' else source.content}. "
                "Remove it."
            )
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


def without_estimates(row: Block, reason: Notice) -> Block:
    """Return the row as an excluded one. Its intervals stay, since they are still what the data allow."""
    return row | {name: None for name in row if f"{name}_lo" in row} | excluded_cells(reason)


def curve_rows(lags: Lags, curves: Measured, first: int = 1, predicted: Floats | None = None) -> Block:
    """Return the rows of the table `curves`, for a curve that was used from lag `first` on.

    `predicted` is the fit from that lag on, if there is one.
    """
    observed, (lows, highs) = curves.values[0], interval(curves.values[1:])
    rows = {
        "lag_ms": lags.ms,
        "observed": observed,
        "observed_lo": np.minimum(lows, observed),
        "observed_hi": np.maximum(highs, observed),
        "fitted": np.arange(lags.count) >= first,
    }
    return rows if predicted is None else rows | {"predicted": np.r_[np.full(first, np.nan), predicted]}
