"""Define the keys of `[data]`, which say where a recording comes from and which part of it is used."""

import os
from collections.abc import Container
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_serializer, field_validator, model_validator

from tausweep.sweeps.core.filters import Bounds, Condition, Filter, check_filter, conditions, is_condition
from tausweep.sweeps.core.settings import Count, Number, OneOrMore, Positive, Settings, Switch, validate
from tausweep.sweeps.data.synthetic.counts import Synthetic
from tausweep.sweeps.data.synthetic.onoff import SyntheticOnOff
from tausweep.sweeps.data.synthetic.spikes import SyntheticSpikes
from tausweep.sweeps.data.synthetic.task import SyntheticTask

TimeUnit = Literal["s", "ms", "samples"]
Column = str | int
"""A column is given by its name, or by its position from 0."""
Layout = Literal["times", "column_per_unit", "row_per_unit", "binned"]
Axis = Literal["unit", "trial", "time"]
SPIKE_KEYS = (
    "columns",
    "time_unit",
    "trials_time_unit",
    "sample_rate",
    "align",
    "infer_spans",
    "check_time_unit",
)
"""These keys mean nothing for binned counts."""
_SELECTION_KEYS = {"thin", "window_ms", "pool", "by", "keep_trials", "keep_units", "units"}
MIN_BIN_MS = 0.025
"""This is one sample at 40 kHz. Anything shorter was meant as seconds."""
BIN_IS_MISSING = "bin_ms is missing. Add the width of a bin, such as bin_ms = 2."
_TABLE_KEYS = {"bin_ms", "trials", "trials_variable", "trial_number"}
_SIGNAL_KEYS = {"signal", "reference", *SPIKE_KEYS} - {"columns"}
_KEYS_BY_SOURCE = {
    "path": {"variable", "layout", "axes", *SPIKE_KEYS, *_SIGNAL_KEYS, *_TABLE_KEYS, *_SELECTION_KEYS},
    "spikes": {"layout", "axes", *SPIKE_KEYS, *_TABLE_KEYS, *_SELECTION_KEYS},
    "counts": {"axes", *_SIGNAL_KEYS, *_TABLE_KEYS, *_SELECTION_KEYS},
    "autocovariance": set(),
    "spectrum": {"units", "keep_units"},
    "synthetic": _SELECTION_KEYS,
    "synthetic_spikes": {"align", "bin_ms", *_SELECTION_KEYS},
    "synthetic_task": set(),
    "synthetic_onoff": _SELECTION_KEYS - {"window_ms"},
    "trials": {"trials_variable", "trial_number", "keep_trials", "by"},
}
"""Each key that gives a source may be joined by these other keys, and by no more."""


class AutocovarianceFile(Settings):
    """Names a curve that was computed elsewhere, and says what a simulation must know of its recording.

    The curve is the mean over windows of Eq. 1 of Zeraati et al. (2023), without its division by the
    variance. In a window of N bins that is

        c(j) = 1 / (N − j) Σ_t (x_t − μ1(j)) (x_{t+j} − μ2(j))

    where μ1(j) and μ2(j) are the means of the first and the last N − j bins.
    """

    path: str
    """This text table holds the curve, in the columns `lag_ms` and `autocovariance`."""
    windows: Count
    """The curve is the average over this many windows."""
    window_ms: Positive
    """Each of those windows was this long, in ms."""
    mean: Number | None = None
    """This is the mean count in a bin. By default it is unknown, which will do for a continuous signal, but
    not for `abc` on counts.
    """


class SpectrumFile(Settings):
    """Names power spectra that were computed elsewhere."""

    path: str
    """This text table has the column `frequency_hz`, and a column of power for each channel, which is a unit.
    A glob is a session for each match.
    """


