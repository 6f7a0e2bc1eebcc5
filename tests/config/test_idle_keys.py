"""The warning of a key without effect, against flights with two values of that key."""

from pathlib import Path

import pytest

import uavsim
from tests.flying import fly
from uavsim.config.idle_keys import idle_key_warnings
from uavsim.config.warnings import setting_warnings
from uavsim.parts.catalogue import PARTS

NOISY = {"channel.estimate": "noisy", "channel.rician_k_db": 20}
BEAMFORMERS = [f"hold+{name}" for name in PARTS["beamformer"]]
LONG_SLOTS = {"time.horizon_s": 6, "time.slot_s": 2, "uav.max_acceleration_mps2": 9}
SHORT = {"time.horizon_s": 0.1, "users.count": 3}


@pytest.mark.parametrize(
    ("key", "values", "world", "schemes"),
    [
        ("array.power_budget_w", [1e-3, 1], NOISY, BEAMFORMERS),
        ("array.power_budget_dbm", [0, 30], NOISY, BEAMFORMERS),
        ("channel.outage", [0.01, 0.2], NOISY, BEAMFORMERS),
        ("channel.estimate", ["noisy", "perfect"], {}, BEAMFORMERS),
        ("channel.estimate_error_db", [-30, -20], NOISY, BEAMFORMERS),
        ("channel.sinr_margin_db", [0, 1], NOISY | {"users.sinr_db": -9}, BEAMFORMERS),
        (
            "solver.polyblock_iterations",
            [1, 900],
            LONG_SLOTS,
            ["polyblock", "optimal", "suboptimal"],
        ),
        ("users.speed_mps", [1, 9], {}, ["optimal"]),
        ("users.speed_mps", [1, 9], {"users.mobility": "gauss_markov"}, ["optimal"]),
        ("channel.outage", [0.01, 0.2], {"channel.estimate": "perfect"}, ["hold+outage"]),
        ("channel.coherence_s", [0.02, 1], {}, ["hold+min_power"]),
        ("channel.coherence_s", [0.02, 1], NOISY, ["hold+min_power"]),
        ("uav.mass_kg", [3, 9], {}, ["optimal"]),
        ("uav.mass_kg", [3, 9], {"uav.power_model": "rotary_wing"}, ["optimal"]),
        ("rotary_wing.weight_n", [20, 30], {}, ["optimal"]),
        ("wind.error_ratio", [0, 0.5], {"wind.speed_mps": 0}, ["optimal"]),
        ("wind.error_ratio", [0, 0.5], {}, ["optimal"]),
    ],
)
def test_exactly_the_schemes_whose_flights_stay_the_same_are_named(key, values, world, schemes):
    fixed = {name: value for name, value in world.items() if name != key}
    campaign = uavsim.load_campaign(SHORT | fixed | {"schemes": schemes, f"sweep.{key}": values})
    said = "".join(text for text in idle_key_warnings(campaign) if text.startswith(f"{key} "))
    named = said.partition("effect on ")[2].partition(". ")[0].split(", ")
    for scheme in schemes:
        first, second = (fly(setting, scheme) for setting in campaign.scenarios.values())
        is_same = (first.total_power_w == second.total_power_w).all()
        is_same &= (first.sinr == second.sinr).all()
        assert is_same == (scheme in named or "effect without" in said), scheme


def test_a_users_part_counts_as_using_the_keys_that_it_names():
    code = "from uavsim import plugin\nclass B(plugin.Beamformer):\n    def beams(self, link): {}"
    Path("reads.py").write_text(code.format('self.briefing.setting("array.power_budget_w")'))
    Path("blind.py").write_text(code.format("pass"))
    for file, count in (("reads", 0), ("blind", 1)):
        keys = {"schemes": [f"hold+{file}.py:B"], "array.power_budget_w": 1}
        assert len(idle_key_warnings(uavsim.load_campaign(keys))) == count


@pytest.mark.parametrize("keys", [{}, {"preset": "paper", "schemes": ["hold+mmse"]}])
def test_defaults_get_no_warning(keys):
    resolved = uavsim.load_campaign(keys).resolved
    assert idle_key_warnings(uavsim.load_campaign(resolved)) == []


@pytest.mark.parametrize(("carrier_hz", "warns"), [(2.4e9, False), (28e9, True), (7e8, True)])
def test_losses_that_are_for_another_carrier_get_a_warning(carrier_hz, warns):
    campaign = uavsim.load_campaign({"channel": {"environment": "urban", "carrier_hz": carrier_hz}})
    assert any("are for 2 GHz" in text for text in setting_warnings(campaign)) == warns
