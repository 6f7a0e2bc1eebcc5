"""The claims of the paper's Section V that are about one flight."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import uavsim
from analysis.paper.evidence import Finding, Verdict
from analysis.paper.plotting import speeds_mps

CAMPAIGNS = ("trajectories_calm", "trajectories_zones", "speeds")
_SAME_PLACE_M = 40  # One turning radius at the best airspeed.


def _traces(results: Path, campaign: str) -> xr.Dataset:
    return uavsim.open_results(results / campaign, "traces").isel(realization=0)


def _settled_m(results: Path, scheme: str, other: str) -> float:
    """How far apart two schemes' mean positions are over the last third of the calm flight."""
    path_m = _traces(results, "trajectories_calm")["position_m"]
    centre_m = path_m.isel(sample=slice(2 * path_m.sizes["sample"] // 3, None)).mean("sample")
    return float(np.hypot(*(centre_m.sel(scheme=scheme) - centre_m.sel(scheme=other))))


def _same_path(results: Path) -> Finding:
    apart_m = [_settled_m(results, "polyblock", other) for other in ("optimal", "suboptimal")]
    text = "`polyblock` circles {:.2f} m from `optimal` and {:.2f} m from `suboptimal`"
    return Finding(text.format(*apart_m), [distance_m < _SAME_PLACE_M for distance_m in apart_m])


def _same_spot(results: Path) -> Finding:
    apart_m = _settled_m(results, "optimal", "baseline_1")
    return Finding(
        f"it hovers {apart_m:.0f} m from that circle's centre", [apart_m < _SAME_PLACE_M]
    )


def _zones(results: Path) -> Finding:
    flight = uavsim.open_results(results / "trajectories_zones").isel(realization=0)
    clearance_m = float(flight["min_clearance_m"].sel(scheme="optimal"))
    inside_s = float(flight["zone_violation_s"].sel(scheme="non_robust_1"))
    text = (
        f"`optimal` keeps {clearance_m:.1f} m clear; `non_robust_1` is inside for {inside_s:.0f} s"
    )
    return Finding(text, [clearance_m > 0, inside_s > 0])


def _speeds(results: Path, at: int, scheme: str) -> tuple[float, float]:
    """Median airspeed, and the range of the ground speed in the second half."""
    case = _traces(results, "speeds").isel(wind_speed_mps=at, zones_polygons_m=at)
    air_mps, ground_mps = speeds_mps(case.sel(scheme=scheme))
    return float(air_mps.median()), float(np.ptp(ground_mps.values[len(ground_mps) // 2 :]))


def _cruise(results: Path) -> Finding:
    speed_mps = _speeds(results, 0, "optimal")[0]
    return Finding(
        f"it cruises at {speed_mps:.2f} m/s", [0 < speed_mps < 14, abs(speed_mps - 8) < 0.5]
    )


def _speeds_in_wind(results: Path) -> Finding:
    (calm_mps, _), (windy_mps, swing_mps) = (_speeds(results, at, "optimal") for at in (0, -1))
    hold_mps = _speeds(results, -1, "baseline_2")[0]
    return Finding(
        f"median airspeed {windy_mps - calm_mps:+.2f} m/s; baselines fly {hold_mps:.2f} m/s; "
        f"ground speed swings by {swing_mps:.1f} m/s",
        [windy_mps > calm_mps + 0.05, abs(hold_mps - 3) < 0.5, swing_mps > 1],
    )


class FlightClaim(NamedTuple):
    """The reason explains one verdict, and is left out under any other."""

    section: str
    says: str
    measure: Callable[[Path], Finding]
    explained: Verdict
    reason: str


CLAIMS = (
    FlightClaim(
        "V-A",
        "The optimal and the suboptimal scheme fly alike, and end in a circle.",
        _same_path,
        "reproduced",
        "All circle the place where the transmit power's gradient vanishes. This verdict is "
        "fragile: tiny numerical differences decide whether each turns left or right there.",
    ),
    FlightClaim(
        "V-A",
        "Baseline 1 hovers where they circle.",
        _same_spot,
        "not reproduced",
        "It sees how the angles depend on position. The greedy schemes see path loss alone.",
    ),
    FlightClaim(
        "V-A",
        "They keep clear of the zones; non-robust scheme 1 trespasses.",
        _zones,
        "reproduced",
        "They need a braking rule that the paper does not have.",
    ),
    FlightClaim(
        "V-B",
        "In still air they cruise below top speed, at 8 m/s.",
        _cruise,
        "partly",
        "The least of (19)-(21) lies at 8.77 m/s.",
    ),
    FlightClaim(
        "V-B",
        "In wind they fly a little faster, the baselines at 3 m/s, and the ground speed varies.",
        _speeds_in_wind,
        "partly",
        "Transmit power is too small to be worth leaving the best airspeed.",
    ),
)


def markdown(results: Path) -> str:
    """The table, from the campaigns' directories under `results`."""
    lines = ["| section | the paper says | we measure | verdict | why |", "|---|---|---|---|---|"]
    for claim in CLAIMS:
        found = claim.measure(results)
        reason = claim.reason if found.verdict == claim.explained else ""
        cells = claim.section, claim.says, found.text, f"**{found.verdict}**", reason
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