class ColumnNames(Settings):
    """Says which columns of a spike table are which, each by its name or by its position from 0."""

    unit: Column | list[Column] = "unit"
    """This column has each spike's unit. With a list, such as `["probe", "cluster"]`, each combination is a
    unit, named as in `A/7`. A list is taken to be complete, so that no other column tells units apart, and
    `[]` makes all spikes one unit.
    """
    time: Column = "time"
    """This column has each spike's time."""
    trial: Literal[False] | Column | list[Column] = "trial"
    """This column, if the table has it, has each spike's trial. It may be a list too, such as
    `["block", "trial"]`. `false` ignores a column of that name.
    """

    @field_validator("unit", "time", "trial", mode="plain")
    @classmethod
    def _check_columns(cls, given: Any, info: ValidationInfo) -> Any:
        if given is False and info.field_name == "trial":
            return given
        several = isinstance(given, list) and info.field_name != "time"
        listed = given if several else [given]
        if not all(isinstance(each, str) or (type(each) is int and each >= 0) for each in listed):
            lists = "" if info.field_name == "time" else ", or a list of those"
            raise ValueError(f"give a column's name or its position from 0{lists}, not {given!r}.")
        return given

    def of(self, role: str) -> list[Column]:
        """Return the columns of "unit", "time" or "trial" as a list, which is empty for `false`."""
        given = getattr(self, role)
        return [] if given is False else given if isinstance(given, list) else [given]

    def names(self, role: str) -> list[str]:
        """Return those columns of a role that are given by name."""
        return [each for each in self.of(role) if isinstance(each, str)]


class EventEnd(Settings):
    """Says where a window ends, counted from an event of each trial."""

    event: str
    """This column of the trial table has the event at which the window ends."""
    offset_ms: Number = 0.0
    """The window ends this many ms after that event, or before it if the number is negative."""


