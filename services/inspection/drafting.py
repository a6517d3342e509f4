"""Read a file with as few guesses as it takes, and draft the `[data]` table that has them."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from tausweep.services.inspection import contents, folders, signals, timing
from tausweep.services.inspection.draft import Draft
from tausweep.services.readers import unit_files
from tausweep.services.readers.formats import Activity, format_of
from tausweep.services.readers.inputs import Inputs, read_activity
from tausweep.services.readers.layouts.ambiguity import Ambiguous
from tausweep.services.readers.readings import read_unit
from tausweep.services.readers.tables import read_table
from tausweep.services.readers.trees.nodes import fields_of, is_numbers, is_vector
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.names import find_name
from tausweep.sweeps.data.columns import Table
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.data.signals.file import SignalFile, cannot_be_counts
from tausweep.sweeps.data.spikes import SpikeFile

MOST_GUESSES = 8


def describe_path(path: Path) -> str:
    """Return TOML that says in comments what a file or folder holds, and ends with a `[data]` table for it.

    Raise `InputError` if there is nothing to say, as for a file that is missing or damaged.
    """
    if re.match(r"\w{2,}:/", path.as_posix()) and not path.exists():
        raise InputError(
            "inspect reads only local files. Copy one file of the bucket here, or name it in a spec's "
            "data.path and run tausweep check."
        )
    draft, paths = Draft(), [path]
    if path.is_dir() and not folders.is_readable_folder(path):
        names = [each.name for each in folders.entries(path)]
        draft.facts.append(
            f"{path} is a folder of {', '.join(names[:12]) or 'nothing'}{', ...' * (len(names) > 12)}."
        )
        if not (
            paths := folders.activity_in(path)
            or [each for each in folders.entries(path) if each.is_file()][:1]
        ):
            raise InputError(f"{path} has no file of spikes or counts. Name a file, or another folder.")
    first = paths[0]
    format_name = format_of(first, str(first))
    draft.facts += [
        f"{first} is in the format {format_name}.",
        *contents.of_container(first, format_name, str(first)),
    ]
    draft.keys["path"] = first.as_posix()
    if format_name == "text" and signals.draft_spectra(draft, first):
        return draft.as_toml()
    if role := folders.table_role(first):
        with suppress(InputError):
            if _is_table(table := _read_table(first, role), role):
                return _draft_table(draft, first, table, role)
    try:
        content = _read_guessing(draft, first, format_name)
    except InputError as error:
        return _draft_unread(draft, first, error)
    if len(paths) > 1:
        content = _draft_pattern(draft, paths, content)
    if format_name == "nwb":
        draft.facts += signals.series_beside_units(first)
    if isinstance(content, SignalFile):
        signals.draft_signal(draft, content)
    elif isinstance(content, Recording) and cannot_be_counts(np.asarray(content.counts)):
        signals.draft_array(draft, content)
    elif isinstance(content, Recording):
        _draft_counts(draft, content)
    else:
        _draft_spikes(draft, paths, format_name, content)
    _try_out(draft, first)
    return draft.as_toml()


def _read_guessing(draft: Draft, path: Path, format_name: str) -> Activity:
    """Read a file. Where a reader cannot tell how it is meant, take its guess and note the question."""
    if variable := _likely_variable(path, format_name):
        draft.guess(
            "variable", variable, "The file holds several things. This one looks most like its activity."
        )
    if _is_one_trace(path, format_name, draft.keys.get("variable")):
        draft.keys["axes"] = ["time"]
    for _ in range(MOST_GUESSES):
        try:
            return read_activity(path, draft.data(bin_ms=1))
        except InputError as error:
            guess = error.guess if isinstance(error, Ambiguous) else {}
            guess = guess or ({"time_unit": "s"} if format_name in ("numpy", "mat", "hdf5") else {})
            if all(draft.keys.get(key) == value for key, value in guess.items()):
                raise
            for key, value in guess.items():
                draft.guess(key, value, _words(error))
    return read_activity(path, draft.data(bin_ms=1))


def _is_one_trace(path: Path, format_name: str, variable: str | None) -> bool:
    """Say whether a file's array is a vector that can be neither counts nor spike times, which would rise."""
    tree = contents.tree_of(path, format_name, str(path))
    values = dict(contents.members(tree)).get(variable or next(iter(fields_of(tree)), ""), tree)
    if not (is_numbers(values) and is_vector(values) and values.size >= 100):
        return False
    start = values.ravel()[:100_000].astype(float)
    return bool(np.mean(np.diff(start) < 0) > 0.2 and start.min(initial=0, where=~np.isnan(start)) < 0)


