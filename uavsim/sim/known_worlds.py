"""Worlds that are made of what the UAVs know: the one that they expect, and possible ones."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uavsim.model.arrays import Complexes
from uavsim.model.named_arrays import NamedArrays
from uavsim.model.realization import Knowledge, Realization, draw_true_users_m
from uavsim.part_sources.sources import BuiltIn, PartSource
from uavsim.sim.exchange.commands import decisions_of
from uavsim.sim.interface.base_classes import Channel, Geometry
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.model import world_part

_MEAN_CHANNEL = BuiltIn("channel", "mean gain", "uavsim.sim.known_worlds:MeanChannel")


class MeanChannel(Channel):
    """Each link has its mean gain, and the phases of free space."""

    def true_channel(self, geometry: Geometry) -> Complexes:
        """It keeps no state."""
        uav_m = np.c_[geometry.position_m, geometry.altitude_m][:, None]
        gain = self.briefing.mean_gain(uav_m, geometry.user_position_m)
        return (
            geometry.free_space_channel
            / abs(geometry.free_space_channel)
            * np.sqrt(gain)[..., None]
        )


def _with_parts(knowledge: Knowledge, parts: list[PartSource], seed: int) -> Realization:
    """A layout's known arrays stand in for its hidden ones, and no user follows a track."""
    known, users_m = knowledge.assuming(users={"tracks": None}), knowledge.user_estimate_m
    scenario = known.scenario.model_copy(update={"world_parts": tuple(parts)})
    own_users, hidden = np.ones(len(users_m), bool), NamedArrays("known", knowledge.known)
    known = replace(known, scenario=scenario, user_estimate_m=users_m.copy(), own_users=own_users)
    return Realization(known, users_m.copy(), seed, 0, hidden)


def expected_world(knowledge: Knowledge, seed: int) -> Realization:
    """It has no gusts and no errors. Users stay where they are thought to be at the start."""
    exact: dict[str, Any] = {"estimate": "perfect", "aod_error_deg": 0.0, "aod_error_ratio": None}
    known = knowledge.assuming(wind={"error_ratio": 0.0}, channel=exact)
    parts = [part for part in known.scenario.world_parts if part.kind != "mobility"]
    if known.scenario.has_fading or world_part(known.scenario, "channel"):
        parts.insert(0, _MEAN_CHANNEL)
    return replace(_with_parts(known, parts, seed), is_expected=True)


@dataclass(frozen=True, eq=False)
class _Watched(Realization):
    """It notes which random streams the parts ask for."""

    asked: set[str] = field(default_factory=set)

    def streams(self, family: str) -> Callable[[str], np.random.Generator]:
        def stream(name: str) -> np.random.Generator:
            self.asked.add(name)
            return Realization.streams(self, family)(name)

        return stream


class PossibleWorlds:
    """Their gusts, errors and fading are drawn as the true ones are, but from other numbers.

    A user's channel is its `mean_gain`, unless it has none or the scheme can change it.
    """

    def __init__(self, briefing: Briefing) -> None:
        known, channel = briefing.at_start, briefing.users_channel
        parts = [p for p in known.scenario.world_parts if p.kind != "mobility" or p.is_built_in]
        self.has_mean_channel = bool(channel) and not (
            channel.is_slot_by_slot or decisions_of(channel, known.scenario)
        )
        seed = int(briefing.fleet_random("uavsim/possible worlds").integers(2**63))
        first = _with_parts(known, [_MEAN_CHANNEL] * self.has_mean_channel + parts, seed)
        self._first = _Watched(**vars(first))

    @property
    def has_drawn(self) -> bool:
        """Whether any part has asked for random numbers so far."""
        return bool(self._first.asked)

    def draw(self, index: int) -> Realization:
        """The same index gives the same world."""
        drawn, known = replace(self._first, index=index), self._first.knowledge
        users = known.scenario.users, known.city, known.user_estimate_m
        return replace(drawn, user_true_m=draw_true_users_m(*users, drawn.stream))
