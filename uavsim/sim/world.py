"""The truth that no scheme sees: the wind, where the users are, and the channel to them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uavsim.model.arrays import Complexes, Flags, Floats, Point
from uavsim.model.channel import Propagation
from uavsim.model.realization import Realization, SlotErrors
from uavsim.model.wind import toward_nearest_hazard
from uavsim.sim.briefing import Briefing
from uavsim.sim.channels import FadedChannel
from uavsim.sim.checks import PART_FAULTS, block_error, checked_rows
from uavsim.sim.loading import make_part
from uavsim.sim.measured_block import Draws
from uavsim.sim.parts import Channel, Geometry, Mobility
from uavsim.sim.sources import BuiltIn

_LINE_OF_SIGHT = BuiltIn("channel", "line_of_sight", "uavsim.sim.channels:LineOfSight")
_FADED = BuiltIn("channel", "faded", "uavsim.sim.channels:FadedChannel")
_STATIC = BuiltIn("mobility", "static", "uavsim.parts.mobility.static:StaticUsers")
_TRACKS = BuiltIn("mobility", "tracks", "uavsim.parts.mobility.tracks:Tracks")
_LEAST_DRAWN_SLOTS = 1000


class Channels(NamedTuple):
    """Of a block of slots. The estimate is only made if it is asked for."""

    true: Complexes
    line_of_sight: Flags
    estimate: Callable[[], Complexes]


class World:
    """One realization from slot to slot. Its methods must be called for consecutive blocks."""

    def __init__(self, drawn: Realization) -> None:
        self._scenario = scenario = drawn.knowledge.scenario
        channel = _FADED if scenario.channel.has_fading else _LINE_OF_SIGHT
        tracks = [_TRACKS] * bool(scenario.users.tracks)
        self._sources = {s.kind: s for s in (channel, _STATIC, *scenario.world_parts, *tracks)}
        # Its random streams are not those of the schemes, which could otherwise repeat its draws.
        briefing = Briefing(drawn.knowledge, drawn.streams("world"))
        self._channel: Channel = make_part(self._sources["channel"], briefing)
        self._mobility: Mobility = make_part(self._sources["mobility"], briefing)
        self._errors, self._propagation = SlotErrors(drawn), Propagation(scenario)
        self._drawn = self.realization = drawn
        """With the users where they are at time 0."""
        first_m = self._user_estimates_m(-1, 1)
        self._ahead = Draws(0, np.empty((0, 2)), first_m, first_m[:0], first_m[:0])
        self._draws: Draws | None = None
        self.users_move = self._sources["mobility"] != _STATIC
        if self.users_move:
            knowledge = replace(drawn.knowledge, user_estimate_m=first_m[0])
            true_m = self._true_positions_m(first_m)[0]
            self.realization = replace(drawn, knowledge=knowledge, user_true_m=true_m)

    def draws(self, first_slot: int, count: int) -> Draws:
        """Of the next block. Asking again for the same block gives the same arrays."""
        if not (self._draws and self._draws.first_slot == first_slot):
            if (missing := count - len(self._ahead.wind_mps)) > 0:
                self._draw_ahead(missing)
            self._draws, self._ahead = self._ahead.split(count)
        return self._draws

    def _draw_ahead(self, missing: int) -> None:
        """Many slots at once, because a draw of few takes nearly as long."""
        wind, known = self._scenario.wind, self._ahead
        first_slot = known.first_slot + len(known.wind_mps)
        count = max(missing, min(_LEAST_DRAWN_SLOTS, self._scenario.time.slots - first_slot))
        estimate_m = np.concatenate([known.estimate_m, self._user_estimates_m(first_slot, count)])
        wind_mps = wind.estimate_mps + wind.error_mps * self._errors.next_wind(count)
        angle_errors = self._errors.next_angles(count)
        if len(known.wind_mps):
            wind_mps = np.concatenate([known.wind_mps, wind_mps])
            angle_errors = np.concatenate([known.angle_errors, angle_errors])
        true_m = self._true_positions_m(estimate_m[:-1])
        self._ahead = Draws(known.first_slot, wind_mps, estimate_m, true_m, angle_errors)

    def worst_wind_mps(self, x_m: float, y_m: float) -> Point:
        """The adversarial wind at this place."""
        wind, edges_m = self._scenario.wind, self._drawn.knowledge.edges_m
        radius_m = self._scenario.users.cell_radius_m
        push_x, push_y = toward_nearest_hazard(edges_m, radius_m, x_m, y_m)
        (wind_x, wind_y), error_mps = wind.estimate_mps, wind.error_mps
        return wind_x + error_mps * push_x, wind_y + error_mps * push_y

    def channels(self, draws: Draws, path_m: Floats, airspeed_mps: Floats) -> Channels:
        """The angles are taken at each slot's start, and the distances at its end."""
        scenario, propagation = self._scenario, self._propagation
        seen_at_m = draws.estimate_m[:-1] - path_m[:-1, None]
        free_space = propagation.free_space_channel(
            seen_at_m, draws.angle_errors, draws.true_m - path_m[1:, None]
        )
        true = self.true_channel(draws.first_slot, path_m[1:], draws.true_m, free_space)

        def estimate() -> Complexes:
            step_m = (airspeed_mps[1:] + scenario.wind.estimate_mps) * scenario.time.slot_s
            range_m = seen_at_m - step_m[:, None]
            return propagation.free_space_channel(seen_at_m, np.zeros_like(range_m), range_m)

        if faded := self.faded_channel:
            return Channels(true, faded.line_of_sight, estimate)
        return Channels(true, np.ones(true.shape[:2], bool), estimate)

    @property
    def faded_channel(self) -> FadedChannel | None:
        """The channel part, if it is that built-in one."""
        return self._channel if isinstance(self._channel, FadedChannel) else None

    def true_channel(
        self, first_slot: int, position_m: Floats, true_m: Floats, free_space: Complexes
    ) -> Complexes:
        """What the channel part makes of these slots."""
        if self._sources["channel"] is _LINE_OF_SIGHT:
            return free_space
        count = len(true_m)
        time_s = self._scenario.time.slot_ends_s(first_slot, count)
        geometry = Geometry(time_s, position_m.copy(), true_m.copy(), free_space)
        if isinstance(self._sources["channel"], BuiltIn):
            return self._channel.true_channel(geometry)
        axes = dict(zip(("slots", "users", "antennas"), free_space.shape, strict=True))
        try:
            return checked_rows(self._channel.true_channel(geometry), axes, complex)
        except PART_FAULTS as fault:
            raise block_error(self._sources["channel"], first_slot, count, fault) from fault

    def _true_positions_m(self, estimate_m: Floats) -> Floats:
        """Each user keeps their location error."""
        return self._drawn.user_true_m + (estimate_m - self._drawn.knowledge.user_estimate_m)

    def _user_estimates_m(self, first_slot: int, count: int) -> Floats:
        """At the end of these slots, which is the start of the next ones."""
        time_s = self._scenario.time.slot_ends_s(first_slot, count)
        axes = {"times": count, "users": self._scenario.users.count, "xy": 2}
        try:
            return checked_rows(self._mobility.positions_m(time_s), axes, float).copy()
        except PART_FAULTS as fault:
            raise block_error(self._sources["mobility"], first_slot + 1, count, fault) from fault
