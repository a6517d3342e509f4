"""Read from the run that `measure.like` names how its data were binned, cut and fitted."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING, Any

import pandas as pd

from tausweep.services.spec_paths import refuse_mistyped_path, with_home
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.settings import plain_values, validate
from tausweep.sweeps.figures.view import View, varying_columns
from tausweep.sweeps.kinds.contract import DataKind, ModelKind
from tausweep.sweeps.kinds.measuring import PastFit, Repetition
from tausweep.sweeps.kinds.registry import kind_named
from tausweep.sweeps.planning.measure.settings import Measure
from tausweep.sweeps.planning.points import path_of
from tausweep.sweeps.planning.spec import with_value

if TYPE_CHECKING:
    from tausweep.services.store.runs import Run

MAX_CURVES = 200
"""The fitted lags are read from about this many of the chosen rows."""
ALIKE = 1.25
"""Rows whose windows differ in length by more than this factor were not measured alike."""
_WIDTH = r"(?P<bin_ms>[\d.e+-]+) ms"
_SHAPES = [
    rf"(?P<units>[\d,]+) units? × (?P<trials>[\d,]+) trials? × (?P<bins>[\d,]+)( to (?P<most>[\d,]+))? "
    rf"bins of {_WIDTH}",
    rf"lags of {_WIDTH}, from (?P<trials>[\d,]+) windows of (?P<bins>[\d,]+) bins",
    rf"(?P<units>[\d,]+) units?, [^:;]+ the whole session in bins of {_WIDTH}",
    rf"(?P<units>[\d,]+) units?, one unbroken run of \S+ s in (?P<bins>[\d,]+) bins of {_WIDTH}",
]
"""Every stored run says in one of these forms what it read of each session."""
_CUT = re.compile(r"they are cut into windows of ([\d.e+]+) ms")
"""The warning `unequal_trials` alone says which length such trials were cut to."""


@dataclass(frozen=True)
class _Session:
    """Holds the shape of one session. A whole session has no trials, and a finished curve no units."""

    bin_ms: float
    units: int | None
    trials: int | None
    trial_ms: float | None


def with_measure_read(spec: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return `spec` with plain keys in place of `measure.like`, whose path counts from `folder`."""
    from tausweep.services.store.runs import Run

    if (given := plain_values(spec.get("measure"))) is None:
        return spec
    like = given.get("like") if isinstance(given, Mapping) else None
    if not isinstance(like, str | Run):
        return spec | {"measure": given}
    written = validate(Measure, given | {"like": ""}, "measure")
    try:
        view = (like if isinstance(like, Run) else _opened(like, folder)).view(written.where)
        return spec | {"measure": _keys_from(view, written, spec.get("kind"))}
    except InputError as error:
        raise InputError(f"measure.like: {error}") from None


def _opened(like: str, folder: Path) -> "Run":
    from tausweep.services.store.runs import open_run

    refuse_mistyped_path(like, folder)
    return open_run(like if "://" in like else folder / with_home(like))


def _keys_from(view: View, written: Measure, model: Any) -> dict[str, Any]:
    """Return the keys of a `[measure]` that repeats the run, but for those that the user has `written`."""
    kind = kind_named(view.spec["kind"])
    if not isinstance(kind, DataKind):
        raise InputError(f'that is a run of the model "{kind.name}". Name a run on your data.')
    rows = _chosen_rows(view)
    tables, sessions = _tables_of(view, rows), _sessions_of(view, rows)
    data = tables["data"]
    lengths = _trial_ms(data, rows, sessions)
    fit = PastFit(
        tables["params"],
        {str(name): rows[name].dropna().tolist() for name in rows},
        _bin_ms(data, sessions),
        median_low(lengths) if lengths else None,
        "autocovariance" in data,
        bool(sessions) and all(each.trials is None for each in sessions),
        *_fitted_lags(view, rows),
        any(", a continuous signal" in line for line in view.manifest.get("read", [])),
    )
    again = kind.repetition(fit)
    bin_ms = written.bin_ms or again.bin_ms or fit.bin_ms
    lengths = [written.trial_ms] if written.trial_ms else list(again.trial_ms) or lengths
    if not lengths or max(lengths) > ALIKE * min(lengths):
        found = f"last from {min(lengths):g} to {max(lengths):g} ms" if lengths else "have no known length"
        raise InputError(f"its trials {found}. Choose a session with measure.where, or set measure.trial_ms.")
    trial_ms = round(max(int(median_low(lengths) / bin_ms + 1e-3), 1) * bin_ms, 9)
    keys = {
        "kind": kind.name,
        "bin_ms": bin_ms,
        "trials": _trials(again, sessions, trial_ms),
        "trial_ms": trial_ms,
        "pool": bool(data.get("pool")),
        "units": again.units
        or (_median(each.units for each in sessions) if data.get("pool") is True else None),
        "rate_hz": None if _fires_spikes(model) else again.rate_hz,
    }
    if written.kind in (None, kind.name):
        keys |= {"params": _merged(again.params, written.params), "where": again.where}
        keys["signal"] = fit.is_signal
    own = written.model_dump(exclude_unset=True, exclude={"like", "where", *keys.keys() & {"params"}})
    return {key: value for key, value in (keys | own).items() if value is not None}