class Data(Settings):
    """Says where the data come from, and which of their units, trials and times are used.

    Give one source: `path`, `autocovariance`, `spectrum`, one of the synthetic ones or, from Python,
    `counts` or `spikes`. A trial table may also stand alone, for a kind that needs only behaviour.
    """

    path: str | None = None
    """This file or folder holds the spikes, counts or signals. A glob is a session for each match, and
    `{session}` and `{unit}` are wildcards that name what they match. It counts from the spec's folder, or is
    an `s3://` or `gs://` URI. Without it, another key must give the source.
    """
    counts: Annotated[Any, Field(exclude=True)] = None
    """From Python, an array of trials × bins, or of units × trials × bins, takes the place of `path`. It may
    hold a continuous signal, or be a `Raw` or `Epochs` of MNE.
    """
    spikes: Annotated[Any, Field(exclude=True)] = None
    """From Python, a table of spikes or each unit's spike times take the place of `path`."""
    autocovariance: AutocovarianceFile | None = None
    """A curve that was computed elsewhere takes the place of `path`."""
    spectrum: SpectrumFile | None = None
    """Power spectra that were computed elsewhere take the place of `path`."""
    synthetic: Synthetic | None = None
    """Counts that are drawn with known timescales take the place of `path`."""
    synthetic_spikes: SyntheticSpikes | None = None
    """A session of spike times with known timescales, bursts and a task takes the place of `path`."""
    synthetic_task: SyntheticTask | None = None
    """A simulated learning animal and its neurons take the place of `path`."""
    synthetic_onoff: SyntheticOnOff | None = None
    """Simulated channels that switch between On and Off phases take the place of `path`."""
    variable: str | None = None
    """This names the array, variable, dataset or sheet to read from a file that has several, with a dot
    before a struct's field. In an NWB file it is the place of the units table, which by default is `/units`,
    or of a time series. In a Phy folder it is the file of spike times.
    """
    columns: ColumnNames = ColumnNames()
    """These are the spike table's own names for its columns, as in
    `{ unit = "cluster", time = "t", trial = "n" }`.
    """
    layout: Layout | None = None
    """This says what a table or matrix holds, where the file does not: `"times"` has a row for each spike,
    `"column_per_unit"` and `"row_per_unit"` have each unit's spike times, and `"binned"` has counts.
    """
    axes: Annotated[list[Axis], OneOrMore] | None = None
    """These name the axes of an array of counts, or of a cell array of spike times, in order: `"unit"`,
    `"trial"` or `"time"`. Axes that share a name are combined. By default counts are units × trials × time.
    """
    signal: Literal["counts", "continuous"] | None = None
    """`"continuous"` says that the values are a signal, such as LFP, EEG or fMRI, in which NaN is a gap and a
    channel is a unit. `"counts"` says that they are not. By default the format decides, and an array is
    continuous if it has negative or fractional values.
    """
    reference: Literal["bipolar", "csd"] | None = None
    """`"bipolar"` fits the differences of a signal's neighbouring channels, and `"csd"` their second
    differences, which are the current source density. By default each channel is fitted as it is.
    """
    trials: Any = None
    """This table has a row for each trial, with its events and conditions. It is a text, Excel, Parquet, NWB,
    MAT, HDF5 or NumPy file or, from Python, the table itself. By default the spikes' own file gives it, if
    its format has one.
    """
    trials_variable: str | None = None
    """This names the trial table within its file: a struct, group or sheet, or an interval table of an NWB
    file. By default it is the file's own variables, or NWB's `trials`.
    """
    units: Any = None
    """This table has a row for each unit, named in the column `unit`. Its other columns follow into
    `results`, and a unit without spikes gets a row. It is a file or, from Python, the table itself. By
    default units have only the columns of their own file.
    """

    time_unit: TimeUnit | None = None
    """The spikes and the trial table are in `"s"`, `"ms"` or `"samples"`. It is needed wherever the format
    does not give the unit. Where it does, this is the unit of a separate trial table, and overrides the
    format's only if the times are implausible in that.
    """
    trials_time_unit: TimeUnit | None = None
    """This is the trial table's unit of time, if it differs. By default it is `time_unit`."""
    sample_rate: Positive | None = None
    """An array's samples, or times in samples, were taken at this rate, in Hz. By default it is the rate that
    the file gives, which for spikes a calibrated rate may override by up to 0.1%.
    """
    check_time_unit: Switch = True
    """`false` turns off the checks that the times are plausible in their unit."""

    align: str | None = None
    """Windows count from the event in this column of the trial table. By default they count from the trial's
    start, if the spike times do.
    """
    window_ms: tuple[Number, Number | EventEnd] | None = None
    """`[start, stop]` is the part of each trial to keep, in ms, and must be a whole number of bins. For spike
    times it counts from `align`, and every kind but `ongoing` needs it. There `stop` may also be an event:
    `"go"`, or `{ event = "go", offset_ms = -100 }`. In an array it counts from the first bin, and by default
    all bins are kept.
    """
    bin_ms: Positive | None = None
    """This is the width of a bin, in ms. Windows of spikes need it, and so does an array without
    `sample_rate`. A session of spikes that stays whole has bins of 10 ms by default. A signal has bins of one
    sample by default, and is filtered before it is put in longer ones.
    """
    trial_number: str | None = None
    """This column orders the trials, and its gaps mark missing ones. By default none is taken to be
    missing.
    """
    infer_spans: Switch = True
    """`false` takes every unit as recorded throughout, unless the file says otherwise. No gap, dropout, short
    trial or lost unit is then inferred from a silence, and none is warned of. In a signal, neither clipping
    nor flat stretches are then looked for.
    """

    thin: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """Each spike is kept with this chance. That lowers the rate and leaves the timescale as it was, so it is
    the control for a difference in firing rate. Each repeat draws anew.
    """
    keep_trials: Filter = Field({})
    """Only the trials that meet this filter are used, as in `{ correct = 1 }`. By default all are."""
    keep_units: Any = Field({})
    """Only the units that meet this filter are used, as in `{ group = "good", depth = { min = 200 } }`. It
    may also be a list of names. Units that are left out get no row. By default all are used.
    """
    by: Annotated[list[str], OneOrMore] = Field([])
    """Each combination of the values of these trial columns is fitted apart, and labels every table. By
    default all trials are fitted together.
    """
    pool: Switch | str = False
    """`true` fits the sum of all units, and a unit column fits the sum of those that share a value. `unit` is
    then null.
    """

    _guesses_signal: bool = PrivateAttr(False)

    def guessing_signal(self) -> Self:
        """Return the same keys for a kind that takes an array for a signal if it cannot be counts."""
        guessing = self.model_copy()
        guessing._guesses_signal = self.signal is None
        return guessing

    @property
    def guesses_signal(self) -> bool:
        """Whether an array is taken as continuous if it has negative or fractional values."""
        return self._guesses_signal

    @property
    def says_signal(self) -> bool:
        """Whether the spec says that the data are a continuous signal."""
        return self.signal == "continuous" or self.reference is not None

    @property
    def sources(self) -> list[str]:
        """The keys that give a source, of which a valid table has one. `trials` is one only if alone."""
        given = [name for name in _KEYS_BY_SOURCE if getattr(self, name) is not None]
        return [name for name in given if name != "trials"] or given

    def paths(self) -> dict[str, str]:
        """Return each path of a file, folder or glob as it was written, by its dotted key within `data`."""
        given = {"path": self.path, "trials": self.trials, "units": self.units}
        given["autocovariance.path"] = self.autocovariance and self.autocovariance.path
        given["spectrum.path"] = self.spectrum and self.spectrum.path
        return {key: value for key, value in given.items() if isinstance(value, str)}

    @field_validator("trials", "units", mode="before")
    @classmethod
    def _check_table(cls, given: Any) -> Any:
        if isinstance(given, int | float | list):
            raise ValueError("give the path of a table. To choose rows, use keep_trials or keep_units.")
        return os.fspath(given) if isinstance(given, os.PathLike) else given

    @field_validator("path", "signal", mode="before")
    @classmethod
    def _refuse_samples(cls, given: Any) -> Any:
        if hasattr(given, "shape") or hasattr(given, "ch_names"):
            raise ValueError("give an array, or an object of MNE, as data.counts.")
        return given

    @field_serializer("trials", "units")
    def _name_table(self, table: Any) -> str | None:
        return table if table is None or isinstance(table, str) else "(in memory)"

    @field_validator("window_ms", mode="before")
    @classmethod
    def _check_window(cls, given: Any) -> Any:
        if given is None:
            return None
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise ValueError(f'write [start, stop], or [start, "event"] to end at an event, not {given!r}.')
        start, stop = given
        stop = {"event": stop} if isinstance(stop, str) else stop
        return start, validate(EventEnd, stop) if isinstance(stop, dict) else stop

    @field_validator("keep_units", mode="before")
    @classmethod
    def _name_listed_units(cls, given: Any) -> Any:
        """Take a list in which nothing reads as a condition for the names of the units to keep."""
        if isinstance(given, list) and not any(
            isinstance(each, dict) or is_condition(each) for each in given
        ):
            return {"unit": given}
        return given

    @field_validator("keep_trials", "keep_units")
    @classmethod
    def _parse_bounds(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        check_filter(given)
        return {
            key: validate(Bounds, rule) if isinstance(rule, dict) else rule for key, rule in given.items()
        }

    @property
    def trial_conditions(self) -> list[Condition]:
        """The conditions of `keep_trials`."""
        return conditions(self.keep_trials, "data.keep_trials")

    def unit_conditions(self, units: Container[str] = ()) -> list[Condition]:
        """Return the conditions of `keep_units`, for a session that has these units.

        An item of a list is a unit's name if a unit has that name, even one such as "probe=1".
        """
        if not isinstance(self.keep_units, list):
            return conditions(self.keep_units, "data.keep_units")
        rules = [
            each if isinstance(each, dict) or (is_condition(each) and each not in units) else {"unit": each}
            for each in self.keep_units
        ]
        return conditions(rules, "data.keep_units")

    @model_validator(mode="after")
    def _check(self) -> Self:
        sources = self.sources
        if len(sources) != 1:
            found = " and ".join(sources) or "none"
            raise ValueError(
                f"give one of path, [data.autocovariance] and [data.synthetic] or its like; found {found}."
            )
        allowed = _KEYS_BY_SOURCE[sources[0]]
        for key in sorted(self.model_fields_set - allowed - set(sources)):
            if self.sets(key) and sources == ["trials"]:
                raise ValueError(f"{key} needs spikes or counts. Add data.path, or remove it.")
            if self.sets(key):
                raise ValueError(f"{key} does not apply to data.{sources[0]}. Remove it from [data].")
        if self.bin_ms is not None and self.bin_ms < MIN_BIN_MS:
            raise ValueError(
                f"bin_ms is in milliseconds. For {self.bin_ms:g} s, write {1000 * self.bin_ms:g}."
            )
        may_give_its_bin = "signal" in allowed
        if "bin_ms" in allowed and not may_give_its_bin and self.bin_ms is None and self.window_ms:
            raise ValueError(BIN_IS_MISSING)
        if self.signal == "counts" and self.reference:
            raise ValueError('reference applies to a continuous signal. Remove it, or signal = "counts".')
        start, stop = self.window_ms or (0, 1)
        if not isinstance(stop, EventEnd) and start >= stop:
            raise ValueError("window_ms must be [start, stop], with start before stop.")
        if len(set(self.by)) < len(self.by):
            raise ValueError("by names a column twice. Remove one.")
        return self

    def sets(self, key: str) -> bool:
        """Say whether `key` has another value than its default."""
        value, default = getattr(self, key), type(self).model_fields[key].default
        return value is not None if default is None else value != default
