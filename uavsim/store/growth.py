"""What a store becomes when a campaign is launched into it, or why that is refused."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.grid import outline_campaign
from uavsim.config.inputs import INPUTS_TABLE, identity_of
from uavsim.config.keys import SWEEP_PREFIX
from uavsim.config.parts import WORLD_KEYS, named_parts
from uavsim.errors import InputError
from uavsim.schemes.names import short_name
from uavsim.sim.sources import OPTIONS_PREFIX, options_prefix

_GRID_KEYS = ("name", "preset", "realizations", "schemes", "metrics", "stop.", SWEEP_PREFIX)


def _fixed_keys(campaign: Campaign) -> dict[str, Any]:
    flat = keys.flatten({k: v for k, v in campaign.resolved.items() if k != INPUTS_TABLE})
    return {key: value for key, value in flat.items() if not key.startswith(_GRID_KEYS)}


def _records(campaign: Campaign) -> dict[str, str]:
    return campaign.resolved.get(INPUTS_TABLE, {})


def _applies(key: str, campaign: Campaign) -> bool:
    """A part's options mean nothing to a campaign without that part."""
    prefixes = tuple(map(options_prefix, named_parts(keys.flatten(campaign.resolved))))
    return not key.startswith(OPTIONS_PREFIX) or key.startswith(prefixes)


def _key_that_names(input_name: str, campaign: Campaign) -> str:
    flat = keys.flatten(campaign.resolved)
    for key in (*keys.FILE_KEYS, *WORLD_KEYS.values(), "metrics"):
        values = flat.get(SWEEP_PREFIX + key, flat.get(key, []))
        for value in values if isinstance(values, list) else [values]:
            if value.rpartition(":")[0] == input_name or input_name.endswith(value):
                return key
    return "schemes"


def _differences(stored: Campaign, wanted: Campaign) -> Iterator[str]:
    for key in sorted(stored.sweep.keys() ^ wanted.sweep.keys()):
        yield f"{key} (swept {'there' if key in stored.sweep else 'here'} only)"
    for name, record in _records(wanted).items():
        if identity_of(_records(stored).get(name, record)) != identity_of(record):
            yield f"{_key_that_names(name, wanted)} (the contents of {name} have changed)"
    for scheme in set(wanted.schemes) - set(stored.schemes):
        if short_name(scheme) in map(short_name, stored.schemes):
            yield f"schemes (another {short_name(scheme)} is stored there)"
    for name in stored.metrics.keys() & wanted.metrics.keys():
        if (source := stored.metrics[name].source) != wanted.metrics[name].source:
            yield f"metrics ({name} is that of {source} there)"
    old, new = _fixed_keys(stored), _fixed_keys(wanted)
    for key in sorted((old.keys() | new.keys()) - stored.sweep.keys() - wanted.sweep.keys()):
        there, here = old.get(key), new.get(key)
        if there == here or not (_applies(key, stored) and _applies(key, wanted)):
            continue
        is_renamed = key in keys.FILE_KEYS and there and here
        if is_renamed and _records(stored)[str(there)] == _records(wanted)[str(here)]:
            continue
        # A key that follows from a swept one is listed only while the sweep leaves it one value.
        if None in (there, here) and _follows(key, stored) and _follows(key, wanted):
            continue
        yield f"{key} ({keys.show(there)} there, {keys.show(here)} here)"


def _follows(key: str, campaign: Campaign) -> bool:
    """Whether the key has the values that the swept keys would give it by themselves."""
    fixed = {name: value for name, value in _fixed_keys(campaign).items() if name != key}
    tables = keys.nest(fixed) | {"preset": campaign.resolved["preset"], "schemes": campaign.schemes}
    if not campaign.sweep:
        return False
    bare = outline_campaign(tables | {"sweep": campaign.sweep}, campaign.source)
    return bare.scenarios == outline_campaign(campaign.resolved, campaign.source).scenarios


def _joined(first: list[Any], second: list[Any]) -> list[Any]:
    known = set(map(repr, first))
    return [*first, *(value for value in second if repr(value) not in known)]


def _counts(stored: Campaign, wanted: Campaign) -> dict[str, Any]:
    most = max(stored.realizations, wanted.realizations)
    if not (stop := wanted.resolved.get("stop")) and (stop := stored.resolved.get("stop")):
        stop = stop | {"min_realizations": max(stop["min_realizations"], wanted.realizations)}
    return {"realizations": most} | ({"stop": stop | {"max_realizations": most}} if stop else {})


def grown_campaign(stored: Campaign, wanted: Campaign, where: str) -> Campaign:
    """The least campaign that holds both, with values in the order that `wanted` lists them."""
    if differences := list(_differences(stored, wanted)):
        raise InputError(
            f"{where}: holds the results of another campaign, which differs in "
            f"{'; '.join(differences)}. A store can gain realizations, sweep values, schemes "
            "and metrics; for any other change choose another directory with --out."
        )

    def merged(old: list[Any], new: list[Any]) -> list[Any]:
        return new if len(both := _joined(old, new)) == len(new) else both

    old, new = _fixed_keys(stored), _fixed_keys(wanted)
    fixed = {
        k: v
        for k, v in (new | old).items()
        if k.startswith(OPTIONS_PREFIX) or (k in old and k in new)
    }
    tables = keys.nest(fixed) | _counts(stored, wanted)
    tables |= {key: stored.resolved[key] for key in ("name", "preset")}
    tables["schemes"] = merged(list(stored.schemes), list(wanted.schemes))
    tables["metrics"] = merged(*(c.resolved.get("metrics", []) for c in (stored, wanted)))
    if stored.sweep:
        tables["sweep"] = {
            key: merged(stored.sweep[key], wanted.sweep[key]) for key in stored.sweep
        }
    if records := _records(stored) | _records(wanted):
        tables[INPUTS_TABLE] = records
    return replace(outline_campaign(tables, wanted.source), metrics=stored.metrics | wanted.metrics)
