"""Put a spec's `[data]` into the methods paragraph."""

from collections.abc import Iterator, Mapping
from typing import Any

from tausweep.sweeps.core.errors import counted
from tausweep.sweeps.core.filters import conditions, is_condition
from tausweep.sweeps.kinds.wording.declarations import Choices
from tausweep.sweeps.kinds.wording.phrases import listed, value_words

_REFERENCES = {
    "bipolar": "the differences between neighbouring channels (bipolar)",
    "csd": "the second differences across channels (current source density)",
}


def describe_data(data: Choices) -> Iterator[str]:
    """Give the sentences on the source of the data, the choice of units and trials, and the windows."""
    if not data.values:
        return
    yield from _source(data)
    for key, what in ("keep_units", "units"), ("keep_trials", "trials"):
        if given := data.get(key):
            yield f"Only the {what} {_filter_words(given)} were used."
    if reference := _REFERENCES.get(data.get("reference")):
        yield f"The signals were taken as {reference}."
    if data.get("thin") not in (None, 1):
        yield f"As a control for firing rate, each spike was kept with a probability of {data['thin']}."
    if window := data.get("window_ms"):
        event = f"the event “{data['align']}”" if data.get("align") else "its start"
        start, stop = window
        if isinstance(stop, Mapping):
            offset = f"{value_words(stop['offset_ms'])} ms relative to " if stop.get("offset_ms") else ""
            span = f"{value_words(start)} ms relative to {event} until {offset}the event “{stop['event']}”"
        elif isinstance(stop, str):
            span = f"{value_words(start)} ms relative to {event} until the event “{stop}”"
        else:
            span = f"{value_words(start)} to {value_words(stop)} ms relative to {event}"
        yield f"Each trial was analysed from {span}."
    if data.get("bin_ms"):
        yield f"The bins were {data['bin_ms']} ms wide."
    elif data.get("sample_rate") and data.get("time_unit") != "samples":
        yield f"The sampling rate was {data['sample_rate']} Hz."
    if by := data.get("by"):
        names = [by] if isinstance(by, str) else by
        yield f"Trials were analysed apart by {listed(f'“{name}”' for name in names)}."
    if pool := data.get("pool"):
        yield f"The activity of {'all units' if pool is True else f'the units of each “{pool}”'} was summed."


def _source(data: Choices) -> Iterator[str]:
    for name in dict.fromkeys(key.partition(".")[0] for key in data.values if key.startswith("synthetic")):
        given = [
            f"{key} = {value_words(value)}" for key, value in data.get(name).items() if value not in ([], {})
        ]
        yield f"The data were synthetic, and were drawn with {listed(given)}."
        return
    if data.get("autocovariance"):
        yield (
            f"The data were an autocovariance that had been averaged over {data['autocovariance.windows']} "
            f"windows of {data['autocovariance.window_ms']} ms."
        )
        return
    rows = data.results
    if "session" not in rows or rows.empty:
        return
    units = len(rows[["session", "unit"]].dropna(subset="unit").drop_duplicates())
    source = counted(rows["session"].nunique(dropna=False), "session")
    source += f" of {counted(rows['animal'].nunique(), 'animal')}" if data.has("animal") else ""
    if data.get("spectrum"):
        yield f"The data were the power spectra of {counted(units, 'channel')} from {source}."
    else:
        yield (
            f"The data were {counted(units, 'unit')} from {source}."
            if units
            else f"The data came from {source}."
        )


def _filter_words(given: Any) -> str:
    """Return a filter as in "with area = V1 or V4 and depth ≥ 200", or a list of names by its length."""
    if isinstance(given, list) and not all(is_condition(each) or isinstance(each, Mapping) for each in given):
        return f"on a list of {len(given):,}"
    if isinstance(given, str) and not is_condition(given):
        return f"named “{given}”"
    rules: dict[str, list[str]] = {}
    for rule in conditions(_with_ranges(given) if isinstance(given, Mapping) else given):
        relation = {">=": "≥", "<=": "≤", "!=": "≠"}.get(rule.relation, rule.relation)
        rules.setdefault(f"{rule.column} {relation}", []).append(value_words(rule.value))
    return "with " + listed(
        f"{rule} {listed(values, 'or' if rule.endswith('=') else 'and')}" for rule, values in rules.items()
    )


def _with_ranges(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table of rules whose ranges had been flattened to "depth.min", with those whole again."""
    rules: dict[str, Any] = {}
    for key, value in flat.items():
        column, _, end = key.rpartition(".")
        if column and end in ("min", "max"):
            rules.setdefault(column, {})[end] = value
        else:
            rules[key] = value
    return rules
