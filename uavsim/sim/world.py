"""The truth that no scheme sees: where the users are, and the channel to them."""

from dataclasses import replace

import numpy as np

from uavsim.model.arrays import Complexes, Floats
from uavsim.model.channel import Propagation
from uavsim.model.realization import Realization, SlotErrors
from uavsim.sim.briefing import Briefing
from uavsim.sim.checks import PART_FAULTS, block_error, checked_rows
from uavsim.sim.loading import make_part
from uavsim.sim.parts import Channel, Geometry, Mobility
from uavsim.sim.sources import BuiltIn


class LineOfSight(Channel):
    """Free space, as in (1)."""

    def true_channel(self, geometry: Geometry) -> Complexes:
        """Nothing is added."""
        return geometry.free_space_channel


class StaticUsers(Mobility):
    """Users stay where they were drawn."""

    def positions_m(self, time_s: Floats) -> Floats:
        """The same at all times."""
        return np.tile(self.briefing.user_estimate_m, (len(time_s), 1, 1))


_DEFAULTS = (
    BuiltIn("channel", "line_of_sight", f"{__name__}:LineOfSight"),
    BuiltIn("mobility", "static", f"{__name__}:StaticUsers"),
)


class World:
    """One realization from slot to slot. Its methods must be called for consecutive blocks."""

    def __init__(self, drawn: Realization) -> None:
        self._scenario = scenario = drawn.knowledge.scenario
        self._sources = {source.kind: source for source in (*_DEFAULTS, *scenario.world_parts)}
        # Its random streams are not those of the schemes, which could otherwise repeat its draws.
        briefing = Briefing(drawn.knowledge, drawn.streams("world"))
        self._channel: Channel = make_part(self._sources["channel"], briefing)
        self._mobility: Mobility = make_part(self._sources["mobility"], briefing)
        self._errors, self._propagation = SlotErrors(drawn), Propagation(scenario)
        self._drawn = self.realization = drawn
        """With the users where they are at time 0."""
        self._estimate_m = self._user_estimates_m(-1, 1)
        self.users_move = not isinstance(self._mobility, StaticUsers)
        if self.users_move:
            knowledge = replace(drawn.knowledge, user_estimate_m=self._estimate_m[0])
            true_m = self.true_positions_m(self._estimate_m)[0]
            self.realization = replace(drawn, knowledge=knowledge, user_true_m=true_m)

    def next_wind_mps(self, count: int) -> Floats:
        """The true wind of the next slots, shape (slots, 2)."""
        wind = self._scenario.wind
        return wind.estimate_mps + wind.error_mps * self._errors.next_wind(count)

    def next_user_estimates_m(self, first_slot: int, count: int) -> Floats:
        """Shape (slots + 1, users, 2): at the start of each slot, and after the last one."""
        later_m = self._user_estimates_m(first_slot, count)
        self._estimate_m = np.concatenate([self._estimate_m[-1:], later_m])
        return self._estimate_m

    def true_positions_m(self, estimate_m: Floats) -> Floats:
        """Each user keeps their location error."""
        return self._drawn.user_true_m + (estimate_m - self._drawn.knowledge.user_estimate_m)

    def next_channel(
        self, first_slot: int, path_m: Floats, estimate_m: Floats, true_m: Floats
    ) -> Complexes:
        """The angles are taken at each slot's start, and the distances at its end."""
        count = len(true_m)
        free_space = self._propagation.free_space_channel(
            estimate_m - path_m[:-1, None],
            self._errors.next_angles(count),
            true_m - path_m[1:, None],
        )
        time_s = self._scenario.time.slot_ends_s(first_slot, count)
        geometry = Geometry(time_s, path_m[1:].copy(), true_m.copy(), free_space)
        if isinstance(self._sources["channel"], BuiltIn):
            return self._channel.true_channel(geometry)
        axes = dict(zip(("slots", "users", "antennas"), free_space.shape, strict=True))
        try:
            return checked_rows(self._channel.true_channel(geometry), axes, complex)
        except PART_FAULTS as fault:
            raise block_error(self._sources["channel"], first_slot, count, fault) from fault

    def _user_estimates_m(self, first_slot: int, count: int) -> Floats:
        """At the end of these slots, which is the start of the next ones."""
        time_s = self._scenario.time.slot_ends_s(first_slot, count)
        axes = {"times": count, "users": self._scenario.users.count, "xy": 2}
        try:
            return checked_rows(self._mobility.positions_m(time_s), axes, float).copy()
        except PART_FAULTS as fault:
            raise block_error(self._sources["mobility"], first_slot + 1, count, fault) from fault
