"""Whether a goal has gradients in this campaign, and the plans that they lead to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.part_sources.tracebacks import with_users_line
from uavsim.parts.any_goal.goal_terms import GoalTerms
from uavsim.parts.any_goal.priority_parts import recipe_of
from uavsim.parts.any_goal.rollouts import Imagined, Rollouts
from uavsim.sim.exchange.checks import PART_FAULTS, describe
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.model import world_part
from uavsim.solvers.any_goal.ascent import Ascent, as_path, best_ascent
from uavsim.solvers.any_goal.expected_links import ExpectedLinks
from uavsim.solvers.any_goal.margin_room import needed_targets
from uavsim.solvers.any_goal.priority_plan import PriorityPlan
from uavsim.solvers.any_goal.smooth_goal import Setting, SmoothGoal
from uavsim.solvers.any_goal.traced_flight import FLIGHT_POWERS, POWERS, Choices, TracedFlight
from uavsim.solvers.any_goal.variables import RadioVariables, Span
from uavsim.solvers.autodiff.tape import NoGradientError, Tape
from uavsim.solvers.autodiff.traced import Traced, plain
from uavsim.solvers.joint.task import Task

_MOST_RAISES = 3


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


def _why_gradients_miss(task: Task, read: set[str], *, asks_map: bool, moves: bool) -> str:
    """What they cannot see of this campaign, for a goal that has read these arrays."""
    known, has_map = task.known_links, task.knowledge.city or task.known_links.has_gain
    if moves and (asks_map or ("rate_bps_hz" in read and (has_map or known.has_backhaul))):
        return "buildings, stations or your channel may make a link jump from place to place"
    if moves and task.has_battery:
        return "a battery may end the flight before the horizon"
    if moves and task.scenario.uav.level_power_w and read & FLIGHT_POWERS:
        return "the gradients know your aircraft's power only by a fit"
    return ""


def _check_trace(setting: Setting, path: Floats, traced: list[Any]) -> None:
    """Raises `NoGradientError` unless the goal's terms are traced, and have their true values."""
    if Traced not in map(type, traced):
        raise NoGradientError("counts, or does not change smoothly with the plan")
    radio, links = setting.radio, setting.moving_links or setting.exact_links
    choices = Choices(path, *radio.chosen(radio.blocks(radio.even)))
    flight = TracedFlight(setting.task.scenario, links, choices, setting.constants)
    for one, other in zip(traced, setting.terms(flight, Tape()), strict=True):
        size = abs(np.nan_to_num(other, posinf=0, neginf=0)).max(initial=0)
        if not np.allclose(plain(one), other, rtol=0, atol=1e-9 * size, equal_nan=True):
            raise NoGradientError("changes an array through a view, or gives changing numbers")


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
        task: Task,
        rollouts: Rollouts,
        sample: Imagined,
        *,
        moves: bool,
        has_powers: bool,
    ) -> None:
        """`sample` is any flight that has a score."""
        self._rollouts, self._setting = rollouts, None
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
        if isinstance(fault, NoGradientError):
            reason = with_users_line(str(fault), fault)
        else:
            reason = f"cannot be traced: {describe(fault)}"
        self.why_search = f"the goal {reason}"

    def _probed(self, task: Task, sample: Imagined, *, moves: bool, has_powers: bool) -> Setting:
        """The goal is traced once with every variable. It keeps those that it depends on."""
        source, decisions = world_part(task.scenario, "goal"), self._rollouts.decisions.items()
        assert source
        terms = GoalTerms(source, self._rollouts.briefing_of_goal())
        shape = task.slots_left, len(task.flying), len(task.users_m)
        spans = {name: Span(d.low, d.high, d.shape) for name, d in decisions if not d.is_whole}
        links = ExpectedLinks(task, moves=True) if moves else None, ExpectedLinks(task, moves=False)
        radio = RadioVariables(shape, spans, has_powers=True)
        setting = Setting(task, terms, _constants(task, sample), radio, *links)

        probe = SmoothGoal(setting, as_path(sample.plan(shape[0]).path_m), moves=moves)
        traced, read = probe.trace(radio.even, tape := Tape()), probe.flight.names_read
        _check_trace(setting, probe.path, traced)
        if tape.has_steps:
            self.why_search = (
                "the goal compares or rounds, and no gradient shows such steps; np.minimum, "
                "np.maximum and clip have none"
            )
        else:
            self.why_search = _why_gradients_miss(task, read, asks_map=terms.asks_map, moves=moves)
        interferes = task.scenario.radio.band == "shared" and shape[1] > 1
        spans = {name: span for name, span in spans.items() if name in read}
        has_powers &= interferes or bool(read & POWERS)
        return replace(setting, radio=RadioVariables(shape, spans, has_powers=has_powers))

    def plans(self, starts: Iterator[Floats | PriorityPlan]) -> list[PriorityPlan]:
        """The best start's plan, with room for its margins. If that fails, earlier ones too."""
        if not (setting := self._setting):
            return []
        first = list(starts)
        try:
            found = best_ascent(setting, first)
        except PART_FAULTS as fault:  # A branch of the goal may be taken only on the way.
            self._give_up(fault)
            return []
        if not found:
            self.why_search, self.has_failed = "no solve kept the limits of flight", True
            return []
        ascent, plan = found
        self.values = list(ascent.values)
        if ascent.goal.has_lost_slopes:
            self.why_search = "the goal's gradient is not finite for some plans"
        if ascent.is_infeasible:
            self.why_search = "the gradients led to no plan that keeps the margins"
        return self._with_room(ascent, plan)

    def _with_room(self, ascent: Ascent, plan: PriorityPlan) -> list[PriorityPlan]:
        plans = [plan]
        for _ in range(_MOST_RAISES * bool(ascent.margins)):
            if ascent.is_infeasible or not (targets := self._needed_targets(ascent, plans[0])):
                break
            try:
                ascent.raise_targets(targets)
                safer = ascent.plan()
            except PART_FAULTS as fault:
                self._give_up(fault)
                break
            if not safer:
                break
            # A plan without room could win by luck in the last few worlds.
            plans = [safer, *plans * (ascent.is_infeasible or not self._rollouts.is_random)]
        return plans

    def _needed_targets(self, ascent: Ascent, plan: PriorityPlan) -> list[Floats]:
        """Empty if the plan has room, or if its rollouts' margins have other shapes."""
        flights = (self._rollouts.fly(recipe_of(plan), w) for w in self._rollouts.new_batch())
        shapes = [margin.shape for margin in ascent.margins]
        rows = [f.margins for f in flights if [margin.shape for margin in f.margins] == shapes]
        flown = (np.array(column) for column in zip(*rows, strict=True))
        needs = [*map(needed_targets, ascent.margins, flown)]
        return [] if all(has_room for _, has_room in needs) else [targets for targets, _ in needs]
