"""What the author of a kind needs, in one place. These names stay, wherever their code may move.

Subclass `DataKind` or `ModelKind`, and name your instance in an entry point of the group `tausweep.kinds`.
`tausweep.plugin.figures` has the parts of a figure, and `tausweep.testing` tests the result. The manual's
page on development goes through it step by step.
"""

from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import Excluded, InputError
from tausweep.sweeps.core.notices import Notice, excluded_cells, with_warnings
from tausweep.sweeps.core.plans import Key, Plan, compute, compute_one, gather, task
from tausweep.sweeps.core.settings import (
    Count,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Settings,
    Share,
    Switch,
    Whole,
)
from tausweep.sweeps.core.tables import (
    Block,
    Rows,
    estimate_columns,
    estimates,
    flags,
    floats,
    integers,
    texts,
)
from tausweep.sweeps.data.activity import check_activity, coverage, summed_counts, windows_of
from tausweep.sweeps.data.recording import Recording, whole_bins
from tausweep.sweeps.data.source import Source
from tausweep.sweeps.data.unit_sets import UnitSet, unit_sets_of
from tausweep.sweeps.kinds.contract import CohortKind, DataKind, Member, ModelKind
from tausweep.sweeps.kinds.measuring import Activity, ActivityRequest, PastFit, Repetition
from tausweep.sweeps.kinds.wording.declarations import Choices, Prose, Reference

__all__ = [
    "Activity",
    "ActivityRequest",
    "Block",
    "Choices",
    "CohortKind",
    "Count",
    "DataKind",
    "Excluded",
    "InputError",
    "Key",
    "Member",
    "ModelKind",
    "NonNegative",
    "Notice",
    "Number",
    "OneOrMore",
    "PastFit",
    "Plan",
    "Positive",
    "Prose",
    "Recording",
    "Reference",
    "Repetition",
    "Rows",
    "Settings",
    "Share",
    "Shared",
    "Source",
    "Switch",
    "UnitSet",
    "Whole",
    "check_activity",
    "compute",
    "compute_one",
    "coverage",
    "estimate_columns",
    "estimates",
    "excluded_cells",
    "flags",
    "floats",
    "gather",
    "integers",
    "summed_counts",
    "task",
    "texts",
    "unit_sets_of",
    "whole_bins",
    "windows_of",
    "with_warnings",
]
