"""Flies schemes in possible worlds, and scores each flight by the campaign's goal."""

import itertools
import math
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from uavsim.errors import SchemeError
from uavsim.goals.catalogue import goal_of
from uavsim.model.arrays import Floats
from uavsim.part_sources.sources import Recipe
from uavsim.parts.any_goal.priority_parts import NextPlan, recipe_of
from uavsim.parts.catalogue import built_in_recipe
from uavsim.sim.exchange.checks import PART_FAULTS, BadAnswerError, part_error
from uavsim.sim.exchange.slots import Slots
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.fleet_state import is_completed
from uavsim.sim.flight import Flight
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.judge.user_goal import UserGoal
from uavsim.sim.known_worlds import PossibleWorlds
from uavsim.sim.model import world_part
from uavsim.sim.rollout import goal_value
from uavsim.solvers.any_goal.priority_plan import WORST, PriorityPlan, Score, mean_score
from uavsim.solvers.any_goal.search import Flown

_BATCH, _ROUGH_BATCH = 16, 4


class Imagined(NamedTuple):
    """One flight in a possible world. It has no blocks if a user's code has failed in it."""

    score: Score
    blocks: list[Slots]
    margins: list[Floats]
    first_m: Floats | None = None  # (uavs, 3)

    def plan(self, slots: int) -> PriorityPlan:
        """The plan that flies the same path with the same shares."""
        assert self.first_m is not None
        flight, uavs = WholeFlight(self.blocks), len(self.first_m)
        flown, path_m = len(flight), np.empty((slots + 1, uavs, 3))
        path_m[0], share = self.first_m, np.zeros((slots, uavs, flight.share.shape[-1]))
        path_m[1 : flown + 1, :, :2] = flight.position_m.reshape(flown, uavs, 2)
        path_m[1 : flown + 1, :, 2] = flight.altitude_m.reshape(flown, uavs)
        path_m[flown:], share[:flown] = path_m[flown], flight.share.reshape(flown, uavs, -1)
        return PriorityPlan.of_shares(path_m, share)


