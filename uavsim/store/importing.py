"""Adds the flights of one results directory to another."""

import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uavsim.config.campaign import FlightKey
from uavsim.config.inputs import INPUTS_TABLE
from uavsim.folders.folder import Folder
from uavsim.store import variables
from uavsim.store.chunks import Cell, ChunkedArray, world_of
from uavsim.store.layout import stored_shape
from uavsim.store.programs import NOT_RECORDED, read_programs
from uavsim.store.reader import (
    FAILURES_NAME,
    ID_NAME,
    NOTES_NAME,
    STORE_NAME,
    open_root,
    open_store,
    stored_campaign,
)
from uavsim.store.record import FlightRecord
from uavsim.store.writer import CopiedFrom, claim

_FLIGHTS_PER_COMMIT = 2000
Provider = Callable[[set[Cell], set[Cell]], None]
"""Takes the chunks that a batch needs: those of its flights, and those of their worlds."""


def import_results(
    source: Folder,
    directory: Folder,
    provide_traces: Provider = lambda *_: None,
    *,
    refly: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> int:
    """As a launch of the source's campaign would, but with its flights copied and not flown.

    The source need only hold a batch's traces after `provide_traces`. Returns how many were new.
    """
    store, results = source / STORE_NAME, open_store(source)
    root, campaign = open_root(store), stored_campaign(results)
    inputs = source / INPUTS_TABLE
    copies = {f"{INPUTS_TABLE}/{n}": c for n, c in inputs.read_all(list(inputs.names())).items()}
    campaign = replace(campaign, input_copies=copies)
    shape = stored_shape(root, campaign)
    places = shape.places(campaign, {})
    metrics = {name: results[name].values for name in campaign.metrics if name in results}
    # A store of an earlier version lacks some arrays, and so do the flights that it had.
    traces = {name: ChunkedArray(array) for name, array in root["traces"].arrays()}
    read = {name: array.reader(store) for name, array in traces.items()}
    text_names = [name for name in variables.WORLD_TEXTS if name in traces]
    series_names = [name for name in variables.flight_arrays(campaign) if name in traces]
    timed = dict(root["timings"].arrays()) if "timings" in root else {}
    untimed = np.full(results["done"].shape, np.nan)
    timings = [timed[name][...] if name in timed else untimed for name in variables.TIMINGS]
    programs = {
        int(number): json.dumps(description, sort_keys=True)
        for number, description in read_programs(source).items()
    }
    flown_by = results.get("flown_by", results["done"] * NOT_RECORDED).values

    def record(cell: Cell) -> FlightRecord:
        world = world_of(cell)
        texts = {name: read[name](world) for name in text_names}
        copied = FlightRecord(
            metrics={name: values[cell] for name, values in metrics.items()},
            series={name: read[name](cell) for name in series_names},
            users={name: read[name](world) for name in variables.USERS},
            texts={name: text for name, text in texts.items() if text},
            program=programs.get(flown_by[cell], ""),
        )
        copied.logs = {name: rows for name in shape.logs if len(rows := read[name](cell))}
        copied.timings = tuple(column[cell] for column in timings)
        return copied

    origin = CopiedFrom(source.read(ID_NAME), results.attrs["versions"], shape.sizes["user"])
    with claim(directory, campaign, origin, refly=refly, note=note) as writer:
        is_new = places.gather(results["done"].values) & ~writer.done
        cells = np.argwhere(np.moveaxis(is_new, -1, 0))  # In the order of the chunks.
        for first in range(0, len(cells), _FLIGHTS_PER_COMMIT):
            batch = cells[first : first + _FLIGHTS_PER_COMMIT].tolist()
            keys = [FlightKey(tuple(point), scheme, index) for index, *point, scheme in batch]
            stored = [*map(places.cell, keys)]
            provide_traces(
                {traces["total_power_w"].chunk_of(cell) for cell in stored},
                {traces["user_true_m"].chunk_of(world_of(cell)) for cell in stored},
            )
            writer.commit(list(zip(keys, map(record, stored), strict=True)))
        directory.write(source.read_all([FAILURES_NAME, NOTES_NAME]))
    return len(cells)
