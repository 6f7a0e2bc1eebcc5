"""Each claim of the paper's Section V, against what the figures' campaigns measured."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import uavsim
from analysis.paper.evidence import Finding, ends, extra_over_optimal, flights, joined, rise, rises
from analysis.paper.plotting import speeds_mps

_BASELINES, _ROBUST = ("baseline_1", "baseline_2"), ("optimal", "baseline_1")
_SAME_PLACE_M = 40  # One turning radius at the best airspeed.


def _traces(results: Path, campaign: str) -> xr.Dataset:
    return uavsim.open_results(results / campaign, "traces").isel(realization=0)


def _settled_m(results: Path, scheme: str, other: str) -> float:
    """How far apart two schemes' mean positions are over the last third of the calm flight."""
    path_m = _traces(results, "trajectories_calm")["position_m"]
    centre_m = path_m.isel(sample=slice(2 * path_m.sizes["sample"] // 3, None)).mean("sample")
    return float(np.hypot(*(centre_m.sel(scheme=scheme) - centre_m.sel(scheme=other))))


def _table_1(results: Path) -> Finding:
    table = uavsim.summarize(uavsim.open_results(results / "paper_preset"))
    row = table[table["scheme"] == "optimal"].iloc[0]
    served, low, high = (6 * row[f"served_fraction{end}"] for end in ("", "_low", "_high"))
    return Finding(
        f"`optimal` serves {served:.1f} of 6 users ({low:.1f} to {high:.1f})", [served == 6]
    )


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
    flight = flights(results, "trajectories_zones", realization=0)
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


def _wind(results: Path) -> xr.Dataset:
    return flights(results, "wind_sweep", wind_error_ratio=0.2)


def _at(speed_mps: float) -> dict[str, float]:
    return {"wind_speed_mps": speed_mps}


def _valley(results: Path) -> Finding:
    data = _wind(results).sel(scheme="baseline_1")
    return joined(rise(data, f"{speed} m/s against 8:", _at(8), _at(speed)) for speed in (0, 12))


def _savings(data: xr.Dataset) -> Finding:
    return joined(extra_over_optimal(data, scheme) for scheme in _BASELINES)


def _antennas(results: Path) -> Finding:
    data = flights(results, "antennas", users_count=6)
    fewest, most = ends(data, "array_shape")
    return rises(data, most, fewest, _ROBUST)


def _mrt(results: Path) -> Finding:
    data = flights(results, "antennas", users_count=6).isel(array_shape=-1)
    sides = {"scheme": "baseline_1"}, {"scheme": "baseline_2"}
    return joined([_savings(data), rise(data, "MRT's transmit power", *sides, "transmit_power_w")])


def _along(campaign: str, dimension: str, **where: object) -> Callable[[Path], Finding]:
    """From the first to the last value of a swept key."""

    def measure(results: Path) -> Finding:
        data = flights(results, campaign, **where)
        return rises(data, *ends(data, dimension), _ROBUST)

    return measure


def _non_robust_2(results: Path) -> Finding:
    data = flights(results, "sinr", zones_random=0)
    return joined(
        extra_over_optimal(data.sel(users_sinr_db=db), "non_robust_2", f"{db:g} dB")
        for db in data["users_sinr_db"].values
    )


class Claim(NamedTuple):
    """What the paper says, how we measure it, and why the outcome is as it is."""

    section: str
    says: str
    measure: Callable[[Path], Finding]
    reason: str


CLAIMS = (
    Claim(
        "V",
        "With Table I, every user meets the target.",
        _table_1,
        "Nine antennas cannot null five users over errors of about 10°, least of all with the "
        "angles of (3).",
    ),
    Claim(
        "V-A",
        "The optimal and the suboptimal scheme fly alike, and end in a circle.",
        _same_path,
        "All circle the place where the transmit power's gradient vanishes. They fly straight "
        "over it, and tiny numerical differences decide whether each turns left or right.",
    ),
    Claim(
        "V-A",
        "Baseline 1 hovers where they circle.",
        _same_spot,
        "It sees how the angles depend on position. The greedy schemes see path loss alone.",
    ),
    Claim(
        "V-A",
        "They keep clear of the zones; non-robust scheme 1 trespasses.",
        _zones,
        "They need a braking rule that the paper does not have.",
    ),
    Claim(
        "V-B",
        "In still air they cruise below top speed, at 8 m/s.",
        _cruise,
        "The least of (19)-(21) lies at 8.77 m/s.",
    ),
    Claim(
        "V-B",
        "In wind they fly a little faster, the baselines at 3 m/s, and the ground speed varies.",
        _speeds_in_wind,
        "Transmit power is too small to be worth leaving the best airspeed.",
    ),
    Claim(
        "V-C",
        "Their power rises a little from 0 to 8 m/s of wind.",
        lambda results: rises(_wind(results), _at(0), _at(8), ["optimal"]),
        "Below the best airspeed, wind costs no flight power. A rise comes from single flights "
        "that drift to a bad place.",
    ),
    Claim(
        "V-C",
        "It is much higher at 12 m/s than at 8.",
        lambda results: rises(_wind(results), _at(8), _at(12), ["optimal"]),
        "The greedy flight drifts to the rim, and must hold there.",
    ),
    Claim(
        "V-C",
        "The baselines' power falls until 8 m/s, then rises.",
        _valley,
        "Holding against the wind is flying at its speed.",
    ),
    Claim(
        "V-C",
        "Under 6 m/s (here 4) the baselines need much more.",
        lambda results: _savings(_wind(results).sel(_at(4))),
        "Hovering costs more than cruising. The saving is all flight power.",
    ),
    Claim(
        "V-D",
        "Fewer antennas (9 against 25) need more power.",
        _antennas,
        "Each antenna's circuit takes 0.3 W, and the beams take milliwatts.",
    ),
    Claim(
        "V-D",
        "With many antennas the baselines need more, and MRT transmits more.",
        _mrt,
        "MRT cannot serve everyone at any power, and those it serves are cheap.",
    ),
    Claim(
        "V-D",
        "More users (6 against 4) need more power.",
        _along("antennas", "users_count", array_shape="3x3"),
        "Only transmit power changes, and it is mostly milliwatts.",
    ),
    Claim(
        "V-E",
        "Power rises with the angle error (0° to 2°).",
        _along("angle_error", "channel_aod_error_deg", users_location_error_m=20),
        "Only transmit power changes. It falls in a flight that comes to drop a user.",
    ),
    Claim(
        "V-E",
        "Power rises with the location error (20 m to 60 m).",
        _along("angle_error", "users_location_error_m", channel_aod_error_deg=0),
        "The worst path loss grows, by a small amount.",
    ),
    Claim(
        "V-E",
        "At the widest angle error the baselines still need more.",
        lambda results: _savings(
            flights(results, "angle_error").isel(channel_aod_error_deg=-1, users_location_error_m=0)
        ),
        "The saving is all flight power.",
    ),
    Claim(
        "V-F",
        "Power rises with the SINR target (6 dB to 18 dB).",
        _along("sinr", "users_sinr_db", zones_random=0),
        "Here too it falls in a flight that comes to drop a user.",
    ),
    Claim(
        "V-F",
        "Zones cost a little power.",
        _along("sinr", "zones_random", users_sinr_db=6),
        "Three small zones seldom cover the best place, and a detour may lead to better angles.",
    ),
    Claim(
        "V-F",
        "Non-robust scheme 2 needs more than the robust one at every target.",
        _non_robust_2,
        "It knows the true channels and needs no margin for the disc, which no real UAV could "
        "match.",
    ),
)


def markdown(results: Path) -> str:
    """The table, from the campaigns' directories under `results`."""
    lines = ["| section | the paper says | we measure | verdict | why |", "|---|---|---|---|---|"]
    for claim in CLAIMS:
        found = claim.measure(results)
        cells = claim.section, claim.says, found.text, f"**{found.verdict}**", claim.reason
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
