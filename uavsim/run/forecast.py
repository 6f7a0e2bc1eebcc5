"""What a launch will take, estimated from short probes on this machine."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uavsim.compiled.clock import wall_s
from uavsim.config.alike_points import AlikePoints, sweeps_options
from uavsim.config.campaign import Campaign
from uavsim.config.layouts import possible_draws
from uavsim.config.sizes import local_workers
from uavsim.interrupts import interrupts_upheld
from uavsim.model.arrays import Flags, Indices
from uavsim.model.realization import Realization
from uavsim.model.scenario import Scenario
from uavsim.parts.catalogue import Recipe
from uavsim.sim.audited_slots import audit_size
from uavsim.sim.flight import Flight
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.backends import CHAINS
from uavsim.solvers.beams.problem import SOLVED, BeamProblem, Pose
from uavsim.store.layout import trace_length
from uavsim.store.variables import DISTRIBUTIONS, SERIES, SINR_QUANTILES, USERS

SERVABLE_DRAWS = 200
_PROBED_POINTS, _PROBED_REALIZATIONS = 3, 3
_PROBE_SLOTS, _PROBE_S = (1, 4, 95, 900), 0.02
_SLOW_PROBE_S = 2.0  # Loading code takes less.
RAY_START_S = 5.0
"""Until its workers fly, on an idle machine."""
_OTHER_WORK_S = 5.0  # The imports, the report and MLflow.
_DOES_NOT_REPEAT = (
    "{} flew one realization twice, with different results. So its numbers may depend on "
    "--workers and on resumes. Keep no state between flights, and take all random numbers from "
    "briefing.random."
)
Warn = Callable[[str], None]


@dataclass(frozen=True)
class Forecast:
    """Rough figures; a few hard realizations can double the time."""

    servable_shares: list[float]  # at the probed points; none if all schemes take turns
    seconds: float
    uses_ray: bool
    disk_bytes: int
    copies: int  # the flights that are likely to equal one at another sweep point


def _spread(scenarios: list[Scenario], count: int) -> list[Scenario]:
    """The first, the last and some between."""
    places = np.linspace(0, len(scenarios) - 1, min(count, len(scenarios)))
    return [scenarios[int(place)] for place in places]


def servable_share(scenario: Scenario, seed: int, draws: int) -> float:
    """The share of realizations in which every user can be served from the start."""
    served = []
    for drawn in possible_draws(scenario, seed, draws):
        known, users_m = drawn.knowledge.scenario, drawn.knowledge.user_estimate_m
        starts_m = np.array(known.uav.starts_m)
        nearest = np.linalg.norm(users_m[:, None] - starts_m, axis=2).argmin(axis=1)
        verdicts = (
            Admission(
                BeamProblem(known, users_m, nearest == uav), CHAINS["native"]
            ).serves_everyone(Pose.hovering(start_m))
            for uav, start_m in enumerate(known.uav.starts_m)
        )
        served.append(all(verdict.status == SOLVED for verdict in verdicts))
    return float(np.mean(served))


def _audit_seconds(flight: Flight) -> float:
    """The time that the audit of one slot takes."""
    started = wall_s()
    flight.scheme.audit()
    return wall_s() - started


class _Probe(NamedTuple):
    flight_s: float
    blocks: list[bytes]  # where it flew, and with which SINR

    def differs_from(self, other: "_Probe") -> bool:
        """In the slots that both have flown."""
        return any(map(operator.ne, self.blocks, other.blocks))


def _probe(drawn: Realization, recipe: Recipe) -> _Probe:
    """A few slots are flown, and more if those were quick."""
    started, blocks = wall_s(), []
    flight, scenario = Flight(drawn, recipe), drawn.knowledge.scenario
    prepared = wall_s()
    for slots in _PROBE_SLOTS:
        block = flight.fly(slots)
        blocks.append(block.position_m.tobytes() + block.sinr.tobytes())
        if not flight.slots_left or wall_s() - prepared > _PROBE_S:
            break
    flown = wall_s()
    audits, period = audit_size(scenario)
    audit_s = 0.0 if flight.takes_turns else _audit_seconds(flight) * audits / period
    slot_s = (flown - prepared) / flight.fleet.slot
    return _Probe(prepared - started + slot_s * scenario.time.slots + audit_s, blocks)


def _disk_bytes(campaign: Campaign) -> int:
    """The store's size before compression, which gains little."""
    numbers = trace_length(campaign) * sum(1 + len(v.dimensions) for v in SERIES.values())
    numbers *= max(scenario.uav.fleet_size for scenario in campaign.scenarios.values())
    flight = 8 * len(campaign.metrics) + 4 * (numbers + len(DISTRIBUTIONS) * SINR_QUANTILES)
    users = max(scenario.users.count for scenario in campaign.scenarios.values())
    world = len(USERS) * users * 2 * 8
    return campaign.flights * flight + campaign.flights // len(campaign.schemes) * world


