import shutil
from pathlib import Path

import pandas as pd
import pytest

import uavsim
from analysis.paper import __main__ as paper
from analysis.paper import claims, flight_claims
from tests.commands import ROOT, invoke, run
from tests.stores import fly_into
from uavsim.run import forecast

SHIPPED = sorted(path.stem for path in (ROOT / "campaigns").glob("*.toml"))
pytestmark = pytest.mark.slow
FIRST_FIGURES = dict.fromkeys(
    ("demo", "harbour", "fleet", "rician", "outage", "city"), "power_curves.png"
)
FIRST_FIGURES |= dict.fromkeys(
    (
        "a_to_b",
        "data_collection",
        "wu_zeng_zhang",
        "joint_in_wind",
        "city_collection",
        "cellular",
        "own_goal",
    ),
    "goal_curves.png",
)
"""Of the campaigns that are not the paper's."""


def shrunk(name):
    """Two realizations. Those that are no missions get two slots and the ends of each sweep."""
    whole = uavsim.load_campaign(name)
    overrides = {"realizations": min(whole.realizations, 2), "solver.audit_slots": 0}
    if whole.resolved["mission"]["goal"] != "least_power":  # A mission needs its whole time.
        return uavsim.load_campaign(name, overrides)
    overrides["time.horizon_s"] = min(
        whole.resolved["time"]["horizon_s"], 2 * whole.resolved["time"]["slot_s"]
    )
    if name not in ("wind_sweep", "flight_power"):
        overrides |= {f"sweep.{k}": [v[0], v[-1]] for k, v in whole.sweep.items()}
    return uavsim.load_campaign(name, overrides)


@pytest.mark.parametrize("name", SHIPPED)
def test_every_shipped_campaign_passes_check(name, monkeypatch):
    monkeypatch.setattr(forecast, "_PROBED_REALIZATIONS", 1)
    monkeypatch.setattr(forecast, "_PROBED_POINTS", 1)
    result = invoke(f"campaign check {name}")
    assert (result.exit_code, f"{name} is valid" in result.stdout) == (0, True)


def test_every_shipped_campaign_runs_shrunk_through_to_its_figure_and_the_claims():
    for name in SHIPPED:
        fly_into(name, shrunk(name))
        if figure := FIRST_FIGURES.get(name):
            assert (uavsim.write_report(name) / figure).stat().st_size > 10_000
            continue
        paper.draw(name, Path(name), Path("figures"))
        assert len(pd.read_csv(f"figures/{name}.csv"))
        if name != "paper_preset":
            assert Path(f"figures/{name}.png").stat().st_size > 10_000
            assert Path(f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    paired = run(f"python {ROOT / 'analysis/lookahead_table.py'} lookahead")
    assert paired.stdout.count("\n") == 6, paired.stderr
    for name, keys in claims.campaigns(2):
        fly_into(f"claims/{name}", uavsim.load_campaign(keys | {"time.horizon_s": 0.04}))
    for module, directory in ((claims, Path("claims")), (flight_claims, Path())):
        table = module.markdown(directory)
        assert table.count("\n") == len(module.CLAIMS) + 2
        assert "nan" not in table
    # Two realizations decide no typical flight, and a reason for another verdict must not stay.
    rows = claims.markdown(Path("claims")).splitlines()[2:]
    for claim, row in zip(claims.CLAIMS, rows, strict=True):
        assert "**undecided**" in row.split("|")[4]
        assert claim.explained[1] == "undecided" or claim.reason not in row
    curve = pd.read_csv("figures/flight_power.csv").set_index(["uav_power_model", "airspeed_mps"])
    assert curve.loc["paper"].loc[[0, 3, 8, 12], "aero_power_w"].tolist() == pytest.approx(
        [341.992, 304.130, 238.722, 257.988], abs=1e-3
    )


@pytest.mark.usefixtures("shared_ray")
def test_the_command_launches_and_draws():
    shutil.copytree(ROOT / "campaigns", "campaigns")
    paper.main(["beam_pattern"])
    pattern = pd.read_csv("results/figures/beam_pattern.csv").query("abs(off_azimuth_deg) <= 5")
    worst_db = pattern.groupby("aod_error_deg")["sinr_db"].min()
    assert worst_db[0] < 14 < worst_db[5]
