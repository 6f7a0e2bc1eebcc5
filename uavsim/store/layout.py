"""The arrays of `results.zarr` for a campaign: their dimensions, chunks and coordinates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from uavsim.config.campaign import Campaign, dimension_name
from uavsim.store import variables
from uavsim.store.arrays import XY, consolidate, create_array, write_coordinate
from uavsim.store.record import sampled_slots
from uavsim.store.variables import Variable

ROOT_METADATA = "zarr.json"
_FLIGHTS_PER_METRIC_CHUNK = 2**13


@dataclass(frozen=True)
class Axes:
    """A store's dimensions. They only ever grow at their ends, and their chunks never change."""

    labels: dict[str, list[Any]]  # of each swept dimension, then of the schemes
    sizes: dict[str, int]  # of realization, sample and user
    chunks: dict[str, int]  # of each of these in the metrics, or in the traces


def trace_length(campaign: Campaign) -> int:
    """The size of the dimension `sample`."""
    most_slots = max(scenario.time.slots for scenario in campaign.scenarios.values())
    return min(campaign.trace_samples, most_slots)


def stored_axes(root: zarr.Group) -> Axes:
    """Those of an existing store."""
    arrays: Any = root
    done, users, series = (
        arrays["done"],
        arrays["traces/user_true_m"],
        arrays["traces/total_power_w"],
    )
    names = done.metadata.dimension_names
    return Axes(
        {name: arrays[name][:].tolist() for name in names[:-1]},
        {"realization": done.shape[-1], "sample": series.shape[-1], "user": users.shape[-2]},
        dict(zip(names, done.chunks, strict=True))
        | {"sample": series.chunks[-1], "user": users.chunks[-2]},
    )


def axes_for(campaign: Campaign, users: int, before: Axes | None) -> Axes:
    """Axes that hold the campaign, and all that `before` held in the same places."""
    labels = campaign.labels
    sizes = {"realization": campaign.realizations, "sample": trace_length(campaign), "user": users}
    if before:
        labels = {
            name: list(dict.fromkeys(old + labels[name])) for name, old in before.labels.items()
        }
        return Axes(labels, {n: max(sizes[n], before.sizes[n]) for n in sizes}, before.chunks)
    # Flights arrive realization by realization, so a commit touches few chunks of this shape.
    depth = max(1, _FLIGHTS_PER_METRIC_CHUNK // math.prod(campaign.shape[:-1]))
    chunks = {name: len(values) for name, values in labels.items()} | sizes | {"realization": depth}
    return Axes(labels, sizes, chunks)


def _write_grid_coordinates(group: zarr.Group, campaign: Campaign, axes: Axes) -> None:
    for key in (*campaign.sweep, "scheme"):
        name = dimension_name(key)
        write_coordinate(group, name, Variable(variables.units_of(key), key), axes.labels[name])
    write_coordinate(
        group, "realization", Variable("1", "realization"), range(axes.sizes["realization"])
    )


def _write_times(traces: zarr.Group, campaign: Campaign, axes: Axes) -> None:
    """The time of each sample, over the swept keys that it depends on."""
    swept = [name for name in axes.labels if name.startswith("time_")]
    shape = {name: (len(axes.labels[name]), 1) for name in swept}
    shape["sample"] = axes.sizes["sample"], axes.chunks["sample"]
    times_s, own = np.full([size for size, _ in shape.values()], np.nan), campaign.labels
    for point, scenario in campaign.scenarios.items():
        at = dict(zip(own, point, strict=False))
        index = tuple(axes.labels[name].index(own[name][at[name]]) for name in swept)
        slots = sampled_slots(scenario.time, campaign.trace_samples)
        times_s[index][: len(slots)] = (slots + 1) * scenario.time.slot_s
    array = create_array(traces, "time_s", variables.TIME, shape, np.float64)
    # An empty chunk must replace what a growth that was cut short has left.
    array.with_config({"write_empty_chunks": True})[...] = times_s


def layout_files(campaign: Campaign, axes: Axes, attributes: dict[str, Any]) -> dict[str, bytes]:
    """Every file of a store but its flights. Readers follow `ROOT_METADATA` alone."""
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    root = zarr.create_group(store, zarr_format=3, attributes=attributes)
    sizes = {name: len(labels) for name, labels in axes.labels.items()}
    sizes["realization"] = axes.sizes["realization"]
    metric_axes = {name: (size, axes.chunks[name]) for name, size in sizes.items()}
    _write_grid_coordinates(root, campaign, axes)
    for name, metric in campaign.metrics.items():
        create_array(root, name, metric, metric_axes, np.float64)
    create_array(root, "done", variables.DONE, metric_axes, bool)

    traces = root.create_group("traces")
    flight_axes = {name: (size, 1) for name, size in sizes.items()}
    world_axes = {name: axis for name, axis in flight_axes.items() if name != "scheme"}
    own = {name: (axes.sizes[name], axes.chunks[name]) for name in ("sample", "user")} | {
        "xy": (2, 2)
    }
    _write_grid_coordinates(traces, campaign, axes)
    write_coordinate(traces, "xy", XY, ["x", "y"])
    for name, variable in variables.SERIES.items():
        own_axes = {axis: own[axis] for axis in ("sample", *variable.dimensions)}
        create_array(traces, name, variable, flight_axes | own_axes, np.float32)
    for name, variable in variables.USERS.items():
        own_axes = {axis: own[axis] for axis in variable.dimensions}
        create_array(traces, name, variable, world_axes | own_axes, np.float64)
    for name, variable in variables.WORLD_TEXTS.items():
        create_array(traces, name, variable, world_axes, str)
    _write_times(traces, campaign, axes)
    consolidate(store)
    return {name: buffer.to_bytes() for name, buffer in files.items()}
