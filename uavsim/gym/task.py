"""What an environment is asked to be: a campaign, a radio part, actions and rewards."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uavsim.config.campaign import MAX_FLIGHTS, Campaign
from uavsim.config.file import read_campaign
from uavsim.config.layouts import possible_draws
from uavsim.config.sizes import check_step_fits
from uavsim.config.warnings import setting_warnings
from uavsim.errors import InputError, RunError
from uavsim.folders.location import Location
from uavsim.model.realization import Realization
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import BuiltIn, PartSource
from uavsim.parts.catalogue import CHOSEN_BEAMS, Recipe, built_in_part
from uavsim.sim.decision import Fleet
from uavsim.sim.exchange.slots import Slots
from uavsim.sim.interface.briefing import Briefing

CHOSEN = "chosen"
GivenCampaign = Campaign | Location | Mapping[str, Any] | None
_AGENT = BuiltIn("planner", "agent", "uavsim.parts.planners.commanded:Commanded")
_AGENTS = BuiltIn("planner", "agents", "uavsim.parts.planners.commanded:CommandedFleet")
_TRAINING_REALIZATIONS = MAX_FLIGHTS, 2**53  # No campaign reaches these.


def training_realization(random: np.random.Generator) -> int:
    """One that no campaign flies."""
    return int(random.integers(*_TRAINING_REALIZATIONS))


def asked_realization(options: Mapping[str, Any] | None) -> Any:
    """What the options of a reset name; None if they name none."""
    if unknown := set(options or ()) - {"realization"}:
        raise InputError(f'reset has the one option "realization", but got {unknown.pop()!r}')
    return (options or {}).get("realization")


@dataclass(frozen=True)
class Task:
    """Make it with `read_fleet_task` or `read_flight_task`."""

    campaign: Campaign
    recipe: Recipe
    reward: Callable[[Slots], float] | None
    render_mode: str | None
    discrete: bool = False
    observation: Callable[[Fleet, Briefing], Any] | None = None
    chooses_power: bool = False

    @property
    def scenario(self) -> Scenario:
        """The scenario of the first sweep point."""
        return next(iter(self.campaign.scenarios.values()))

    @property
    def first_draw(self) -> Realization:
        """A realization that shows the sizes of observations and actions."""
        return next(possible_draws(self.scenario, self.campaign.seed, 1))

    @property
    def is_ranked(self) -> bool:
        """Whether the goal is a user's or a metric, whose reward is computed in Python."""
        return self.scenario.mission.ranked is not None

    @property
    def chooses_user(self) -> bool:
        """Whether an action also says whom to serve."""
        return self.recipe.parts[1] == built_in_part("scheduler", CHOSEN)


def check_same_size(entries: int, usual: int) -> None:
    """Raises `RunError` for an observation that does not fit the environment's space."""
    if entries != usual:
        raise RunError(
            f"an observation of this realization has {entries} entries, and not {usual}; the "
            "layout and the processes must give their arrays the same shapes in all realizations"
        )


def _check_render_mode(render_mode: str | None) -> None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(f'render_mode is {render_mode!r}, but must be "rgb_array" or None')


def _flown_by(read: Campaign, agent: BuiltIn, radio: PartSource) -> tuple[Campaign, Recipe]:
    """The campaign with the agent's scheme alone, ready to fly; and that scheme."""
    recipe = replace(read.recipes[read.schemes[-1]], parts=(agent, radio))
    read = replace(read, stop=None, recipes={f"{agent.name}+{radio.name}": recipe})
    for warning in setting_warnings(read):
        warnings.warn(warning, stacklevel=4)
    return read, recipe


def read_flight_task(
    campaign: GivenCampaign,
    beamformer: str | type,
    slots_per_step: int,
    reward: Callable[[Slots], float] | None,
    render_mode: str | None,
) -> Task:
    """The arguments of `Flight-v0`. Swept keys take their first value."""
    if not isinstance(slots_per_step, numbers.Integral) or slots_per_step < 1:
        raise InputError(f"slots_per_step is {slots_per_step!r}, but must be a whole number from 1")
    if not (reward is None or callable(reward)):
        raise InputError(f"reward is {reward!r:.60}, but must be a function of a step's slots")
    _check_render_mode(render_mode)
    replayed = "hold", "mrt" if beamformer == CHOSEN else beamformer
    read = read_campaign({} if campaign is None else campaign, {}, replayed=replayed)
    if (uavs := next(iter(read.scenarios.values())).uav.fleet_size) > 1:
        raise InputError(f"uav.count is {uavs}, but this environment flies one UAV")
    if (held := read.recipes[read.schemes[-1]]).takes_turns:
        raise InputError(f"beamformer is {held.parts[1].name}, which is a scheduler")
    check_step_fits(read, int(slots_per_step))
    radio = CHOSEN_BEAMS if beamformer == CHOSEN else held.parts[1]
    return Task(*_flown_by(read, _AGENT, radio), reward, render_mode)


def read_fleet_task(
    campaign: GivenCampaign = None,
    scheduler: str | type = "strongest",
    *,
    discrete: bool = False,
    chooses_power: bool = False,
    reward: Callable[[Slots], float] | None = None,
    observation: Callable[[Fleet, Briefing], Any] | None = None,
    render_mode: str | None = None,
) -> Task:
    """The arguments of each of the fleet's environments. Swept keys take their first value."""
    for name, given in (("reward", reward), ("observation", observation)):
        if not (given is None or callable(given)):
            raise InputError(f"{name} is {given!r:.60}, but must be a function")
    _check_render_mode(render_mode)
    given_campaign = {"preset": "mission"} if campaign is None else campaign
    read = read_campaign(
        given_campaign, {}, replayed=("hold", "strongest" if scheduler == CHOSEN else scheduler)
    )
    held = read.recipes[read.schemes[-1]]
    server = built_in_part("scheduler", CHOSEN) if scheduler == CHOSEN else held.parts[1]
    assert server
    if not held.takes_turns or server.load().needs_path:
        cause = (
            "needs the path in advance" if held.takes_turns else "is a beamformer, for Flight-v0"
        )
        raise InputError(f"scheduler is {server.name}, which {cause}; choose another")
    flown = _flown_by(read, _AGENTS, server)
    return Task(*flown, reward, render_mode, bool(discrete), observation, bool(chooses_power))
