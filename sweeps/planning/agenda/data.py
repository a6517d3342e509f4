"""Hand out the cases of a kind that takes data, which are found only as its sessions are opened."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.errors import InputError, TaskFailed
from tausweep.sweeps.core.plans import Key, Plan, gather
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.data.selection import NoUnits
from tausweep.sweeps.data.unit_sets import UnitSet
from tausweep.sweeps.planning.agenda.base import Agenda, Stage
from tausweep.sweeps.planning.agenda.cohorts import Cohort, cohorts_of
from tausweep.sweeps.planning.agenda.lookahead import Lookahead
from tausweep.sweeps.planning.agenda.visits import Visit, visits_at, visits_in_round
from tausweep.sweeps.planning.cases import (
    Case,
    Display,
    Finished,
    Position,
    Result,
    Results,
    SingleTask,
    Work,
)
from tausweep.sweeps.planning.checking import left_out
from tausweep.sweeps.planning.loading import Opened, Opening
from tausweep.sweeps.planning.outlines import Outline, outline_of, unit_sets_in
from tausweep.sweeps.planning.points import failed_rows
from tausweep.sweeps.planning.sweep import Sweep

_NO_UNIT_SET: dict[str, Any] = {"unit": None, "group": {}, "labels": {}}


class DataAgenda(Agenda):
    """Implements `Agenda` where each unit set of each session is one case, and each cohort a further one."""

    def __init__(self, sweep: Sweep, results: Results) -> None:
        super().__init__(sweep, results)
        self.tally.is_estimate = sweep.points * sweep.each.sessions > 1
        self._lookahead = Lookahead(sweep.loader, lambda: self.workers())
        self._outlined_visits = self._outlined_cases = 0
        self._compares = False

    def survey(self, points: Sequence[int] | None = None, *, everything: bool = False) -> Stage:
        def to_open() -> Iterator[tuple[Visit, Opening]]:
            for visit in visits_at(self.sweep, self._points(points)):
                if visit.opening is None or self._outline(visit):
                    continue
                stored = self.results.earlier(visit.outline_id)
                outline = stored and Outline.unpacked(stored)
                if outline and outline.content == self.sweep.loader.content(visit.opening):
                    self._note(visit, outline)
                elif outline or everything:
                    yield visit, visit.opening

        def outline_only(visit: Visit) -> Iterator[Work]:
            self._make_outline(visit)
            return iter(())

        return self._lookahead.in_turn(to_open(), outline_only)

    def known(self, points: Sequence[int] | None = None) -> Iterator[Case]:
        for visit, outline in self._outlined(self._points(points)):
            yield from visit.cases(outline)

    def _outline(self, visit: Visit) -> Outline | None:
        """Return the outline that this process has settled on for a visit, if it has."""
        noted = self.results.find(f"visit {visit.position}")
        return noted and Outline.unpacked(noted)

    def _outlined(self, points: Sequence[int]) -> Iterator[tuple[Visit, Outline]]:
        visits = visits_at(self.sweep, points)
        return ((visit, outline) for visit in visits if (outline := self._outline(visit)))

    def _note(self, visit: Visit, outline: Outline) -> None:
        """Settle on a visit's outline, and correct the estimate of the number of cases."""
        if before := self._outline(visit):
            if before.ids == outline.ids:
                return
            self.revised = True  # Its file has changed or gone since the survey.
        self.results.note(f"visit {visit.position}", outline.packed())
        sweep = self.sweep
        sweep.note_session(visit.position, outline.description, outline.unit_sets)
        self._compares |= visit.round.compares
        self._outlined_visits += not before
        self._outlined_cases += len(outline.ids) - len(before.ids if before else ())
        unopened = max(sweep.points - self._outlined_visits / sweep.each.sessions, 0)
        last_steps = sweep.points * sweep.each.cohorts + len(
            sweep.spec.match.targets if sweep.spec.match else ()
        )
        self.tally.total = self._outlined_cases + round(unopened * sweep.each.cases + last_steps)
        self.tally.is_estimate = unopened > 0

    def _make_outline(self, visit: Visit) -> tuple[Outline, list[UnitSet]]:
        """Note and return the outline of a session that has just been opened, with its unit sets.

        A session that cannot be used has one case, which says why. That is never kept, and so is tried again.
        """
        opening, planner = visit.opening, visit.round.planner
        try:
            if not (opening and planner and isinstance(opened := opening.outcome, Opened)):
                raise visit.fault or opening.outcome  # type: ignore[misc, union-attr]
            unit_sets = unit_sets_in(planner.kind, planner.params, opened)
            content = opening.content(opened.fingerprint)
            outline = outline_of(planner.kind, planner.params, visit.round.id, content, opened, unit_sets)
        except NoUnits:
            assert opening
            outline, unit_sets = (
                Outline(self.sweep.loader.content(opening), left_out(visit.session), None, [], []),
                [],
            )
        except Exception as error:
            fault = (
                TaskFailed(str(error), code="unread_session", traceback="")
                if isinstance(error, InputError)
                else error
            )
            id = f"fault {visit.position}"
            self.results.note(id, planner.failure(fault) if planner else Result.of(failed_rows(fault, [{}])))
            if planner:
                self.unread.update(opening.session.files if opening else ())
                self.unread_visits += 1
            self._note(visit, outline := Outline("", "", None, [id], [_NO_UNIT_SET]))
            return outline, []
        self.results.keep(visit.outline_id, outline.packed())
        self._note(visit, outline)
        return outline, unit_sets

    def _grid_stages(self, display: Display) -> Iterator[Stage]:
        def to_open() -> Iterator[tuple[Visit, Opening | None]]:
            for visit in visits_at(self.sweep, self._points()):
                outline = self._outline(visit)
                if outline is None or (outline.summary and not all(map(self.results.earlier, outline.ids))):
                    yield visit, visit.opening

        yield self._lookahead.in_turn(to_open(), partial(self._work_in, display))
        if self._compares:
            self.revised = True
            yield self._cohort_stage()

    def _work_in(self, display: Display, visit: Visit) -> Iterator[Work]:
        """Yield the work on the cases of an open session that have no result, and show any others."""
        was_surveyed = self._outline(visit) is not None
        outline, unit_sets = self._make_outline(visit)
        planner, opening = visit.round.planner, visit.opening

        def completing(position: Position, case: Case, plan: Plan[Result]) -> Plan[None]:
            assert opening
            self._lookahead.hold(opening)
            result = yield from plan
            self._lookahead.release(opening)
            self._complete(display, [Finished(position, case, result)])

        for number, case in enumerate(visit.cases(outline)):
            position = (*visit.position, number)
            if result := (self.results.earlier if unit_sets else self.results.find)(case.id):
                if not was_surveyed:
                    self._show(display, [Finished(position, case, result)])
                continue
            assert planner
            whole = None
            if single := planner.as_single_task(unit_sets[number], outline.unit_sets[number]):
                whole = SingleTask(single, completing(position, case, planner.plan_of_single_task(single)))
            display.expect(position)
            yield Work(
                case.id, case.title, completing(position, case, planner.plan_of(unit_sets[number])), whole
            )

    def _rounds(self) -> Iterator[tuple[list[Cohort], Iterable[tuple[Visit, Outline]]]]:
        """Yield the cohorts of each round, and its visits that are in none."""
        for this, group in groupby(self._outlined(self._points()), lambda each: each[0].round):
            if this.compares:
                visits = list(group)
                yield cohorts_of(visits), [each for each in visits if not each[1].summary]
            else:
                yield [], group

    def _cohort_stage(self) -> Stage:
        def plan(cohort: Cohort) -> Plan[None]:
            yield from cohort.plan_for_tables(self.sweep, self.results)
            self.tally.done += 1

        for cohorts, _ in self._rounds():
            for cohort in cohorts:
                yield Work(cohort.id, cohort.title, plan(cohort))

    def _finished_in_grid(self) -> Iterator[Finished]:
        for cohorts, visits in self._rounds():
            for cohort in cohorts:
                yield from cohort.finished(self.results)
            for visit, outline in visits:
                for number, case in enumerate(visit.cases(outline)):
                    if result := self.results.find(case.id):
                        yield Finished((*visit.position, number), case, result)

    def _searched_data(self) -> str:
        loader, recipe = self.sweep.loader, self.sweep.recipe
        return digest(*map(loader.content, loader.openings(recipe.point(recipe.middle()), 0)))

    def _objective(self, key: Key, values: Mapping[str, Any]) -> Plan[list[Block]]:
        sweep, visits, plans = self.sweep, [], []
        # Synthetic data follow the key too, as a repeat that the grid does not have.
        position = (sweep.grid.size, -1 - int(key.rng().integers(2**62)))
        for visit in visits_in_round(sweep, position, key, values, {}):
            if not (visit.opening and (planner := visit.round.planner)):
                return [{"status": "excluded", "reason": str(visit.fault)}]
            try:
                opened = sweep.loader.open_here(visit.opening)
                unit_sets = unit_sets_in(planner.kind, planner.params, opened)
            except NoUnits:
                continue
            except InputError as error:
                return [{"status": "excluded", "reason": str(error)}]
            content = visit.opening.content(opened.fingerprint)
            outline = outline_of(planner.kind, planner.params, visit.round.id, content, opened, unit_sets)
            sweep.note_session(visit.position, "", outline.unit_sets)
            visits.append((visit, outline))
            for id, unit_set in zip(outline.ids, unit_sets, strict=True):
                plans.append(self._remembered(id, partial(planner.plan_of, unit_set)))
        found = yield from gather(plans)
        cases = [case for visit, outline in visits for case in visit.cases(outline)]
        unpacked = [result.rows() for result in found]
        for case, rows in zip(cases, unpacked, strict=True):
            self._search_prints.note(key, case.title, rows)
        if cohorts := cohorts_of(visits):
            parts = yield from gather([cohort.plan(sweep, self.results) for cohort in cohorts])
            for cohort, (_, whole) in zip(cohorts, parts, strict=True):
                self._search_prints.note(key, cohort.title, whole)
            return [row for own, whole in parts for rows in (*own, whole) for row in rows["results"]]
        labelled = map(sweep.layout.labelled, cases, unpacked)
        return [row for rows in labelled for row in rows["results"]]