def _words(error: InputError) -> str:
    return str(error).removeprefix("data.path: ")


def _likely_variable(path: Path, format_name: str) -> str | None:
    """Return the variable that probably has the spikes, unless the file is read without naming one."""
    tree = contents.tree_of(path, format_name, str(path))
    sizes = {name: _size(value) for name, value in contents.members(tree)}
    if len(sizes) < 2:
        return None
    try:
        read_activity(path, Draft(keys={"path": str(path), "time_unit": "s"}).data())
    except InputError as error:
        if not (isinstance(error, Ambiguous) and error.guess):
            named = [name for name in sizes if re.search("spike|spk", name.rpartition(".")[2].lower())]
            return max(named or tree, key=lambda name: sizes[name])
    return None


def _own_trials(draft: Draft, path: Path, format_name: str, file: SpikeFile) -> Table | None:
    """Offer a struct of the spikes' own file as the trial table, if one has events."""
    tree = contents.tree_of(path, format_name, str(path))
    for name in [name for name, value in contents.members(tree) if fields_of(value)]:
        with suppress(InputError):
            table = _read_table(path, "trials", name)
            if len(table) not in (len(file.times), len(file.units.distinct)) and timing.events_of(
                table, file
            ):
                draft.facts += contents.of_columns(f"As a table, {name}", table.columns)
                question = "Remove these two if they are not the table of this recording's trials."
                draft.guess("trials", draft.keys["path"], question)
                draft.guess("trials_variable", name, question)
                return table
    return None


def _size(value: object) -> int:
    """Return how many numbers a value of a tree holds."""
    if isinstance(value, dict):
        return sum(map(_size, value.values()))
    if not isinstance(value, np.ndarray):
        return 0
    return value.size if is_numbers(value) else sum(map(_size, value.flat))


def _read_table(path: Path, role: str, variable: str | None = None) -> Table:
    return read_table(path, str(path), [], [role.removesuffix("s")], variable)


def _is_table(table: Table, role: str) -> bool:
    """Say whether a table has a row for each trial or unit, where one of spikes has many."""
    columns = [find_name(name, table.columns) for name in ("unit", "trial", "time")]
    key = columns[role == "trials"]
    return len(set(table[key])) == len(table) if key else not (columns[0] and columns[2])


def _draft_table(draft: Draft, path: Path, table: Table, role: str) -> str:
    draft.facts += contents.of_columns("It", table.columns)
    draft.keys = {}
    draft.guess(role, path.as_posix(), f"It looks like a table of {role}, and not of spikes.")
    draft.questions["path"] = "Name the file of spikes or counts that goes with it."
    return draft.as_toml()


def _draft_unread(draft: Draft, path: Path, error: InputError) -> str:
    """Return what is known of a file that was not read as activity, or raise the `error` if nothing is."""
    with suppress(InputError):
        table = _read_table(path, "trials")
        if not find_name("time", table.columns):
            for role in "trials", "units":
                if find_name(role.removesuffix("s"), table.columns) and _is_table(table, role):
                    return _draft_table(draft, path, table, role)
        draft.facts += contents.of_columns("As a table, it", table.columns)
    if len(draft.facts) == 1 and not isinstance(error, Ambiguous):
        raise error
    draft.keys, draft.questions = {"path": draft.keys["path"]}, {}
    draft.doubts.append(
        f"{_words(error)} If it is a table of trials or units, name it in data.trials or data.units."
    )
    return draft.as_toml()


