"""What the simulator makes of a plan in an instance of the suite."""

import uavsim
from uavsim import plugin
from uavsim.config.file import read_campaign
from uavsim.goals.catalogue import goal_of
from uavsim.sim.flight import Flight
from uavsim.sim.rollout import Rollout


def briefing_of(keys):
    campaign = uavsim.load_campaign(keys | {"schemes": ["hold+equal"]})
    return Flight(campaign.draw(0), campaign.recipes["hold+equal"]).briefing


def flown(keys, plan):
    """The goal's value and all metrics, as a launch would store them."""

    class Given(plugin.JointPlanner):
        def plan(self):
            return plugin.Plan(**plan)

    campaign = read_campaign(keys, {}, replayed=Given)
    rollout = Rollout(flight := Flight(campaign.draw(0), campaign.recipes["Given"]))
    rollout.fly(flight)
    metrics = {name: values[0] for name, values in rollout.columns().metrics.items()}
    return metrics[goal_of(flight.scenario).metric], metrics
