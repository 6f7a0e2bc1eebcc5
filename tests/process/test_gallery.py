"""Each entry of the gallery, against a closed form or a published value."""

import ast
import functools
import itertools
import re
import runpy
import shutil
import tomllib
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import optimize

import uavsim
import uavsim.gym
from tests.commands import ROOT, run

GALLERY = ROOT / "examples/gallery"
ENTRIES = sorted(path.stem for path in GALLERY.glob("*/*.toml"))


def load(entry, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return uavsim.load_campaign(GALLERY / entry / f"{entry}.toml", overrides)


def replay(entry, scheme=0, realization=1, **overrides):
    campaign = load(entry, **overrides)
    return uavsim.replay(campaign, campaign.schemes[scheme], realization)


def episode(campaign, action):
    """The sum of the rewards of an agent that holds one action, in the realization of `replay`."""
    env, rewards, has_ended = gymnasium.make("uavsim/Fleet-v0", campaign=campaign), [], False
    env.reset(options={"realization": 1})
    assert env.action_space.shape == (len(action),)
    while not has_ended:
        _, reward, has_ended, _, _ = env.step(np.array(action, np.float32))
        rewards.append(reward)
    return sum(rewards)


@pytest.mark.parametrize("realization", range(5))
def test_giving_up_the_longest_meets_as_many_deadlines_as_the_best_order(realization):
    flown = replay("deadlines", 0, realization, users__count=7, users__data_bit=16e7)
    rate_bps = 1e6 * np.log2(1 + 1e7 / ((flown["user_true_m"] ** 2).sum("xy") + 100**2))
    data_bit = flown["data_left_bit"][0] + 1e6 * flown["rate_bps_hz"][0]
    needed_s, deadline_s = np.ceil(data_bit / rate_bps).values, flown["deadline_s"].values
    orders = np.array(list(itertools.permutations(range(7))))
    most = (needed_s[orders].cumsum(axis=1) <= deadline_s[orders]).sum(axis=1).max()
    assert 1 < most < 7 and float(flown["on_time"]) == pytest.approx(most / 7)


def test_a_circle_around_the_target_has_the_bound_of_its_closed_form():
    flown = replay("sensing", options__Location__least_rate_bps_hz=0)
    centre_m = flown["position_m"].mean("slot").values[0]
    radius_m = np.linalg.norm(flown["position_m"].values[:, 0] - centre_m, axis=1)
    np.testing.assert_allclose(centre_m, flown["known_target_m"])
    np.testing.assert_allclose(radius_m, 70)  # The grid's nearest to 100 / sqrt(2).
    # Around the truth, it is 4 a (r^2 + h^2)^3 / (N r^2). The estimate is some metres off.
    least_m2 = 4e-7 * (70**2 + 100**2) ** 3 / (100 * 70**2)
    assert least_m2 < flown["crb_m2"] < 1.1 * least_m2

    example = runpy.run_path(str(GALLERY / "sensing/sensing.py"))
    goal = example["Location"](None, None)
    flight = {name: flown[name].values for name in ("position_m", "altitude_m")}
    assert goal.value(SimpleNamespace(**flight, target_m=centre_m)) == pytest.approx(least_m2)


def test_a_higher_rate_is_kept_and_costs_accuracy():
    low, high = (replay("sensing", options__Location__least_rate_bps_hz=rate) for rate in (7, 8))
    assert 7 <= low["rate_bps_hz"].mean() < 8 <= high["rate_bps_hz"].mean()
    assert low["crb_m2"] < high["crb_m2"]


def test_the_chain_has_the_best_rate_of_its_closed_form_and_goes_round_a_wall():
    def rate(inward_m, loss=1.0):
        """Each relay is so far from its user, on the straight line between the two."""
        squares_m2 = np.array([inward_m**2 + 20**2, (850 - 2 * inward_m) ** 2])
        return 1 / ([2, 1] @ (1 / np.log2(1 + 1e6 * np.array([1, loss]) / squares_m2)))

    keys = tomllib.loads((GALLERY / "relay_chain/relay_chain.toml").read_text())
    del keys["buildings"]
    keys["users"] = {"positions_m": [[-425, 25], [425, 25]]}
    shutil.copy(GALLERY / "relay_chain/relay_chain.py", ".")
    blind, with_map = "relay_chain.py:WithoutMap+equal", "relay_chain.py:WithMap+equal"
    best = -optimize.minimize_scalar(lambda inward_m: -rate(inward_m), bounds=(0, 400)).fun
    found = float(uavsim.replay(keys, with_map)["chain_rate_bps_hz"])
    assert found == pytest.approx(rate(300)) and 0.99 * best < found <= best

    keys["buildings"] = {"polygons_m": [[[-5, 0], [5, 0], [0, 50]]], "heights_m": [99]}
    assert float(uavsim.replay(keys, blind)["chain_rate_bps_hz"]) == pytest.approx(rate(300, 0.01))
    assert 0.98 * best < uavsim.replay(keys, with_map)["chain_rate_bps_hz"] < found


@pytest.mark.parametrize("users", [2, 5])
def test_oldest_first_has_the_age_of_a_round_robin(users):
    flown = replay("age_of_information", users__count=users, channel__rician_k_db=100)
    np.testing.assert_allclose(flown["mean_age_s"][users:], (users + 1) / 2)


def test_the_uav_pays_for_each_offloaded_bit_and_local_work_waits_as_in_a_slotted_queue():
    flown = replay("edge_computing", 1, options__Tasks__tasks_per_s=0.5)
    computed_bit = flown["added_data_bit"].sum() - flown["data_left_bit"][-1].sum()
    spent_j = 20 * 3600 - flown["battery_j"][-1, 0] - flown["aero_power_w"].sum()
    assert float(spent_j) == pytest.approx(1e-28 * 1e10**2 * 1000 * float(computed_bit))
    assert spent_j > 2000
    # In half tasks, of which a slot serves one: E[Q] = (E[A^2] + rho - 2 rho^2) / (2 (1 - rho)).
    local = replay(
        "edge_computing", users__count=400, options__Tasks__tasks_per_s=0.25, time__horizon_s=200
    )
    expected_mbit = 0.5 * (4 * (0.25 + 0.25**2) + 0.5 - 2 * 0.5**2) / (2 * 0.5)
    assert float(local["local_bit"][40:].mean()) == pytest.approx(1e6 * expected_mbit, rel=0.04)


@pytest.mark.parametrize(("scheme", "entry"), [("Local", -1), ("OffloadAll", 1)])
def test_an_agent_chooses_the_offloading(scheme, entry):
    campaign = load("edge_computing", schemes=["hold+round_robin"])
    source = runpy.run_path(str(GALLERY / "edge_computing/edge_computing.py"))

    class Same(uavsim.plugin.Planner):
        def airspeed(self, state):
            self.briefing.send(offload=source[scheme].offloads(None, 0, 0))
            return 0, 0

    flown = uavsim.replay(campaign, (Same, "strongest"), 1)
    assert (flown["local_bit"].max() > 0) == (entry < 0) == (flown["uplink_bit"].max() == 0)
    assert episode(campaign, [0, 0, *[entry] * 6]) == pytest.approx(-float(flown["backlog_mbit"]))


def test_the_secrecy_rate_over_the_user_at_the_best_place_and_with_jamming():
    keys = {"options__Eavesdropper__east_m": 100, "options__Eavesdropper__error_m": 0}
    over = replay("secrecy", 2, **keys)["secrecy_rate"]
    np.testing.assert_allclose(over, np.log2((1 + 100) / (1 + 50)))
    # At a high SNR, the best place is (sqrt(d^2 + 4 h^2) - d) / 2 beyond the user.
    best = replay("secrecy", 1, **keys, array__power_budget_w=1e4)
    assert float(best["position_m"][0, 0, 0]) == pytest.approx(-50 * (5**0.5 - 1), abs=0.1)
    np.testing.assert_allclose(best["secrecy_rate"], np.log2((3 + 5**0.5) / 2), rtol=1e-5)
    # All 10 mW raise the user's noise 11 times, and the eavesdropper's 101 times.
    jammed = np.log2((1 + 100 / 11) / (1 + 50 / 101))
    assert episode(load("secrecy", **keys), [0, 0, 1]) == pytest.approx(jammed)
    assert replay("secrecy", **keys)["secrecy_rate"] > jammed


@pytest.mark.parametrize("elements", [4, 32])
def test_aligned_phases_gain_the_square_of_the_elements(elements):
    flown = replay(
        "reflecting_surface", options__Surface__elements=elements, users__location_error_m=0
    )
    one_path = 1e-3 / (100**2 + 40**2 + 80**2) * 1e-3 / (40**2 + 20**2)
    assert not flown["line_of_sight"].any()
    np.testing.assert_allclose(abs(flown["channel"]) ** 2, elements**2 * one_path)
    efficiency = np.log2(1 + 1e12 * elements**2 * one_path) / (0.11 + 0.005 * elements)
    assert float(flown["efficiency_mbit_j"]) == pytest.approx(efficiency)

    campaign = load(
        "reflecting_surface", options__Surface__elements=elements, users__location_error_m=0
    )
    aligned = flown["phases_rad"].values[0] / np.pi
    assert episode(campaign, [0, 0, *aligned]) == pytest.approx(efficiency)
    assert episode(campaign, [0, 0, *-aligned]) < 0.9 * efficiency


def test_the_time_on_duty_follows_from_the_energy_of_one_cycle():
    keys = {"users__positions_m": [[360, 0]], "time__slot_s": 1, "time__horizon_s": 3000}
    flown = replay("charging", options__Charger__power_w=700, **keys)
    hover_w, cruise_w = (float(flown["total_power_w"][at]) for at in (30, 5))
    way_s, reserve_j = 20, 24 * hover_w
    duty_s = (8 * 3600 - way_s * cruise_w - reserve_j) / hover_w
    charging_s = (duty_s * hover_w + 2 * way_s * cruise_w) / (700 - hover_w)
    assert flown.sizes["slot"] == 3000
    assert float(flown["on_duty"].sum()) == pytest.approx(
        duty_s / (duty_s + 2 * way_s + charging_s), abs=0.02
    )


def test_cancellation_reaches_the_sum_capacity_of_the_two_users():
    flown = replay("noma", users__power_dbm=0).isel(uav=0, antenna=0)
    snr = (1e-3 * abs(flown["channel"]) ** 2 / 1e-14).where(flown["share"] > 0)
    np.testing.assert_allclose(flown["noma_sum_rate"], np.log2(1 + snr.sum("user")))
    weakest = flown["noma_rate_bps_hz"].isel(user=snr.argmin("user"))
    np.testing.assert_allclose(weakest, np.log2(1 + snr.min("user")))


@pytest.mark.parametrize(
    ("shape", "horizon_s", "published"),
    [
        ("straight", 60, (6.06, 100, 60.6)),
        ("circle", 60, (8.16, 119.10, 68.56)),
        ("slow diagonal", 400, (4.01, 636.44, 6.30)),
    ],
)
def test_the_fixed_wing_gives_the_rows_of_zeng_and_zhang(shape, horizon_s, published):
    flown = replay("fixed_wing", options__Course__shape=shape, time__horizon_s=horizon_s)
    rate_mbps, power_w = float(flown["rate_bps_hz"].mean()), float(flown["total_power_w"].mean())
    assert (rate_mbps, power_w, 1e3 * rate_mbps / power_w) == pytest.approx(published, rel=0.005)


def test_a_fit_finds_the_curve_that_made_the_logs_and_predicts_another_flight():
    example, logs = runpy.run_path(str(GALLERY / "measured_aircraft/measured_aircraft.py")), []
    weights = [470, -14, 0.7, 27, -14, 9]
    for seed in range(3):
        velocity = np.random.default_rng(seed).uniform((-7, -7, -2), (7, 7, 2), (30, 3))
        speed, climb = np.hypot(*velocity.T[:2]), velocity[:, 2]
        change = np.hypot(*np.diff(velocity[:, :2], axis=0, prepend=0).T)
        power_w = (
            470 - 14 * speed + 0.7 * speed**2 + np.where(climb > 0, 27, 14) * climb + 9 * change
        )
        rows = np.vstack([np.zeros(5), np.c_[np.ones(30), velocity, power_w]]).cumsum(axis=0)
        log = pd.DataFrame(
            rows + np.r_[0, 0, 0, 50, 0],
            columns=["time_s", "east_m", "north_m", "altitude_m", "energy_used_j"],
        )
        logs.append(Path(f"{seed}.csv").absolute())
        log.to_csv(logs[-1], index=False)
    assert example["fit"](logs) == pytest.approx(weights)
    np.testing.assert_allclose(example["errors_when_left_out"](logs), 0, atol=1e-9)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").rglob("*.py")), ids=lambda own: own.stem
)
def test_an_example_uses_public_names_only(path):
    public = {"uavsim": [*uavsim.__all__, "plot"], "plugin": uavsim.plugin.__all__}
    documented = (ROOT / "docs/briefing.md").read_text()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert "uavsim." not in ast.unparse(node)
        if isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            assert node.attr in public.get(owner, [node.attr])
            assert not node.attr.startswith("_") or node.attr == "__init__"
            assert f"`{node.attr}" in documented or not owner.endswith("briefing")


