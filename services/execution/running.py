"""Carry out a prepared sweep, by bringing its agenda, a store, the workers and the coordinator together."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from tausweep.services.execution.coordinator import Coordinator, Progress
from tausweep.services.execution.deferring import Deferred, InProcessFirst, may_begin_in_process
from tausweep.services.execution.mending import continuing, edited_code
from tausweep.services.execution.preparing import PreparedSweep
from tausweep.services.execution.progress import describe_cost, progress_display
from tausweep.services.execution.resuming import (
    has_grown,
    is_finished,
    other_code,
    refuse_edited_code,
    refuse_to_mend_nothing,
    require_same_code,
)
from tausweep.services.execution.reusing import borrow, load_results
from tausweep.services.execution.sizing import check_worker_count, expected_workers
from tausweep.services.execution.workers import Workers, start_workers
from tausweep.services.spec_paths import with_home
from tausweep.services.store.cache import ResultCache
from tausweep.services.store.folder import JOURNAL, RunFolder, is_uri
from tausweep.services.store.journal import Journal
from tausweep.services.store.runs import Run, RunLike
from tausweep.services.store.stores import FolderStore, MemoryStore
from tausweep.services.store.writer import FolderWriter
from tausweep.services.terminal import print_line
from tausweep.sweeps.core.codec import Shared
from tausweep.sweeps.core.errors import InputError, counted, shortened
from tausweep.sweeps.core.failures import raising_failures
from tausweep.sweeps.core.manifest import Manifest
from tausweep.sweeps.core.snapshot import Luggage
from tausweep.sweeps.core.sources import MAX_DATA_BYTES
from tausweep.sweeps.core.threads import one_thread
from tausweep.sweeps.core.usercode import LiveCode
from tausweep.sweeps.planning.agenda import agenda_for
from tausweep.sweeps.planning.cases import Display

logger = logging.getLogger(__name__)


def execute(
    prepared: PreparedSweep,
    out: str | os.PathLike[str] | None,
    *,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = False,
    retry_failed: bool = False,
    debug: bool = False,
    extend: bool = False,
    reuse: RunLike | None = None,
    keep_ray: bool = False,
) -> Run:
    """Run, resume or extend a sweep. `tausweep.run` explains the options, and `start_workers` the last."""
    may_mend = retry_failed  # --debug retries too, but does not ask for that with changed code.
    if debug:
        if workers or address:
            raise InputError(
                "--debug runs in this process, so it takes no --workers or --address. Remove one."
            )
        workers, retry_failed = 0, out is not None
    resources = prepared.sweep.spec.resources
    check_worker_count(workers, address, resources)
    is_apart = workers != 0 or (resources.timeout_s and not debug)
    for code in prepared.library.values() if is_apart else ():
        if isinstance(code, LiveCode):
            _ = code.pickled  # Refuses a function that cannot travel, before anything starts.
    for option, is_set in ("retry_failed", retry_failed), ("extend", extend):
        if is_set and out is None:
            raise InputError(f"{option} needs the folder of a run. Give `out`.")
    with ExitStack() as stack:
        if out is not None and prepared.sweep.spec.include and not is_uri(out):
            out = with_home(out).absolute()  # The function runs in another folder, while the store writes.
        folder = None if out is None else RunFolder(out)
        cache = stack.enter_context(closing(ResultCache()))
        stack.callback(prepared.inputs.release)
        for snapshot in prepared.library.snapshots:
            stack.callback(snapshot.return_new_files)
        why_not_reused = borrow(cache, reuse, prepared) if reuse is not None else ""
        if folder:
            stack.enter_context(folder.write_lock())
        stack.enter_context(one_thread())
        stack.enter_context(raising_failures(debug))
        luggage = [Shared(Luggage(snapshot), snapshot.home) for snapshot in prepared.library.snapshots]
        asked = start_workers(workers, address, resources, luggage, keep_ray)
        cores = expected_workers(workers, address, resources)
        pool = stack.enter_context(
            InProcessFirst(start_workers(0), asked, cores or 1)
            if may_begin_in_process(workers, address, prepared)
            else Deferred(asked)
        )
        execution = Execution(prepared, cache, pool, cores, progress, pool.close)
        if why_not_reused:
            execution.say(why_not_reused)
        if too_large := prepared.library.too_large:
            execution.say(
                f"A package's data count as part of it up to {MAX_DATA_BYTES // 10**6} MB, so an edit to "
                f"{shortened(', '.join(sorted(too_large)), 200)} would go unnoticed. Name it in `include`."
            )
        if folder is None:
            return execution.in_memory()
        return execution.in_folder(folder, extend=extend, retry_failed=retry_failed, may_mend=may_mend)


@dataclass
class Execution:
    """Takes one sweep to its end on `workers`, which have about `cores`. `shown` turns on its progress."""

    prepared: PreparedSweep
    cache: ResultCache
    workers: Workers
    cores: int | None = None
    shown: bool = False
    dismiss: Callable[[], None] = lambda: None
    """This lets the workers go, so that a cluster does not wait while the tables are put in order."""

    def __post_init__(self) -> None:
        self._agenda = agenda_for(self.prepared.sweep, self.cache)
        self._agenda.workers = lambda: self.workers.size

    def say(self, text: str) -> None:
        """Log a line, and print it with the progress."""
        logger.info("%s", text)
        if self.shown:
            print_line(text, sys.stderr)

    def in_memory(self) -> Run:
        """Run the sweep without a folder."""
        store = MemoryStore()
        self._survey()
        self._agenda.tally.done = sum(1 for _ in self._agenda.finished()) if self.cache.has_earlier else 0
        self._compute(store, None, lambda: None)
        return Run(*store.finish(self._agenda, self._manifest(None)))

    def in_folder(
        self, folder: RunFolder, *, extend: bool = False, retry_failed: bool = False, may_mend: bool = False
    ) -> Run:
        """Run the sweep in a folder whose `write_lock` the caller holds.

        With `may_mend`, it goes on although the user's code has changed.
        """
        stored = folder.read_manifest() if folder.has_manifest() else None
        grown, damaged, edited = False, [], []
        afresh, fresh_names = self.prepared, self.prepared.sweep.names
        if stored:
            edited = edited_code(stored, self.prepared)
            if edited and (not may_mend or other_code(stored, afresh.blank)):
                refuse_edited_code(folder, stored, afresh.blank, edited)
            self.prepared = continuing(self.prepared, stored, is_edited=bool(edited))
            grown = has_grown(folder, stored, self.prepared, extend=extend)
            if not (grown or retry_failed) and is_finished(folder, stored):
                self.say(f"Nothing is left to compute in {folder.path}.")
                return Run(stored, folder)
            require_same_code(folder, stored, self.prepared.blank)
            retry_failed |= stored["state"] == "retrying"
            damaged = load_results(self.cache, folder, stored, borrowed=False, with_failed=not retry_failed)
            if edited and not (stored.get("code_versions") or self.cache.has_stored_cases()):
                self.prepared, afresh.sweep.names = afresh, fresh_names  # No row of the old code is left.
            self._tag_new_results()
        self._survey()
        # The files of a session that could not be read may change freely, and other sessions may share one.
        if stored and (grown or stored.get("unread")):
            self._refuse_to_lose_cases(folder, "--extend" if grown else "Going on")
        if stored and edited:
            was_complete = not grown and is_finished(folder, stored)
            self._begin_mending(folder, edited, stored["cases"], was_complete=was_complete)
        writer = FolderWriter(folder, stored or self._manifest(None))
        writer.forget(damaged)
        if damaged:
            self.say(f"The cases in {counted(len(damaged), 'missing or damaged file')} are computed again.")
        describe = partial(self._manifest, stored)
        store = FolderStore(
            writer, self._agenda, self.cache, describe, "retrying" if stored and retry_failed else "running"
        )
        try:
            self._compute(store, store.journal, store.check)
            store.finish()
        except BaseException:
            store.interrupt()
            raise
        return Run(writer.manifest, folder)

    def _tag_new_results(self) -> None:
        """Tell the cache which version of the user's code computes now, if the run has several."""
        if versions := [each["version"] for each in self.prepared.blank.get("code_versions", ())]:
            self.cache.code = "" if versions[-1] == versions[0] else versions[-1]
            if self.prepared.sweep.spec.match:  # A search that mixed versions would describe neither.
                self.cache.forget_searches_of_other_code()

    def _begin_mending(self, folder: RunFolder, edited: list[str], cases: int, *, was_complete: bool) -> None:
        """Say that the run goes on with changed code, and drop the unfinished work of the earlier code."""
        is_whole = was_complete and not self.prepared.sweep.spec.match
        # A session with no finished fit has not been surveyed, so its cases are counted too.
        kept = [self.cache.earlier(case.id) is not None for case in self._agenda.known()] if is_whole else []
        if is_whole and all(kept) and len(kept) >= cases:
            refuse_to_mend_nothing(folder, edited)
        for name in folder.storage.names(JOURNAL):
            folder.storage.delete(f"{JOURNAL}/{name}")
        outcome = "No finished row is kept"
        if self.prepared.blank.get("code_versions"):
            outcome = "The finished rows are kept, and the column code_version says which code made each row"
        self.say(f"{shortened(', '.join(edited), 300)} changed. {outcome}.")

    def _survey(self, *, everything: bool = False) -> None:
        if self.cache.has_earlier:
            Coordinator(self.workers, self._agenda.tally).run(self._agenda.survey(everything=everything))

    def _refuse_to_lose_cases(self, folder: RunFolder, step: str) -> None:
        """Raise `InputError`, about this `step`, unless the sweep has all of the run's finished cases."""
        if not self.cache.left_out(self._agenda.known())[0]:
            return
        self._survey(everything=True)  # They may be in a session that has another name now.
        count, title = self.cache.left_out(self._agenda.known())
        if count:
            raise InputError(
                f"{step} would drop {counted(count, 'finished case')} from {folder.path}, such as "
                f"{shortened(title, 200)}. Put them back in the spec or its data, or give another --out with "
                f"--reuse {folder.path}."
            )
        self.cache.follow_renaming(self._agenda.known())

    def _compute(self, display: Display, journal: Journal | None, check: Callable[[], None]) -> None:
        """Compute the cases that have no result. `check` is called now and then, and may raise."""
        tally = self._agenda.tally
        if 0 < (done_before := tally.done) < tally.total:
            self.say(f"Resuming after {tally.done:,} of {tally.total:,} cases.")
        if left := max(tally.total - tally.done, 0):
            logger.info("Running %d of %d cases of %s.", left, tally.total, self.prepared.sweep.kind.name)
            cases = "about " * tally.is_estimate + counted(left, "case")
            self.say(f"Cost of {cases}: {describe_cost(left * tally.seconds_each, self.cores)}.")
        coordinator = Coordinator(self.workers, tally, journal)
        with progress_display(tally.done, tally.total, shown=self.shown) as show:

            def watch(progress: Progress) -> None:
                check()
                show(progress)

            for stage in self._agenda.stages(display):
                coordinator.run(stage, watch)
        if tally.done == done_before > 0:
            self.say(f"Nothing is left to compute: {counted(done_before, 'case')} had been done before.")
        self.dismiss()
        self.prepared.hash_the_rest()

    def _manifest(self, stored: Manifest | None) -> Manifest:
        """Return the manifest but for its progress. A run that goes on from `stored` stays the same run."""
        manifest, agenda = self.prepared.manifest, self._agenda
        for written, matched in set(agenda.unread):  # So that they may be mended.
            manifest["files"][written][matched] = None
        manifest = manifest | {"cases": agenda.tally.total, "unread": agenda.unread_visits}
        return manifest | {"id": stored["id"], "created": stored["created"]} if stored else manifest
