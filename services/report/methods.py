"""Write the methods paragraph of a run from its resolved spec: `tausweep.methods`.

The kind gives its own sentences, through `Kind.prose`. Those on the data, the sweep, a search and the
software are the same for every kind, and are made here.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from tausweep.services.report.data_words import describe_data
from tausweep.services.report.swept_words import Variants, describe_sweep, range_words
from tausweep.services.store.runs import RunLike, as_run
from tausweep.sweeps.core import profiles
from tausweep.sweeps.core.errors import counted
from tausweep.sweeps.core.settings import flatten_keys
from tausweep.sweeps.figures.view import View
from tausweep.sweeps.kinds.catalogue import installed_kind
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose
from tausweep.sweeps.kinds.wording.phrases import listed, value_words
from tausweep.sweeps.kinds.wording.references import AKIBA, BELL, REFERENCES

if TYPE_CHECKING:
    from tausweep.services.report.statistics_words import Answer

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Methods:
    """Holds the paragraph, and the papers that it cites in alphabetical order."""

    text: str
    references: list[str]

    @property
    def paragraphs(self) -> list[str]:
        """Return the text, and then the references under their heading."""
        return [self.text, *(["References", *self.references] if self.references else [])]


def methods(run: RunLike, tests: "Answer | Sequence[Answer]" = ()) -> str:
    """Return a methods paragraph for a run, with its references, as plain text.

    It is made from the spec with its defaults filled in, and is the one that ends the report. It is a draft
    to read and to edit: it knows nothing of the animals, the recordings or the spike sorting.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder or URI.
    tests : pandas.DataFrame, str, path or list of them, optional
        Answers of `compare`, or the files in which they were saved. The paragraph then also describes these
        tests.

    Returns
    -------
    str
        The paragraph and each reference, with an empty line between two.

    Examples
    --------
    >>> import tausweep
    >>> spec = {"kind": "lattice", "params": {"method": "exact"}, "grid": {"p_s": [0.8, 0.88]}}
    >>> text = tausweep.methods(tausweep.run(spec, workers=0))
    >>> "a self-excitation p_s of 0.8 or 0.88" in text, "Zeraati et al., 2023" in text
    (True, True)
    """
    view, on_tests = as_run(run).view(), []
    if answers := [tests] if isinstance(tests, str) or not isinstance(tests, Sequence) else tests:
        from tausweep.services.report.statistics_words import describe_tests  # It is slow to import.

        on_tests = describe_tests(answers)
    return "\n\n".join(methods_of(view, on_tests).paragraphs)


def prose_of(view: View, kind: str | None = None) -> Prose | None:
    """Return the words of the run's kind or of another, if it is installed and has any."""
    return found.prose if (found := installed_kind(kind or view.spec["kind"])) else None


def methods_of(view: View, on_tests: Sequence[str] = ()) -> Methods:
    """Return the methods of a whole run, whatever rows the view has chosen, with any sentences `on_tests`."""
    view = view.unfiltered()
    spec, variants, prose = view.spec, Variants(view.spec), prose_of(view)
    measure = spec.get("measure") or {}
    measuring = prose_of(view, measure["kind"]) if measure.get("kind") else None
    sentences = [
        *variants.sentences("data", lambda values: describe_data(Choices(values, view.results))),
        *_session_bins(view),
        *variants.sentences("params", _describer(view, spec["kind"], prose, view.results)),
        *_pooling(view),
        *describe_sweep(spec),
        *_measurement(view, measure, measuring),
        *_search(spec.get("match") or {}),
        *on_tests,
        _software(view),
    ]
    text = " ".join(sentences)
    known = [*REFERENCES, *(each for own in (prose, measuring) if own for each in own.references)]
    return Methods(text, sorted({each.entry for each in known if each.citation in text}, key=str.casefold))


