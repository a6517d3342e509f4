"""Define the one protocol through which a kind reads data, whatever form the data came in."""

from typing import TYPE_CHECKING, Literal, Protocol

from tausweep.sweeps.core.notices import Notice

if TYPE_CHECKING:
    from tausweep.sweeps.data.recording import Autocovariance, Recording

Content = Literal["spike_times", "session", "counts", "signal", "curve", "spectrum", "behaviour"]
"""A source holds sorted spikes in windows, those of a whole session, binned counts, continuous signals
with NaN in their gaps, a finished autocovariance, finished spectra, or a trial table alone.
"""


class Source(Protocol):
    """Gives a kind one session's data.

    The properties describe the session. They are small, and they are all that a kind needs to check its
    parameters and estimate its cost. The data themselves come from `recording` or `finished_curve`, so a
    source is free to read its files only when one of those is called, on whichever machine that happens.

    A kind names the contents that it can use in `DataKind.reads`, and is never given another.
    """

    @property
    def source(self) -> str:
        """What messages call it, such as its file's name."""

    @property
    def session(self) -> str | None:
        """The value for the column `session`."""

    @property
    def content(self) -> Content:
        """What it holds."""

    @property
    def bin_ms(self) -> float:
        """The width of a bin."""

    @property
    def trial_count(self) -> int:
        """The number of trials, or of consecutive windows."""

    @property
    def trial_bins(self) -> int:
        """The usual length of a trial, in bins."""

    @property
    def longest_trial_bins(self) -> int:
        """The length of the longest trial, in bins."""

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What was dropped or looked wrong in reading it. Every row of the session repeats these."""

    def describe(self) -> str:
        """Return one line that says what was read."""

    def recording(self) -> "Recording":
        """Return the activity and the tables. A source whose content is "curve" raises `InputError`."""

    def finished_curve(self) -> "Autocovariance | None":
        """Return the autocovariance if the content is "curve", and None if there are trials to measure."""