@pytest.mark.parametrize("entry", ["deadlines", "sensing", "relay_chain"])
def test_an_entry_with_a_goal_is_short(entry):
    assert len((GALLERY / entry / f"{entry}.py").read_text().splitlines()) < 80


def shortened(entry):
    """The script of a copy of the entry that flies two realizations, with short searches."""
    file = shutil.copytree(GALLERY / entry, Path(entry).absolute()) / f"{entry}.toml"
    text = re.sub(r"realizations = (\d\d+|[3-9])", "realizations = 2", file.read_text())
    if "goal" in text and entry != "radio_map":
        text = "options.planned.rollouts = 40\n" + re.sub(r"options.planned.*\n", "", text)
    file.write_text(text)
    return file.with_suffix(".py")


@pytest.mark.slow
@pytest.mark.parametrize("entry", ENTRIES)
def test_an_entry_runs_to_its_figure(entry, monkeypatch):
    monkeypatch.setattr(uavsim, "launch", functools.partial(uavsim.launch, workers=0, mlflow=False))
    monkeypatch.setattr("sys.argv", [entry])
    runpy.run_path(str(shortened(entry)), run_name="__main__")
    pyplot.close("all")
    assert Path(f"{entry}.png").stat().st_size > 10_000


@pytest.mark.slow
def test_an_entry_runs_as_a_program_with_its_parts_on_ray():
    process = run(f"python {shortened('age_of_information')}")
    assert process.returncode == 0, process.stderr
    assert Path("age_of_information.png").stat().st_size > 10_000
