"""Choose a target's best point, measure it on fresh seeds if it is noisy, and say why a target was missed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from tausweep.kernels.arrays import Floats
from tausweep.sweeps.core.errors import shortened
from tausweep.sweeps.core.notices import Notice
from tausweep.sweeps.core.plans import Plan, gather, task
from tausweep.sweeps.core.tables import Block
from tausweep.sweeps.planning.match.evaluating import Evaluation, Evaluator
from tausweep.sweeps.planning.match.evidence import Evidence
from tausweep.sweeps.planning.match.scoring import Score, score
from tausweep.sweeps.planning.match.search import Search, by_rank
from tausweep.sweeps.planning.match.surrogates import Forecast, attempt, forecast
from tausweep.sweeps.planning.points import describe_point

FINALISTS = 4
"""This many of a noisy search's best points are run again, to choose the winner."""
EDGE = 0.005
"""A value is at the edge of its range if it lies within this share of the range from an end."""
AS_GOOD = 0.1
"""Points whose χ² differ by less than this fit equally well."""
NEAR_MISS = 3
"""A very noisy model may miss by chance, if its χ² is within this many times the limit."""
SETTLING_EVALUATIONS = 24
"""A search is not taken to have settled with fewer evaluations than this for each parameter."""


@dataclass
class Verdict:
    """Holds the point that `matches` reports, with its further cells and its warnings."""

    point: Evaluation
    cells: Block
    notices: list[Notice] = field(default_factory=list)


