"""The search for the smallest experiment that meets an error, from noisy rehearsals.

The variance of an estimate from M settings of K shots is a sum of terms c/(M^i K^j), with c ≥ 0
and i from 1 to the number of copies of the state; a learned prior adds one that dies out with M.
No such sum is fitted, since its terms differ between estimators and a few runs cannot part them.
At a fixed K they all fall at least as fast as 1/M. So a variance e times too large at M is small
enough at eM, and one that is e times smaller than needed is too large below M/e.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from shadowlab.base.errors import InputError, ShadowlabError, TooLargeError
from shadowlab.certificates.rehearsals import Outcome, Rehearsal
from shadowlab.stats.estimate import Estimate

FEWEST = 30  # independent units; with fewer, an error bar is itself too uncertain
MOST_SHOTS = 4**7

_FIRST_SIZE = 300
_STEEPEST = 3.0  # the power of 1/M beyond which a variance is not expected to fall
_FAR = 3.0  # a variance off by this factor needs no more repeats
_REFUSED_FOR_GOOD = 1000  # from this size on, a refusal is not taken to be for lack of data
_WORK_TO_END_WARNINGS = 2e7
_MOST_RETRIES = 3
_WORTH_GOING_ON = 1.25  # times the least cost so far


class _Care(NamedTuple):
    """How well a size is determined. Work is in the units of `Rehearsal.work`."""

    run_work: float  # the most for one run
    total_work: float  # the most for the repeats of one size
    fewest_runs: int
    most_runs: int
    uncertainty: float  # the relative error of the variance at which repeats may stop
    margin: float  # how many such errors are added to the variance
    bracket: float  # the ratio of the bounds on the size at which the search stops


_SURVEY = _Care(1e6, 4e6, 3, 6, 0.1, 0.0, 1.5)
_CONFIRMATION = _Care(6e6, 4e7, 6, 40, 0.05, 1.0, 1.25)


class Size(NamedTuple):
    """A size that meets the goal, and the rehearsed one that shows it."""

    enough: int
    rehearsed: int
    outcome: Outcome


@dataclass
class _Line:
    """Experiments that differ in one number, their size. `layout` gives settings and shots."""

    rehearsal: Rehearsal
    layout: Callable[[int], tuple[int, int]]
    care: _Care
    effort: float
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    flawed: int = 0  # the largest size at which the estimator warned or refused
    flaw: str | ShadowlabError = ""

    def largest(self, work: float) -> int:
        """The size of a run of this much work."""
        one, two = (self.rehearsal.work(*self.layout(size)) for size in (1, 2))
        return max(FEWEST, int(1 + (self.effort * work - one) / (two - one)))

    def rehearse(self, size: int) -> Outcome | None:
        care, layout = self.care, self.layout(size)
        work = self.rehearsal.work(*layout) + self.rehearsal.dense_work
        affordable = self.effort * care.total_work / work
        most = max(care.fewest_runs, min(affordable, self.effort * care.most_runs))
        # Cheap runs are all made, for rare settings and warnings show only in many.
        fewest = max(care.fewest_runs, min(affordable / 10, most))
        is_last = size >= self.largest(care.run_work)
        estimates: list[Estimate] = []
        while True:
            if not isinstance(found := self.rehearsal.run(*layout), Estimate):
                self.flawed, self.flaw = max(self.flawed, size), found
                return None
            estimates.append(found)
            if len(estimates) < 2:
                continue
            outcome = self.rehearsal.outcome(estimates)
            is_far = (outcome.excess > _FAR and not is_last) or (
                outcome.excess < 1 / _FAR and care is _SURVEY
            )
            is_precise = (
                outcome.runs >= fewest
                and outcome.uncertainty <= care.uncertainty / self.effort**0.5
            )
            if is_far or is_precise or outcome.runs >= most:
                self.outcomes[size] = outcome
                return outcome

    def excesses(self) -> dict[int, float]:
        """With a margin for their uncertainty, from the largest size that fell short.

        Smaller ones are dropped: their runs may have missed the rare settings that it met.
        """
        found = {
            size: outcome.excess * (1 + self.care.margin * outcome.uncertainty)
            for size, outcome in self.outcomes.items()
            if size > self.flawed
        }
        short = max((size for size, excess in found.items() if excess > 1), default=0)
        return {size: excess for size, excess in found.items() if size >= short}

    def bounds(self) -> tuple[float, float, float]:
        """A size that is needed, the likeliest one, and one that is enough."""
        floor, excesses = max(FEWEST, 1.1 * self.flawed), self.excesses()
        if not excesses:
            return floor, math.inf, math.inf
        high = min(size * max(e, 1) for size, e in excesses.items())
        (small, above), *larger = sorted(excesses.items())
        power = _STEEPEST
        if above > 1 and larger:  # a learned prior can set in more steeply, anywhere in between
            large, below = larger[0]
            power = max(power, 3 * math.log(above / (below or 1e-300)) / math.log(large / small))
        low = max(floor, *(size * min(e, e ** (1 / power)) for size, e in excesses.items()))
        nearest = min(excesses, key=lambda size: abs(math.log(excesses[size] or 1e-300)))
        return min(low, high), min(max(nearest * excesses[nearest], low), high), high

    def solve(self, start: float, too_dear: float = math.inf) -> float:
        """Narrow the bounds, unless they pass `too_dear`, and return the likeliest size."""
        largest, tried = self.largest(self.care.run_work), set()
        size = min(max(FEWEST, math.ceil(start)), largest)
        while size not in tried:
            tried.add(size)
            self.rehearse(size)
            low, likeliest, high = self.bounds()
            if high <= self.care.bracket * low or low > too_dear:
                break
            if math.isinf(high):
                if isinstance(self.flaw, ShadowlabError) and self.flawed >= _REFUSED_FOR_GOOD:
                    break
                growth = self.care.bracket ** (len(tried) + 1)
                size = min(math.ceil(growth * self.flawed), self.largest(_WORK_TO_END_WARNINGS))
                continue
            size = math.ceil(likeliest * (1 + self.care.margin * self.care.uncertainty))
            if any(0.85 < size / old < 1.25 for old in {*tried, self.flawed} - {0}):
                size = math.ceil(math.sqrt(low * high))
            if size > largest:
                if any(old >= largest for old in self.excesses()):
                    break
                size = max(largest, min(size, max(self.excesses())))
        return self.bounds()[1]

    def best(self) -> Size:
        if not (excesses := self.excesses()):
            raise self.failure()
        size = min((size for size, e in excesses.items() if e <= 1), default=min(excesses))
        return Size(math.ceil(size * max(excesses[size], 1)), size, self.outcomes[size])

    def require_falling_error(self, found: Size) -> None:
        """Scaling up relies on it. An eighth of the size should have 8 times the variance."""
        if found.rehearsed >= 8 * max(FEWEST, self.flawed):
            smaller = self.rehearse(found.rehearsed // 8)
            if smaller is not None and smaller.variance < 1.5 * found.outcome.variance:
                raise InputError(
                    "The estimator's error hardly falls with more data, so the size that would "
                    "reach this one cannot be foreseen. Does it use data besides its record?"
                )

    def failure(self) -> ShadowlabError:
        if isinstance(self.flaw, ShadowlabError):
            return self.flaw
        settings, shots = self.layout(self.flawed)
        return TooLargeError(
            f"No plan was found: at {settings:,} settings × {shots:,} shots, the most that is "
            f'simulated, the estimator still warns: "{self.flaw}" If more data would cure that, '
            "raise effort."
        )


def _of_settings(shots: int, size: int) -> tuple[int, int]:
    return size, shots


def fewest_shots(rehearsal: Rehearsal, n_settings: int, effort: float) -> Size:
    """For settings that are fixed, as those of a grid."""
    line = partial(_Line, rehearsal, lambda size: (n_settings, size), effort=effort)
    survey = line(_SURVEY)
    survey.solve(_FIRST_SIZE)
    return _confirmed(survey)


def cheapest(
    rehearsal: Rehearsal, setting_cost: float, shots: int | None, effort: float
) -> tuple[Size, int]:
    """The settings and the shots of each. Shots go by factors of 4 each way, and then of 2."""
    lines: dict[int, _Line] = {}
    costs: dict[int, float] = {}

    def visit(k: int) -> None:
        if k in lines or k < 1 or (shots is None and k > MOST_SHOTS):
            return
        price, least = k + setting_cost, min(costs.values(), default=math.inf)
        start = least / price if math.isfinite(least) else _FIRST_SIZE
        lines[k] = _Line(rehearsal, partial(_of_settings, k), _SURVEY, effort)
        costs[k] = price * lines[k].solve(start, _WORTH_GOING_ON * least / price)

    def best() -> int:
        return min(costs, key=costs.__getitem__)

    if shots is not None:
        visit(shots)
        return _confirmed(lines[shots]), shots
    first = min(4 ** round(math.log(max(setting_cost, 16), 4)), 1024)
    visit(first)
    if math.isinf(costs[first]):  # too few shots for the estimator, or too many to simulate
        visit(256 if first < 256 else 16)
    if math.isfinite(costs[middle := best()]):
        for factor in (4, 1 / 4):
            k = middle
            while costs.get(k, math.inf) <= _WORTH_GOING_ON * costs[best()]:
                visit(k := int(k * factor))
        for k in (best() // 2, 2 * best()):
            visit(k)
    return _confirmed(lines[best()]), best()


def _confirmed(survey: _Line) -> Size:
    """From fresh runs, since the cheapest of several surveys is likely to be a lucky one."""
    if math.isinf(likeliest := survey.bounds()[1]):
        raise survey.failure()
    line = _Line(survey.rehearsal, survey.layout, _CONFIRMATION, survey.effort)
    line.flawed, line.flaw = survey.flawed, survey.flaw
    # Aim past the survey's own noise, so that one confirmation is usually enough.
    uncertainty = min(outcome.uncertainty for outcome in survey.outcomes.values())
    line.solve(likeliest * (1 if likeliest <= FEWEST else 1.1 + min(uncertainty, 0.25)))
    for _ in range(_MOST_RETRIES):
        found = line.best()
        if found.enough == found.rehearsed or found.enough > line.largest(line.care.run_work):
            break
        size = math.ceil(1.07 * found.enough)
        if line.rehearse(size) is None:
            line.solve(line.care.bracket * size)
    if (found := line.best()).enough > found.rehearsed:
        line.require_falling_error(found)
    return found
