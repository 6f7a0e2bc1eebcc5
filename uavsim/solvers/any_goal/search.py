"""A local search over plans, which needs only their scores. Only the better starts go on."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.any_goal.changes import Changes
from uavsim.solvers.any_goal.priority_plan import WORST, PriorityPlan, Score, mean_score

_ROUNDS = (6, 0.3), (2, 0.3), (1, 0.4)
"""How many starts go on, and which share of the rollouts they get together."""
_WORLDS, _ROLLOUTS_PER_WORLDS = 4, 60
"""If flights are random, a change must hold in so many worlds, which are replaced that often."""
_LEAST_CHANGES = 80  # Of a start in one round. With few rollouts, fewer starts go on.
_MOST_STARTING_SHARE, _MEMORY, _WAITING_SHARE = 0.25, 0.98, 0.01
_LEAST_RANDOM_STRETCH = 1 / 20  # Of the flight. A shorter change would only fit a world's draws.


class Flown(NamedTuple):
    """A plan's flight in one world."""

    score: Score
    waiting: int  # the slots in which users had data left, over all users
    traces: Callable[[], tuple[Floats, Floats]]
    """The shares in the slots that were flown; and the path, where the safety filter took it."""


class _Climber:
    """A plan, with its flights in the present worlds."""

    def __init__(self, plan: PriorityPlan, flights: list[Flown]) -> None:
        self.plan, self.flights = plan, flights

    @property
    def score(self) -> Score:
        return mean_score([flown.score for flown in self.flights])


class Search:
    """`fly` gets a plan and a world's number. `new_worlds` is None if all worlds are the same."""

    def __init__(
        self,
        fly: Callable[[PriorityPlan, int], Flown],
        changes: Changes,
        new_worlds: Iterator[int] | None,
    ) -> None:
        self._fly, self._changes, self._new_worlds = fly, changes, new_worlds
        self._random, self._flown, self._worlds = np.random.default_rng(0), 0, [0]
        self._gains, self._tries = np.zeros((2, len(changes.kinds)))
        self.scores: list[Score] = []
        """The best one, from time to time."""

    def _flight(self, plan: PriorityPlan, world: int) -> Flown:
        self._flown += 1
        return self._fly(plan, world)

    def _ranked(self, plans: list[PriorityPlan]) -> list[_Climber]:
        """In new worlds, if they differ."""
        self._worlds = [*islice(self._new_worlds, _WORLDS)] if self._new_worlds else [0]
        climbers = [_Climber(p, [self._flight(p, world) for world in self._worlds]) for p in plans]
        return sorted(climbers, key=lambda climber: climber.score, reverse=True)

    def _try_change(self, climber: _Climber) -> None:
        """Kinds of change that have gained lately are tried more. An equal plan is kept too."""
        chances = ((self._gains + 0.5) / (self._tries + 10)).cumsum()
        kind = int(chances.searchsorted(self._random.random() * chances[-1]))
        share, path_m = climber.flights[0].traces()
        plan = self._changes.kinds[kind](climber.plan._replace(path_m=path_m), share)
        self._gains[kind] *= _MEMORY
        self._tries[kind] = _MEMORY * self._tries[kind] + 1
        new = _Climber(plan, [])
        for flights, world in enumerate(self._worlds, 1):
            new.flights.append(self._flight(plan, world))
            if new.score < _Climber(climber.plan, climber.flights[:flights]).score:
                return
        if new.score == climber.score and not self._may_wait_longer(climber, new):
            return
        self._gains[kind] += new.score > climber.score
        climber.plan, climber.flights = plan, new.flights

    def _may_wait_longer(self, old: _Climber, new: _Climber) -> bool:
        """Of equal plans, those that deliver sooner are preferred: they have time to spare."""
        typical = _WAITING_SHARE * old.plan.priority[:, 0].size
        return new.flights[0].waiting - old.flights[0].waiting <= self._random.exponential(typical)

    def _climbed(self, climber: _Climber, rollouts: float) -> PriorityPlan:
        end = self._flown + rollouts
        while self._flown < end and climber.score > WORST:
            renewal = min(self._flown + _ROLLOUTS_PER_WORLDS, end)
            while self._flown < renewal:
                self._try_change(climber)
            self.scores.append(max([*self.scores[-1:], climber.score]))
            if self._new_worlds:
                (climber,) = self._ranked([climber.plan])
        return climber.plan

    def best(self, starts: list[PriorityPlan], rollouts: int) -> PriorityPlan:
        """With about so many flights. The first starts are the most promising."""
        each = _WORLDS if self._new_worlds else 1
        if self._new_worlds:
            self._changes.least_slots = max(len(starts[0].priority) * _LEAST_RANDOM_STRETCH, 1)
        plans = starts[: max(int(_MOST_STARTING_SHARE * rollouts / each), 1)]
        left = rollouts - each * len(plans)
        for most, share in _ROUNDS:
            kept = int(np.clip(share * left / each / _LEAST_CHANGES, 1, most))
            leaders = self._ranked(plans)[:kept]
            worlds, plans = self._worlds, []
            for climber in leaders:
                self._worlds = worlds
                plans.append(self._climbed(climber, share * left / len(leaders)))
        return plans[0]
