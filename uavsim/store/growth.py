"""What a store becomes when a campaign is launched into it, or why that is refused."""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.grid import outline_campaign
from uavsim.config.inputs import IMPORTS, INPUTS_TABLE, identity_of, owner_of
from uavsim.config.keys import SWEEP_PREFIX
from uavsim.config.options import is_option
from uavsim.config.parts import WORLD_KEYS, named_parts
from uavsim.config.sweep import Axis, sweep_table
from uavsim.errors import InputError
from uavsim.model.tables.base import KeyProblemError
from uavsim.part_sources.sources import OPTIONS_PREFIX, options_prefix
from uavsim.parts.catalogue import LATER_OPTIONS
from uavsim.parts.names import short_name
from uavsim.sim.audited_slots import USUAL_AUDIT_SLOTS
from uavsim.site.loader import WAYPOINTS_KEY
from uavsim.store.changed_parts import PartChange

_STUDY_TABLES = ("name", "preset", "realizations", "schemes", "metrics", "stop")
_GRID_KEYS = (*_STUDY_TABLES, SWEEP_PREFIX)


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
    flat = keys.ungrouped(keys.flatten(campaign.resolved))
    options = (key.removeprefix(SWEEP_PREFIX) for key in flat if is_option(key))
    for key in (*keys.FILE_KEYS, *WORLD_KEYS.values(), "metrics", "processes", *options):
        values = flat.get(SWEEP_PREFIX + key, flat.get(key, []))
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, str) and (
                value.rpartition(":")[0] == input_name or input_name.endswith(value)
            ):
                return key
    return "schemes"


def _shared_groups(stored: Campaign, wanted: Campaign) -> list[list[str]]:
    """The keys of each dimension of a store for both. Stored dimensions keep their order."""
    groups = [list(axis.values) for axis in stored.axes]
    places: list[int] = []
    for axis in wanted.axes:
        meeting = [at for at, group in enumerate(groups) if set(group) & set(axis.values)]
        if len(meeting) > 1 or set(meeting) & set(places):
            key = next(key for key in axis.values if key in groups[meeting[0]])
            raise KeyProblemError(key, "moves together with other keys there than here")
        places.append(meeting[0] if meeting else len(groups))
        groups += [[]] * (not meeting)
        groups[places[-1]] = list(dict.fromkeys([*groups[places[-1]], *axis.values]))
    keeps_order = [at for at in places if at < len(stored.axes)] == [*range(len(stored.axes))]
    return [groups[at] for at in places] if keeps_order else groups


def _check_label_types(stored: Campaign, wanted: Campaign) -> None:
    """A coordinate cannot change from numbers to text in one safe write."""
    given = keys.flatten(wanted.resolved) | wanted.sweep
    for key, values in stored.sweep.items():
        new = wanted.sweep.get(key, [given.get(key)])
        if all(isinstance(v, float) for v in values) and any(isinstance(v, str) for v in new):
            raise KeyProblemError(key, "is swept over numbers there, so it cannot gain a word")


def _why_not_constant(key: str, campaign: Campaign, where: str) -> str:
    """Of a key that this campaign neither fixes nor sweeps, but the other one sweeps."""
    swept = f"swept {'here' if where == 'there' else 'there'}"
    if any(key in keys.scenario_values(scenario) for scenario in campaign.scenarios.values()):
        return f"{swept}, but {where} it follows from another swept key"
    return f"{swept}, but not set {where}" + "; give it a value" * (where == "here")


def _constants(campaign: Campaign, other: Campaign, where: str) -> dict[str, Any]:
    """This campaign's one value of each key that only the other one sweeps."""
    fixed, found = _fixed_keys(campaign), {}
    for key, values in other.sweep.items():
        if key not in campaign.sweep:
            is_new_option = where == "there" and key.startswith(OPTIONS_PREFIX)
            if key not in fixed and _applies(key, campaign) and not is_new_option:
                raise KeyProblemError(key, _why_not_constant(key, campaign, where))
            found[key] = fixed.get(key, values[0])
    return found


def _unset_options(stored: Campaign, constants: dict[str, Any]) -> Iterator[PartChange]:
    """Flights that had no value of an option belong to none of the values that it is swept over."""
    for key in sorted(constants.keys() - _fixed_keys(stored).keys()):
        if _applies(key, stored):
            yield PartChange(f"{key} (not set there, swept here)", key)


