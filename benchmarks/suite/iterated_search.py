"""An iterated local search: change the best draft at random, solve, and keep what is better."""

from collections.abc import Iterator

import numpy as np

from benchmarks.suite.changes import changed_in_city, changed_points_m, through, with_detour
from benchmarks.suite.city import Grid
from benchmarks.suite.instance import Draft, Instance
from benchmarks.suite.local_solve import solved
from uavsim.model.arrays import Floats
from uavsim.suite import checker

_PROMISING, _GAIN, _MOST_SOLVES = 0.015, 1e-5, 6
_PROMISING_IN_CITY, _GRID_TRIES = 0.06, 5


class IteratedSearch:
    """For a count of slots or deadlines, it works on a draft that would be one better."""

    def __init__(self, instance: Instance, random: np.random.Generator) -> None:
        self._instance, self._random = instance, random
        self._counts = instance.goal in ("least_time", "suite_deadlines")
        self._grid = Grid(instance) if instance.has_city else None

    def _merit(self, draft: Draft | None) -> float:
        instance = self._instance
        if draft is None or (instance.goal == "least_energy" and draft.served < 1):
            return 0.0
        steps_m = instance.aloft_m(draft.path_m[:-1]), instance.aloft_m(draft.path_m[1:])
        if checker.meets_building(instance.keys, *steps_m).any():
            return 0.0
        speeds_mps = checker.length(np.diff(draft.path_m, axis=0))
        energy_j = checker.flight_power_w(instance.keys, speeds_mps).sum()
        merits = {"least_energy": 1 / energy_j, "suite_efficiency": draft.served / energy_j}
        return merits.get(instance.goal, draft.served)

    def _settled(self, draft: Draft, to_beat: float) -> Draft | None:
        """A solve has only the likely links, so a promising draft is solved again."""
        best, enough = None, to_beat * (1 - (_PROMISING_IN_CITY if self._grid else _PROMISING))
        for _ in range(_MOST_SOLVES):
            found = solved(self._instance, best or draft, is_near=bool(best) or not to_beat)
            gain = self._merit(found) / max(self._merit(best), 1e-300) - 1
            best = found if gain > 0 else best
            if gain < _GAIN or self._merit(best) < enough:
                break
            enough = to_beat / (1 + min(3 * gain, _PROMISING))
        return best

    def _prices(self, draft: Draft) -> Floats:
        """Roughly what each user's data costs along this path, with some noise."""
        slot_worth = (draft.rates * draft.weights).max(axis=2, keepdims=True) + 0.05
        cheapest = (slot_worth / draft.rates.clip(min=1e-9)).min(axis=(0, 1))
        return self._instance.needs * cheapest * self._random.lognormal(0, 0.3, len(cheapest))

    def _with_one_more(self, draft: Draft, *, drops_one: bool) -> Draft:
        instance, needs, prices = self._instance, draft.needs.copy(), self._prices(draft)
        added = np.where(needs > 0, np.inf, prices).argmin()
        if drops_one:
            needs[np.where(needs > 0, prices, 0).argmax()] = 0
        needs[added], points_m = instance.needs[added], draft.path_m[1:, 0]
        if self._random.random() < 0.5:
            points_m = with_detour(points_m, instance.users_m[added], instance.deadlines_s[added])
        return through(instance, [points_m], instance.slots, needs)

    def _one_better(self, draft: Draft) -> Draft:
        if self._instance.goal == "suite_deadlines":
            return self._with_one_more(draft, drops_one=False)
        inner_m = [*draft.path_m[1:-1].swapaxes(0, 1)]
        return through(self._instance, inner_m, len(draft.share) - 1, draft.needs)

    def _changed(self, draft: Draft) -> Draft:
        instance, random, slots = self._instance, self._random, len(draft.share)
        if grid := self._grid:
            tries = (changed_in_city(instance, grid, draft, random) for _ in range(_GRID_TRIES))
            return max(tries, key=lambda one: one.served)
        if not draft.needs.all() and random.random() < 0.6:
            return self._with_one_more(draft, drops_one=True)
        inner_m = changed_points_m(instance, draft, random)
        if instance.goal == "least_energy" and random.random() < 0.5:
            inner_m, slots = (
                [*draft.path_m[1:-1].swapaxes(0, 1)],
                slots + random.choice([-2, -1, 1]),
            )
        changed = through(instance, inner_m, slots, draft.needs)
        if instance.interferes and random.random() < 0.7:
            return instance.scheduled(changed.path_m, draft.power, draft.needs)
        return changed

    def drafts(self, first: Draft, rounds: int) -> Iterator[Draft]:
        """Each draft that is better than those before it."""
        best = trial = first
        if (polished := self._settled(first, 0.0)) and self._merit(polished) > self._merit(first):
            yield (best := polished)
        for _ in range(rounds):
            if self._counts and best.served >= 1:
                if self._instance.goal == "suite_deadlines" and best.needs.all():
                    return
                trial = self._one_better(best)
                best = trial._replace(served=0.0)
            found = self._settled(trial, self._merit(best))
            if found and self._merit(found) > self._merit(best):
                yield (best := found)
            trial = self._changed(best)
