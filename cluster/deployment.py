"""Write the files that make a cluster, with this machine's versions pinned in them."""

import sys
from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files

from tausweep.cluster.errors import ClusterError

RAY_WITH_TOKENS = (2, 61)
"""The files lock a cluster with a token, in ways that were checked with this release of Ray."""
TEMPLATES = {
    "aws": "aws.yaml",
    "gcp": "gcp.yaml",
    "kuberay": "kuberay.yaml",
    "slurm": "slurm.sbatch",
    "docker": "Dockerfile",
}


def fill_template(target: str, requirements: Sequence[str]) -> str:
    """Return the file for one of `TEMPLATES`, with this machine's Ray and Python and these packages in it."""
    if target != "docker" and tuple(map(int, version("ray").split(".")[:2])) < RAY_WITH_TOKENS:
        least = ".".join(map(str, RAY_WITH_TOKENS))
        raise ClusterError(
            f"With Ray {version('ray')}, the new cluster might be open to anybody who can reach it. "
            f"Run: pip install 'ray[default]>={least}'"
        )
    text = (files(__package__) / "templates" / TEMPLATES[target]).read_text()
    major, minor = sys.version_info[:2]
    values = {
        "RAY": version("ray"),
        "PYTHON": f"{major}.{minor}",
        "IMAGE": f"rayproject/ray:{version('ray')}-py{major}{minor}",
        "REQUIREMENTS": " \\\n    ".join(requirements),
    }
    for name, value in values.items():
        text = text.replace(f"@{name}@", value)
    return text