def _later_defaults(stored: Campaign, wanted: Campaign) -> set[str]:
    """Options that a store is too old for, and that are left at their defaults.

    It resumes, but never gains their values, since its flights were not flown with them.
    """
    old, new = _fixed_keys(stored), _fixed_keys(wanted)
    lacking = (key for key in LATER_OPTIONS if key not in old and _applies(key, stored))
    return {key for key in lacking if new.get(key) == LATER_OPTIONS[key]}


def _regrouped(campaign: Campaign, groups: list[list[str]], constants: dict[str, Any]) -> Campaign:
    """A campaign of the same flights, whose dimensions are these groups of keys."""
    axes, sweep = [], campaign.sweep
    for group in groups:
        size = max(len(sweep.get(key, [None])) for key in group)
        axes.append(Axis({key: sweep.get(key) or [constants[key]] * size for key in group}))
    if tuple(axes) == campaign.axes:
        return campaign
    fixed = {key: value for key, value in _fixed_keys(campaign).items() if key not in constants}
    study = {k: v for k, v in campaign.resolved.items() if k in (*_STUDY_TABLES, INPUTS_TABLE)}
    tables = keys.nest(fixed) | study | {"sweep": sweep_table(axes)}
    return replace(outline_campaign(tables, campaign.source), metrics=campaign.metrics)


def _input_changes(
    stored: Campaign, wanted: Campaign, same_code: Container[str]
) -> Iterator[PartChange]:
    old = _records(stored)
    for name, record in _records(wanted).items():
        owner = owner_of(name)
        is_same = name in same_code or identity_of(old.get(name, "")) == identity_of(record)
        if owner in old and not is_same:
            key = _key_that_names(owner, wanted)
            whose = f"{name}, whose contents" if IMPORTS in name else f"the contents of {name}"
            text = f"{key} ({whose} have changed)"
            subject = key if key == WAYPOINTS_KEY else owner
            yield PartChange(text, subject, is_new_record=name not in old)


def _differences(
    stored: Campaign, wanted: Campaign, same_code: Container[str]
) -> Iterator[str | PartChange]:
    for change in _input_changes(stored, wanted, same_code):
        yield change if change.is_of_a_part(wanted) else change.text
    for scheme in set(wanted.schemes) - set(stored.schemes):
        if short_name(scheme) in map(short_name, stored.schemes):
            yield f"schemes (another {short_name(scheme)} is stored there)"
    for name in stored.metrics.keys() & wanted.metrics.keys():
        source, other = stored.metrics[name].source, wanted.metrics[name].source
        if source != other and other:
            yield f"metrics ({name} is that of {source or 'uavsim'} there)"
    old, new = _fixed_keys(stored), _fixed_keys(wanted)
    passed_over = {*stored.sweep, *wanted.sweep, *_later_defaults(stored, wanted)}
    for key in sorted((old.keys() | new.keys()) - passed_over):
        there, here = old.get(key), new.get(key)
        if there == here or not (_applies(key, stored) and _applies(key, wanted)):
            continue
        # Earlier releases wrote the default down, and audited every flight with it.
        if key == "solver.audit_slots" and {there, here} == {None, USUAL_AUDIT_SLOTS}:
            continue
        is_renamed = key in keys.FILE_KEYS and there and here
        if is_renamed and _records(stored)[str(there)] == _records(wanted)[str(here)]:
            continue
        # A key that follows from a swept one is listed only while the sweep leaves it one value.
        if None in (there, here) and _follows(key, stored) and _follows(key, wanted):
            continue
        shown = ["not set" if value is None else keys.show(value) for value in (there, here)]
        text = f"{key} ({shown[0]} there, {shown[1]} here)"
        yield PartChange(text, key) if key.startswith(OPTIONS_PREFIX) else text


def _follows(key: str, campaign: Campaign) -> bool:
    """Whether the key has the values that the swept keys would give it by themselves."""
    fixed = {name: value for name, value in _fixed_keys(campaign).items() if name != key}
    tables = keys.nest(fixed) | {"preset": campaign.resolved["preset"], "schemes": campaign.schemes}
    if not campaign.sweep:
        return False
    bare = outline_campaign(tables | {"sweep": sweep_table(campaign.axes)}, campaign.source)
    return bare.scenarios == outline_campaign(campaign.resolved, campaign.source).scenarios


