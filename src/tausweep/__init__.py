"""Parameter sweeps on Ray for neural timescales."""

import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tausweep._old_paths import OldPathFinder

__version__ = "0.4.0"

sys.meta_path.insert(0, OldPathFinder())

if not (Path(__file__).parent / "kernels").is_dir():  # A clone without symlinks.
    __path__.append(str(Path(__file__).parents[2]))

if TYPE_CHECKING:
    from tausweep.cluster.errors import ClusterError
    from tausweep.services.api import fit, open, run
    from tausweep.services.compare.api import compare
    from tausweep.services.compare.distributions import distributions
    from tausweep.services.exporting.api import export
    from tausweep.services.field_potentials import power_by_state
    from tausweep.services.remote.job import Job
    from tausweep.services.remote.submission import submit
    from tausweep.services.remote.submitted import fetch, jobs, logs, stop
    from tausweep.services.report.methods import methods
    from tausweep.services.report.writing import report
    from tausweep.services.sensitivity.api import sensitivity
    from tausweep.services.store.runs import Run
    from tausweep.sweeps.core.errors import Excluded, InputError
    from tausweep.sweeps.kinds.onoff.signals import microsaccades, transitions_around
    from tausweep.sweeps.planning.spec import Spec

__all__ = [
    "ClusterError",
    "Excluded",
    "InputError",
    "Job",
    "Run",
    "Spec",
    "compare",
    "distributions",
    "export",
    "fetch",
    "fit",
    "jobs",
    "logs",
    "methods",
    "microsaccades",
    "open",
    "power_by_state",
    "report",
    "run",
    "sensitivity",
    "stop",
    "submit",
    "transitions_around",
]

# Imported on first use, so that `tausweep --help` loads neither NumPy nor Ray.
_HOMES = {
    "ClusterError": "cluster.errors",
    "Job": "services.remote.job",
    "submit": "services.remote.submission",
    **dict.fromkeys(["fetch", "jobs", "logs", "stop"], "services.remote.submitted"),
    "Excluded": "sweeps.core.errors",
    "InputError": "sweeps.core.errors",
    **dict.fromkeys(["microsaccades", "transitions_around"], "sweeps.kinds.onoff.signals"),
    "power_by_state": "services.field_potentials",
    "Run": "services.store.runs",
    "Spec": "sweeps.planning.spec",
    "compare": "services.compare.api",
    "distributions": "services.compare.distributions",
    "report": "services.report.writing",
    "sensitivity": "services.sensitivity.api",
    "export": "services.exporting.api",
    "methods": "services.report.methods",
    "fit": "services.api",
    "open": "services.api",
    "run": "services.api",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"tausweep.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'tausweep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
