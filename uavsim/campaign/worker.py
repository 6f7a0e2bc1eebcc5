"""What a Ray actor does. It returns results and writes nothing, so it needs no shared disk."""

import time
import traceback
from dataclasses import dataclass

from uavsim.campaign.definition import FlightKey
from uavsim.campaign.record import FlightRecord, record_flight
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.schemes.flight import Flight


@dataclass(frozen=True)
class Assignment:
    """Flights in one realization at one sweep point."""

    scenario: Scenario
    seed: int
    trace_samples: int
    flights: tuple[tuple[FlightKey, str], ...]  # each with its scheme's name


@dataclass(frozen=True)
class Landing:
    """How one flight ended: with a record or with an error."""

    key: FlightKey
    seconds: float
    record: FlightRecord | None = None
    error: str = ""


class Worker:
    """Flies one realization at a time."""

    def fly(self, assignment: Assignment) -> list[Landing]:
        """Fly all slots of each flight. One flight's error does not cost the others."""
        index = assignment.flights[0][0].realization
        realization = draw_realization(assignment.scenario, assignment.seed, index)
        landings = []
        for key, scheme in assignment.flights:
            record, error, started = None, "", time.perf_counter()
            try:
                flight = Flight(realization, scheme, audit=True)
                record = record_flight(flight, assignment.trace_samples)
            except Exception as fault:
                error = "".join(traceback.format_exception_only(fault)).strip()
            landings.append(Landing(key, time.perf_counter() - started, record, error))
        return landings
