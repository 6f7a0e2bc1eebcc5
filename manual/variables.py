"""The page of stored variables."""

from collections.abc import Mapping

from manual.text import Blocks, table
from uavsim.model.tables.uav import Uav
from uavsim.sim.judge.metric_table import METRICS
from uavsim.store import variables
from uavsim.store.variables import Variable


def _arrays(
    arrays: Mapping[str, Variable], first: str = "", among: Mapping[str, Variable] | None = None
) -> str:
    """`first` is the first dimension of those `among` these, by default of all."""
    rows = []
    for name, variable in variables.in_fleet(dict(arrays), Uav(count=2)).items():
        dimensions = [first] * (name in (among or arrays)) + list(variable.dimensions)
        shown = ", ".join(filter(None, dimensions)).replace("uav", "(uav)")
        rows.append((f"`{name}`", variable.units, shown, variable.long_name))
    return table(("variable", "unit", "dimensions", "meaning"), rows)


def page() -> Blocks:
    """The metrics, the traces and a replay."""
    yield "# Stored variables"
    yield (
        "[Read results](../results.md) explains how to open them, and has notes on some. The unit "
        "1 is a count, a share or a flag. The dimension (uav) is there only if the campaign sets "
        "or sweeps `uav.count`."
    )
    yield "## Metrics of each flight"
    yield "Each has a dimension for each swept key, and then `scheme` and `realization`."
    flags = {"done": variables.DONE, "flown_by": variables.FLOWN_BY}
    yield table(
        ("variable", "unit", "meaning"),
        [
            *((f"`{name}`", metric.units, metric.long_name) for name, metric in METRICS.items()),
            *((f"`{name}`", flag.units, flag.long_name) for name, flag in flags.items()),
        ],
    )
    yield "## Traces"
    yield 'They are in `open_results(directory, "traces")`. Their dimensions follow the flight\'s.'
    series = (
        {"time_s": variables.TIME} | variables.SERIES | variables.ALTITUDE | variables.SERVED_USER
    )
    traces = series | variables.PER_FLIGHT | variables.USERS | variables.WORLD_TEXTS
    yield _arrays(traces, "sample", series)
    yield "Each number that a scheme [logs](../whole_plans.md#log-the-iterations) is `log_<name>`."
    yield "The [timings](../results.md#timings) are in a group of their own."
    yield "## A replay"
    series = variables.REPLAY_SERIES | variables.SERVING_UAV
    yield _arrays(series | variables.USERS | {"start_m": variables.START}, "slot", series)
    yield "With a scheduler, it also has:"
    yield _arrays(variables.TURNS, "slot")
    yield "With base stations, it also has:"
    yield _arrays(variables.STATIONS, "slot")