def _chosen_rows(view: View) -> pd.DataFrame:
    """Return the rows to repeat, or raise `InputError` if they were not all measured in one way.

    They are those of single units if there are any, of which the `ok` ones, and of those the selected.
    """
    rows = view.results
    if rows.empty:
        raise InputError("that run has no rows yet. Let it finish.")
    for column, is_preferred in ("unit", pd.notna), ("status", lambda status: status == "ok"):
        rows = rows[preferred] if (preferred := is_preferred(rows[column])).any() else rows
    if varying := varying_columns(rows, view.swept):
        _ask_to_choose(rows, varying[0])
    if "selected" in rows and rows["selected"].eq(True).any():
        rows = rows[rows["selected"].eq(True)]
    if varying := varying_columns(rows, view.variants[:1]):
        _ask_to_choose(rows, varying[0])
    return rows


def _ask_to_choose(rows: pd.DataFrame, column: str) -> None:
    example = json.dumps(rows[column].dropna().tolist()[0])
    key = json.dumps(column) if "." in column else column
    raise InputError(
        f"its rows differ in {column}, and so were measured in several ways. "
        f"Choose one, as in measure.where = {{ {key} = {example} }}."
    )


def _tables_of(view: View, rows: pd.DataFrame) -> dict[str, Any]:
    """Return the `params` and `data` of these rows, with the values that were swept."""
    tables, values = {name: view.spec.get(name, {}) for name in ("params", "data")}, {}
    for column in view.swept:
        for cell in rows[column].dropna().tolist()[:1]:
            values[column.removeprefix("grid.")] = json.loads(cell) if column.startswith("grid.") else cell
    for key, value in sorted(values.items(), key=lambda item: len(path_of(item[0]))):
        tables = with_value(tables, path_of(key), value)
    return tables


def _sessions_of(view: View, rows: pd.DataFrame) -> list[_Session]:
    """Return the shapes of the sessions of these rows, or of all sessions if their names do not tell."""
    lines, names = view.manifest.get("read", []), set(rows["session"].dropna())
    own = [line for line in lines if names & set(re.split(r"[/\\]|\.\w+$", line.partition(": ")[0]))]
    sessions = []
    for line in own or lines:
        for found in filter(None, (re.search(shape, line) for shape in _SHAPES)):
            numbers = {name: float(text.replace(",", "")) for name, text in found.groupdict().items() if text}
            bins = (
                (numbers["bins"] + numbers.get("most", numbers["bins"])) // 2 if "bins" in numbers else None
            )
            units, trials = (int(numbers[name]) if name in numbers else None for name in ("units", "trials"))
            sessions.append(_Session(numbers["bin_ms"], units, trials, bins and bins * numbers["bin_ms"]))
    return sessions


def _fitted_lags(view: View, rows: pd.DataFrame) -> tuple[float | None, float | None, float | None]:
    """Return the step between the lags of these rows' curves, and their median first and last fitted lag."""
    if "curves" not in view.manifest["tables"] or not {"lag_ms", "fitted"} <= set(view.columns("curves")):
        return None, None, None
    curves = view.table("curves", of=rows.iloc[:: max(len(rows) // MAX_CURVES, 1)]).dropna(subset="lag_ms")
    fitted = curves[curves["fitted"].eq(True)]
    if fitted.empty:
        return None, None, None
    keys = [name for name in [*view.labels, *view.variants] if name in fitted]
    lags = fitted.groupby(keys, dropna=False)["lag_ms"]
    steps = (lags.max() / (curves.groupby(keys, dropna=False).size() - 1)).dropna()
    step, first, last = (float(median_low(each.tolist())) for each in (steps, lags.min(), lags.max()))
    return step, first, last


def _sources(data: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return `[data]` and the tables within it that may say what its bins and trials are."""
    return [data, *(data[key] for key in ("synthetic", "autocovariance") if key in data)]


def _bin_ms(data: Mapping[str, Any], sessions: Sequence[_Session]) -> float:
    written = [table["bin_ms"] for table in _sources(data) if "bin_ms" in table]
    if len(widths := set(written[:1]) or {each.bin_ms for each in sessions}) != 1:
        raise InputError("its sessions do not have one width of bin. Choose one with measure.where.")
    return widths.pop()


def _trial_ms(data: Mapping[str, Any], rows: pd.DataFrame, sessions: Sequence[_Session]) -> list[float]:
    """Return the lengths of the rows' trials, from the surest source that has them."""
    if cut := [float(found[1]) for found in map(_CUT.search, rows["warnings"]) if found]:
        return cut
    for window in (table["window_ms"] for table in _sources(data) if "window_ms" in table):
        start, stop = window if isinstance(window, list) else (0, window)
        if isinstance(stop, int | float):
            return [stop - start]
        break
    return [each.trial_ms for each in sessions if each.trial_ms]


def _trials(again: Repetition, sessions: Sequence[_Session], trial_ms: float) -> int | None:
    if again.trials is None and again.recorded_ms:
        return max(round(again.recorded_ms / trial_ms), 1)
    return again.trials or _median(each.trials for each in sessions)


def _median(numbers: Any) -> int | None:
    return median_low(known) if (known := [each for each in numbers if each]) else None


def _fires_spikes(model: Any) -> bool:
    """Say whether a model's activity is spikes already. A bad name is left for the spec's own check."""
    try:
        kind = kind_named(model) if isinstance(model, str) else None
    except InputError:
        return True
    return not isinstance(kind, ModelKind) or kind.fires_spikes


def _merged(theirs: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Return the run's parameters with the user's `own` in their place.

    Tables are merged, but a range or an empty table replaces the run's whole.
    """
    merged = dict(theirs)
    for key, value in own.items():
        is_table = isinstance(value, Mapping) and isinstance(theirs.get(key), Mapping) and "low" not in value
        merged[key] = _merged(theirs[key], value) if is_table and value else value
    return merged