def _flown_points(campaign: Campaign) -> Flags:
    """For each sweep point and scheme, whether its flights are flown, and not copied."""
    is_flown = np.ones(campaign.shape[:-1], bool)
    if sweeps_options(campaign):
        alike = AlikePoints(campaign)
        for scheme in range(len(campaign.schemes)):
            for point in alike.repeats(scheme):
                is_flown[*point, scheme] = False
    return is_flown.reshape(len(campaign.scenarios), -1)


def _shares_of_seconds(
    campaign: Campaign, missing: Indices, points: int, draws: int, warn: Warn
) -> Iterator[float]:
    """Their sum is the time of the flights that are missing at each sweep point and scheme."""
    scenarios, recipes = list(campaign.scenarios.values()), list(campaign.recipes.values())
    flights, draws = missing * _flown_points(campaign), min(campaign.realizations, draws)
    # Backends differ by orders of magnitude, so each is probed, and weighed by its flights.
    for backend, (scheme, recipe) in itertools.product(CHAINS, enumerate(recipes)):
        of_backend = (at for at, each in enumerate(scenarios) if each.solver.backend == backend)
        group = [at for at in of_backend if flights[at, scheme]]
        probed = [
            drawn
            for scenario in _spread([scenarios[at] for at in group], points)
            for drawn in possible_draws(scenario, campaign.seed, draws)
        ]
        for drawn in probed:
            with interrupts_upheld(has_users_code=campaign.has_users_code):
                probe = first = _probe(drawn, recipe)
                if drawn is probed[0] and first.flight_s < _SLOW_PROBE_S:
                    probe = _probe(drawn, recipe)  # Loading code is no cost per flight.
            if probe.differs_from(first):
                warn(_DOES_NOT_REPEAT.format(campaign.schemes[scheme]))
            yield probe.flight_s * int(flights[group, scheme].sum()) / len(probed)


def most_seconds_here(workers: int) -> float:
    """Flights that take longer than this in one process end sooner on Ray's workers.

    One worker counts as two, so that a long study always has workers that may crash.
    """
    workers = max(workers, 2)
    return RAY_START_S * workers / (workers - 1)


def seconds_if_sooner_here(
    campaign: Campaign, done: Flags, workers: int, warn: Warn
) -> float | None:
    """The time of the missing flights in this process, or None if Ray should fly them.

    It raises what a probed flight raises.
    """
    missing = (~done).sum(axis=-1).reshape(len(campaign.scenarios), -1)
    seconds = 0.0
    shares_s = _shares_of_seconds(campaign, missing, points=2, draws=1, warn=warn)
    for seconds in itertools.accumulate(shares_s):
        if seconds > most_seconds_here(workers):
            return None
    return seconds


def forecast(campaign: Campaign, workers: int | None, warn: Warn) -> Forecast:
    """Probe the campaign, for a launch with these `workers`."""
    scenarios, seed = list(campaign.scenarios.values()), campaign.seed
    missing = np.full((len(scenarios), len(campaign.schemes)), campaign.realizations)
    flying_s = math.fsum(
        _shares_of_seconds(campaign, missing, _PROBED_POINTS, _PROBED_REALIZATIONS, warn)
    )
    flown = int(_flown_points(campaign).sum()) * campaign.realizations
    at_once = min(local_workers(workers), flown)
    uses_ray = flying_s > most_seconds_here(at_once) if workers is None else workers > 0
    makes_beams = not all(recipe.takes_turns for recipe in campaign.recipes.values())
    by_beams = {(s.users, s.array, s.channel, s.uav, s.layout): s for s in scenarios if makes_beams}
    return Forecast(
        [
            servable_share(s, seed, SERVABLE_DRAWS)
            for s in _spread([*by_beams.values()], _PROBED_POINTS)
        ],
        _OTHER_WORK_S + (RAY_START_S + flying_s / at_once if uses_ray else flying_s),
        uses_ray,
        _disk_bytes(campaign),
        campaign.flights - flown,
    )