class Judge:
    """Finds the `Verdict` of a `search`. `runs` are the points of its region, if it has one."""

    def __init__(self, evaluator: Evaluator, search: Search, runs: Sequence[Evaluation]) -> None:
        self._evaluator, self._search, self._match = evaluator, search, evaluator.match
        self._known = [*search.history, *runs]
        self._ranked = sorted(self._known, key=by_rank)
        self._forecast: Forecast | None = None

    def plan(self, intervals: Mapping[str, Floats]) -> Plan[Verdict]:
        """Return the verdict. Of points that fit equally well, one inside the `intervals` wins."""
        evaluator, best = self._evaluator, self._ranked[0]
        if (evaluator.noisy or not best.score.within) and (runs := evaluator.runs(self._known)).can_fit:
            self._forecast = yield from attempt(task(evaluator.key / "forecast", forecast, runs))
        if evaluator.noisy:
            winner = yield from self._noisy_winner()
            verdict, by_chance = yield from self._confirmed(winner)
        else:
            equals = (
                each
                for each in self._ranked
                if each.score.within
                and each.score.distance**2 < best.score.distance**2 + AS_GOOD
                and all(low <= each.values[name] <= high for name, (low, high) in intervals.items())
            )
            winner = next(equals, best)
            verdict, by_chance = Verdict(winner, {"confirmations": 0}), False
        verdict.cells["search_loss"] = winner.score.loss
        if not (fits := verdict.point.score.within):
            verdict.notices[:0] = self._missed(winner, verdict.point.score, by_chance=by_chance)
        for name, span in self._match.vary.items() if not (self._match.posterior and fits) else ():
            if (value := winner.values[name]) in (span.low, span.high) or not EDGE < span.unit(
                value
            ) < 1 - EDGE:
                verdict.notices.append(Notice("range_edge", f"{name} is at the edge of its range", name))
        return verdict

    def _expected(self) -> Evaluation | None:
        """Return the surrogate's best point, with the score of the outputs that it predicts."""
        if self._forecast is None:
            return None
        evaluator = self._evaluator
        row = dict(zip(evaluator.target, self._forecast.outputs.tolist(), strict=True))
        predicted = evaluator.judged(score([{"status": "ok", "warnings": ""} | row], evaluator.target, {}))
        return Evaluation("search", evaluator.held | evaluator.values_at(self._forecast.point), predicted)

    def _noisy_winner(self) -> Plan[Evaluation]:
        """Return the surrogate's best point, unless fresh seeds show a best evaluation to be clearly better.

        The best evaluations are mostly the luckiest, while the surrogate averages over all.
        """
        evaluator, expected = self._evaluator, self._expected()
        distinct: dict[str, Evaluation] = {}
        for each in [*([expected] if expected else []), *self._ranked[:50]]:
            distinct.setdefault(repr(sorted(each.values.items())), each)
        finalists, count = list(distinct.values())[:FINALISTS], max(self._match.confirmations // 2, 2)
        heats = yield from gather(
            [self._on_seeds(f"heat {place}", each, count, 1) for place, each in enumerate(finalists)]
        )
        means = [evaluator.score([block for rows in heat for block in rows]) for heat in heats]
        best = min(range(len(finalists)), key=lambda place: means[place].rank)
        if expected and means[0].status == "ok":
            aims = Evidence(evaluator.aims)
            residuals = [aims.standardised(self._outputs(heat)) for heat in heats]
            variances = [each.var(axis=0, ddof=1).sum() for each in residuals if len(each) > 1]
            first, other = np.sqrt(aims.chi_square(evaluator.matched([means[0], means[best]])))
            if not variances or first - other < 3 * math.sqrt(2 * np.mean(variances) / count):
                return expected
        return finalists[best]

    def _on_seeds(self, name: str, point: Evaluation, count: int, repeats: int) -> Plan[list[list[Block]]]:
        key, rows = self._evaluator.key / name, self._evaluator.rows
        return gather([rows(key / seed, point.values, repeats) for seed in range(count)])

    def _outputs(self, runs: Sequence[list[Block]]) -> Floats:
        """Return runs × the target's columns, for those runs that have them all."""
        scores = [each for each in map(self._evaluator.score, runs) if math.isfinite(each.distance)]
        return self._evaluator.matched(scores)

    def _confirmed(self, winner: Evaluation) -> Plan[tuple[Verdict, bool]]:
        """Measure the winner on fresh seeds. Also say whether their noise could explain a miss."""
        evaluator, count, posterior = self._evaluator, self._match.confirmations, self._match.posterior
        runs = yield from self._on_seeds("confirm", winner, count, evaluator.repeats if posterior else 1)
        mean, outputs = evaluator.score([block for rows in runs for block in rows]), self._outputs(runs)
        verdict, by_chance = Verdict(replace(winner, score=mean), {"confirmations": len(outputs)}), True
        if len(outputs) > 1 and mean.status == "ok":
            spreads = outputs.std(axis=0, ddof=1)
            halves = stdtrit(len(outputs) - 1, 0.975) * spreads / math.sqrt(len(outputs))
            for (name, aim), spread, half in zip(evaluator.target.items(), spreads, halves, strict=True):
                value = mean.outputs[name]
                verdict.cells |= {f"{name}_lo": value - half, f"{name}_hi": value + half}
                by_chance &= posterior or abs(value - aim.value) <= aim.tolerance + half
                if (spread if posterior else half) > aim.tolerance:
                    verdict.notices.append(self._too_noisy(name, float(spread) / aim.tolerance))
            if posterior:
                verdict.point = replace(winner, score=self._allowing_for_noise(mean, outputs))
                # The noise is known only roughly, and so is a χ² that rests on it.
                is_near = verdict.point.score.distance**2 < NEAR_MISS * evaluator.evidence.limit
                by_chance = is_near and bool(verdict.notices)
        if len(outputs) < count:
            text = f"{count - len(outputs)} of {count} confirmations gave no result"
            verdict.notices.append(Notice("confirmations_failed", text))
        return verdict, by_chance

    def _too_noisy(self, name: str, ratio: float) -> Notice:
        """Return the warning about an output whose standard deviation is `ratio` tolerances."""
        enough = math.ceil(float(f"{min(4 * ratio**2, 1e15):.2g}"))
        text = f"the noise in {name} is above its tolerance"
        if self._match.posterior:
            text += f", which widens the region: raise repeats to about {enough * self._evaluator.repeats:,}"
        else:
            text += (
                f", so `within` is partly chance: it takes about {enough:,} repeats and confirmations to tell"
            )
        return Notice("noisy_output", text, name)

    def _allowing_for_noise(self, mean: Score, outputs: Floats) -> Score:
        """Return the score of the mean of n runs, with the χ² that allows for their covariance S,

            χ² = z′ (I + S (1 + 1/n))⁻¹ z.

        Few runs give poor correlations, so those are shrunk.
        """
        evidence, (count, columns) = self._evaluator.evidence, outputs.shape
        residuals = evidence.standardised(self._evaluator.matched([mean]))[0]
        noise = np.atleast_2d(np.cov(evidence.standardised(outputs), rowvar=False))
        noise = (count * noise + columns * np.diag(np.diag(noise))) / (count + columns)
        chi_square = float(residuals @ np.linalg.solve(np.eye(columns) + noise * (1 + 1 / count), residuals))
        return replace(mean, chi_square=chi_square, within=chi_square <= evidence.limit)

    def _missed(self, searched: Evaluation, confirmed: Score, *, by_chance: bool) -> Iterator[Notice]:
        """Yield the warning that the target was missed, and the advice that fits the cause."""
        if self._match.posterior:
            limit = self._evaluator.evidence.limit
            is_judged = confirmed.chi_square is not None and math.isfinite(confirmed.chi_square)
            text = (
                f"no point fits the target: the nearest has a chi-square of {confirmed.chi_square:.3g}, and "
                f"its 95% region ends at {limit:.3g}"
                if is_judged
                else "no point is known to fit the target: the nearest gave no result on fresh seeds"
            )
            text += (
                ". So match_posterior only holds the least bad points, and the parameters get no intervals"
            )
            yield Notice("no_fit", text)
            if not is_judged:
                return
        elif searched.score.within:
            advice = "raise repeats and confirmations" if by_chance else "try more evaluations or repeats"
            text = f"within tolerance in the search, but not on fresh seeds: {advice}"
            yield Notice("not_confirmed", text)
            return
        else:
            yield Notice("not_reached", "the target was not reached: this is the nearest point found")
        if (outside := self._search.outside) and outside.score.within and not self._evaluator.noisy:
            point = shortened(describe_point(outside.values), 200)
            yield Notice("better_outside", f"the grid meets it at {point}, outside the ranges: widen them")
        elif by_chance:
            yield Notice("noisy_output", "the miss may be noise: raise repeats and confirmations")
        elif self._is_out_of_reach(confirmed):
            text = "the model seems unable to reach it within these ranges: widen them, or change the model"
            yield Notice("out_of_reach", text)
        else:
            yield Notice("more_evaluations", "the search had not settled, so try more evaluations")

    def _is_out_of_reach(self, confirmed: Score) -> bool:
        """Say whether the surrogate rules the target out, or the search has stalled and it sees no way on."""
        evaluator, expected, made = self._evaluator, self._expected(), self._search.made
        radius = math.sqrt(evaluator.evidence.limit if self._match.posterior else len(evaluator.target))
        if self._forecast and self._forecast.nearest > radius:
            return True
        if len(self._known) < SETTLING_EVALUATIONS * len(self._match.vary):
            return False
        # A surrogate of a rough or stepped surface sees ways on that are none, so a long stall overrules it.
        earlier = [
            min((each.score.distance for each in self._search.starts + made[:count]), default=math.inf)
            for count in (len(made) // 3, 2 * len(made) // 3, len(made))
        ]
        is_long = len(made) >= 3 * SETTLING_EVALUATIONS * len(self._match.vary)
        sees_no_way = (
            expected is not None
            and not expected.score.within
            and expected.score.distance > 0.8 * confirmed.distance
        )
        if evaluator.noisy:
            return expected is not None and not expected.score.within
        if sees_no_way and len(self._known) > len(self._search.history):  # A region has covered the ranges.
            return True
        return (earlier[2] > 0.98 * earlier[1] and sees_no_way) or (
            is_long and earlier[2] > 0.98 * earlier[0]
        )
