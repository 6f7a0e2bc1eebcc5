"""A campaign's timings beside its results: processor times as metrics, and the routes in words."""

from collections import Counter

import xarray as xr

from uavsim.config.wording import counted
from uavsim.parts.catalogue import entry_named
from uavsim.parts.names import part_names
from uavsim.store.reader import DIRECTORY_ENCODING, open_results

CPU_TIMES = {"planning_cpu_s": "planning CPU time", "flight_cpu_s": "total CPU time"}
_ROUTES = {"built-in": "the built-in method", "gradients": "gradients", "search": "search"}


def _timings_of(results: xr.Dataset) -> xr.Dataset:
    return open_results(results.encoding[DIRECTORY_ENCODING], "timings")


def with_cpu_times(results: xr.Dataset) -> xr.Dataset:
    """The whole results of a directory, with its processor times as if they were users' metrics."""
    timings, done = _timings_of(results), results["done"]
    described = {"metric": "timings", "reduction": "flight", "best": "min", "lower_bound": 0.0}
    return results.assign(
        {
            # A running launch may have stored more flights since the results were read.
            name: timings[name].astype(float).where(done).assign_attrs(described, long_name=label)
            for name, label in CPU_TIMES.items()
            if name not in results
        }
    )


def route_lines(results: xr.Dataset) -> list[str]:
    """How each optimising scheme's flights were optimised. It is empty without such a scheme."""
    schemes = results["scheme"].values.tolist()
    optimising = [s for s in schemes if any(entry_named(n).optimizes for n in part_names(s))]
    if not (optimising and DIRECTORY_ENCODING in results.encoding):
        return []
    routes, clauses = _timings_of(results)["route"], []
    for scheme in optimising:
        counts = Counter(filter(None, routes.sel(scheme=scheme).values.ravel()))
        ways = [f"by {_ROUTES[route]} in {counted(n, 'flight')}" for route, n in counts.items()]
        clauses += [f"{scheme} {' and '.join(ways)}"] * bool(ways)
    return [f"Optimised (route): {'; '.join(clauses)}."] * bool(clauses)