class Rollouts:
    """They have the stages of the true flight, so each keeps the limits as that would."""

    def __init__(self, briefing: Briefing, *, moves: bool) -> None:
        self.worlds, scenario = PossibleWorlds(briefing), briefing.knowledge.scenario
        first = built_in_recipe("tour", "equal")
        self._flight = Flight(self.worlds.draw(0), first, changes_scheme=True)
        self.decisions = dict(self._flight.fleet.commands.declared)
        self.has_effects = bool(self._flight.processes and self._flight.processes.has_effects)
        self._ranked, self._source = goal_of(scenario), world_part(scenario, "goal")
        self._judged_in: tuple[int, Briefing] | None = None
        self.passed_over: SchemeError | None = None
        """The last fault for which a plan was taken as the worst."""
        self._moves, self._gusts_m = moves, 2 * briefing.tracking.offset_m + 1e-6
        self.new_worlds = itertools.count(2)
        self._has_differed = self._differs_by_world(first)

    @property
    def is_random(self) -> bool:
        """Whether the worlds may differ. A part's draws may show only under some decisions."""
        return self._has_differed or self.worlds.has_drawn

    def briefing_of_goal(self) -> Briefing:
        """A new one, whose hidden arrays are the known ones."""
        return self._flight.briefing_of_judge()

    def fly(self, recipe: Recipe, world: int) -> Imagined:
        """A plan for which a user's code gives no number, as by 0 / 0, is the worst of all."""
        return self._imagined(self._flight, recipe, world)

    def _imagined(self, flight: Flight, recipe: Recipe, world: int) -> Imagined:
        drawn = None if world == flight.realization.index else self.worlds.draw(world)
        try:
            flight.begin_with(recipe, drawn)
            first_m, blocks = flight.fleet.position_m.copy(), list(flight.blocks())
            return self._scored(flight, blocks)._replace(first_m=first_m)
        except SchemeError as fault:
            if not str(fault).startswith(f"{recipe.parts[0]},"):  # That is a start in a zone.
                if not _is_of_arithmetic(fault):
                    raise
                self.passed_over = fault
            return Imagined(WORST, [], [])

    def _scored(self, flight: Flight, blocks: list[Slots]) -> Imagined:
        sign, whole = 1.0 if self._ranked.is_maximized else -1.0, WholeFlight(blocks)
        if not self._source:
            value = sign * goal_value(flight, blocks)
            undone = _undone(flight) if self._ranked.gains_by_giving_up else 0.0
            return Imagined(Score(-undone, -math.inf if math.isnan(value) else value), blocks, [])
        if not self._judged_in or self._judged_in[0] != flight.realization.index:
            self._judged_in = flight.realization.index, flight.briefing_of_judge()
        goal = UserGoal(self._source, self._judged_in[1])
        try:
            value, margins = goal.value(whole), [*goal.margins(whole).values()]
        except PART_FAULTS as fault:
            raise part_error(goal.source, "after the last slot", fault) from fault
        missed = -math.hypot(*(np.linalg.norm(margin.clip(max=0).ravel()) for margin in margins))
        return Imagined(Score(missed, sign * value), blocks, margins)

    @cached_property
    def _quick(self) -> tuple[NextPlan, Flight] | None:
        if self.decisions or self._flight.scenario.uav.start_m == "free" or not self._moves:
            return None
        return (held := NextPlan()), Flight(self.worlds.draw(0), held.recipe)

    def flown(self, plan: PriorityPlan, world: int) -> Flown:
        """What a search needs to know of a plan's flight."""
        if self._quick:
            held, flight = self._quick
            held.plan = plan
            imagined = self._imagined(flight, held.recipe, world)
        else:
            imagined = self.fly(recipe_of(plan), world)
        left_bit = [slots.data_left_bit for slots in imagined.blocks]
        return Flown(
            imagined.score,
            sum(map(np.count_nonzero, left_bit)),
            cache(partial(self._traces, plan, imagined)),
        )

    def _traces(self, plan: PriorityPlan, imagined: Imagined) -> tuple[Floats, Floats]:
        if not imagined.blocks:
            return plan.priority[..., :-1], plan.path_m
        flight, as_flown = WholeFlight(imagined.blocks), imagined.plan(len(plan.priority))
        is_off = np.linalg.norm(as_flown.path_m - plan.path_m, axis=2) > self._gusts_m
        # The way home begins when the data is in, which a change may delay.
        slots = flight.data_left_bit.any(axis=1).sum() if plan.goes_home else len(flight)
        is_off[1 + slots if self._moves else 0 :] = False
        path_m = np.where(is_off[..., None], as_flown.path_m, plan.path_m)
        return as_flown.priority[: len(flight), :, :-1], path_m

    def new_batch(self, count: int = _BATCH) -> list[int]:
        """Worlds that no plan has been fitted to. If all are the same, one will do."""
        return [*itertools.islice(self.new_worlds, count)] if self.is_random else [0]

    def ranked(self, recipes: list[Recipe], *, is_rough: bool = False) -> list[Recipe]:
        """By their mean score in a new batch, the best first. Of equal ones, the earlier wins."""
        worlds = self.new_batch(_ROUGH_BATCH if is_rough else _BATCH)
        flights = [[self.fly(recipe, world).score for recipe in recipes] for world in worlds]
        scores = [mean_score([*each]) for each in zip(*flights, strict=True)]
        self.best_score = max(scores)
        return [
            recipes[at] for at in sorted(range(len(scores)), key=scores.__getitem__, reverse=True)
        ]

    def _differs_by_world(self, recipe: Recipe) -> bool:
        one, other = (self.fly(recipe, world) for world in (1, 0))
        pairs = zip(_outcomes(one.blocks), _outcomes(other.blocks), strict=False)
        return one.score != other.score or not all(itertools.starmap(np.array_equal, pairs))


def _is_of_arithmetic(fault: SchemeError) -> bool:
    """Any other fault is one of the code, whichever plan has shown it."""
    cause = fault.__cause__
    is_nan = isinstance(cause, BadAnswerError) and "NaN" in str(cause)
    return is_nan or isinstance(cause, ArithmeticError | np.linalg.LinAlgError)


def _undone(flight: Flight) -> float:
    """A metric that is least for a mission that is given up has this as its missed margin."""
    left_bit, first_bit = flight.fleet.data_left_bit, flight.realization.knowledge.data_bit
    left = left_bit.sum() / max(first_bit.sum(), 1) if flight.model.has_finite_data else 0.0
    return 0.0 if is_completed(flight.fleet) else 1 + left


def _outcomes(blocks: list[Slots]) -> list[Floats]:
    return [
        array
        for slots in blocks
        for array in (slots.position_m, slots.rate_bps_hz, *slots.process_values.values())
    ]
