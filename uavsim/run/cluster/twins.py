"""Flies a flight once for all the sweep points at which it must be the same.

A flight follows from its scheme, its realization and its scenario alone. So it has a twin at each
point that differs only in options which it has not read. A worker reports what was read.
"""

from collections import OrderedDict, deque

from uavsim.config.alike_points import AlikePoints, sweeps_options
from uavsim.config.campaign import Campaign, FlightKey
from uavsim.run.cluster.worker import FlightResult
from uavsim.run.flight_queue import GridPoint
from uavsim.store.record import FlightRecord

_KEPT_BYTES = 2**27  # Past this the oldest records go, and their twins are flown after all.
_Identity = tuple[int, int, int]
"""The kind of the sweep point, the scheme and the realization."""


class Twins:
    """Holds back the flights that may be twins of another, and gives their results as copies."""

    def __init__(self, campaign: Campaign) -> None:
        self._alike = AlikePoints(campaign) if sweeps_options(campaign) else None
        self._records: OrderedDict[_Identity, FlightRecord] = OrderedDict()
        self._kept_bytes = 0
        self._flying: dict[FlightKey, _Identity] = {}
        self._waiting: dict[_Identity, list[FlightKey]] = {}
        self._unsettled: dict[tuple[GridPoint, int], dict[int, FlightResult | None]] = {}
        """For a point and a realization, the schemes that are still out, with any copy."""
        self._copies: list[FlightResult] = []
        self.released: deque[FlightKey] = deque()
        """Flights that were held back, and must be flown after all."""

    def to_fly(self, group: list[FlightKey]) -> list[FlightKey]:
        """Those to fly now, of one realization at one sweep point. `settle` gives the others."""
        if not (self._alike and group):
            return group
        schemes = dict.fromkeys(key.scheme for key in group)
        self._unsettled[group[0].point, group[0].realization] = schemes
        return [key for key in group if not self._hold_back(key)]

    def settle(self, results: list[FlightResult]) -> list[FlightResult]:
        """These last results of flights, and among them all copies that are now known."""
        if not self._alike:
            return results
        settled = self._take_copies()
        for result in results:
            key = result.key
            waiting = self._waiting.pop(self._flying.pop(key)) if key in self._flying else []
            if result.record:
                self._alike.note_read(key.scheme, result.options_read)
                self._keep(key, result.record)
                waiting = [twin for twin in waiting if not self._hold_back(twin)]
            self.released += waiting  # An error is never copied, since it may be a dead worker.
            del self._unsettled[key.point, key.realization][key.scheme]
            self._pass_on_copies(key)
            settled += [result, *self._take_copies()]
        return settled

    def _identity(self, key: FlightKey) -> _Identity | None:
        kind = self._alike.kind(key.point, key.scheme) if self._alike else None
        return None if kind is None else (kind, key.scheme, key.realization)

    def _hold_back(self, key: FlightKey) -> bool:
        """Returns False if the flight is to be flown."""
        if not (identity := self._identity(key)):
            return False
        if record := self._records.get(identity):
            copy = FlightResult(key, 0.0, record, is_copy=True)
            self._unsettled[key.point, key.realization][key.scheme] = copy
            self._pass_on_copies(key)
        elif identity in self._waiting:
            self._waiting[identity].append(key)
        else:
            self._flying[key], self._waiting[identity] = identity, []
        return key not in self._flying

    def _keep(self, key: FlightKey, record: FlightRecord) -> None:
        if (identity := self._identity(key)) and identity not in self._records:
            while self._kept_bytes > _KEPT_BYTES:
                self._kept_bytes -= self._records.popitem(last=False)[1].size_bytes
            self._records[identity] = record
            self._kept_bytes += record.size_bytes

    def _pass_on_copies(self, key: FlightKey) -> None:
        """A copy waits for the schemes before it: the store takes a world from its first flight."""
        world = key.point, key.realization
        schemes = self._unsettled[world]
        while copy := next(iter(schemes.values()), None):
            self._copies.append(copy)
            del schemes[copy.key.scheme]
        if not schemes:
            del self._unsettled[world]

    def _take_copies(self) -> list[FlightResult]:
        copies, self._copies = self._copies, []
        return copies
