"""Reduces flights to what the store keeps of them."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from uavsim.compiled.clock import cpu_s
from uavsim.compiled.kernel import kernel
from uavsim.model.arrays import Floats, Indices
from uavsim.model.realization import Realization
from uavsim.part_sources.sources import PartSource
from uavsim.run.program import this_program
from uavsim.sim.flight import Flight
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.judge.reductions import JoinedSlots
from uavsim.sim.rollout import Rollout
from uavsim.store.record import FlightRecord, flight_records, sampled_slots
from uavsim.store.variables import ROUTES, SINR_QUANTILES, traced_series

_PATH_POINTS, _GOLDEN_RATIO = 120, (1 + math.sqrt(5)) / 2


def user_positions(realization: Realization) -> dict[str, Floats]:
    """A realization's `USERS`."""
    return {
        "user_estimate_m": realization.knowledge.user_estimate_m,
        "user_true_m": realization.user_true_m,
    }


def zone_geometries(realization: Realization) -> list[dict[str, Any]]:
    """The zones as GeoJSON geometries in metres. Those from a file carry their "name"."""
    knowledge = realization.knowledge
    geometries = []
    for outline, floor_m, ceiling_m in knowledge.airspace.prisms:
        heights_m = {"floor_m": floor_m, "ceiling_m": ceiling_m}
        bounded = {
            name: height_m for name, height_m in heights_m.items() if math.isfinite(height_m)
        }
        geometries.append(json.loads(shapely.to_geojson(outline)) | bounded)
    for geometry, name in zip(geometries, knowledge.scenario.zones.mapped_names, strict=False):
        geometry["name"] = name
    return geometries


def city_attributes(briefing: Briefing) -> dict[str, Any]:
    """A replay's buildings as GeoJSON geometries in metres, and its stations' antennas."""
    buildings = [
        json.loads(shapely.to_geojson(prism.outline)) | {"height_m": prism.ceiling_m}
        for prism in briefing.building_prisms
    ]
    found = {"buildings_m": buildings, "stations_m": briefing.station_m.tolist()}
    return {name: listed for name, listed in found.items() if listed}


def _quantiles_db(sinr: Floats) -> Floats:
    """Of each flight's row, without its NaN. Minus infinity for dropped users, and for nobody."""
    sinr.sort()
    counts = np.count_nonzero(sinr == sinr, axis=1)[:, None]
    ranks = (2 * np.arange(SINR_QUANTILES) + 1) * counts // (2 * SINR_QUANTILES)
    found = np.take_along_axis(sinr, ranks, axis=1) if sinr.size else 0.0
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.where(counts, found, np.zeros(SINR_QUANTILES)))


@kernel
def _find_served_users(share: Floats, slots: Indices, served: Floats) -> None:
    """One for each slot and UAV, or -1. Users come up in proportion to their shares."""
    for row in range(len(share)):
        for uav in range(share.shape[1]):
            total = running = 0.0
            for part in share[row, uav]:
                total += part
            mark, served[row, uav] = (slots[row] * _GOLDEN_RATIO + 0.5) % 1 * total, -1
            for user in range(share.shape[2]):
                running += share[row, uav, user]
                if running > mark:
                    served[row, uav] = user
                    break


def _served_users(share: Floats, slots: Indices) -> Floats:
    served = np.empty(share.shape[:-1])
    uavs = math.prod(share.shape[1:-1])  # A lone UAV has no axis.
    rows = np.require(share.reshape(len(share), uavs, share.shape[-1]), float, ["C", "W"])
    _find_served_users(rows, slots, served.reshape(len(share), uavs))
    return served


def _world_texts(realization: Realization) -> dict[str, str]:
    texts = {"zones_m": json.dumps(zone_geometries(realization))}
    if user_names := realization.knowledge.scenario.users.names:
        texts["user_names"] = json.dumps(user_names)
    if realization.knowledge.scenario.layout:
        drawn = realization.drawn_keys.items()
        texts["layout_keys"] = json.dumps({k: v for k, v in drawn if not k.startswith("users.")})
    return texts


def _paths_text(paths_m: Floats) -> str:
    """Of the users, from their sampled positions, which are NaN after the last landing."""
    paths_m = paths_m[~np.isnan(paths_m).any(axis=(1, 2))]
    points = np.linspace(0, len(paths_m) - 1, min(len(paths_m), _PATH_POINTS)).astype(int)
    return json.dumps(paths_m[points].swapaxes(0, 1).round(1).tolist())


