"""The flights of several schemes in one world, from replays or from a campaign's results."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from uavsim.errors import InputError
from uavsim.report import selection
from uavsim.report.map_data import MapData, map_data
from uavsim.report.replay_map import replay_map
from uavsim.report.statistics import grid_dimensions
from uavsim.report.style import literal, scheme_style
from uavsim.store.reader import (
    DIRECTORY_ENCODING,
    open_replay,
    open_results,
    results_directory,
    stored_campaign,
)

Looks = dict[str, dict[str, Any]]
"""The settings of each scheme's line."""

# All that a map draws once for all flights.
_WORLD: dict[str, Callable[[MapData], Any]] = {
    "cells": lambda shown: shown.cell.outline,
    "zones": lambda shown: shown.zone_prisms,
    "buildings": lambda shown: shown.city.buildings,
    "base stations": lambda shown: shown.city.stations_m.tolist(),
    "points of the layout": lambda shown: [
        (points.name, points.places_m.tobytes()) for points in shown.layout_points
    ],
}


def checked_replay(replay: Any) -> xr.Dataset:
    """The replay itself, or the one that is stored at this place."""
    is_place = isinstance(replay, str | os.PathLike)
    flight = open_replay(replay) if is_place else replay
    if not isinstance(flight, xr.Dataset) or "slot" not in flight.dims:
        raise InputError(
            f"{replay}: " * is_place
            + "a path needs a replay; make one with `uavsim replay` or uavsim.replay"
        )
    return flight


def _have_the_same_users(first: MapData, second: MapData) -> bool:
    """Users who walk are compared at the times that both flights have."""
    if first.user_paths_m and second.user_paths_m:
        _, ours, theirs = np.intersect1d(
            first.time_s.round(6), second.time_s.round(6), return_indices=True
        )
        walks_m = np.array(first.user_paths_m)[:, ours], np.array(second.user_paths_m)[:, theirs]
        return bool(len(ours)) and np.array_equal(*walks_m)
    is_walking = first.user_paths_m or second.user_paths_m
    return not is_walking and np.array_equal(first.users_m, second.users_m)


def map_of_replays(replays: Mapping[str, Any]) -> tuple[MapData, Looks]:
    """One map for replays of the same world. Their keys are their labels."""
    if not replays:
        raise InputError('there is no replay to draw; give some, as {"Proposed": replay}')
    flights = {str(label): checked_replay(replay) for label, replay in replays.items()}
    maps = {label: replay_map(flight) for label, flight in flights.items()}
    longest = max(maps, key=lambda label: maps[label].time_s[-1])  # It has the users' whole walks.
    for label, shown in maps.items():
        different = ["users"] * (not _have_the_same_users(shown, maps[longest]))
        different += [name for name, part in _WORLD.items() if part(shown) != part(maps[longest])]
        if different:
            pair = " and ".join(name for name in maps if name in (label, longest))
            raise InputError(
                f"{pair} have different {', '.join(different)}, so they cannot share a map; "
                "replay them with the same campaign and realization"
            )
    # A scheme keeps the look of its curves, unless it is there twice.
    schemes = [flight.attrs["scheme"] for flight in flights.values()]
    styled = schemes if len(set(schemes)) == len(schemes) else [*map(str, range(len(schemes)))]
    looks = {
        label: scheme_style(scheme, styled) | {"label": label}
        for label, scheme in zip(maps, styled, strict=True)
    }
    routes_m = {label: shown.routes_m[""] for label, shown in maps.items()}
    ends_m = list(dict.fromkeys((x, y) for shown in maps.values() for x, y in shown.ends_m))
    return replace(maps[longest], routes_m=routes_m, ends_m=ends_m), looks


def map_of_results(results: Any, labels: Mapping[str, str] | None) -> tuple[MapData, Looks]:
    """The map of the results' first realization and sweep point. No part's code is run."""
    is_place = isinstance(results, str | os.PathLike)
    is_results = open_replay(results) is None if is_place else "done" in results
    if not is_results:
        raise InputError('give a campaign\'s results, or named replays as {"Proposed": replay}')
    whole = selection.checked_results(results)
    traces = selection.stored_group(whole, "traces", "each path")
    names = selection.checked_labels(whole, labels)
    chosen, title = selection.at_first_values(whole, labels=names)
    point_labels = selection.stored_beside(chosen, traces, "position_m").coords
    chosen, schemes = chosen.isel(realization=0), whole["scheme"].values.tolist()
    realization = int(chosen["realization"])
    if missing := chosen["scheme"].values[~chosen["done"].values].tolist():
        raise InputError(
            f"realization {realization} of {' and '.join(missing)} is not stored"
            + f" at {title}" * bool(title)
            + "; choose other schemes or another realization"
        )
    directory = results_directory(whole.encoding[DIRECTORY_ENCODING])
    stored = open_results(directory)
    point = tuple(
        stored[n].values.tolist().index(point_labels[n].item()) for n in grid_dimensions(stored)
    )
    shown = map_data(stored_campaign(stored), stored, traces, directory, (point, realization))
    looks = {s: scheme_style(s, schemes) | {"label": names.get(s, literal(s))} for s in schemes}
    return replace(shown, caption=title, routes_m={s: shown.routes_m[s] for s in schemes}), looks
