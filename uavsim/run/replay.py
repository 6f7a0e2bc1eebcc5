"""Every slot of one flight, in memory or written leg by leg."""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.abc.store import Store
from zarr.storage import LocalStore, MemoryStore

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.errors import InputError
from uavsim.model.realization import draw_realization
from uavsim.run.observer import Observer
from uavsim.run.record import slot_series, user_positions, zone_geometries
from uavsim.schemes.flight import Flight, JudgedLeg
from uavsim.schemes.names import BUILT_IN_SCHEMES
from uavsim.schemes.warm_up import ensure_compiled
from uavsim.store import variables
from uavsim.store.arrays import (
    XY,
    consolidate,
    create_array,
    provenance,
    write_coordinate,
)


def _series(judged: JudgedLeg, slot_s: float) -> dict[str, NDArray[Any]]:
    verdict = judged.verdict
    with np.errstate(divide="ignore"):
        return slot_series(judged) | {
            "time_s": (judged.first_slot + 1 + np.arange(len(verdict.sinr))) * slot_s,
            "aero_power_w": verdict.aero_power_w,
            "beams": judged.leg.beams,
            "admitted": judged.leg.admitted,
            "sinr_db": 10 * np.log10(verdict.sinr),
            "sinr_before_reset_db": 10 * np.log10(judged.planned_sinr),
        }


def _write(store: Store, campaign: Campaign, scheme: str, index: int) -> None:
    (scenario,) = campaign.scenarios.values()
    realization = draw_realization(scenario, campaign.seed, index)
    flight = Flight(realization, campaign.runnable(scheme))
    identity = {"scheme": scheme, "realization": index, "zones_m": zone_geometries(realization)}
    root = zarr.create_group(store, attributes=provenance(campaign.resolved) | identity)
    write_coordinate(root, "xy", XY, ["x", "y"])
    constants = user_positions(realization) | {"start_m": np.array(flight.pilot.start_m)}
    for name, variable in (variables.USERS | {"start_m": variables.START}).items():
        axes = {d: (n, n) for d, n in zip(variable.dimensions, constants[name].shape, strict=True)}
        create_array(root, name, variable, axes, np.float64)[...] = constants[name]

    arrays: dict[str, Any] = {}
    for judged in flight.legs():
        for name, values in _series(judged, scenario.time.slot_s).items():
            if name not in arrays:
                variable = variables.REPLAY_SERIES[name]
                sizes = zip(variable.dimensions, values.shape[1:], strict=True)
                axes = {"slot": (scenario.time.slots, len(values))} | {d: (n, n) for d, n in sizes}
                arrays[name] = create_array(root, name, variable, axes, values.dtype)
            arrays[name][judged.first_slot : judged.first_slot + len(values)] = values
    consolidate(store)


def _check(campaign: Campaign, scheme: str, realization: int, out: Path | None) -> None:
    if scheme not in (known := (*BUILT_IN_SCHEMES, *campaign.schemes)):
        near = keys.suggestion(scheme, known)
        raise InputError(f"{campaign.source}: there is no scheme {keys.show(scheme)}; {near}")
    if not isinstance(realization, int | np.integer) or realization < 0:
        raise InputError(f"realization is {realization!r}, but must be a whole number from 0")
    if out and ":/" in str(out):
        raise InputError(f"{out}: a replay is written to a local path")
    if out and os.path.lexists(out):
        raise InputError(f"{out}: exists already, and a replay never overwrites; choose another")


def replay_flight(
    campaign: Campaign, scheme: str, realization: int, out: Path | None, observer: Observer
) -> xr.Dataset:
    """Fly one flight again, at the first value of each key that is still swept."""
    _check(campaign, scheme, realization, out)
    if first := {key: values[0] for key, values in campaign.sweep.items()}:
        chosen = ", ".join(f"{key} = {keys.show(value)}" for key, value in first.items())
        observer.note(f"Replaying at {chosen}; --set chooses another sweep point.")
        scenario = next(iter(campaign.scenarios.values()))
        resolved = campaign.resolved | keys.nest(keys.scenario_values(scenario))
        del resolved["sweep"]
        campaign = replace(campaign, sweep={}, scenarios={(): scenario}, resolved=resolved)
    for headline in campaign.remarks.headlines:
        observer.note(headline)
    for warning in campaign.remarks.warnings:
        observer.warn(warning)
    ensure_compiled(observer.note)
    realization = int(realization)
    if out is None:
        store = MemoryStore()
        _write(store, campaign, scheme, realization)
        return xr.open_zarr(store, chunks=None).load()
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        drafts = Path(tempfile.mkdtemp(prefix=".replay-", dir=out.parent))
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    try:
        _write(LocalStore(drafts / "flight"), campaign, scheme, realization)
        (drafts / "flight").rename(out)
    finally:
        shutil.rmtree(drafts)
    return xr.open_zarr(out, chunks=None)
