"""From a part's source to its class, and to an instance for one flight."""

import inspect
from typing import Any

from uavsim.errors import SchemeError
from uavsim.model.named_arrays import NamedArrays
from uavsim.model.scenario import Scenario
from uavsim.part_sources.sources import PartSource, SourceFile, options_prefix
from uavsim.sim.exchange.checks import PART_FAULTS, describe, part_error
from uavsim.sim.interface.base_classes import BASES, Channel, Metric, Options, Part
from uavsim.sim.interface.briefing import Briefing
from uavsim.sim.interface.watched_options import options_under

_HOW_TO_LIST = {
    "scheme": "list it alone among the schemes",
    "planner": 'list it among the schemes as "{0}+robust", or with a scheduler as "{0}+equal"',
    "beamformer": 'list it among the schemes as "greedy+{}"',
    "scheduler": 'list it among the schemes as "tour+{}"',
    "metric": "list it under the key metrics",
    "channel": "name it in channel.model",
    "mobility": "name it in users.mobility",
    "flight_power": "name it in uav.power_model",
    "process": "list it under the key processes",
    "goal": "name it in mission.goal",
    "layout": "name it in the key layout",
}


def kind_of(value: Any) -> str | None:
    """The kind of part that a class is, if it is one."""
    if not isinstance(value, type):
        return None
    return next((kind for kind, base in BASES.items() if issubclass(value, base)), None)


def _wrong_class(source: PartSource, found: Any) -> SchemeError:
    if kind := kind_of(found):
        return SchemeError(f"{source}: it is a {kind}; {_HOW_TO_LIST[kind].format(source.name)}")
    text = f"no subclass of uavsim.plugin.{BASES[source.kind].__name__.removeprefix('Any')}"
    if not isinstance(source, SourceFile):
        return SchemeError(f"{source}: it is {text}")
    others = [
        name
        for name, value in vars(source.module()).items()
        if kind_of(value) == source.kind and not value.__module__.startswith("uavsim.")
    ]
    hint = f"; it has {', '.join(others)}" if others else ""
    return SchemeError(f"{source}: its file has {text} of that name{hint}")


def load_class(source: PartSource) -> Any:
    """The part's class. Raises `SchemeError` if it is not a usable part of its kind."""
    try:
        found = source.load()
    except PART_FAULTS as fault:
        raise SchemeError(f"{source} cannot be loaded: {describe(fault)}") from fault
    if not (isinstance(found, type) and issubclass(found, BASES[source.kind])):
        raise _wrong_class(source, found)
    if missing := sorted(found.__abstractmethods__):
        parameters = ", ".join(inspect.signature(getattr(found, missing[0])).parameters)
        raise SchemeError(f"{source}: has no method {missing[0]}({parameters})")
    methods = (found.per_slot, found.of_flight) if issubclass(found, Metric) else None
    if methods == (Metric.per_slot, Metric.of_flight):
        raise SchemeError(f"{source}: has no method per_slot(self, slots) or of_flight")
    if not (isinstance(found.Options, type) and issubclass(found.Options, Options)):
        raise SchemeError(f"{source}: Options must subclass uavsim.plugin.Options")
    return found


def options_of(source: PartSource, scenario: Scenario, part_class: type[Part] | None = None) -> Any:
    """The options that this scenario has for a part."""
    model, prefix = (part_class or load_class(source)).Options, options_prefix(source.name)
    options = options_under(scenario, prefix) if model.model_fields else {}
    own = {key.removeprefix(prefix): value for key, value in options.items()}
    return model.model_validate(own, context=lambda _, name: dict(scenario.option_files)[name])


def make_part(source: PartSource, briefing: Briefing) -> Any:
    """An instance, with the options that the briefing's scenario has for it."""
    part_class: type[Part] = load_class(source)
    try:
        return part_class(briefing, options_of(source, briefing.knowledge.scenario, part_class))
    except PART_FAULTS as fault:
        raise part_error(source, "before slot 0", fault) from fault


def has_mean_gain(source: PartSource) -> bool:
    """Whether this part is a channel with a `mean_gain` of its own."""
    return source.kind == "channel" and load_class(source).mean_gain is not Channel.mean_gain


def known_channel(briefing: Briefing) -> Channel | None:
    """A user's channel that has a `mean_gain`. Its hidden arrays are the known ones."""
    known = briefing.knowledge
    for source in known.scenario.world_parts:
        if has_mean_gain(source):
            own = Briefing(known, briefing.fleet_random, hidden=NamedArrays("known", known.known))
            own.users_channel = None  # So that it can build on the built-in model.
            return make_part(source, own)
    return None
