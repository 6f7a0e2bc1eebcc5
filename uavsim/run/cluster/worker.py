"""What a Ray actor does. It returns results and writes nothing, so it needs no shared disk."""

from bdb import BdbQuit
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from uavsim.compiled.clock import cpu_s, wall_s
from uavsim.config.alike_points import sweeps_options
from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.layouts import check_drawn_scheme
from uavsim.errors import SchemeError
from uavsim.interrupts import let_forked_processes_end
from uavsim.model.realization import Realization
from uavsim.part_sources.sources import OPTIONS_PREFIX
from uavsim.part_sources.tracebacks import first_fault, traceback_text
from uavsim.ray_settings import no_default_ray
from uavsim.run.record import Recorder
from uavsim.sim.exchange.checks import describe
from uavsim.sim.flight import Flight
from uavsim.sim.interface.watched_options import watched
from uavsim.store.record import FlightRecord


@dataclass(frozen=True)
class FlightResult:
    """How one flight ended: with a record or with an error."""

    key: FlightKey
    seconds: float
    record: FlightRecord | None = None
    error: str = ""
    traceback: str = ""
    options_read: frozenset[str] = frozenset({OPTIONS_PREFIX})
    """It has read no option but those whose keys start so."""
    is_copy: bool = False


_KEPT_FLIGHTS = 32
_Pair = tuple[tuple[int, ...], int]
"""A sweep point and a scheme."""


def _failed(key: FlightKey, seconds: float, fault: Exception) -> FlightResult:
    if isinstance(first_fault(fault), BdbQuit):  # The user has left their debugger.
        raise KeyboardInterrupt from None
    error = str(fault) if isinstance(fault, SchemeError) else describe(fault)
    return FlightResult(key, seconds, error=error, traceback=traceback_text(fault))


class _Batch(NamedTuple):
    """Flights of one pair that wait for their records."""

    recorder: Recorder
    seconds: dict[FlightKey, float]

    def results(self) -> dict[FlightKey, FlightResult]:
        started = wall_s()
        try:
            records = self.recorder.records()
        except Exception as fault:
            return {key: _failed(key, seconds, fault) for key, seconds in self.seconds.items()}
        shared_s = (wall_s() - started) / max(len(records), 1)
        return {
            key: FlightResult(key, seconds + shared_s, record)
            for (key, seconds), record in zip(self.seconds.items(), records, strict=True)
        }


class Worker:
    """Flies one realization at a time."""

    def __init__(self, campaign: Campaign) -> None:
        self._watches_options, self._just_read = sweeps_options(campaign), set[str]()
        # A scheme's list only grows, because a part that is kept reads its options only once.
        self._options_read = [frozenset[str]() for _ in campaign.schemes]
        if self._watches_options:
            scenarios = {at: watched(s, self._just_read) for at, s in campaign.scenarios.items()}
            campaign = replace(campaign, scenarios=scenarios)
        self._campaign = campaign
        self._drawn: tuple[tuple[int, ...], Realization] | None = None
        self._flights: dict[_Pair, Flight] = {}  # The last one that was used comes last.
        self.first_fault: dict[FlightKey, BaseException] = {}
        """Only one is kept, because an exception holds on to all arrays of its flight."""

    def ready(self) -> None:
        """Returns once the actor has started."""
        let_forked_processes_end()

    def _realization(self, key: FlightKey) -> Realization:
        world = key.point, key.realization
        if not self._drawn or (self._drawn[0], self._drawn[1].index) != world:
            self._drawn = key.point, self._campaign.draw(key.realization, key.point)
            self._note_read(range(len(self._options_read)))
        return self._drawn[1]

    def _note_read(self, schemes: Iterable[int]) -> None:
        """The options that were read since the last call count for these schemes."""
        if self._just_read:
            for scheme in schemes:
                if not self._just_read <= self._options_read[scheme]:
                    self._options_read[scheme] |= self._just_read
            self._just_read.clear()

    @no_default_ray()
    def fly(self, keys: list[FlightKey]) -> list[FlightResult]:
        """Fly all slots of each flight. One flight's error does not cost the others."""
        campaign = self._campaign
        batches: dict[Any, _Batch] = {}
        results: dict[FlightKey, FlightResult] = {}
        for key in keys:
            kind: Any = None
            started = wall_s()
            try:
                self._realization(key)  # Its schemes share it, so it counts for none of them.
                started_s, flight = cpu_s(), self._begin(key)
                # A layout may give only some realizations a city or finite data.
                scenario = flight.scenario
                kind = key.point, key.scheme, scenario.optional_tables, flight.model.has_finite_data
                if kind not in batches:
                    recorder = Recorder(flight, campaign.trace_samples, campaign.metric_sources)
                    batches[kind] = _Batch(recorder, {})
                batches[kind].recorder.fly(flight, started_s)
                batches[kind].seconds[key] = wall_s() - started
            except Exception as fault:
                results[key] = _failed(key, wall_s() - started, fault)
                self.first_fault = self.first_fault or {key: first_fault(fault)}
            self._note_read([key.scheme])
            if kind in batches and batches[kind].recorder.is_full:
                results |= batches.pop(kind).results()
        for batch in batches.values():
            results |= batch.results()
        if self._watches_options:
            return [replace(results[k], options_read=self._options_read[k.scheme]) for k in keys]
        return [results[key] for key in keys]

    def _begin(self, key: FlightKey) -> Flight:
        """Short flights gain most from being kept, and take little memory."""
        drawn, pair = self._realization(key), (key.point, key.scheme)
        scheme = self._campaign.schemes[key.scheme]
        recipe = self._campaign.recipes[scheme]
        check_drawn_scheme(drawn, scheme, recipe)
        if flight := self._flights.pop(pair, None):
            flight.begin(drawn)
        else:
            shows_channel = bool(self._campaign.metric_sources)
            flight = Flight(drawn, recipe, audit=True, shows_channel=shows_channel)
        if flight.model.is_short:
            self._flights[pair] = flight
        if len(self._flights) > _KEPT_FLIGHTS:
            del self._flights[next(iter(self._flights))]
        return flight
