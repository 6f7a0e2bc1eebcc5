"""The schemes that search the cell before they fly, on problems where one solve is slow."""

import time
from unittest import mock

import numpy as np

from benchmarks.flights import SEED, scenario
from benchmarks.table import Rows, duration
from uavsim.model.realization import Realization, draw_realization
from uavsim.parts.catalogue import NAMED_SCHEMES
from uavsim.run.record import record_flight
from uavsim.sim.flight import Flight
from uavsim.solvers.beams.probes import Prober

_SETTINGS = {
    "20 users on 4x4": scenario(users={"count": 20}, array={"shape": (4, 4)}),
    "6 users on 16x16": scenario(array={"shape": (16, 16)}),
}
_PLACES_PER_SOLVED_ONE = 50


def _solver_search_seconds(realization: Realization, scheme: str) -> float:
    """What the solver would take at the places that the search visits, from a sample of them."""
    with mock.patch.object(Prober, "estimate", autospec=True, side_effect=Prober.estimate) as spy:
        Flight(realization, NAMED_SCHEMES[scheme])
    calls, seconds = spy.call_args_list, []
    for at in range(1, len(calls), _PLACES_PER_SOLVED_ONE):
        for call in calls[at - 1 : at + 1]:  # The place before gives the solver its warm start.
            started = time.perf_counter()
            Prober.probe(*call.args, **call.kwargs)
        seconds.append(time.perf_counter() - started)
    return float(np.mean(seconds)) * len(calls)


def rows() -> Rows:
    """One whole flight of each, set-up included."""
    yield "setting", "scheme", "flight", "over `optimal`", "set-up", "over a search with the solver"
    for name, setting in _SETTINGS.items():
        realization, optimal_s = draw_realization(setting, SEED, 0), 0.0
        for scheme in ("optimal", "baseline_1", "lookahead"):
            started = time.perf_counter()
            flight = Flight(realization, NAMED_SCHEMES[scheme])
            set_up_s = time.perf_counter() - started
            record_flight(flight, 600)
            whole_s = time.perf_counter() - started
            search = ["", ""]
            if scheme == "optimal":
                optimal_s = whole_s
            else:
                share = set_up_s / _solver_search_seconds(realization, scheme)
                search = [duration(set_up_s), f"{share:.3f}"]
            yield name, f"`{scheme}`", duration(whole_s), f"{whole_s / optimal_s:.2f}", *search
