"""A user's script for release ffcd055: every documented name that release 5ece056 did not have.

`../script.py` has the others. Never change it to fit a later version. Run it in a copy of `study/`.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

import uavsim
from uavsim import plugin

PLANNERS = "greedy sca polyblock hold best_spot lookahead"
BEAMFORMERS = "robust nominal mrt min_power zero_forcing mmse outage max_min sum_rate"
FLIGHT = (
    "admitted_fraction sum_rate_bps_hz min_rate_bps_hz fairness energy_efficiency_bit_per_j "
    "line_of_sight_fraction wind_estimate_mps leak_w farthest_m"
)
COLUMNS = ("", "_low", "_high", "_reliable", "_needed", "_median", "_median_low", "_median_high")
STEP = (
    "time_s position_m airspeed_mps wind_mps total_power_w transmit_power_w aero_power_w "
    "served_fraction beams channel channel_estimate line_of_sight user_position_m admitted sinr_db"
)
EVERY_KEY = {
    "name": "keys",
    "seed": 2,
    "preset": "paper",
    "schemes": ["lookahead"],
    "metrics": ["parts.py:Leak"],
    "output": {"trace_samples": 5},
    "stop": {"metric": "leak_w", "relative_tolerance": 0.1, "min_realizations": 2},
    "time": {"horizon_s": 2, "slot_s": 0.5},
    "users": {
        "positions_m": [[100, 0], [-90, 200]],
        "mobility": "gauss_markov",
        "speed_mps": 2,
        "cell_radius_m": 500,
        "location_error_m": 5,
        "sinr_db": 3,
    },
    "array": {
        "shape": [2, 3],
        "max_power_w": 2,
        "power_budget_w": 0.2,
        "spacing_wavelengths": 0.5,
        "circuit_power_w": 0.2,
        "amplifier_factor": 4,
    },
    "channel": {
        "environment": "urban",
        "blockage_distance_m": 40,
        "rician_k_db": 20,
        "coherence_s": 1,
        "estimate": "noisy",
        "estimate_error_db": -30,
        "outage": 0.1,
        "angles": "physical",
        "aod_error_deg": 0.5,
        "robustness": "exact",
        "sinr_margin_db": 0.2,
        "carrier_hz": 2e9,
        "bandwidth_hz": 1e6,
        "noise_dbm": -105,
    },
    "uav": {
        "start_m": [1, 2],
        "altitude_m": 90,
        "max_acceleration_mps2": 3,
        "max_airspeed_mps": 16,
        "max_ground_speed_mps": 20,
        "safety_margin_m": 1,
        "power_model": "rotary_wing",
        "mass_kg": 5,
        "gravity_mps2": 9.81,
        "aero_c1": 3,
        "aero_c2": 0.3,
        "aero_c3": 0.04,
        "aero_c4": 0.03,
    },
    "rotary_wing": {
        "weight_n": 21,
        "air_density_kgpm3": 1.2,
        "rotor_radius_m": 0.4,
        "disc_area_m2": 0.5,
        "blade_speed_radps": 300,
        "tip_speed_mps": 120,
        "solidity": 0.05,
        "fuselage_drag_ratio": 0.6,
        "induced_correction": 0.1,
        "profile_drag": 0.012,
        "hover_induced_velocity_mps": 4,
    },
    "wind": {"speed_mps": 2, "toward_deg": 10, "error_ratio": 0.1, "error": "adversarial"},
    "zones": {
        "random": 1,
        "random_size_ratio": 0.1,
        "polygons_m": [[[50, 50], [60, 50], [55, 70]]],
    },
    "site": {"origin_deg": {"lat": 49.6, "lon": 6.2}, "ground_elevation_m": 300},
    "solver": {
        "backend": "native",
        "audit_slots": 0,
        "sca_tolerance": 0.02,
        "sca_iterations": 20,
        "polyblock_tolerance": 0.02,
        "polyblock_iterations": 200,
        "bisection_tolerance": 0.02,
    },
    "options": {"gauss_markov": {"time_constant_s": 9}, "lookahead": {"unserved_price_w": 500}},
}


class East(plugin.Planner):
    def airspeed(self, state):
        return 8.0, 0.0


class Matched(plugin.Beamformer):
    def beams(self, link):
        return 0.01 * link.channel / np.linalg.norm(link.channel, axis=1, keepdims=True)


class Distance(plugin.Metric):
    name, units, reduction = "farthest_m", "m", "max"

    def per_slot(self, slots):
        return np.linalg.norm(slots.position_m - slots.start_m, axis=1)


def command(line):
    program, *arguments = shlex.split(line)
    words = [Path(sys.executable).with_name(program), *arguments]
    process = subprocess.run(words, capture_output=True, text=True)
    assert process.returncode == 0, f"{line}\n{process.stdout}{process.stderr}"
    return process.stdout


def keys():
    campaign = uavsim.load_campaign(EVERY_KEY)
    for planner in PLANNERS.split():
        assert uavsim.replay(campaign, f"{planner}+robust").sizes["slot"] == 4
    for beamformer in BEAMFORMERS.split():
        assert uavsim.replay(campaign, ("hold", beamformer))["beams"].shape == (4, 2, 6)

    Path("tracks.csv").write_text("time,id,x,y\n0,a,1100,0\n9,a,1109,0\n")
    Path("users.csv").write_text("x,y\n297700,5497900\n")
    Path("polar.csv").write_text("a,b,c\n36,27,1\n")
    Path("parts.csv").write_text("a,b\n3,0\n")
    polar = {"speed_column": "a", "from_column": "b", "weight_column": "c"}
    polar |= {"file": "polar.csv", "speed_unit": "km/h", "from_unit": "10 deg"}
    parts = {"file": "parts.csv", "east_column": "a", "north_column": "b", "speed_unit": "m/s"}
    tracks = {"tracks": "tracks.csv", "tracks_centre_m": [1000, 0]}
    grid = {"file": "users.csv", "crs": "EPSG:32632"}
    for users, wind, east_mps in ((tracks, polar, 10), (grid, parts, 3)):
        own = {"users": users, "wind": wind, "site": EVERY_KEY["site"], "time.horizon_s": 0.1}
        briefing = uavsim.Simulator(uavsim.load_campaign(own)).briefing
        np.testing.assert_allclose(briefing.wind_estimate_mps, (east_mps, 0), atol=1e-9)
        assert np.linalg.norm(briefing.user_estimate_m) < 600

    sweep = {
        "wind.speed_mps": {"from": 0, "to": 4, "step": 2},
        "array.max_power_w": {"from": 0.01, "to": 1, "count": 3, "log": True},
        "together": [{"users.count": [2, 4], "array.shape": [[2, 2], [3, 3]]}],
    }
    stop = {"tolerance": 1, "against": "optimal", "max_realizations": 70}
    others = {"array.spacing_m": 0.06, "channel.aod_error_ratio": 0.01}
    swept = uavsim.load_campaign({"sweep": sweep, "stop": stop} | others).sweep
    assert swept["array.max_power_w"] == [0.01, 0.1, 1] and swept["users.count"] == [2, 4]


def one_slot_at_a_time():
    campaign = uavsim.load_campaign({"time.horizon_s": 0.2, "channel.model": "parts.py:Haze"})
    flight = uavsim.replay(campaign, (East, "robust"), realization=1)
    simulator = uavsim.Simulator(campaign, realization=1)
    assert simulator.reset((3, 4)).position_m == (3, 4)
    state = simulator.reset()
    for slot in range(10):
        airspeed = simulator.briefing.safety_filter.nearest_safe(state, (8.0, 0.0))
        beams = simulator.briefing.beam_solver.solve(state, airspeed)
        step = simulator.step(plugin.Decision(airspeed, beams))
        state = step.state
        assert isinstance(step, plugin.Step) and step.done == (slot == 9)
        for name in STEP.split():
            np.testing.assert_array_equal(getattr(step, name), flight[name][slot])
        assert step.served.shape == (6,)
        assert not (step.in_zone or step.outside_cell or step.breaks_limit)
        assert not step.overloads_antenna


def learning():
    name, campaign = "uavsim.gym:uavsim/Flight-v0", {"time.horizon_s": 0.4}
    environment = gymnasium.make(
        name,
        campaign=campaign,
        beamformer="mrt",
        slots_per_step=10,
        reward=lambda slots: -slots.total_power_w.mean(),
        render_mode="rgb_array",
    )
    observation, _ = environment.reset(seed=0, options={"realization": 1})
    assert observation.shape == (26,)
    for is_last in (False, True):
        _, reward, terminated, truncated, info = environment.step(np.array([0.5, 0.0]))
        assert (terminated, truncated) == (False, is_last) and 0 <= info["served_fraction"] <= 1
        np.testing.assert_allclose(reward, -info["total_power_w"])
    assert environment.render().shape[2] == 3
    assert gymnasium.make_vec(name, 2, campaign=campaign).reset(seed=0)[0].shape == (2, 26)


def results_and_exports():
    directory = uavsim.launch(
        {
            "name": "mine",
            "realizations": 2,
            "time.horizon_s": 0.2,
            "users.mobility": "gauss_markov",
        },
        schemes=["optimal", East, Matched, ("hold", Matched)],
        metrics=[Distance, "parts.py:Leak"],
    )
    results, traces = uavsim.open_results(directory), uavsim.open_results(directory, "traces")
    assert results["scheme"].values.tolist()[1:] == [
        "East+robust",
        "greedy+Matched",
        "hold+Matched",
    ]
    assert set(FLIGHT.split()) <= set(results.data_vars)
    assert (results.attrs["flights_stored"], results.attrs["flights_wanted"]) == (8, 8)
    assert json.loads(json.dumps(results.attrs["campaign"]))["time"]["horizon_s"] == 0.2
    assert results.attrs["versions"]["numba"]
    assert traces["sinr_quantiles_db"].sizes["quantile"] == 200
    assert len(json.loads(traces["user_paths_m"][0].item())) == 6
    columns = {f"farthest_m{end}" for end in COLUMNS}
    assert columns <= set(uavsim.summarize(results)) & set(uavsim.compare(results))
    assert (directory / "report" / "extreme_flights.csv").exists()

    for suffix in ("mat", "nc", "parquet", "csv", "tex"):
        command(f"uavsim export {directory} --to all.{suffix} --overwrite")
    matlab = scipy.io.loadmat("all.mat")
    assert {"dimensions", "units", "long_names"} <= set(matlab)
    for power_w in (
        matlab["total_power_w"],
        xr.open_dataset("all.nc")["total_power_w"].values,
        pd.read_parquet("all.parquet")["total_power_w"].to_numpy(),
        pd.read_csv("all.csv")["total_power_w"].to_numpy(),
    ):
        np.testing.assert_allclose(power_w.ravel(), results["total_power_w"].values.ravel())
    command("uavsim replay study.toml --scheme optimal --animate flight.html")
    assert Path("flight.html").exists()


if __name__ == "__main__":
    keys()
    one_slot_at_a_time()
    learning()
    results_and_exports()
