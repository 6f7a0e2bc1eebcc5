"""What a launch will take, estimated from short probes on this machine."""

import time
from dataclasses import dataclass

import numpy as np

from uavsim.beams.admission import Admission
from uavsim.beams.backends import CHAINS
from uavsim.beams.problem import SOLVED, BeamProblem, Pose
from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.config.campaign import Campaign
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.schemes.flight import Flight
from uavsim.schemes.names import PluginSource
from uavsim.store.layout import trace_length
from uavsim.store.variables import METRICS, SERIES, USERS

SERVABLE_DRAWS = 200
_PROBED_POINTS, _PROBED_REALIZATIONS = 3, 3
_PROBE_SLOTS = {"native": 1000, "cvxpy": 5, "sdr": 1}
_INTERPRETED_SLOTS = 5
_LAUNCH_OVERHEAD_S = 20.0  # Ray, the report and MLflow.
_DISK_BLOCK_BYTES = 4096


@dataclass(frozen=True)
class Forecast:
    """Rough figures; a few hard realizations can double the time."""

    servable_shares: list[float]  # at the probed points
    seconds: float
    disk_bytes: int


def _spread(scenarios: list[Scenario]) -> list[Scenario]:
    """The first, the last and some between."""
    places = np.linspace(0, len(scenarios) - 1, min(_PROBED_POINTS, len(scenarios)))
    return [scenarios[int(place)] for place in places]


def servable_share(scenario: Scenario, seed: int, draws: int) -> float:
    """The share of realizations in which every user can be served from the start."""
    served, start_m = 0, scenario.uav.start_m
    for index in range(draws):
        users_m = draw_realization(scenario, seed, index).knowledge.user_estimate_m
        admission = Admission(BeamProblem(scenario, users_m), CHAINS["native"])
        served += admission.serves_everyone(Pose.hovering(start_m)).status == SOLVED
    return served / draws


def _flight_seconds(scenario: Scenario, seed: int, index: int, scheme: str | PluginSource) -> float:
    slots = min(scenario.time.slots, _PROBE_SLOTS[scenario.solver.backend])
    slots = min(slots, _INTERPRETED_SLOTS) if IS_INTERPRETED else slots
    slots = min(slots, 100) if scheme == "polyblock" else slots
    short = scenario.time.model_copy(update={"horizon_s": slots * scenario.time.slot_s})
    started = time.perf_counter()
    flight = Flight(
        draw_realization(scenario.model_copy(update={"time": short}), seed, index), scheme
    )
    prepared = time.perf_counter()
    list(flight.legs())
    flown = time.perf_counter()
    flight.pilot.beam_source.audit()
    audit_s = (time.perf_counter() - flown) * min(scenario.solver.audit_slots, scenario.time.slots)
    return prepared - started + (flown - prepared) * scenario.time.slots / slots + audit_s


def _disk_bytes(campaign: Campaign) -> int:
    def on_disk(size: int) -> int:
        return -(-size // _DISK_BLOCK_BYTES) * _DISK_BLOCK_BYTES

    # Each chunk is a file.
    flight = 8 * len(METRICS) + sum(
        on_disk(4 * trace_length(campaign) * (1 + len(variable.dimensions)))
        for variable in SERIES.values()
    )
    world = (len(USERS) + 1) * _DISK_BLOCK_BYTES
    return campaign.flights * flight + campaign.flights // len(campaign.schemes) * world


def forecast(campaign: Campaign, workers: int) -> Forecast:
    """Probe the campaign. The kernels must have been compiled."""
    scenarios, seed = list(campaign.scenarios.values()), campaign.seed
    schemes = [campaign.runnable(scheme) for scheme in campaign.schemes]
    for scheme in schemes:
        _flight_seconds(scenarios[0], seed, 0, scheme)  # Loading code is not a cost per flight.
    # Backends differ by orders of magnitude, so each is probed, and weighed by its points.
    mean_flight_s = 0.0
    for backend in _PROBE_SLOTS:
        if group := [scenario for scenario in scenarios if scenario.solver.backend == backend]:
            seconds = [
                _flight_seconds(scenario, seed, index, scheme)
                for scenario in _spread(group)
                for index in range(min(campaign.realizations, _PROBED_REALIZATIONS))
                for scheme in schemes
            ]
            mean_flight_s += float(np.mean(seconds)) * len(group) / len(scenarios)
    by_beams = {(s.users, s.array, s.channel, s.uav): s for s in scenarios}
    return Forecast(
        [servable_share(s, seed, SERVABLE_DRAWS) for s in _spread(list(by_beams.values()))],
        _LAUNCH_OVERHEAD_S + campaign.flights * mean_flight_s / min(workers, campaign.flights),
        _disk_bytes(campaign),
    )
