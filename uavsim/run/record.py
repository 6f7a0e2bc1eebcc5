"""Reduces a flight to what the store keeps of it."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from uavsim.model.arrays import Floats
from uavsim.model.realization import Realization
from uavsim.schemes.flight import Flight
from uavsim.sim.measuring import Measurement
from uavsim.sim.sources import PartSource
from uavsim.store.record import FlightRecord, sampled_slots
from uavsim.store.variables import SERIES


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


def record_flight(
    flight: Flight, trace_samples: int, metric_sources: Iterable[PartSource] = ()
) -> FlightRecord:
    """Fly all slots."""
    sampled = sampled_slots(flight.scenario.time, trace_samples)
    measurement = Measurement(metric_sources, flight.simulator.briefing)
    thinned = defaultdict(list)
    for slots in flight.blocks():
        measurement.add(slots)
        first = slots.first_slot
        kept = sampled[slice(*np.searchsorted(sampled, (first, first + len(slots))))] - first
        for name in SERIES:
            thinned[name].append(getattr(slots, name)[kept])
    texts = {"zones_m": json.dumps(zone_geometries(flight.realization))}
    if names := flight.scenario.users.names:
        texts["user_names"] = json.dumps(names)
    return FlightRecord(
        metrics=measurement.results(flight.diagnostics()),
        series={name: np.concatenate(thinned[name]).astype(np.float32) for name in SERIES},
        users=user_positions(flight.realization),
        texts=texts,
    )
