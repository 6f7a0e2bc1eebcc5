"""The examples of docs/extending.md."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import uavsim
from tests.commands import ROOT, invoke, run
from tests.stores import mlflow_runs

PARTS = ROOT / "examples/parts"


@pytest.mark.parametrize(
    ("page", "folder"),
    [("extending.md", "parts"), ("fleets.md", "fleet"), ("missions.md", "mission")],
)
def test_the_guide_shows_each_example_as_it_is(page, folder):
    guide = (ROOT / "docs" / page).read_text()
    shown = re.findall(r"```(?:python|toml)\n(.*?)```", guide, re.DOTALL)
    assert sorted(shown) == sorted(
        path.read_text() for path in (ROOT / "examples" / folder).glob("*.*")
    )


@pytest.mark.slow
def test_parts_from_files_reach_the_store_the_summary_the_report_and_mlflow():
    small = "--set realizations=2 --set time.horizon_s=20"
    result = invoke(f"campaign launch {PARTS / 'study.toml'} {small}")
    assert result.exit_code == 0, result.stderr
    results = uavsim.open_results("results/study")
    circle = results.sel(scheme="circle.py:Circle+robust")
    assert len(np.unique(circle["aero_power_w"])) == 4
    assert not circle[["limit_violation_slots", "missed_user_slots"]].to_array().any()
    assert (circle["audited_slots"].isel(realization=0) == 2).all()
    assert (results["served_fraction"].sel(scheme="take_turns.py:TakeTurns") == 0.5).all()
    nulling, optimal = (results.sel(scheme=s) for s in ("greedy+nulling.py:Nulling", "optimal"))
    np.testing.assert_array_equal(nulling["aero_power_w"], optimal["aero_power_w"])
    assert nulling["largest_gap"].isnull().all()

    assert (optimal["worst_sinr"] >= 10**1.4).all()
    assert results["worst_sinr"].attrs["long_name"] == "SINR of the worst user"
    expected = optimal["worst_sinr"][0].mean().item()
    assert uavsim.summarize(results)["worst_sinr"][0] == pytest.approx(expected)
    assert uavsim.compare(results)["worst_sinr"][2] == pytest.approx(-expected)
    assert f"{expected:.4g}" in result.stdout
    assert f"{expected:.4g}" in Path("results/study/report/index.html").read_text()
    assert Path("results/study/report/metric_worst_sinr.png").exists()
    runs = mlflow_runs(f"sqlite:///{Path('results/mlflow.db').resolve()}", "study")[1]
    logged = {run.info.run_name: run.data.metrics for run in runs}
    assert logged["optimal options.Circle.radius_m=60"]["worst_sinr"] == pytest.approx(expected)


def test_zero_forcing_on_the_estimate_is_exact_in_a_world_without_errors():
    exact = {"channel.aod_error_deg": 0, "users.location_error_m": 0, "wind.error_ratio": 0}
    campaign = uavsim.load_campaign(PARTS / "study.toml", exact | {"time.horizon_s": 2})
    flight = uavsim.replay(campaign, "greedy+nulling.py:Nulling")
    np.testing.assert_allclose(flight["sinr_db"], 14 + 6, atol=1e-6)


def test_the_judge_uses_the_users_channel_and_the_beams_follow_moving_users():
    def flown(spread_db):
        campaign = uavsim.load_campaign(
            PARTS / "world.toml", {"options.Shadowing.spread_db": spread_db}
        )
        return uavsim.replay(campaign, "hold+robust", 1)

    clear, shadowed = flown(0), flown(3)
    walked_m = clear["user_position_m"] - clear["user_true_m"]
    np.testing.assert_allclose(
        walked_m[:, 2], np.outer(clear["time_s"] - 0.02, [1.4, 0]), atol=1e-9
    )
    assert clear["admitted"].mean() > 0.8
    assert (clear["sinr_db"].values[clear["admitted"]] >= 14).all()
    gain = abs(shadowed["channel"] / clear["channel"]).values
    np.testing.assert_allclose(gain, np.broadcast_to(gain[0, :, :1], gain.shape))
    np.testing.assert_array_equal(shadowed["beams"], clear["beams"])
    assert shadowed["served_fraction"].mean() < clear["served_fraction"].mean()


@pytest.mark.slow
def test_classes_of_a_script_run_on_ray_and_resume_in_another_session():
    script = (PARTS / "in_a_script.py").read_text()
    Path("script.py").write_text(script)
    assert "hold+Matched" in (process := run("python script.py")).stdout, process.stderr
    farthest_m = uavsim.open_results("results/mine")["farthest_m"].mean("realization")
    assert farthest_m.sel(scheme="hold+Matched") < 1 < 150 < farthest_m.sel(scheme="East+robust")
    assert uavsim.replay("results/mine", "East+robust")["airspeed_mps"][-1, 0] == 8

    # Another session, with the classes on other lines.
    assert "East+robust" in str(exec_script(f"\n\n{script}")["differences"])
    with pytest.raises(uavsim.InputError, match="contents of planner East have changed"):
        exec_script(script.replace("8.0", "7.0"))


def exec_script(script):
    Path("again.py").write_text(script)
    return runpy.run_path("again.py", run_name="__main__")


def test_stepping_by_hand_flies_east_and_stops_at_the_cells_edge():
    names = runpy.run_path(str(PARTS / "step_by_step.py"))
    assert names["state"].slot == 3000
    assert 580 < names["state"].position_m[0] < 600
