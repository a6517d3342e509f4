"""Draw a run's sensitivity indices for the report."""

import numpy as np
from matplotlib.figure import Figure

from tausweep.services.sensitivity.api import default_outputs, indices_of
from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.core.notices import notices_of
from tausweep.sweeps.figures import drawing
from tausweep.sweeps.figures.drawing import INK, NothingToDraw
from tausweep.sweeps.figures.facets import omission_note
from tausweep.sweeps.figures.names import axis_name, case_name, literal_text
from tausweep.sweeps.figures.view import View, split_by, varying_columns

MAX_PANELS = 6
MAX_BARS = 10
_NOTES = {
    "failures_depend": "the rows without a value lie at particular parameters",
    "go_together": "parameters that go together share their effect",
    "heavy_tail": "a few points carry most of the variance",
}


def sensitivity(view: View) -> Figure:
    """The share of each output's variance that each parameter explains alone, with its 95% interval.

    What the bars leave of 1 is due to interactions and noise. `tausweep sensitivity` prints the numbers.
    """
    if len(varying_columns(view.results, view.swept)) < 2:
        raise NothingToDraw
    outputs = list(dict.fromkeys([*view.estimates, *default_outputs(view)]))
    outputs = varying_columns(view.ok, [name for name in outputs if f"{name}_ms" not in outputs])
    try:
        groups = [name for name in view.groups if name not in [*view.swept, *view.variants]]
        table = indices_of(view, outputs[: 1 if groups else MAX_PANELS], groups).dropna(subset="first_order")
    except InputError:
        raise NothingToDraw from None
    names = list(table.columns[: list(table.columns).index("parameter")])
    every = view.ordered_groups(table, names) if groups else split_by(table, names)
    figure, made = drawing.panels(min(len(every), MAX_PANELS))
    doubts: dict[str, None] = {}
    for axes, (labels, own) in zip(made, every, strict=False):
        own = own.loc[own["first_order"].nlargest(MAX_BARS).index.sort_values()]
        places = -np.arange(len(own))
        axes.barh(places, own["first_order"], 0.6, color=drawing.colour(0))
        axes.hlines(places, own["first_order_lo"], own["first_order_hi"], color=INK, linewidth=1.2)
        axes.set_yticks(places, [literal_text(name.removeprefix("grid."), 24) for name in own["parameter"]])
        axes.set_xlim(0, 1.02)
        rows = view.with_prefixed_names(own).to_dict("records")
        codes = [notice.code for row in rows for notice in notices_of(row) if notice.code in _NOTES]
        doubts |= dict.fromkeys(_NOTES[code] for code in codes)
        title = [axis_name(labels.pop("output")) + " *" * bool(codes), case_name(labels)]
        drawing.label(axes, "share of the variance", None, ", ".join(filter(None, title)))
    panels = len(every) + (0 if groups else max(len(outputs) - MAX_PANELS, 0))
    notes = [omission_note(len(made), panels, "panels"), f"* {'; '.join(doubts)}" if doubts else ""]
    return drawing.finish_figure(figure, "; ".join(filter(None, notes)))
