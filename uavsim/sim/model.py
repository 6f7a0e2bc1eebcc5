"""What is the same in all flights of one scheme at one sweep point."""

from functools import cached_property

from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import BuiltIn, PartSource, Recipe

_TRACKS = BuiltIn("mobility", "tracks", "uavsim.parts.mobility.tracks:Tracks")
_STATIC = BuiltIn("mobility", "static", "uavsim.parts.mobility.static:StaticUsers")
_BEAM_WEIGHTS_PER_BLOCK, _LEAST_BLOCK_SLOTS, _MOST_DELIVERED_SLOTS = 2**16, 16, 1000
_MOST_LINKS_PER_BLOCK = 2**22  # From all UAVs to all antennas or stations, as a replay holds them.


def world_part(scenario: Scenario, kind: str) -> PartSource | None:
    """The scenario's part of this kind, if it has one."""
    for source in scenario.world_parts:
        if source.kind == kind:
            return source
    return None


def mobility_of(scenario: Scenario) -> PartSource | None:
    """None if the users stand still."""
    source = _TRACKS if scenario.users.tracks else world_part(scenario, "mobility")
    return None if source == _STATIC else source


class Model:
    """It never changes. Without a recipe, the caller decides each slot.

    A flight runs in blocks of slots, so that its memory does not grow with the horizon. By
    default a block is as long as is quickest, and the log holds all of its slots. Without
    `shows_channel`, the caller reads neither channels nor beams, which may then be left out.
    With `changes_scheme`, other recipes that take turns may take the place of this one.
    """

    def __init__(
        self,
        scenario: Scenario,
        recipe: Recipe | None,
        *,
        counts_energy: bool = False,
        shows_channel: bool = True,
        changes_scheme: bool = False,
        block_slots: int | None = None,
        log_slots: int | None = None,
    ) -> None:
        self.scenario, self.recipe, channel = scenario, recipe, scenario.channel
        self.uavs, self.users = scenario.uav.fleet_size, scenario.users.count
        self.antennas, self.slots = scenario.array.antennas, scenario.time.slots
        self.sizes = {"uavs": self.uavs, "users": self.users, "antennas": self.antennas}
        self.starts_m = [*map(list, scenario.uav.starts_m)]

        self.processes = [source for source in scenario.world_parts if source.kind == "process"]
        self.has_user_channel = bool(world_part(scenario, "channel"))
        self.has_user_aircraft = bool(world_part(scenario, "flight_power"))
        self.has_gusts, self.users_move = bool(scenario.wind.error_mps), bool(mobility_of(scenario))
        self.has_fading = scenario.has_fading and not self.has_user_channel
        self.has_scatter = self.has_fading and scenario.has_scatter
        self.has_angle_errors = self.antennas > 1 and any(channel.error_rad_and_ratio)
        self.has_stations = scenario.stations.is_set
        has_fields = self.has_fading and (channel.has_fading or channel.blocked_shadowing_db)
        self.has_parts_with_draws = bool(
            self.processes
            or self.has_user_channel
            or self.has_stations
            or has_fields
            or self.has_scatter
            or self.has_angle_errors
            or channel.estimate_error_ratio
        )
        """Whether a stage has random streams or a user's code, and so is new in each flight."""

        self.takes_turns = bool(recipe and recipe.takes_turns)
        self.has_finite_data, self.may_land = scenario.users.data_bit is not None, scenario.may_land
        self.counts_energy = counts_energy or scenario.uav.battery_wh is not None
        self.delivers = self.takes_turns or self.may_land
        """Whether the radio's work changes the flight, so that a stage must judge it."""
        self.rates_feed_back = self.takes_turns or self.has_finite_data
        self.needs_slot_channel = (
            self.rates_feed_back or channel.is_measured or bool(self.processes)
        )
        """Otherwise the judge makes the true channel of a whole block at once, which is quicker."""
        is_path_loss = self.antennas == 1 and not (self.has_fading or self.has_user_channel)
        self.schedules_by_path_loss = (
            self.takes_turns and is_path_loss and channel.estimate == "perfect"
        )
        parts = recipe.parts if recipe and not changes_scheme else ()
        self.reuses_scheme = bool(parts) and all(
            part.is_built_in and part.load().is_reusable_in(scenario) for part in parts
        )
        ranked = scenario.mission.ranked
        is_unseen = self.reuses_scheme and not (shows_channel or self.processes or ranked)
        self.logs_channel = not (is_unseen and self.schedules_by_path_loss)
        self.may_measure = self.needs_slot_channel or self.has_user_channel
        """A user's channel says only in the flight whether it must be asked slot by slot."""

        self.block_slots = min(block_slots or self._quickest_block_slots(), self.slots)
        self.log_slots = log_slots or self.block_slots
        self.flight_weights = self.slots * self.uavs * max(self.users, 1) * self.antennas
        self.is_short = self.flight_weights <= _BEAM_WEIGHTS_PER_BLOCK

    def _quickest_block_slots(self) -> int:
        weights = max(self.users * self.antennas, 1)
        most = (
            min(self.uavs * _BEAM_WEIGHTS_PER_BLOCK, _MOST_LINKS_PER_BLOCK // self.uavs) // weights
        )
        if self.has_stations:
            links = self.uavs * len(self.scenario.stations.sites_m)
            most = min(most, _MOST_LINKS_PER_BLOCK // max(links, 1))
        return max(_LEAST_BLOCK_SLOTS, min(most, _MOST_DELIVERED_SLOTS) if self.delivers else most)

    @cached_property
    def uav_scenarios(self) -> list[Scenario]:
        """The scenario as each UAV knows it: with its own start alone."""
        scenario, uav = self.scenario, self.scenario.uav
        return [
            scenario
            if not uav.count and uav.start_m == start_m
            else scenario.model_copy(update={"uav": uav.model_copy(update={"start_m": start_m})})
            for start_m in uav.starts_m
        ]
