import os
import re
import uuid
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import naive
import servers
from tausweep.cluster.private_ray import end_kept_ray
from tausweep.services.store import stores
from tausweep.services.store.journal import Journal

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

THOROUGH = re.compile(
    "|".join(
        [
            "test_many_neurons_add_up_to_the_truth",
            "test_a_spare_timescale_never_wins_without_a_warning",
            "test_intervals_cover_the_exact_answer",
            r"test_conformance.py::Test(?!Decay|Function)\w+::test_workers_give_the_same_tables",
            r"test_a_pages_commands_run\[(papers|onoff)",
            "test_slurm.py",
            "test_a_job_gives_the_tables_of_a_local_run",
            "test_nothing_is_lost_when_machines_die",
            "test_a_stopped_job_resumes_and_a_crashing_task_is_retried",
            "test_a_job_reuses_a_local_run_and_is_then_extended",
            "test_a_stopped_run_leaves_nothing_and_resumes",
            "test_a_killed_actor_costs_only_time",
            r"test_a_run_stops_at_once_when_its_ray_dies_and_resumes\[gcs",
        ]
    )
)
"""These tests would add several minutes to every run of the suite. `-m thorough` runs them."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if THOROUGH.search(item.nodeid):
            item.add_marker("thorough")


@pytest.fixture(autouse=True)
def _no_reports(request, monkeypatch):
    """Drawing figures after every stored run would take minutes. Tests marked `reports` keep them."""
    if not request.node.get_closest_marker("reports"):
        for module in "api", "cli.display":
            monkeypatch.setattr(f"tausweep.services.{module}.report_if_possible", lambda _: None)


@pytest.fixture(autouse=True)
def _no_ray_left():
    yield
    end_kept_ray()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which are not part of the project."""
    if "TAUSWEEP_DATA" not in os.environ:
        pytest.skip("TAUSWEEP_DATA is not set")
    return Path(os.environ["TAUSWEEP_DATA"])


@pytest.fixture
def counts(rng):
    """Poisson counts, 100 trials of 80 bins, with a timescale of 8 bins."""
    return naive.counts(rng, 100, 80, [8], [1], 3.0, 1.2)


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    server = servers.S3(tmp_path_factory.mktemp("s3"))
    yield server
    server.kill()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """A URI of this test's own."""
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    return f"s3://lab/{uuid.uuid4().hex}"


@pytest.fixture
def eager(monkeypatch):
    """Make a run write at every chance, and not in the background, so that writes come at known points."""
    show, remember = stores.FolderStore.show, Journal.remember
    monkeypatch.setattr(stores, "TICK_SECONDS", 1e6)
    monkeypatch.setattr(stores.FolderStore, "show", lambda store, cases: show(store, cases) or store.commit())
    monkeypatch.setattr(
        Journal, "remember", lambda journal, *task: remember(journal, *task) or journal.write()
    )
    monkeypatch.setattr("tausweep.services.execution.coordinator.BATCH_SECONDS", 0)
