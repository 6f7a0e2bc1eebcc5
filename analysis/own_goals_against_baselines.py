"""As `joint_against_baselines`, with goals of a user. It also prints each rule that `joint` breaks.

python -m analysis.own_goals_against_baselines [FIRST COUNT]
"""

import argparse
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

import uavsim
from analysis.joint_against_baselines import PLANNERS, SCHEDULERS, mission
from uavsim import plugin
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight

BASELINES = [*map("+".join, itertools.product(PLANNERS, SCHEDULERS[1:]))]
RULES = "zone_violation_s", "cell_violation_s", "separation_violation_s", "limit_violation_slots"
RULES += ("share_violation_slots", "building_violation_s")  # type: ignore[assignment]
_ROUNDING, _GUSTY_MARGIN = 1e-6, 0.02


class Efficiency(plugin.Goal):
    name, best = "value", "max"

    def value(self, flight: plugin.WholeFlight) -> Any:
        return flight.rate_bps_hz.sum() / flight.total_power_w.sum()

    def margins(self, flight: plugin.WholeFlight) -> dict[str, Any]:
        return {"least data": flight.rate_bps_hz.sum(axis=0) - 4}


class Fairness(plugin.Goal):
    name, best = "value", "max"

    def value(self, flight: plugin.WholeFlight) -> Any:
        return np.exp(np.log(flight.rate_bps_hz.sum(axis=0) + 1e-3).mean())


class Waiting(plugin.Goal):
    """The slots until each user has had 4 bit/Hz, all users together."""

    name, best = "value", "min"

    def value(self, flight: plugin.WholeFlight) -> Any:
        has_enough = flight.rate_bps_hz.cumsum(axis=0) >= 4
        return np.where(has_enough[-1], 1 + has_enough.argmax(axis=0), self.briefing.slots).sum()


GOALS = Efficiency, Fairness, Waiting


def findings(number: int, **more: Any) -> Iterator[str]:
    """What is wrong with `joint` in one mission. Only in gusts may a baseline lead a little."""
    keys = mission(number) | {"mission.goal": (goal := GOALS[number % len(GOALS)])} | more
    campaign = uavsim.load_campaign(keys | {"schemes": ["joint", *BASELINES]})
    drawn, sign = campaign.draw(0), 1 if goal.best == "max" else -1
    ours, *others = (record_flight(Flight(drawn, r), 2).metrics for r in campaign.recipes.values())
    yield from (f"{rule} is {ours[rule]:g}" for rule in RULES if ours[rule] > 0)
    radius_m = drawn.knowledge.scenario.landing_radius_m
    if ours["end_distance_m"] > radius_m >= min(other["end_distance_m"] for other in others):
        yield f"it ends {ours['end_distance_m']:.3g} m from its end"
    margin = _GUSTY_MARGIN if drawn.knowledge.scenario.wind.error_mps else _ROUNDING
    merits = [(other["goal_met"], sign * other["value"] * (1 - sign * margin)) for other in others]
    if (best := max(merits)) > (ours["goal_met"], sign * ours["value"]):
        rival = others[at := merits.index(best)]
        yield (
            f"it has {ours['value']:.6g} with goal_met {ours['goal_met']:g}, and {BASELINES[at]} "
            f"{rival['value']:.6g} with {rival['goal_met']:g}"
        )


def main() -> None:
    """Prints each finding as it is made."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=120)
    given, faulty = parser.parse_args(), 0
    for number in range(given.first, given.first + given.count):
        if found := list(findings(number)):
            print(f"{number}: {'; '.join(found)}. {mission(number)}", flush=True)
            faulty += 1
    print(f"Something is found in {faulty} of {given.count} missions.")


if __name__ == "__main__":
    main()
