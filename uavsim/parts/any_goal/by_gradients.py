"""Whether a goal has gradients in this campaign, and the plans that they lead to."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.parts.any_goal.goal_terms import GoalTerms
from uavsim.parts.any_goal.priority_parts import recipe_of
from uavsim.parts.any_goal.rollouts import Imagined, Rollouts
from uavsim.sim.exchange.checks import PART_FAULTS, describe
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.model import world_part
from uavsim.solvers.any_goal.ascent import as_path, best_ascent
from uavsim.solvers.any_goal.expected_links import ExpectedLinks
from uavsim.solvers.any_goal.priority_plan import PriorityPlan
from uavsim.solvers.any_goal.smooth_goal import Setting, SmoothGoal
from uavsim.solvers.any_goal.traced_flight import FLIGHT_POWERS, POWERS, Choices, TracedFlight
from uavsim.solvers.any_goal.variables import RadioVariables, Span
from uavsim.solvers.autodiff.tape import NoGradientError, Tape
from uavsim.solvers.autodiff.traced import Traced, plain
from uavsim.solvers.joint.task import Task

_MOST_RAISES, _RAISE_FACTOR = 3, 1.5


def _why_not_smooth(task: Task, rollouts: Rollouts) -> str:
    """What of the campaign rules gradients out, whatever the goal calculates."""
    scenario = task.scenario
    if not world_part(scenario, "goal"):
        return "the goal is a metric, and not a plugin.Goal"
    if scenario.users.data_bit is not None:
        return "the data is finite, so a flight may end in any slot"
    if rollouts.has_effects:
        return "a process changes the batteries"
    if task.has_battery and not task.may_last_until_horizon():
        return "a battery ends the flight before the horizon"
    if world_part(scenario, "channel") and not rollouts.worlds.has_mean_channel:
        return "your channel has no mean_gain, or it depends on decisions or processes"
    return ""


def _constants(task: Task, sample: Imagined) -> dict[str, Floats]:
    """The arrays that no plan changes, as the UAVs expect them."""
    scenario, slots, flight = task.scenario, task.slots_left, WholeFlight(sample.blocks)
    of_each_uav = (slots, *flight.flying.shape[1:])
    constants = {
        "time_s": scenario.time.slot_ends_s(0, slots),
        "flying": np.ones(of_each_uav, bool),
        "wind_mps": np.broadcast_to(scenario.wind.estimate_mps, (*of_each_uav, 2)),
        "data_left_bit": np.broadcast_to(task.left_bit, (slots, len(task.left_bit))),
        "user_position_m": np.broadcast_to(task.users_m, (slots, *task.users_m.shape)),
    }
    users_m = dict.fromkeys(("user_estimate_m", "user_true_m"), task.users_m.copy())
    return constants | users_m | dict(task.knowledge.known)


class GradientRoute:
    """`why_search` is empty if the gradients alone will do. They may help even if it is not."""

    def __init__(
        self,
        briefing: Briefing,
        task: Task,
        rollouts: Rollouts,
        sample: Imagined,
        *,
        moves: bool,
        has_powers: bool,
    ) -> None:
        """`sample` is any flight that has a score."""
        self._briefing, self._rollouts, self._setting = briefing, rollouts, None
        self.why_search, self.has_failed = _why_not_smooth(task, rollouts), False
        self.values: list[float] = []
        """After each stage of the best start."""
        if not self.why_search:
            try:
                task = replace(task, controls_power=False)
                self._setting = self._probed(task, sample, moves=moves, has_powers=has_powers)
            except PART_FAULTS as fault:
                self._give_up(fault)

    def _give_up(self, fault: BaseException) -> None:
        is_named = isinstance(fault, NoGradientError)
        reason = str(fault) if is_named else f"fails on traced arrays: {describe(fault)}"
        self.why_search = f"the goal {reason}"

    def _probed(self, task: Task, sample: Imagined, *, moves: bool, has_powers: bool) -> Setting:
        """The goal is traced once with every variable. It keeps those that it depends on."""
        briefing, scenario = self._briefing, task.scenario
        source = world_part(scenario, "goal")
        assert source
        terms = GoalTerms(source, self._rollouts.briefing_of_goal())
        mean_gain = briefing.mean_gain if briefing.users_channel else None
        station_sinr_db = briefing.station_sinr_db if scenario.stations.backhaul else None
        links = partial(ExpectedLinks, task, mean_gain, station_sinr_db)
        shape = task.slots_left, len(task.flying), len(task.users_m)
        decisions = self._rollouts.decisions.items()
        spans = {name: Span(d.low, d.high, d.shape) for name, d in decisions if not d.is_whole}
        radio = RadioVariables(shape, spans, has_powers=True)
        moving_links = links(is_blurred=True) if moves else None
        constants = _constants(task, sample)
        setting = Setting(task, terms, constants, radio, moving_links, links(is_blurred=False))

        probe = SmoothGoal(setting, as_path(sample.plan(shape[0]).path_m), moves=moves)
        traced, read = probe.trace(radio.even, tape := Tape()), probe.flight.names_read
        if Traced not in map(type, traced):
            raise NoGradientError("counts, or does not change smoothly with the plan")
        choices = Choices(probe.path, *radio.chosen(radio.blocks(radio.even)))
        untraced = terms(
            TracedFlight(scenario, moving_links or setting.exact_links, choices, constants), Tape()
        )
        for one, other in zip(traced, untraced, strict=True):
            if not np.allclose(plain(one), other, rtol=1e-9, atol=0, equal_nan=True):
                raise NoGradientError(
                    "gives other numbers when it is traced, as with a view that is changed in place"
                )

        reads_rates = "rate_bps_hz" in read
        rough = {
            "the goal compares or rounds, and no gradient shows such steps": tape.compared > 1,
            "the goal asks for gains on a map, which jump from place to place": terms.asks_map
            and moves,
            "your aircraft's power is only known by a fit": scenario.uav.level_power_w
            and read & FLIGHT_POWERS,
            "the backhaul jumps from place to place": station_sinr_db and reads_rates and moves,
            "your channel's mean_gain may jump from place to place": mean_gain
            and reads_rates
            and moves,
        }
        self.why_search = next((reason for reason, holds in rough.items() if holds), "")
        interferes = scenario.radio.band == "shared" and shape[1] > 1
        spans = {name: span for name, span in spans.items() if name in read}
        has_powers &= interferes or bool(read & POWERS)
        return replace(setting, radio=RadioVariables(shape, spans, has_powers=has_powers))

    def plans(self, paths_m: Iterator[Floats]) -> list[PriorityPlan]:
        """The best start's plan, and safer ones while that misses a margin in possible worlds."""
        try:
            return list(self._plans(self._setting, list(paths_m))) if self._setting else []
        except PART_FAULTS as fault:  # A branch of the goal may be taken only on the way.
            self._give_up(fault)
            return []

    def _plans(self, setting: Setting, paths_m: list[Floats]) -> Iterator[PriorityPlan]:
        if not (found := best_ascent(setting, paths_m)):
            self.why_search, self.has_failed = "no solve kept the limits of flight", True
            return
        ascent, plan = found
        self.values = list(ascent.values)
        yield plan
        for _ in range(_MOST_RAISES * bool(ascent.goal.targets)):
            flights = [self._rollouts.fly(recipe_of(plan), w) for w in self._rollouts.new_batch()]
            margins = zip(*(flight.margins for flight in flights if flight.blocks), strict=True)
            missed = [-np.min(each, axis=0).clip(max=0) for each in margins]
            if ascent.is_infeasible or not any(map(np.any, missed)):
                return
            ascent.raise_targets([_RAISE_FACTOR * each for each in missed])
            if not (safer := ascent.plan()):
                return
            yield (plan := safer)
