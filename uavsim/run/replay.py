"""Every slot of one flight, in memory or written block by block."""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.abc.store import Store
from zarr.storage import LocalStore, MemoryStore

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.layouts import check_drawn_scheme
from uavsim.config.warnings import setting_warnings
from uavsim.errors import InputError
from uavsim.goals.catalogue import goal_of
from uavsim.model.realization import Realization
from uavsim.run.observer import Observer
from uavsim.run.record import city_attributes, user_positions, zone_geometries
from uavsim.run.single_flights import as_in_a_launch
from uavsim.sim.exchange.slots import Slots
from uavsim.sim.exchange.whole_flight import WholeFlight
from uavsim.sim.flight import Flight
from uavsim.sim.judge.user_goal import UserGoal
from uavsim.sim.model import world_part
from uavsim.sim.rollout import Rollout
from uavsim.store import variables
from uavsim.store.arrays import (
    XY,
    consolidate,
    create_array,
    provenance,
    write_coordinate,
)
from uavsim.store.attributes import ready_for_netcdf
from uavsim.store.variables import Variable


class Replay(NamedTuple):
    """One flight's slots, and how it has done by the campaign's goal."""

    slots: xr.Dataset
    goal_value: float
    missed_margins: list[str]


def _missed_margins(flight: Flight, blocks: list[Slots]) -> list[str]:
    """A text for each margin of a user's goal that is negative."""
    if not (source := world_part(flight.scenario, "goal")):
        return []
    goal, whole = UserGoal(source, flight.briefing_of_judge()), WholeFlight(blocks)
    goal.named_value(whole)  # As in a launch, since `margins` may use what `value` has kept.
    return goal.missed_margins(whole)


def _write_layout(root: zarr.Group, drawn: Realization) -> set[str]:
    """An array that is both known and hidden is there as the truth and as `known_<name>`."""
    known, scenario = drawn.knowledge.known, drawn.knowledge.scenario
    listed = [(n, n, "hidden", array) for n, array in drawn.hidden.items()]
    listed += [(f"known_{n}" if n in drawn.hidden else n, n, "known", a) for n, a in known.items()]
    for stored_name, name, adjective, array in listed:
        variable = variables.of_layout(name, array.shape, scenario, f"{adjective} {name}")
        axes = {d: (n, n) for d, n in zip(variable.dimensions, array.shape, strict=True)}
        create_array(root, stored_name, variable, axes, array.dtype)[...] = array
    return {stored_name for stored_name, *_ in listed}


