"""Define the agenda, and what all agendas share: the order of the stages, and the searches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from tausweep.sweeps.core.codec import digest
from tausweep.sweeps.core.plans import Key, Plan, compute_one, task
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.planning.agenda.search_prints import SearchPrints
from tausweep.sweeps.planning.cases import Case, Display, Finished, Result, Results, Tally, Work
from tausweep.sweeps.planning.match.budget import simulations_of
from tausweep.sweeps.planning.match.differences import Posterior, differences
from tausweep.sweeps.planning.match.settings import GROWING, Match
from tausweep.sweeps.planning.sessions import FileKey
from tausweep.sweeps.planning.sweep import Sweep

Stage = Iterator[Work | None]
"""A stage gives work that may run side by side. None means that it has no more until some of that ends."""


class Agenda(ABC):
    """Takes a sweep from whatever `results` already holds to its last case.

    Run `survey` first, and `finished` then gives the cases that need no computing. Run each of `stages` to
    its end, and `finished` gives all cases. Starting, resuming, extending, reusing and mending a run differ
    only in what `results` holds at first.

    Attributes
    ----------
    workers : callable
        It gives the present number of workers, by which sessions are opened ahead.
    unread_visits : int
        How often a session could not be read at some point.
    unread : set
        The files of those sessions.
    revised : bool
        Whether some rows have been replaced since they were shown.
    """

    def __init__(self, sweep: Sweep, results: Results) -> None:
        self.sweep, self.results = sweep, results
        self.tally = Tally(sweep.size, sweep.seconds_each)
        self.workers: Callable[[], int] = lambda: 1
        self.unread_visits = 0
        self.unread: set[FileKey] = set()
        self.revised = False
        self._searches: dict[str, Finished] = {}
        self._search_prints = SearchPrints()
        self._posteriors: dict[str, Posterior] = {}

    def survey(self, points: Sequence[int] | None = None, *, everything: bool = False) -> Stage:
        """Find which cases the sessions have that were met before. With `everything`, also open the new ones.

        `points` are the numbers of the grid's points to look at. By default they are all.
        """
        return iter(())

    @abstractmethod
    def known(self, points: Sequence[int] | None = None) -> Iterator[Case]:
        """Yield the cases of the grid that are known so far, finished or not, but for those of cohorts."""

    def finished(self) -> Iterator[Finished]:
        """Yield the cases that have a result, in the order of the tables."""
        yield from self._finished_in_grid()
        yield from sorted(self._searches.values(), key=lambda each: each.position)

    def stages(self, display: Display) -> Iterator[Stage]:
        """Yield the stages that compute the other cases. Each must have ended before the next begins."""
        yield from self._grid_stages(display)
        if match := self.sweep.spec.match:
            yield self._search_stage(display)
            if match.posterior and len(match.targets) > 1:
                yield iter(
                    [Work("differences", "comparing the targets", self._differences_plan(match), cases=0)]
                )

    @abstractmethod
    def _finished_in_grid(self) -> Iterator[Finished]: ...

    @abstractmethod
    def _grid_stages(self, display: Display) -> Iterator[Stage]: ...

    @abstractmethod
    def _objective(self, key: Key, values: Mapping[str, Any]) -> Plan[list[Block]]:
        """Run one point for a search, and return its rows of `results`."""

    def _searched_data(self) -> str:
        """Return a hash of the data on which a search runs."""
        return ""

    def _points(self, points: Sequence[int] | None = None) -> Sequence[int]:
        return range(self.sweep.grid.size if self.sweep.points else 0) if points is None else points

    def _complete(self, display: Display, cases: Sequence[Finished]) -> None:
        """Keep, show and count cases that have just been computed."""
        for _, case, result in cases:
            self.results.keep(case.id, result, case.title)
        self._show(display, cases)

    def _show(self, display: Display, cases: Sequence[Finished]) -> None:
        display.show(cases)
        self.tally.done += len(cases)

    def _remembered(self, id: str, plan: Callable[[], Plan[Result]]) -> Plan[Result]:
        """Return a result that only a search needs. It is computed unless it has been kept."""
        if (result := self.results.find(id)) is None:
            result = yield from plan()
            self.results.keep(id, result)
        return result

    def _search_stage(self, display: Display) -> Stage:
        sweep, match = self.sweep, self.sweep.spec.match
        assert match
        settings = match.model_dump(mode="json", exclude=set(GROWING))

        # Only a search needs these, which are slow to import.
        from tausweep.sweeps.planning.match.evaluating import Evaluator
        from tausweep.sweeps.planning.match.plan import TargetSearch

        def plan(number: int, name: str, key: Key, id: str) -> Plan[None]:
            evaluator = Evaluator(match, name, self._objective, sweep.spec.repeats, key)
            search = TargetSearch(evaluator, sweep.recipe, self.results, id, simulations)
            rows, self._posteriors[name] = yield from search.plan(self._rows_by_point())
            rows |= self._search_prints.take(name)
            self._searches[name] = Finished((sweep.grid.size, number), Case(id, ""), Result.of(rows))
            self._show(display, [self._searches[name]])

        data, simulations = self._searched_data(), simulations_of(sweep)
        for number, (name, target) in enumerate(match.targets.items()):
            key = Key((sweep.spec.seed, "match", name))
            id = digest("search", sweep.names.of(key, {}), settings, target, data)
            display.expect((sweep.grid.size, number))
            yield Work(id, f"target {name}", plan(number, name, key, id))

    def _differences_plan(self, match: Match) -> Plan[None]:
        """Compare the targets' posteriors, and add those rows to the last target's."""
        posteriors = {name: self._posteriors[name] for name in match.targets}
        rows = yield from compute_one(task(Key(()), differences, list(match.vary), posteriors))
        name = list(match.targets)[-1]
        last = self._searches[name]
        self._searches[name] = last._replace(
            result=Result.of(last.result.rows() | {"match_differences": rows})
        )
        self.revised = True

    def _rows_by_point(self) -> Iterator[tuple[dict[str, Any], list[Block]]]:
        """Yield the values of each point of the grid, with its rows of `results`."""
        layout = self.sweep.layout
        declared = dict.fromkeys(layout.schemas["results"].names)
        for index, cases in groupby(self._finished_in_grid(), lambda each: each.position[0]):
            rows = [layout.labelled(each.case, each.result.rows())["results"] for each in cases]
            yield self.sweep.grid.point(index), [declared | row for some in rows for row in some]
