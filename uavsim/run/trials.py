"""Tries users' code in a campaign's first flights, so that `check` finds its errors."""

from collections.abc import Iterator

from uavsim.compiled.clock import wall_s
from uavsim.config.campaign import Campaign
from uavsim.config.layouts import possible_draws
from uavsim.sim.exchange.slots import Slots
from uavsim.sim.flight import Flight
from uavsim.sim.rollout import Rollout

TRIAL_S = 1.0  # For each scheme, after it has planned.


def _growing_blocks(flight: Flight) -> Iterator[Slots]:
    """They start with one slot, since a slot may take anything from microseconds to seconds."""
    while flight.slots_left:
        if slots := flight.flown_part(flight.fly(1 + flight.fleet.slot)):
            yield slots


def fly_trials(campaign: Campaign) -> list[str]:
    """Fly and judge each scheme once. Returns those whose flight took too long to be finished.

    Raises `SchemeError`. A scheme is left out if its flight has no code of a user.
    """
    scenario, unfinished = next(iter(campaign.scenarios.values())), []
    drawn = next(possible_draws(scenario, campaign.seed, 1))
    for scheme, recipe in campaign.recipes.items():
        parts = *recipe.parts, *scenario.world_parts, *campaign.metric_sources
        if all(part.is_built_in for part in parts):
            continue
        flight = Flight(drawn, recipe)
        blocks = Rollout(flight, campaign.metric_sources).blocks(flight, _growing_blocks(flight))
        end_s = wall_s() + TRIAL_S
        if any(flight.slots_left and wall_s() > end_s for _ in blocks):
            unfinished.append(scheme)
    return unfinished