def _describer(
    view: View, kind: str, prose: Prose | None, results: pd.DataFrame
) -> Callable[[Mapping[str, Any]], Iterable[str]]:
    """Return what gives a kind's sentences. Without its own words, its parameters are listed.

    So they are for a run of release 0.1.0, whose estimators worked differently from today's.
    """

    def describe(values: Mapping[str, Any]) -> list[str]:
        if prose and "columns" in view.manifest:
            try:
                return list(prose.methods(Choices(values, results)))
            except Exception:  # The report is worth having without these words.
                logger.debug("The kind %s could not describe its methods.", kind, exc_info=True)
        given = [f"{key} = {value_words(value)}" for key, value in values.items() if value not in ({}, [])]
        return [f"The analysis “{kind}” was run{f' with {listed(given)}' if given else ''}."]

    return describe


def _session_bins(view: View) -> Iterator[str]:
    """Give the width of the bins of a whole session's spikes, if the spec left it to its default."""
    data = view.spec["data"] or {}
    is_stated = data.get("bin_ms") or data.get("synthetic") or any("bin_ms" in key for key in view.swept)
    if view.spec["kind"] == "ongoing" and not is_stated and len(rows := view.ok.dropna(subset="rate_hz")):
        lags = view.table("curves", rows.head(1))["lag_ms"]
        yield f"The spikes were counted in bins of {lags.iloc[1] - lags.iloc[0]:g} ms."


def _pooling(view: View) -> Iterator[str]:
    from tausweep.services.report.groups import MIN_ROWS

    has_units = (
        "unit" in view.results and len(view.results[["session", "unit"]].drop_duplicates()) >= MIN_ROWS
    )
    if has_units and view.manifest["tables"].get(profiles.TABLE):
        yield (
            "A group's pooled timescale is the geometric mean of a log-normal distribution that was fitted "
            "to the likelihood profiles of all its units, including those without an estimate of their own."
        )
        if view.results["session"].nunique() > 1:
            yield f"Its interval allowed for the likeness of units that were recorded together ({BELL})."


def _measurement(view: View, measure: Mapping[str, Any], prose: Prose | None) -> Iterator[str]:
    if not measure.get("kind"):
        return
    details = [f"in bins of {value_words(measure['bin_ms'])} ms"]
    details += [f"in {counted(measure['trials'], 'trial')}"] if measure.get("trials") else []
    details += (
        [f"each trial lasting {value_words(measure['trial_ms'])} ms"] if measure.get("trial_ms") else []
    )
    details += [f"at a mean rate of {measure['rate_hz']:.3g} Hz"] if measure.get("rate_hz") else []
    like = "the recordings were" if measure.get("like") else "a recording would be"
    yield f"The model's activity was then analysed as {like}, {', '.join(details)}."
    rows = view.table("measurements").rename(columns=lambda name: name.removeprefix("measured_"))
    rows = rows.loc[:, ~rows.columns.duplicated()]
    yield from _describer(view, measure["kind"], prose, rows)(flatten_keys(measure.get("params", {})))
    yield (
        "The units' activity was summed first."
        if measure.get("pool")
        else "The estimates of the measured units were averaged."
    )


def _search(match: Mapping[str, Any]) -> Iterator[str]:
    if not match:
        return
    ranges = [f"{key} {range_words(given)}" for key, given in match["vary"].items()]
    targets = [
        f"“{name}” ({', '.join(map(_aim_words, aims.items()))})" for name, aims in match["targets"].items()
    ]
    sampler = "CMA-ES" if match.get("sampler", "cmaes") == "cmaes" else "tree-structured Parzen estimator"
    yield (
        f"The {sampler} of Optuna ({AKIBA}) searched {listed(ranges)}, with {match['evaluations']:,} "
        f"evaluations for each target: {listed(targets)}."
    )
    if match.get("posterior"):
        yield (
            "The posterior of these parameters was then sampled by adaptive importance sampling, with those "
            "ranges as the prior and the target's uncertainty as the likelihood."
        )


def _aim_words(item: tuple[str, Mapping[str, float]]) -> str:
    column, aim = item
    return f"{column} = {aim['value']:.4g} ± {aim['tolerance']:.3g}"


def _software(view: View) -> str:
    versions, spec = view.manifest["versions"], view.spec
    repeats = f"Each point was run {spec['repeats']:,} times. " if spec.get("repeats", 1) > 1 else ""
    version, seed = versions["tausweep"], spec.get("seed", 0)
    return f"{repeats}All of this was computed with tausweep {version}, from the random seed {seed}."
