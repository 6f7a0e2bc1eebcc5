"""The arrays of `results.zarr` for a campaign: their dimensions, chunks and coordinates."""

import math

import numpy as np
import zarr
from zarr.abc.store import Store

from uavsim.campaign import variables
from uavsim.campaign.arrays import XY, consolidate, create_array, provenance, write_coordinate
from uavsim.campaign.definition import Campaign, coordinate_label, dimension_name
from uavsim.campaign.record import sampled_slots
from uavsim.campaign.variables import Variable
from uavsim.model.arrays import Floats

_FLIGHTS_PER_METRIC_CHUNK = 2**13


def trace_length(campaign: Campaign) -> int:
    """The size of the dimension `sample`."""
    most_slots = max(scenario.time.slots for scenario in campaign.scenarios.values())
    return min(campaign.trace_samples, most_slots)


def _write_grid_coordinates(group: zarr.Group, campaign: Campaign) -> None:
    for key, values in campaign.sweep.items():
        labels = [coordinate_label(key, value) for value in values]
        write_coordinate(group, dimension_name(key), Variable(variables.units_of(key), key), labels)
    write_coordinate(group, "scheme", Variable("1", "scheme"), campaign.schemes)
    write_coordinate(
        group, "realization", Variable("1", "realization"), range(campaign.realizations)
    )


def _sample_times_s(campaign: Campaign) -> tuple[list[str], Floats]:
    """The time of each sample, and the swept keys that it depends on."""
    swept = [key for key in campaign.sweep if key.startswith("time.")]
    times_s = np.full(
        (*(len(campaign.sweep[key]) for key in swept), trace_length(campaign)), np.nan
    )
    for point, scenario in campaign.scenarios.items():
        index = tuple(at for key, at in zip(campaign.sweep, point, strict=True) if key in swept)
        slots = sampled_slots(scenario.time, campaign.trace_samples)
        times_s[index][: len(slots)] = (slots + 1) * scenario.time.slot_s
    return swept, times_s


def create_layout(store: Store, campaign: Campaign) -> None:
    """Write an empty store for the campaign."""
    root = zarr.create_group(store, zarr_format=3, attributes=provenance(campaign.resolved))
    dimensions = [*map(dimension_name, campaign.sweep), "scheme", "realization"]
    sizes = dict(zip(dimensions, campaign.shape, strict=True))

    # Flights arrive realization by realization, so a commit touches few chunks of this shape.
    depth = max(1, _FLIGHTS_PER_METRIC_CHUNK // math.prod(campaign.shape[:-1]))
    metric_axes = {name: (size, size) for name, size in sizes.items()}
    metric_axes["realization"] = (campaign.realizations, depth)
    _write_grid_coordinates(root, campaign)
    for name, variable in variables.METRICS.items():
        create_array(root, name, variable, metric_axes, np.float64)
    create_array(root, "done", variables.DONE, metric_axes, bool)

    traces = root.create_group("traces")
    samples = trace_length(campaign)
    users = max(scenario.users.count for scenario in campaign.scenarios.values())
    flight_axes = {name: (size, 1) for name, size in sizes.items()}
    world_axes = {name: axis for name, axis in flight_axes.items() if name != "scheme"}
    whole = {"sample": (samples, samples), "user": (users, users), "xy": (2, 2)}
    _write_grid_coordinates(traces, campaign)
    write_coordinate(traces, "xy", XY, ["x", "y"])
    for name, variable in variables.SERIES.items():
        own_axes = {axis: whole[axis] for axis in ("sample", *variable.dimensions)}
        create_array(traces, name, variable, flight_axes | own_axes, np.float32)
    for name, variable in variables.USERS.items():
        own_axes = {axis: whole[axis] for axis in variable.dimensions}
        create_array(traces, name, variable, world_axes | own_axes, np.float64)
    create_array(traces, "zones_m", variables.ZONES, world_axes, str)
    swept, times_s = _sample_times_s(campaign)
    time_axes = {name: world_axes[name] for name in map(dimension_name, swept)}
    time_axes["sample"] = whole["sample"]
    create_array(traces, "time_s", variables.TIME, time_axes, np.float64)[...] = times_s
    consolidate(store)
