"""The product under NUMBA_DISABLE_JIT=1."""

import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import uavsim
from tests.commands import run

INTERPRETED = {"NUMBA_DISABLE_JIT": "1", "UAVSIM_CACHE_DIR": "cache"}
STUDY = """
realizations = 1
time.horizon_s = 0.06
users.positions_m = [[90, 10], [180, 20], [-60, 120]]
users.cell_radius_m = 200
zones.polygons_m = [[[1, -9], [30, -9], [30, 9], [1, 9]]]
wind.error = "adversarial"
"""
SCRIPT = """
import sys, uavsim
for number, case in enumerate(eval(sys.argv[1])):
    uavsim.replay(uavsim.load_campaign("a.toml", case[1]), case[0], out=f"{number}.zarr")
"""
CITY = {"channel.environment": "urban", "channel.estimate": "noisy", "wind.error": "uniform"}
CITY |= {"users.mobility": "gauss_markov"}
CASES = [
    ("optimal", {}),
    ("optimal", {"solver.backend": "cvxpy"}),
    ("optimal", {"solver.backend": "sdr", "time.horizon_s": 0.02}),
    ("optimal", {"time.slot_s": 2, "time.horizon_s": 4, "preset": "paper"}),
    ("optimal", {"wind.speed_mps": 30}),
    ("suboptimal", {"wind.speed_mps": 0}),
    ("baseline_2", {"uav.count": 2, "uav.start_m": [[-5.5, 30], [5.5, 30]]}),
    ("polyblock", {}),
    ("baseline_2", {}),
    ("non_robust_2", {}),
    *((f"greedy+{name}", CITY) for name in ("min_power", "outage", "max_min", "sum_rate")),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_interpreted_kernels_fly_as_compiled_ones_do():
    Path("a.toml").write_text(STUDY)
    Path("fly.py").write_text(SCRIPT)
    command = f'python -W error::RuntimeWarning fly.py "{CASES}"'
    process = run(command, env=os.environ | INTERPRETED)
    assert process.returncode == 0, process.stderr
    assert not [path for path in Path("cache").rglob("*") if path.is_file()]
    for number, (scheme, overrides) in enumerate(CASES):
        compiled = uavsim.replay(uavsim.load_campaign("a.toml", overrides), scheme)
        interpreted = xr.open_zarr(f"{number}.zarr")
        np.testing.assert_array_equal(interpreted["admitted"], compiled["admitted"])
        np.testing.assert_allclose(interpreted["position_m"], compiled["position_m"], atol=1e-3)
        xr.testing.assert_allclose(*(f["transmit_power_w"] for f in (interpreted, compiled)), 2e-3)


@pytest.mark.slow
def test_check_and_launch_run_interpreted():
    schemes = 'schemes = ["optimal", "baseline_1", "lookahead"]'
    Path("a.toml").write_text(schemes + STUDY.replace("[180, 20], ", ""))
    Path("b.toml").write_text('schemes = ["optimal"]' + STUDY.replace("[180, 20], ", ""))
    for command in ("check b.toml", "launch a.toml --no-mlflow"):
        process = run(f"campaign {command}", env=os.environ | INTERPRETED)
        assert process.returncode == 0, process.stderr
    assert (uavsim.open_results("results/a")["served_fraction"] == 1).all()
