"""Draw the region of a match: where its parameters lie, and what they predict beside the target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.tables import OWN_PREFIX
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import GREY, INK, PALE, NothingToDraw
from tausweep.sweeps.figures.facets import omission_note
from tausweep.sweeps.figures.names import axis_name, literal_text, rounded
from tausweep.sweeps.figures.view import View, split_by

MAX_TARGETS, MAX_PARAMETERS, MAX_OUTPUTS = 4, 5, 5
DOTS, DRAWS = 500, 4000
"""A region is shown as this many dots, and its histograms and intervals come from this many draws."""
_MIXTURE = ("tau1_ms", "tau2_ms", "c1")


@dataclass(frozen=True)
class Region:
    """Holds one target's posterior as draws of equal weight, with its row of `matches`."""

    index: int
    name: str
    draws: pd.DataFrame
    match: Mapping[Any, Any]

    @property
    def fits(self) -> bool:
        """Whether some point's outputs lie in the target's joint 95% region."""
        return bool(self.match["within"])

    @property
    def colour(self) -> str:
        """A region that does not fit is no finding, and has no colour."""
        return drawing.colour(self.index) if self.fits else GREY

    @property
    def label(self) -> str:
        """Its entry in a legend."""
        return literal_text(self.name, 30) + ("" if self.fits else ": does not fit")

    def draw_dots(self, axes: Axes, x: Floats, y: Floats, best: tuple[float, float]) -> None:
        """Draw the draws at `x` and `y` as dots, or as crosses if it does not fit, and a star at `best`."""
        some, marker = slice(None, None, DRAWS // DOTS), "." if self.fits else "x"
        style: dict[str, Any] = {"color": self.colour, "linestyle": ""}
        axes.plot(x[some], y[some], marker=marker, markersize=3, markeredgewidth=0.5, alpha=0.35, **style)
        axes.plot([], [], marker="o" if self.fits else "x", label=self.label, **style)
        face = self.colour if self.fits else "white"
        axes.plot(*best, marker="*", markersize=11, markerfacecolor=face, markeredgecolor=INK, zorder=3)


def regions_of(view: View) -> tuple[list[Region], str]:
    """Return the regions to draw and the figure's note, or raise `NothingToDraw` if the run has none."""
    if not view.manifest["tables"].get("match_posterior"):
        raise NothingToDraw
    matches = {row["target"]: row for row in view.table("matches").to_dict("records")}
    every = [
        each for each in split_by(view.table("match_posterior"), ["target"]) if each[0]["target"] in matches
    ]
    if not every:
        raise NothingToDraw
    regions, notes = [], [omission_note(min(len(every), MAX_TARGETS), len(every), "targets")]
    for index, (labels, rows) in enumerate(every[:MAX_TARGETS]):
        shares = np.cumsum(rows[_ours(rows, "weight")].to_numpy(float))
        places = np.searchsorted(shares, (np.arange(DRAWS) + 0.5) / DRAWS * shares[-1])
        regions.append(own := Region(index, labels["target"], rows.iloc[places], matches[labels["target"]]))
        if not own.fits:
            found, limit = (
                rounded(own.match[_ours(own.match, f"chi_square{end}")]) for end in ("", "_limit")
            )
            notes.append(
                f"No point fits {literal_text(own.name, 30)} (χ² {found}, limit {limit}): grey marks only "
                "the nearest"
            )
    return regions, ". ".join(filter(None, notes))


def _ours(columns: Any, name: str) -> str:
    """Return the name of one of our columns, which has a prefix if the user's model has the plain one."""
    return OWN_PREFIX + name if OWN_PREFIX + name in columns else name


def region(view: View) -> Figure:
    """The parameters that could have made each target: each alone, and each pair.

    Dots are drawn by their weight, and the star is the best fit. A dotted line is an end of a range, which
    cuts the region. A grey region does not fit, and only shows where the model comes nearest.
    """
    regions, note = regions_of(view)
    vary = view.spec["match"]["vary"]
    names, count = list(vary)[:MAX_PARAMETERS], min(len(vary), MAX_PARAMETERS)
    figure, made = drawing.panels(count**2, count, min(1, 3.2 / count))
    figure.set_figheight(figure.get_figheight() * min(1, 3.5 / count))

    def warped(values: Any, name: str) -> Floats:
        return 1 - np.asarray(values, float) if vary[name]["scale"] == "log1m" else np.asarray(values, float)

    for place, axes in enumerate(made):
        row, column = divmod(place, count)
        if column > row:
            axes.remove()
            continue
        shown = {"x": names[column]} | ({"y": names[row]} if row != column else {})
        for each in regions:
            values = [warped(each.draws[name], name) for name in shown.values()]
            if row == column:
                span = vary[names[row]]
                _histogram(axes, each, values[0], span["scale"] != "linear", span["integer"])
            else:
                x, y = (float(warped(each.match[name], name)) for name in shown.values())
                each.draw_dots(axes, values[0], values[1], (x, y))
        for axis, name in shown.items():
            if vary[name]["scale"] != "linear":
                drawing.logarithmic(axes, "x" if axis == "x" else "y")
            _mark_ends(axes, axis, warped([vary[name]["low"], vary[name]["high"]], name))
        words = [f"1 − {name}" if vary[name]["scale"] == "log1m" else name for name in shown.values()]
        drawing.label(axes, *[*words, "posterior weight"][:2])
    left_out = f"{count} of {len(vary)} parameters" * (count < len(vary))
    return drawing.finish_figure(figure, ". ".join(filter(None, [note, left_out])))


def _mark_ends(axes: Axes, axis: str, ends: Floats) -> None:
    """Draw those ends of a range that lie within a panel."""
    low, high = axes.get_xlim() if axis == "x" else axes.get_ylim()
    for end in ends[(low <= ends) & (ends <= high)]:
        line = axes.axvline if axis == "x" else axes.axhline
        line(end, color=INK, linestyle=":", linewidth=0.8, label="end of the range")


def _histogram(axes: Axes, own: Region, values: Floats, is_log: bool, is_whole: bool = False) -> None:
    """Draw a region's distribution of one column, scaled to a peak of 1."""
    values = values[np.isfinite(values)]
    if is_whole and np.ptp(values) < 60:
        edges = np.arange(values.min(), values.max() + 2) - 0.5
    elif np.ptp(values) <= 1e-9 * np.abs(values).max():
        axes.axvline(values[0], color=own.colour, linewidth=2, label=own.label)
        return
    else:
        edges = (np.geomspace if is_log else np.linspace)(values.min(), values.max(), 25)
    counts = np.histogram(values, edges)[0]
    style: dict[str, Any] = {"color": own.colour, "linestyle": "-" if own.fits else "--", "linewidth": 1.4}
    axes.stairs(counts / counts.max(), edges, label=own.label, **style)
    axes.use_sticky_edges = False
    axes.set(yticks=[], ylim=(0, 1.3))


def predictions(view: View) -> Figure:
    """What the region predicts, over the target's value and its 95% interval or tolerance.

    Estimates that both sides have, but that were not matched, are a further test. Where both have two
    timescales, the last panel has the decay c1 exp(−t/τ1) + (1 − c1) exp(−t/τ2) that they describe, with the
    region's 95% band.
    """
    regions, note = regions_of(view)
    match = view.spec["match"]
    outputs = [_shared_outputs(each, match["targets"][each.name]) for each in regions]
    mixtures = [_mixture_columns(names) for names in outputs]
    width = max(
        min(len(names), MAX_OUTPUTS) + bool(mixture) for names, mixture in zip(outputs, mixtures, strict=True)
    )
    figure, made = drawing.panels(width * len(regions), width, min(1, 3.4 / width))
    for each, names, mixture in zip(regions, outputs, mixtures, strict=True):
        strip = made[each.index * width : (each.index + 1) * width]
        for axes, name in zip(strip, names[:MAX_OUTPUTS], strict=False):
            _beside_target(axes, each, name)
            unmatched = "" if name in match["targets"][each.name] else ", not matched"
            drawing.label(axes, axis_name(name) + unmatched)
        if mixture:
            lags = match.get("origins", {}).get(each.name, {}).get("lags")
            _decays(strip[-1], each, mixture, lags["last_ms"] if lags else None)
        drawing.label(strip[0], y="posterior weight", title=each.label)
        for axes in strip[min(len(names), MAX_OUTPUTS) : width - bool(mixture)]:
            axes.remove()
    return drawing.finish_figure(figure, note)


def _shared_outputs(own: Region, aimed: Mapping[str, Any]) -> list[str]:
    """Return the columns that both the region and its target have, with the matched ones first."""
    return [
        name
        for name in dict.fromkeys([*aimed, *own.draws.columns])
        if pd.notna(own.match.get(f"{name}_target")) and np.isfinite(own.draws[name].to_numpy(float)).any()
    ]


def _mixture_columns(names: Sequence[str]) -> list[str]:
    """Return the columns τ1, τ2 and c1 among `names`, if they describe a decay with just two timescales."""
    for prefix in "", "measured_":
        if {prefix + name for name in _MIXTURE} <= set(names) and f"{prefix}tau3_ms" not in names:
            return [prefix + name for name in _MIXTURE]
    return []


def _beside_target(axes: Axes, own: Region, name: str) -> None:
    """Draw a region's values of one output, and above them the target's."""
    values, aim = own.draws[name].to_numpy(float), own.match[f"{name}_target"]
    ends = np.array([own.match.get(f"{name}_target_{end}") for end in ("lo", "hi")], float)
    words = "the target and its 95% interval"
    if np.isnan(ends).all():
        ends = aim + np.array([-1, 1]) * np.array(own.match.get(f"{name}_tolerance"), float)
        words = "the target and its tolerance"
    is_time = drawing.is_time(name, np.r_[values, aim, ends[np.isfinite(ends)]])
    _histogram(axes, own, values, is_time)
    (bar,) = axes.plot(np.where(np.isfinite(ends), ends, aim), [1.15] * 2, color=INK, linewidth=1.4)
    axes.plot(aim, 1.15, "D" if "tolerance" in words else "o", color=INK, markersize=5, label=words)
    axes.axvline(aim, color=PALE, linewidth=0.8, zorder=0)
    axes.set(yticks=[], ylim=(0, 1.3))
    if is_time:
        drawing.logarithmic(axes, "x")
    axes.set_xlim(limits := axes.get_xlim())
    bar.set_xdata(np.where(np.isfinite(ends), ends, limits))  # An open end runs off the panel.


def _decays(axes: Axes, own: Region, columns: Sequence[str], last_ms: float | None) -> None:
    """Draw the decay that the target's two timescales describe, and the band of the region's."""
    target = np.array([own.match[f"{name}_target"] for name in columns], float)
    lags = np.linspace(0, last_ms or 2 * target[1], 100)

    def decay(values: Floats) -> Floats:
        fast, slow, share = values.T[..., None]
        return share * np.exp(-lags / fast) + (1 - share) * np.exp(-lags / slow)

    known = own.draws[list(columns)].dropna().to_numpy(float)
    low, middle, high = np.quantile(decay(known[(known[:, :2] > 0).all(axis=1)]), [0.025, 0.5, 0.975], axis=0)
    axes.fill_between(lags, low, high, color=own.colour, alpha=0.25, linewidth=0)
    axes.plot(lags, middle, color=own.colour, linewidth=1.4, linestyle="-" if own.fits else "--")
    axes.plot(lags, decay(target), color=INK, linewidth=1.4, linestyle=":", label="the target's decay")
    drawing.label(axes, "lag_ms", "fitted decay")