def _draft_pattern(draft: Draft, paths: list[Path], content: Activity) -> Activity:
    """Set a path with a wildcard. Return the content of all the files if they are single units."""
    one_unit = (
        not isinstance(content, SignalFile)
        and len(content.units if isinstance(content, Recording) else content.units.distinct) == 1
    )
    if isinstance(content, Recording) and content.trial_count > 1:  # The rows of a signal are its channels.
        one_unit &= not cannot_be_counts(np.asarray(content.counts))
    if one_unit and len({each.parent for each in paths}) == 1:
        question = (
            "Each file is taken for a unit of one session. If they were not recorded together, write "
            "{session}."
        )
        draft.guess("path", folders.pattern_for(paths, "{unit}"), question)
        with suppress(InputError):
            return unit_files.join(
                {each.name: read_unit(each, draft.data(bin_ms=1), str(each)) for each in paths}, ""
            )
    else:
        question = (
            f"Each of the {len(paths):,} matches is taken for a session. For the probes of one, write "
            f"{{unit}}."
        )
        draft.guess("path", folders.pattern_for(paths, "{session}"), question)
    return content


def _draft_counts(draft: Draft, recording: Recording) -> None:
    draft.facts += contents.of_counts(recording)
    draft.questions.setdefault("bin_ms", "Give the width of the file's bins, in ms.")
    if "bin_ms" in draft.keys:
        draft.questions["bin_ms"] = (
            "This is the step of the file's times, if they are in s or ms as it seems."
        )
    if recording.trial_count == 1 and "bin_ms" in draft.keys:
        draft.guess(
            "window_ms",
            [0, round(50 * draft.keys["bin_ms"], 6)],
            "Choose the length of the consecutive windows.",
        )
    elif recording.trials is None:
        draft.doubts.append(
            'If its axes are not as said above, name them in order, as in axes = ["time", "unit", "trial"].'
        )


def _draft_spikes(draft: Draft, paths: list[Path], format_name: str, file: SpikeFile) -> None:
    draft.facts += contents.of_spikes(file)
    if not np.isfinite(file.times).any():
        raise InputError(f"{paths[0]} holds no spikes. Check the file.")
    ticks, trials = timing.draft_time_unit(draft, file), file.trials
    if tables := _interval_tables(paths[0], format_name):
        draft.facts += [
            line
            for name, table in tables.items()
            for line in contents.of_columns(f"Its table {name}", table.columns)
        ]
        if trials is None:
            name, trials = next(iter(tables.items()))
            draft.guess("trials_variable", name, f"Choose the table of trials: {', '.join(tables)}.")
    elif trials is not None:
        draft.facts += contents.of_columns("Its trial table", trials.columns)
    else:
        trials = _own_trials(draft, paths[0], format_name, file)
    for role, path in folders.tables_beside(paths[0]).items():
        if role == "trials" and trials is not None:
            continue
        with suppress(InputError):
            table = _read_table(path, role)
            draft.facts += contents.of_columns(f"Beside it, {path.name}", table.columns)
            own = [each.parent / path.name for each in paths]
            written = folders.pattern_for(own, "{session}") if len(set(own)) > 1 else path.as_posix()
            draft.guess(role, written, f"Remove this if it is not the table of this recording's {role}.")
            trials = table if role == "trials" else trials
    timing.draft_windows(draft, file, ticks, trials)


def _interval_tables(path: Path, format_name: str) -> dict[str, Table]:
    """Return the tables of a file that may be its trials, by the names that `trials_variable` takes."""
    from tausweep.services.readers import nwb
    from tausweep.services.readers.systems import acquisition

    if format_name == "neo":
        return acquisition.interval_tables(path, str(path))
    return nwb.interval_tables(path, str(path)) if format_name in ("nwb", "zarr") else {}


def _try_out(draft: Draft, first: Path) -> None:
    """Read the first session with the drafted table, and note its warnings or its error."""
    if draft.questions.keys() - draft.keys.keys():
        return
    data = draft.data()
    if "{session}" in (data.path or ""):
        tables = {
            key: str(first.parent / Path(path).name)
            for key, path in data.paths().items()
            if "{session}" in path
        }
        data = data.model_copy(update=tables | {"path": str(first)})
    try:
        (source,) = Inputs(Path()).sessions(data)
    except InputError as error:
        draft.doubts.append(str(error))
    else:
        draft.doubts += [f"It warns that {warning.text}." for warning in source.warnings]
