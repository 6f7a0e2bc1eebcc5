"""Whole flights with fading, estimates and moving users."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import uavsim
from tests import physics
from tests.commands import ROOT, invoke
from tests.flying import call_parts_from_python, fly
from tests.stores import assert_same_store, campaign_from, fly_into
from uavsim import plugin

CITY = {
    "time.horizon_s": 4,
    "channel": {"environment": "urban", "rician_k_db": "elevation", "estimate": "noisy"},
    "users.mobility": "gauss_markov",
}
SHADOWING = {"channel.model": f"{ROOT}/examples/parts/shadowing.py:Shadowing", "time.horizon_s": 1}
CITY_FILE = """realizations = 3
schemes = ["greedy+outage", "hold+sum_rate", "optimal"]
time.horizon_s = 2
solver.audit_slots = 0
users.mobility = "random_waypoint"
channel = { environment = "urban", estimate = "noisy", coherence_s = 0.1 }
[sweep]
"channel.rician_k_db" = [10, "elevation"]
"""


def test_the_world_is_the_same_for_all_beamformers_and_all_kinds_of_estimate():
    flights = [
        uavsim.replay(uavsim.load_campaign(CITY, {"channel.estimate": estimate}), scheme, 3)
        for scheme, estimate in (
            ("hold+outage", "noisy"),
            ("hold+robust", "noisy"),
            ("hold+max_min", "perfect"),
            ("hold+mmse", "geometry"),
        )
    ]
    truth = ["channel", "line_of_sight", "user_position_m"]
    for flight in flights[1:]:
        xr.testing.assert_equal(flight[truth], flights[0][truth])
    assert 0 < flights[0]["line_of_sight"].mean() < 1
    xr.testing.assert_equal(flights[0]["channel_estimate"], flights[1]["channel_estimate"])
    np.testing.assert_array_equal(flights[2]["channel_estimate"], flights[2]["channel"])


def test_schemes_that_fly_differently_meet_the_same_scatter_and_users():
    keys = {"time.horizon_s": 4, "channel.rician_k_db": -100, "users.mobility": "random_waypoint"}
    first, second = (uavsim.replay(keys, scheme) for scheme in ("hold+robust", "greedy+mmse"))
    assert abs(first["position_m"] - second["position_m"]).max() > 5
    xr.testing.assert_equal(first["user_position_m"], second["user_position_m"])
    np.testing.assert_allclose(
        *(f["channel"] / abs(f["channel"]) for f in (first, second)), atol=0.02
    )


@pytest.mark.parametrize(
    "keys",
    [
        CITY | {"channel.coherence_s": 0.07, "wind.error": "adversarial"},
        {"time.horizon_s": 1, "channel.rician_k_db": 5, "users.mobility": "random_waypoint"},
        SHADOWING | {"channel.estimate": "noisy"},
    ],
)
def test_stepping_by_hand_gives_the_replay_and_the_link_is_its_estimate(keys):
    flight, sim = (
        uavsim.replay(keys, "greedy+min_power"),
        uavsim.Simulator(uavsim.load_campaign(keys)),
    )
    state = sim.reset()
    for slot, (airspeed, beams) in enumerate(
        zip(flight["airspeed_mps"].values, flight["beams"].values, strict=True)
    ):
        if slot % 3:
            sim.briefing.link(state, (1.0, 2.0)).channel  # noqa: B018 - it must change nothing
        if slot % 2:
            estimate = sim.briefing.link(state, airspeed).channel
            np.testing.assert_array_equal(estimate, flight["channel_estimate"][slot])
        step = sim.step(plugin.Decision(airspeed, beams))
        for name in ("channel", "channel_estimate", "line_of_sight", "sinr_db", "user_position_m"):
            np.testing.assert_array_equal(getattr(step, name), flight[name].values[slot], name)
        state = step.state


@pytest.mark.parametrize("beamformer", ["min_power", "outage"])
@pytest.mark.parametrize("more", [{}, {"wind.speed_mps": 25, "users.mobility": "static"}])
def test_kernels_and_calls_from_python_store_the_same_bits(beamformer, more, monkeypatch):
    keys = {"time.horizon_s": 50, "zones.random": 9, "realizations": 1}
    campaign = uavsim.load_campaign(CITY | keys | more | {"schemes": [f"greedy+{beamformer}"]})
    fly_into("compiled", campaign)
    call_parts_from_python(monkeypatch)
    fly_into("python", campaign)
    assert_same_store("compiled", "python")
    assert uavsim.open_results("python")["unsafe_slots"].any() == bool(more)


def test_nothing_is_measured_for_another_place_or_slot():
    sim, clear = (uavsim.Simulator(uavsim.load_campaign(keys)) for keys in (CITY, {}))
    here = sim.reset()
    assert (sim.briefing.link(here, (0, 0)).error_variance > 0).all()
    for state in (here._replace(slot=1), here._replace(position_m=(9.0, 9.0))):
        np.testing.assert_array_equal(
            *(s.briefing.link(state, (0, 0)).channel for s in (sim, clear))
        )


def test_a_users_own_channel_is_measured_too():
    flight = uavsim.replay(SHADOWING | {"channel.estimate": "perfect"}, "greedy+min_power")
    np.testing.assert_allclose(flight["sinr_db"], 14, atol=1e-5)
    assert (flight["served_fraction"] == 1).all()


def test_the_planners_path_does_not_depend_on_the_scatter():
    keys = {"time.horizon_s": 30, "channel.rician_k_db": 3, "channel.estimate": "perfect"}
    quick, slow = (
        uavsim.replay(keys | {"channel.coherence_s": s}, "greedy+min_power") for s in (0.02, 9)
    )
    xr.testing.assert_equal(quick["position_m"], slow["position_m"])
    assert (quick["channel"][1] != slow["channel"][1]).all()


@pytest.mark.parametrize("beamformer", ["min_power", "outage", "max_min", "sum_rate"])
@pytest.mark.parametrize("planner", ["greedy", "lookahead"])
def test_planners_fly_to_users_who_are_blocked_from_afar(planner, beamformer):
    setting = physics.scenario(
        time={"horizon_s": 120, "slot_s": 0.1},
        users={"positions_m": [(400, 60), (450, -70), (330, -20)]},
        channel={"environment": "urban", "rician_k_db": 15, "estimate": "noisy"},
    )
    flight = fly(setting, f"{planner}+{beamformer}")
    assert np.hypot(*(flight.path_m[-300:].mean(axis=0) - (393, -10))) < 150
    assert flight.line_of_sight[-300:].mean() > 0.6


@pytest.mark.parametrize("outage", [0.01, 0.05, 0.1])
def test_outage_holds_its_miss_rate_and_serves_most_users(outage):
    channel = {"rician_k_db": 15, "estimate": "noisy", "outage": outage}
    setting = physics.scenario(time={"horizon_s": 60}, channel=channel)
    flights = [fly(setting, "greedy+outage", index, seed=77) for index in range(12)]
    admitted, served = (np.mean([getattr(f, n) for f in flights]) for n in ("admitted", "served"))
    assert 0.5 * outage < 1 - served / admitted <= outage
    assert outage != 0.05 or served >= 0.85


def test_rates_follow_from_the_replays_channel_beams_and_noise():
    campaign = uavsim.load_campaign(CITY | {"realizations": 1, "schemes": ["greedy+outage"]})
    fly_into("out", campaign)
    stored, flight = uavsim.open_results("out").squeeze(), uavsim.replay(campaign, "greedy+outage")
    received = abs(np.einsum("skm,sjm->skj", flight["channel"].conj(), flight["beams"])) ** 2
    wanted = np.einsum("skk->sk", received)
    sinr = wanted / (received.sum(axis=2) - wanted + physics.NOISE_W)
    np.testing.assert_allclose(10 ** (flight["sinr_db"] / 10), sinr, rtol=1e-9)
    rates = np.log2(1 + sinr).mean(axis=0)
    expected = {
        "sum_rate_bps_hz": rates.sum(),
        "min_rate_bps_hz": rates.min(),
        "fairness": rates.sum() ** 2 / (6 * (rates**2).sum()),
        "energy_efficiency_bit_per_j": rates.sum() * 200e3 * 4 / stored["energy_j"].item(),
        "line_of_sight_fraction": flight["line_of_sight"].mean().item(),
    }
    assert {name: stored[name].item() for name in expected} == pytest.approx(expected)
    quantiles_db = uavsim.open_results("out", "traces")["sinr_quantiles_db"].squeeze()
    below = (flight["sinr_db"].values.ravel() < quantiles_db.values[:, None]).mean(axis=1)
    is_finite = np.isfinite(quantiles_db.values)
    np.testing.assert_allclose(below[is_finite], quantiles_db["quantile"][is_finite], atol=0.002)


@pytest.mark.usefixtures("shared_ray")
@pytest.mark.slow
def test_a_resumed_launch_on_two_workers_equals_one_pass_and_reports_rates_and_paths():
    fly_into("alone", campaign_from(CITY_FILE))
    fly_into("out", campaign_from(CITY_FILE, realizations=1))
    result = invoke("campaign launch study.toml --out out --workers 2 --no-mlflow")
    assert_same_store("out", "alone")
    assert "The beams of optimal assume a pure line of sight" in result.stderr
    assert "fairness" in result.stdout
    assert uavsim.open_results("out")["channel_rician_k_db"].values.tolist() == [
        "10.0",
        "elevation",
    ]
    page = Path("out/report/index.html").read_text()
    assert page.count('class="walk"') == 6
    assert all(f'alt="{name}"' in page for name in ("rate curves", "sinr distribution"))


def test_a_sweep_over_numbers_cannot_gain_a_word():
    keys = {"time.horizon_s": 0.02, "realizations": 1, "schemes": ["hold+mmse"]}
    fly_into("out", uavsim.load_campaign(keys | {"sweep.channel.rician_k_db": [1, 2]}))
    with pytest.raises(uavsim.InputError, match="cannot gain a word"):
        fly_into("out", uavsim.load_campaign(keys | {"channel.rician_k_db": "elevation"}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('schemes = ["greedy+outage"]', 'channel.estimate is "geometry", whose error'),
        ('channel.rician_k_db = "high"', 'a number from -100 to 100, or "elevation"'),
        ('channel.environment = "city"', "'suburban', 'urban'"),
        ("channel.outage = 5", "channel.outage is 5, but must be at most 0.5"),
        ('users.mobility = "waypoint"', "did you mean random_waypoint"),
        ('users = { mobility = "gauss_markov", tracks = "a.csv" }', "exclude each other"),
        ('users = { count = 3, tracks = "a.csv" }', "exclude each other"),
        (
            f'channel = {{ model = "{SHADOWING["channel.model"]}", environment = "urban" }}',
            "replaces",
        ),
    ],
)
def test_check_refuses_what_makes_no_sense(text, cause):
    Path("study.toml").write_text(text)
    result = invoke("campaign check study.toml")
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