def _joined(first: list[Any], second: list[Any]) -> list[Any]:
    known = set(map(repr, first))
    return [*first, *(value for value in second if repr(value) not in known)]


def _counts(stored: Campaign, wanted: Campaign) -> dict[str, Any]:
    most = max(stored.realizations, wanted.realizations)
    if not (stop := wanted.resolved.get("stop")) and (stop := stored.resolved.get("stop")):
        stop = stop | {"min_realizations": max(stop["min_realizations"], wanted.realizations)}
    return {"realizations": most} | ({"stop": stop | {"max_realizations": most}} if stop else {})


def _merged(old: list[Any], new: list[Any]) -> list[Any]:
    """The values of both lists. They keep the new order if the new list has all of them."""
    return new if len(both := _joined(old, new)) == len(new) else both


def _merged_axis(old: Axis, new: Axis) -> Axis:
    rows = _merged(
        *(
            [[axis.values[key][at] for key in old.values] for at in range(len(axis))]
            for axis in (old, new)
        )
    )
    return Axis({key: [row[at] for row in rows] for at, key in enumerate(old.values)})


class Growth(NamedTuple):
    """The least campaign that holds a stored and a wanted one."""

    whole: Campaign
    stored_constants: dict[str, Any]
    """The old values of the keys that were fixed in the store, and are swept now."""
    wanted_constants: dict[str, Any]
    part_changes: list[PartChange]


def plan_growth(
    stored: Campaign, wanted: Campaign, where: str, same_code: Container[str]
) -> Growth:
    """Raises `InputError` if the wanted campaign differs in more than its parts.

    The inputs in `same_code` are no change, and the store takes their new text.
    """
    try:
        _check_label_types(stored, wanted)
        groups = _shared_groups(stored, wanted)
        there, here = _constants(stored, wanted, "there"), _constants(wanted, stored, "here")
        differences: list[str | PartChange] = [*_unset_options(stored, there)]
        stored, wanted = _regrouped(stored, groups, there), _regrouped(wanted, groups, here)
        differences += _differences(stored, wanted, same_code)
    except KeyProblemError as problem:
        differences = [f"{problem.key} ({problem})"]
    part_changes = [change for change in differences if isinstance(change, PartChange)]
    if len(part_changes) < len(differences):
        texts = (d.text if isinstance(d, PartChange) else d for d in differences)
        raise InputError(
            f"{where}: holds the results of another campaign, which differs in "
            f"{'; '.join(texts)}. A store can gain realizations, swept keys and values, "
            "schemes and metrics; for any other change choose another directory with --out."
        )
    old, new = _fixed_keys(stored), _fixed_keys(wanted)
    fixed = {k: v for k, v in old.items() if k in new or not _applies(k, wanted)}
    later = _later_defaults(stored, wanted)
    fixed |= {k: v for k, v in new.items() if k.startswith(OPTIONS_PREFIX) and k not in later}
    tables = keys.nest(fixed) | _counts(stored, wanted)
    tables |= {key: stored.resolved[key] for key in ("name", "preset")}
    for key in ("schemes", "metrics"):
        tables[key] = _merged(stored.resolved.get(key, []), wanted.resolved.get(key, []))
    if stored.axes:
        tables["sweep"] = sweep_table(map(_merged_axis, stored.axes, wanted.axes))
    kept = {
        n: record for n, record in _records(stored).items() if owner_of(n) not in _records(wanted)
    }
    if records := kept | _records(wanted):
        tables[INPUTS_TABLE] = records
    own_metrics = {name: metric for name, metric in wanted.metrics.items() if metric.source}
    # An edited goal may have a new name. All its flights are then replaced, so the old name goes.
    goals = {metric.source for metric in own_metrics.values() if metric.is_goal}
    kept_metrics = {n: m for n, m in stored.metrics.items() if m.source not in goals}
    whole = replace(outline_campaign(tables, wanted.source), metrics=kept_metrics | own_metrics)
    return Growth(whole, there, here, part_changes)