class _Samples:
    """The sampled slots of some flights. They stay NaN after a flight's last landing."""

    def __init__(self, first: Flight, samples: int, flights: int) -> None:
        self._slots, self._flights = sampled_slots(first.scenario.time, samples), flights
        self._takes_turns, self._rows = first.takes_turns, dict[str, Floats]()
        self._names = [*traced_series(first.scenario.uav, has_turns=False), "sinr"]
        if first.takes_turns:  # Users who wait for their turn have not missed a target.
            self._names.remove("served_fraction")
        if first.briefing.knowledge.users_move:
            self._names.append("user_position_m")

    def add(self, slots: JoinedSlots) -> None:
        samples = np.searchsorted(self._slots, slots.slot).clip(max=len(self._slots) - 1)
        is_sampled = self._slots[samples] == slots.slot
        rows = slice(None) if is_sampled.all() else np.flatnonzero(is_sampled)
        found = {name: getattr(slots, name)[rows] for name in self._names}
        if self._takes_turns:
            found["served_user"] = _served_users(slots.share[rows], slots.slot[rows])
            found["sinr"] = np.where(found["sinr"] > 0, found["sinr"], np.nan)
        places: Any = slots.flight[rows] * len(self._slots) + samples[rows]
        if len(places) and places[-1] - places[0] == len(places) - 1:  # A slice is quicker.
            places = slice(places[0], places[-1] + 1)
        for name, values in found.items():
            shape = self._flights, len(self._slots), *values.shape[1:]
            if name not in self._rows:
                self._rows[name] = np.full(shape, np.nan)
            rows_of_all = self._rows[name].reshape(math.prod(shape[:2]), *values.shape[1:])
            rows_of_all[places] = values

    def of_flights(self, flights: list[int]) -> dict[str, Floats]:
        return {name: rows[flights] for name, rows in self._rows.items()}


class Recorder:
    """Makes the records of some flights that are like `first`."""

    def __init__(
        self, first: Flight, trace_samples: int, metric_sources: Sequence[PartSource] = ()
    ) -> None:
        self._rollout = Rollout(first, metric_sources)
        self._samples = _Samples(first, trace_samples, self._rollout.capacity)
        self._rollout.readers.append(self._samples.add)
        self._worlds: list[tuple[dict[str, Floats], dict[str, str], str]] = []
        self._logs_and_times: list[
            tuple[dict[str, Floats], tuple[float, ...], tuple[str, str]]
        ] = []

    @property
    def is_full(self) -> bool:
        """Whether it takes no more flights."""
        return self._rollout.begun == self._rollout.capacity

    def fly(self, flight: Flight, started_s: float = math.nan) -> None:
        """Fly all slots. A flight that raises an error gets no record.

        `started_s` is this thread's processor time before the flight was made.
        """
        self._rollout.fly(flight)
        drawn, logs = flight.realization, flight.fleet.iterations.arrays()
        seconds, scheme = (flight.planning_cpu_s, cpu_s() - started_s), flight.scheme
        remarks = scheme.stand_in.remarks() if scheme.stand_in else ("", "")
        self._logs_and_times.append((logs, (*seconds, ROUTES.index(scheme.route)), remarks))
        self._worlds.append((user_positions(drawn), _world_texts(drawn), flight.why_path_changed()))

    def records(self) -> list[FlightRecord]:
        """Of the flights without an error, in their order."""
        if not self._worlds:
            return []
        flights, metrics, of_each_user = self._rollout.columns()
        series = self._samples.of_flights(flights)
        sinr = series.pop("sinr")
        series["sinr_quantiles_db"] = _quantiles_db(sinr.reshape(len(sinr), sinr[0].size))
        series.setdefault("served_fraction", np.full(sinr.shape[:2], np.nan))
        positions, texts, why_changed = zip(*self._worlds, strict=True)
        for world_texts, paths_m in zip(texts, series.pop("user_position_m", ()), strict=False):
            world_texts["user_paths_m"] = _paths_text(paths_m)
        users = {name: np.array([row[name] for row in positions]) for name in positions[0]}
        records = flight_records(
            metrics, series | of_each_user, users, texts, this_program(), why_changed
        )
        for record, of_planning in zip(records, self._logs_and_times, strict=True):
            record.logs, record.timings, record.remarks = of_planning
        return records


def record_flight(
    flight: Flight, trace_samples: int, metric_sources: Sequence[PartSource] = ()
) -> FlightRecord:
    """Fly all slots of one flight."""
    recorder = Recorder(flight, trace_samples, metric_sources)
    recorder.fly(flight)
    return recorder.records()[0]
