import numpy as np
import pytest

import uavsim
from tests.commands import invoke
from tests.stores import fly_into
from uavsim import plugin

CALM = {"realizations": 1, "wind.speed_mps": 0, "time": {"horizon_s": 30, "slot_s": 1}}
WALL = {"zones.polygons_m": [[[90, -50], [99, -50], [99, 50], [90, 50]]]}


class East(plugin.Planner):
    def airspeed(self, state):
        return 8.0, 0.0


class AsksTwice(plugin.Scheme):
    def decide(self, state):
        self.briefing.safety_filter.nearest_safe(state, (0.0, 99.0))
        airspeed = self.briefing.safety_filter.nearest_safe(state, (8.0, 0.0))
        return plugin.Decision(airspeed, np.zeros((6, 9)))


@pytest.mark.parametrize("scheme", [East, AsksTwice])
def test_the_count_is_of_the_slots_that_did_not_fly_the_wish(scheme):
    counts = []
    for folder, zones in (("free", {}), ("wall", WALL)):
        campaign = uavsim.load_campaign(CALM | zones | {"schemes": [scheme, "optimal"]})
        fly_into(folder, campaign)
        flown_mps = uavsim.replay(campaign, campaign.schemes[0])["airspeed_mps"].values
        counts.append((abs(flown_mps - (8, 0)).sum(axis=1) > 1e-9).sum())
        stored = uavsim.open_results(folder)["corrected_slots"]
        assert stored.values.ravel().tolist() == [counts[-1], 0]
    assert counts[0] == 3 < 15 < counts[1]  # Three slots at 2 m/s^2 are still under 8 m/s.
    assert f"(corrected_slots): {campaign.schemes[0]} " in invoke("campaign status wall").stdout


def test_a_released_metric_of_that_name_keeps_it():
    class Own(plugin.Metric):
        name = "corrected_slots"

        def per_slot(self, slots):
            return np.full(len(slots), 7.0)

    fly_into("out", uavsim.load_campaign(CALM | {"schemes": ["optimal"], "metrics": [Own]}))
    assert uavsim.summarize(uavsim.open_results("out"))["corrected_slots"].item() == 7