def _write(
    store: Store, campaign: Campaign, scheme: str, drawn: Realization, observer: Observer
) -> tuple[float, list[str]]:
    """Returns the goal's value, and its missed margins."""
    flight = Flight(drawn, campaign.recipes[scheme])
    scenario, realization, index = flight.scenario, flight.realization, drawn.index
    identity = {"scheme": scheme, "realization": index, "zones_m": zone_geometries(realization)}
    identity |= city_attributes(flight.briefing)
    identity |= {"layout_keys": dict(drawn.drawn_keys)} if scenario.layout else {}
    root = zarr.create_group(store, attributes=provenance(campaign.resolved) | identity)
    write_coordinate(root, "xy", XY, ["x", "y"])
    constants = user_positions(realization) | {
        "start_m": flight.starts_m if scenario.uav.count else flight.starts_m[0]
    }
    fixed = variables.in_fleet(variables.USERS | {"start_m": variables.START}, scenario.uav)
    for name, variable in fixed.items():
        axes = {d: (n, n) for d, n in zip(variable.dimensions, constants[name].shape, strict=True)}
        create_array(root, name, variable, axes, np.float64)[...] = constants[name]

    of_layout = _write_layout(root, realization)
    arrays: dict[str, Any] = {}
    rollout = Rollout(flight, campaign.metric_sources)
    built_in = variables.REPLAY_SERIES | (variables.SERVING_UAV if scenario.uav.count else {})
    built_in |= variables.TURNS if flight.takes_turns else {}
    built_in |= variables.STATIONS if scenario.stations.is_set else {}
    described = variables.in_fleet(built_in, scenario.uav) | {
        name: Variable(metric.units, metric.long_name, ("user",) * metric.is_per_user)
        for name, metric in campaign.metrics.items()
        if metric.source
    }
    blocks: list[Slots] = []
    for slots, user_metrics in rollout.blocks(flight):
        blocks += [slots] if world_part(scenario, "goal") else []
        series = {name: getattr(slots, name) for name in built_in}
        of_processes = slots.process_values
        # A process's or a layout's array keeps its name beside a metric of the same name.
        taken = of_processes.keys() | of_layout
        series |= {f"metric_{n}" if n in taken else n: a for n, a in user_metrics.items()}
        if slots.first_slot == 0:
            described |= {f"metric_{name}": described[name] for name in taken & described.keys()}
            described |= {
                n: variables.of_process(n, a.shape[1:], scenario) for n, a in of_processes.items()
            }
        for name, values in (series | of_processes).items():
            if name not in arrays:
                sizes = zip(described[name].dimensions, values.shape[1:], strict=True)
                axes = {"slot": (scenario.time.slots, len(values))} | {d: (n, n) for d, n in sizes}
                arrays[name] = create_array(root, name, described[name], axes, values.dtype)
            arrays[name][slots.first_slot : slots.first_slot + len(values)] = values
    for array in arrays.values() if slots.first_slot + len(slots) < scenario.time.slots else ():
        array.resize((slots.first_slot + len(slots), *array.shape[1:]))
    for name, logged in flight.fleet.iterations.arrays().items():
        axes = {variables.ITERATION: (len(logged), len(logged))}
        create_array(root, name, variables.of_log(name), axes, np.float64)[...] = logged
    _, metrics, of_each_user = rollout.columns()
    of_flight = [n for n, m in campaign.metrics.items() if m.source and n not in user_metrics]
    of_flight += ["goal_met"] if "goal_met" not in described and metrics["goal_met"][0] >= 0 else []
    for name in (name for name in of_flight if name in metrics):
        metric, value = campaign.metrics[name], (metrics | of_each_user)[name][0]
        axes = {"user": (len(value), len(value))} if metric.is_per_user else {}
        variable = Variable(metric.units, metric.long_name, tuple(axes))
        stored_name = f"metric_{name}" if name in root else name
        create_array(root, stored_name, variable, axes, np.float64)[...] = value
    for name in ("no_connected_route", "out_of_reach"):
        if metrics[name][0] > 0 and not campaign.metrics[name].source:
            observer.warn(f"{campaign.metrics[name].alarm} ({name}): {scheme}.")
    if (off_m := flight.end_distances_m).max() > scenario.landing_radius_m:
        observer.warn(f"UAV {off_m.argmax()} of {scheme} ends {off_m.max():.3g} m from uav.end_m.")
    if stand_in := flight.scheme.stand_in:
        for tell, text in zip((observer.note, observer.warn), stand_in.remarks(), strict=True):
            if text:
                tell(f"{scheme} {text}.")
    if why_changed := flight.why_path_changed():
        observer.warn(f"The path of {scheme} is changed: {why_changed}")
    consolidate(store)
    missed = _missed_margins(flight, blocks) if metrics["goal_met"][0] == 0 else []
    return float(metrics[goal_of(scenario).metric][0]), missed


def _check(out: Path | None) -> None:
    if out and ":/" in out.as_posix().removeprefix(out.drive):
        raise InputError(f"{out}: a replay is written to a local path")
    if out and os.path.lexists(out):
        raise InputError(f"{out}: exists already, and a replay never overwrites; choose another")


def replay_flight(
    campaign: Campaign, scheme: str, realization: int, out: Path | None, observer: Observer
) -> Replay:
    """Fly one flight again, at the first value of each key that is still swept."""
    drawn = campaign.draw(realization)
    check_drawn_scheme(drawn, scheme, campaign.recipes[scheme])
    _check(out)
    if first := {key: values[0] for key, values in campaign.sweep.items()}:
        chosen = ", ".join(f"{key} = {keys.show(value)}" for key, value in first.items())
        observer.note(f"Replaying at {chosen}; --set chooses another sweep point.")
        scenario = next(iter(campaign.scenarios.values()))
        resolved = campaign.resolved | keys.nest(keys.scenario_values(scenario))
        del resolved["sweep"]
        campaign = replace(campaign, axes=(), scenarios={(): scenario}, resolved=resolved)
    campaign = replace(campaign, stop=None, recipes={scheme: campaign.recipes[scheme]})
    for headline in campaign.remarks.headlines:
        observer.note(headline)
    for warning in setting_warnings(campaign):
        observer.warn(warning)
    if out is None:
        store = MemoryStore()
        with as_in_a_launch(campaign, observer.note):
            of_goal = _write(store, campaign, scheme, drawn, observer)
        return Replay(ready_for_netcdf(xr.open_zarr(store, chunks=None).load()), *of_goal)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        drafts = Path(tempfile.mkdtemp(prefix=".replay-", dir=out.parent))
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    try:
        with as_in_a_launch(campaign, observer.note):
            of_goal = _write(LocalStore(drafts / "flight"), campaign, scheme, drawn, observer)
        (drafts / "flight").rename(out)
    finally:
        shutil.rmtree(drafts)
    return Replay(ready_for_netcdf(xr.open_zarr(out, chunks=None)), *of_goal)
