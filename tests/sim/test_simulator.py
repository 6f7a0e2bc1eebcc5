import numpy as np
import pytest

import uavsim
from tests import physics
from tests.commands import ROOT
from uavsim.plugin import Decision

SHORT = {"time.horizon_s": 3, "zones": {"random": 5}, "seed": np.int64(3)}
WORLD = {
    "channel.model": f"{ROOT}/examples/parts/shadowing.py:Shadowing",
    "users.mobility": f"{ROOT}/examples/parts/walk_east.py:WalkEast",
}


@pytest.mark.parametrize(
    ("scheme", "more"),
    [
        ("optimal", {}),
        ("optimal", {"wind.error": "adversarial", "array.shape": (8, 8)}),
        ("baseline_1", {}),
        ("non_robust_2", {}),
        ("sca+mrt", WORLD),
    ],
)
def test_a_replays_decisions_give_that_replay_after_every_reset(scheme, more):
    campaign = uavsim.load_campaign(SHORT | more | {"time.horizon_s": 4})
    flight, sim = uavsim.replay(campaign, scheme, 2), uavsim.Simulator(campaign, realization=2)
    decisions = [*map(Decision, flight["airspeed_mps"].values, flight["beams"].values)]
    for _ in range(2):
        assert sim.reset(flight["start_m"].values).slot == 0
        steps = [*map(sim.step, decisions)]
        assert [step.done for step in steps] == [False] * 199 + [True]
        for name in (n for n, v in flight.data_vars.items() if "slot" in v.dims):
            if "before_reset" not in name:
                np.testing.assert_array_equal([getattr(s, name) for s in steps], flight[name], name)
    with pytest.raises(uavsim.RunError, match="call reset"):
        sim.step(decisions[0])


def test_a_reset_also_resets_the_filter_and_the_solver():
    sim, flights = uavsim.Simulator(uavsim.load_campaign(SHORT | WORLD)), []
    for _ in range(2):
        state, briefing = sim.reset(), sim.briefing
        for _ in range(100):
            airspeed = briefing.safety_filter.nearest_safe(state, (9, 2))
            step = sim.step(Decision(airspeed, briefing.beam_solver.solve(state, airspeed)))
            state = step.state
        flights.append(step.beams)
    np.testing.assert_array_equal(*flights)


def test_a_refused_decision_changes_nothing():
    sim, good = uavsim.Simulator(uavsim.load_campaign(SHORT)), Decision((0, 0), np.ones((6, 9)))
    for bad, cause in ((good._replace(beams=np.ones(9)), "shape"), ((np.nan, good.beams), "two")):
        with pytest.raises(uavsim.SchemeError, match=f"slot 0: .*{cause}"):
            sim.step(bad)
    first = sim.step(good)
    sim.reset()
    np.testing.assert_array_equal(sim.step(good).sinr_db, first.sinr_db)


@pytest.mark.parametrize("angles", ["physical", "paper"])
def test_the_link_is_the_papers_channel_to_the_estimated_positions(angles):
    sim = uavsim.Simulator(uavsim.load_campaign({"channel.angles": angles, "array.shape": [2, 3]}))
    link = sim.briefing.link(sim.reset((30, -40)), (5, 1))
    end_m = (30, -40) + 0.02 * np.add((5, 1), sim.briefing.wind_estimate_mps)
    for user_m, channel in zip(sim.briefing.user_estimate_m, link.channel, strict=True):
        response = physics.response((2, 3), *physics.angles(angles, (30, -40), user_m))
        amplitude = np.sqrt(physics.PATH_GAIN) / np.linalg.norm([*(user_m - end_m), 100])
        np.testing.assert_allclose(channel, amplitude * response, rtol=1e-9)
    assert link.noise_w == pytest.approx(physics.NOISE_W, abs=0)


def test_random_numbers_depend_on_seed_realization_and_name_and_are_not_the_worlds():
    def draw(seed, realization, name):
        campaign = uavsim.load_campaign({"seed": seed})
        return uavsim.Simulator(campaign, realization).briefing.random(name).random()

    truth = uavsim.load_campaign({}).draw(0).stream("wind").random()
    assert (
        len({truth, draw(1, 0, "wind"), draw(2, 0, "wind"), draw(1, 1, "wind"), draw(1, 0, "a")})
        == 5
    )
    assert draw(1, 0, "a") == draw(1, 0, "a")
