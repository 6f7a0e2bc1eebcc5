"""Finds the schemes that a campaign names, and validates their options."""

import inspect
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from uavsim.config import keys
from uavsim.config.inputs import Inputs
from uavsim.errors import SchemeError
from uavsim.model.scenario import KeyProblemError
from uavsim.schemes.names import (
    BUILT_IN_SCHEMES,
    OPTIONS_PREFIX,
    PluginSource,
    options_prefix,
    short_name,
)

ENTRY_POINT_GROUP = "uavsim.schemes"
_MAX_SOURCE_BYTES = 16 * 2**20


def _from_entry_point(name: str, inputs: Inputs) -> PluginSource:
    source, installed = inputs.recorded_copy(name), entry_points(group=ENTRY_POINT_GROUP)
    if not source and name in installed.names:
        try:
            kind = installed[name].load()
            code = Path(inspect.getfile(kind)).read_bytes()
        except Exception as fault:
            raise KeyProblemError(
                "schemes", f"names {name}, which cannot be loaded: {fault!r}"
            ) from None
        source = inputs.keep(
            name, code, f"{sys.modules[kind.__module__].__package__}:{kind.__name__}"
        )
    if not (source := source or inputs.results_copy(name)):
        near = keys.suggestion(name, [*BUILT_IN_SCHEMES, *installed.names])
        own = 'Your own is named as "file.py:Class".'
        raise KeyProblemError("schemes", f"names {keys.show(name)}, not a scheme; {near} {own}")
    package, _, class_name = inputs.records[name].partition(" ")[2].partition(":")
    return PluginSource(name, source.content, class_name, package)


def find_plugins(schemes: tuple[str, ...], inputs: Inputs) -> dict[str, PluginSource]:
    """The source of each scheme that is not built in."""
    found = {}
    for name in schemes:
        file, has_file, class_name = name.rpartition(":")
        if has_file:
            code = inputs.fetch("schemes", file, _MAX_SOURCE_BYTES).content
            found[name] = PluginSource(name, code, class_name)
        elif name not in BUILT_IN_SCHEMES:
            found[name] = _from_entry_point(name, inputs)
    return found


class OptionModels:
    """The option classes of a campaign's schemes. Making this runs the plug-ins' code."""

    def __init__(self, schemes: tuple[str, ...], plugins: dict[str, PluginSource]) -> None:
        self._models: dict[str, Any] = {}
        if "lookahead" in schemes:
            from uavsim.planners.lookahead.planner import Lookahead

            self._models[options_prefix("lookahead")] = Lookahead.Options
        for name, source in plugins.items():
            from uavsim.schemes.loading import load_plugin

            try:
                self._models[options_prefix(name)] = load_plugin(source).Options
            except SchemeError as error:
                raise KeyProblemError("schemes", f"names a plug-in that fails: {error}") from None
        self._keys = [
            p + field for p, model in self._models.items() for field in model.model_fields
        ]

    def check_known(self, key: str) -> None:
        """Raise for an option that none of the schemes has."""
        if key.removeprefix(keys.SWEEP_PREFIX) not in self._keys:
            near = keys.suggestion(key, self._keys) if self._keys else "remove it"
            raise KeyProblemError(key, f"is not an option of any of the campaign's schemes; {near}")

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        """Every option of every scheme, by its dotted key."""
        options: dict[str, Any] = {}
        for prefix, model in self._models.items():
            own = {key.removeprefix(prefix): given[key] for key in given if key.startswith(prefix)}
            try:
                valid = model.model_validate(own).model_dump(mode="json", exclude_none=True)
            except ValidationError as error:
                problem = keys.explain(error)
                raise KeyProblemError(prefix + problem.key, str(problem)) from None
            options |= {prefix + name: value for name, value in valid.items()}
        return options


def is_option(key: str) -> bool:
    """Whether a dotted key, swept or not, belongs to a scheme."""
    return key.removeprefix(keys.SWEEP_PREFIX).startswith(OPTIONS_PREFIX)


def check_distinct(schemes: tuple[str, ...]) -> None:
    """Options and legends know a scheme by its short name."""
    short_names = [short_name(scheme) for scheme in schemes]
    for index, name in enumerate(short_names):
        if name in short_names[:index]:
            raise KeyProblemError("schemes", f"lists {name} twice; remove one")
