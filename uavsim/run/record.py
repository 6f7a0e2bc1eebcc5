"""Boils a flight down to what the store keeps of it."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from uavsim.model.arrays import Floats, Indices
from uavsim.model.realization import Realization
from uavsim.model.scenario import Time
from uavsim.schemes.flight import Flight, JudgedLeg
from uavsim.store.variables import SERIES


@dataclass(frozen=True)
class FlightRecord:
    """A flight's `METRICS`, its thinned `SERIES`, its `USERS` and its `WORLD_TEXTS`."""

    metrics: dict[str, float]
    series: dict[str, NDArray[np.float32]]
    users: dict[str, Floats]
    texts: dict[str, str]


def sampled_slots(time: Time, samples: int) -> Indices:
    """Evenly spread slots from the first to the last."""
    return np.linspace(0, time.slots - 1, min(samples, time.slots)).round().astype(np.int64)


def slot_series(judged: JudgedLeg, kept: Indices | slice = slice(None)) -> dict[str, Floats]:
    """A leg's `SERIES` at the slots that are kept."""
    leg, verdict = judged.leg, judged.verdict
    return {
        "position_m": leg.path_m[1:][kept],
        "airspeed_mps": leg.airspeed_mps[1:][kept],
        "wind_mps": leg.wind_mps[kept],
        "total_power_w": verdict.total_power_w[kept],
        "transmit_power_w": verdict.transmit_power_w[kept],
        "served_fraction": verdict.served[kept].mean(axis=1),
    }


def user_positions(realization: Realization) -> dict[str, Floats]:
    """A realization's `USERS`."""
    return {
        "user_estimate_m": realization.knowledge.user_estimate_m,
        "user_true_m": realization.user_true_m,
    }


def zone_geometries(realization: Realization) -> list[dict[str, Any]]:
    """The zones as GeoJSON geometries in metres. Those from a file carry their "name"."""
    knowledge = realization.knowledge
    geometries = [json.loads(shapely.to_geojson(zone)) for zone in knowledge.zones]
    for geometry, name in zip(geometries, knowledge.scenario.zones.mapped_names, strict=False):
        geometry["name"] = name
    return geometries


def record_flight(flight: Flight, trace_samples: int) -> FlightRecord:
    """Fly all slots."""
    time = flight.scenario.time
    sampled = sampled_slots(time, trace_samples)
    sums: dict[str, float] = defaultdict(float)
    thinned = defaultdict(list)
    transmit_w, clearance_m = np.empty(time.slots), math.inf
    for judged in flight.legs():
        verdict, first = judged.verdict, judged.first_slot
        stop = first + len(verdict.sinr)
        for name, values in _summed(flight, judged).items():
            sums[name] += float(values.sum())
        transmit_w[first:stop] = verdict.transmit_power_w
        clearance_m = min(clearance_m, verdict.min_clearance_m)
        kept = sampled[slice(*np.searchsorted(sampled, (first, stop)))] - first
        for name, values in slot_series(judged, kept).items():
            thinned[name].append(values)

    user_slots = time.slots * flight.scenario.users.count
    pilot, admission = flight.pilot, flight.pilot.admission
    metrics = {
        **{name: sums[name] / time.slots for name in sums if name.endswith("_w")},
        **{name: sums[name] / user_slots for name in sums if "_fraction" in name},
        **{name: sums[name] * time.slot_s for name in sums if name.endswith("_s")},
        **{name: sums[name] for name in sums if name.endswith("_slots")},
        "user_count": flight.scenario.users.count,
        "energy_j": sums["total_power_w"] * time.slot_s,
        "wind_estimate_mps": flight.scenario.wind.speed_mps,
        "median_transmit_power_w": float(np.median(transmit_w, overwrite_input=True)),
        "min_clearance_m": clearance_m,
        "unsafe_slots": pilot.unsafe_slots,
        "largest_gap": admission.largest_gap,
        "largest_velocity_gap_w": pilot.largest_velocity_gap_w,
        "fallbacks": admission.fallbacks,
        "largest_rank": max(admission.problem.ranks, default=math.nan),
        "unsettled_solves": admission.unsettled,
        "audited_slots": len(flight.disagreements),
        "audit_disagreement": max(flight.disagreements, default=math.nan),
    }
    texts = {"zones_m": json.dumps(zone_geometries(flight.realization))}
    if names := flight.scenario.users.names:
        texts["user_names"] = json.dumps(names)
    return FlightRecord(
        metrics=metrics,
        series={name: np.concatenate(thinned[name]).astype(np.float32) for name in SERIES},
        users=user_positions(flight.realization),
        texts=texts,
    )


def _summed(flight: Flight, judged: JudgedLeg) -> dict[str, NDArray[Any]]:
    """For each metric that is a sum over the slots, its terms."""
    verdict = judged.verdict
    return {
        "total_power_w": verdict.total_power_w,
        "transmit_power_w": verdict.transmit_power_w,
        "aero_power_w": verdict.aero_power_w,
        "served_fraction": verdict.served,
        "served_fraction_before_reset": flight.evaluator.is_served(judged.planned_sinr),
        "admitted_fraction": judged.leg.admitted,
        "zone_violation_s": verdict.in_zone,
        "cell_violation_s": verdict.outside_cell,
        "limit_violation_slots": verdict.breaks_limit,
        "antenna_violation_slots": verdict.overloads_antenna,
        "missed_user_slots": judged.leg.admitted & ~verdict.served,
    }
