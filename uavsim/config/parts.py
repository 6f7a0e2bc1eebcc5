"""Finds the parts that a campaign names: built in, in a file, by an entry point, or as a class."""

import contextlib
import importlib.util
import inspect
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from uavsim.config import keys
from uavsim.config.imports import find_imports, findable
from uavsim.config.inputs import IMPORTS, PICKLED, Inputs, origin_of
from uavsim.goals.catalogue import GOALS
from uavsim.model.tables.base import KeyProblemError
from uavsim.part_sources.sources import BuiltIn, LiveClass, PartSource, PickledClass, SourceFile
from uavsim.part_sources.tracebacks import with_users_line
from uavsim.parts import catalogue
from uavsim.parts.catalogue import NAMED_SCHEMES, Recipe, built_in_part
from uavsim.parts.names import default_schemes, halves, part_names
from uavsim.site.source import Source, some

WORLD_KEYS = {
    "channel": "channel.model",
    "mobility": "users.mobility",
    "flight_power": "uav.power_model",
    "goal": "mission.goal",
    "layout": "layout",
}
PART_KEYS = dict.fromkeys(("scheme", "planner", "beamformer", "scheduler"), "schemes")
PART_KEYS |= {"metric": "metrics", "process": "processes"} | WORLD_KEYS
"""The campaign key that names each kind of part."""
_MAX_SOURCE_BYTES = 16 * 2**20
_CLASS_MODULES = f"{IMPORTS}its modules"


def names_a_part(kind: str, name: Any) -> bool:
    """Whether this value of one of `WORLD_KEYS` names a part."""
    is_rotor = kind == "flight_power" and name in catalogue.ROTOR_MODELS
    is_ours = kind == "goal" and str(name) in GOALS
    return bool(name) and isinstance(name, str) and not (is_rotor or is_ours)


def named_parts(given: Mapping[str, Any]) -> list[str]:
    """Every part that these dotted keys name."""

    given = keys.ungrouped(given)

    def names(key: str, default: Any = ()) -> list[str]:
        value = given.get(keys.SWEEP_PREFIX + key, given.get(key, default))
        return [str(name) for name in (value if isinstance(value, list | tuple) else [value])]

    unlisted = default_schemes(given)
    found = [name for scheme in names("schemes", unlisted) for name in part_names(scheme)]
    return (
        found
        + [name for key in ("metrics", *WORLD_KEYS.values()) for name in names(key)]
        + named_processes(given)
    )


def named_processes(given: Mapping[str, Any]) -> list[str]:
    """The processes that these dotted keys list, at any sweep point."""
    lists = keys.ungrouped(given).get(f"{keys.SWEEP_PREFIX}processes", [given.get("processes")])
    lists = (
        [listed for listed in lists if isinstance(listed, list | tuple)]
        if isinstance(lists, list | tuple)
        else []
    )
    return [name for listed in lists for name in listed if name and isinstance(name, str)]


def built_in_beamformers(recipes: Iterable[Recipe]) -> dict[str, Any]:
    """The classes of the schemes' built-in beamformers, by name."""
    parts = (part for recipe in recipes for part in recipe.parts if isinstance(part, BuiltIn))
    return {part.name: part.load() for part in parts if part.kind == "beamformer"}


def _is_a(source: PartSource, public_name: str) -> bool:
    from uavsim import plugin  # It imports the compiler.

    with contextlib.suppress(Exception, SystemExit):  # It is reported when it is loaded again.
        return issubclass(source.load(), getattr(plugin, public_name))
    return False


def _input_name(kind: str, name: str) -> str:
    """A planner and a beamformer may have the same name."""
    return name if kind == "scheme" else f"{kind} {name}"


class PartFinder:
    """It records each user's part among the campaign's inputs."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._classes: dict[str, type] = {}
        self._sources: dict[tuple[str, str], PartSource] = {}
        self._unrecorded: dict[str, list[str]] = {}

    @property
    def has_copied_classes(self) -> bool:
        """Whether a part was given as a class, which no command line can name."""
        return bool(self._classes)

    def with_class_names(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The dotted keys, with each class copied and replaced by its name."""
        named = dict(given)
        if groups := keys.together_groups(given):
            named[keys.TOGETHER_KEY] = [keys.unswept(self.with_class_names(g)) for g in groups]
        for key, value in given.items():
            if (plain := key.removeprefix(keys.SWEEP_PREFIX)) in PART_KEYS.values():
                name = self.scheme_name if plain == "schemes" else partial(self._name, plain)
                named[key] = [*map(name, value)] if isinstance(value, list | tuple) else name(value)
        return named

    def scheme_name(self, scheme: Any, *, is_live: bool = False) -> Any:
        """The name of a class, or of a planner with a beamformer. A live class is not copied."""
        if isinstance(scheme, type):
            from uavsim.sim.interface.loading import kind_of

            scheme = {
                "planner": (scheme, catalogue.DEFAULT_BEAMFORMER),
                "beamformer": (catalogue.DEFAULT_PLANNER, scheme),
                "scheduler": ("tour", scheme),
            }.get(kind_of(scheme) or "", scheme)
        is_pair = isinstance(scheme, tuple | list) and len(scheme) == 2
        if is_pair and all(isinstance(half, str | type) for half in scheme):
            return "+".join(self._name("schemes", half, is_live) for half in scheme)
        return self._name("schemes", scheme, is_live)

    def _name(self, key: str, value: Any, is_live: bool = False) -> Any:
        if key == "processes" and isinstance(value, list):  # One value of a sweep.
            return [self._name(key, process) for process in value]
        if not isinstance(value, type):
            return value
        from uavsim.config.classes import copy_of
        from uavsim.sim.interface.loading import kind_of

        kind, name = kind_of(value), value.__name__
        if kind is None or PART_KEYS[kind] != key:
            fix = (
                f"it belongs under {PART_KEYS[kind]}"
                if kind
                else "subclass a part of uavsim.plugin"
            )
            raise KeyProblemError(key, f"cannot hold the class {name}; {fix}")
        is_ours = built_in_part(kind, name) or name in (GOALS if kind == "goal" else NAMED_SCHEMES)
        is_taken = is_ours and name not in catalogue.YIELDING_NAMES
        if is_live and not is_taken:
            self._sources[kind, name] = LiveClass(kind, name, value)
            return name
        if is_taken or self._classes.setdefault(name, value) is not value:
            raise KeyProblemError(key, f"has another part named {name}; rename the class")
        try:
            copy = copy_of(value)
        except Exception as fault:
            raise KeyProblemError(
                key, f"holds the class {name}, which cannot be copied to the workers: {fault}"
            ) from None
        input_name = _input_name(kind, name)
        self._inputs.keep(input_name, copy.content, PICKLED + copy.fingerprint)
        if copy.modules_fingerprint:
            self._inputs.keep(input_name + _CLASS_MODULES, copy.modules_fingerprint.encode())
        self._unrecorded[input_name] = copy.unrecorded
        return name

    def recipe(self, scheme: str) -> Recipe:
        """The parts of a scheme, which is named as the campaign lists it."""
        if scheme in NAMED_SCHEMES and not self._in_place_of_ours("scheme", scheme):
            return NAMED_SCHEMES[scheme]
        names, file = halves(scheme), scheme.rpartition(":")[0]
        is_one_file = ":" not in names[0] and file and self._inputs.has_file(file)
        if len(names) == 1 or is_one_file or self._own("scheme", scheme):
            source = self.source("scheme", scheme)
            return Recipe((source,), plans_jointly=_is_a(source, "JointPlanner"))
        planner, server = self.source("planner", names[0]), self._server(names[1])
        if catalogue.entry_of(server).needs_chosen_users and _is_a(planner, "PolicyPlanner"):
            server = catalogue.CHOSEN_BEAMS
        return Recipe((planner, server))

    def _server(self, name: str) -> PartSource:
        """A beamformer or a scheduler. Of a class in a file, only its code tells which."""
        from uavsim.sim.interface.loading import kind_of

        if users_part := self._in_place_of_ours("beamformer", name):
            return users_part
        is_known = ("scheduler", name) in self._sources or self._inputs.knows(
            _input_name("scheduler", name)
        )
        if (
            is_known
            or built_in_part("scheduler", name)
            or name in self._entry_point_groups.get("uavsim.schedulers", {})
        ):
            return self.source("scheduler", name)
        source = self.source("beamformer", name)
        with contextlib.suppress(Exception, SystemExit):  # It is reported when it is loaded again.
            if ":" in name and kind_of(source.load()) == "scheduler":
                return replace(source, kind="scheduler")
        return source

    def source(self, kind: str, name: str) -> PartSource:
        """Where the class of one part comes from."""
        if (kind, name) not in self._sources:
            found = self._in_place_of_ours(kind, name) or built_in_part(kind, name)
            self._sources[kind, name] = found or self._find(kind, name)
        return self._sources[kind, name]

    def knows(self, kind: str, name: str) -> bool:
        """Whether this name is that of a part, or is written as one in a file."""
        is_known = ":" in name or (kind, name) in self._sources or built_in_part(kind, name)
        return bool(is_known or self._own(kind, name))

    def _in_place_of_ours(self, kind: str, name: str) -> PartSource | None:
        if name not in catalogue.YIELDING_NAMES:
            return None
        found = self._sources.get((kind, name)) or self._own(kind, name)
        return None if isinstance(found, BuiltIn) else found

    def _find(self, kind: str, name: str) -> PartSource:
        file, has_file, class_name = name.rpartition(":")
        if has_file and not class_name.startswith(("\\", "/")):  # Not the colon of a drive.
            code = self._inputs.fetch(PART_KEYS[kind], file, _MAX_SOURCE_BYTES).content
            modules, unrecorded = find_imports(code, partial(self._module_beside, file))
            self._unrecorded[file] = unrecorded
            path = str(self._inputs.paths.get(file, ""))
            return SourceFile(kind, name, code, class_name, modules=modules, path=path)
        if source := self._own(kind, name):
            return source
        built_in = NAMED_SCHEMES if kind == "scheme" else catalogue.PARTS.get(kind, {})
        names = [*built_in, *catalogue.ROTOR_MODELS * (kind == "flight_power")]
        names += catalogue.PARTS["scheduler"] if kind == "beamformer" else ()
        names += self._entry_points(kind)
        hints = [keys.suggestion(name, names)] if names else []
        if kind == "scheme" and any(
            built_in_part(k, name) for k in ("planner", "beamformer", "scheduler")
        ):
            hints = [
                'it is half of one, so write "<planner>+<beamformer>" or "<planner>+<scheduler>".'
            ]
        if kind != "scheme" and self._own("scheme", name):
            hints = ["it is a whole scheme, so list it alone."]
        hint = " ".join([*hints, 'Your own is named as "file.py:Class".'])
        wanted = kind.replace("_", " ") + " or a scheduler" * (kind == "beamformer")
        raise KeyProblemError(PART_KEYS[kind], f"names {keys.show(name)}, not a {wanted}; {hint}")

    def _module_beside(self, file: str, place: str) -> bytes | None:
        found = self._inputs.companion(file, file + IMPORTS + place, place, _MAX_SOURCE_BYTES)
        return found.content if found else None

    def warn_of_unrecorded_code(self) -> None:
        """Call this once the parts have run, since they may add to `sys.path`."""
        for name, unrecorded in self._unrecorded.items():
            if names := findable(unrecorded):
                Source(name, b"", self._inputs.remarks).warn(
                    f"uses code that is not recorded: {some(names)}. An edit there goes unnoticed, "
                    "and workers may lack it. Put it beside the part, and import it at the top."
                )

    def _watch_package(self, input_name: str, code: bytes, package: str) -> None:
        """An entry point's package runs as it is installed, but its modules are recorded too."""
        top = package.partition(".")[0]
        spec = importlib.util.find_spec(top) if top else None
        root = Path(spec.origin).parents[1] if spec and spec.origin else None

        def read(place: str) -> bytes | None:
            is_own = root and place.startswith(f"{top}/") and (root / place).is_file()
            return (root / place).read_bytes() if root and is_own else None

        for module in find_imports(code, read, tuple(package.split("."))).modules:
            self._inputs.keep(input_name + IMPORTS + module.place, module.code)

    @cached_property
    def _entry_point_groups(self) -> dict[str, dict[str, EntryPoint]]:
        """Listed once, since that reads a file of each installed package."""
        installed = entry_points()
        ours = (group for group in installed.groups if group.startswith("uavsim."))
        return {
            group: {point.name: point for point in installed.select(group=group)} for group in ours
        }

    def _entry_points(self, kind: str) -> dict[str, EntryPoint]:
        group = "uavsim." + {"mobility": "mobility", "process": "processes"}.get(kind, f"{kind}s")
        groups = self._entry_point_groups
        return groups.get("uavsim.schemes", {}) | groups.get(group, {})

    def _own(self, kind: str, name: str) -> PartSource | None:
        """A class or an entry point. A results directory's copy stands in for one that has gone."""
        inputs, input_name = self._inputs, _input_name(kind, name)
        file = inputs.recorded_copy(input_name)
        if not file and (entry_point := self._entry_points(kind).get(name)):
            try:
                found = entry_point.load()
                code = Path(inspect.getfile(found)).read_bytes()
            except Exception as fault:
                why = with_users_line(f"{type(fault).__name__}: {fault}", fault)
                raise KeyProblemError(
                    PART_KEYS[kind], f"names {name}, which cannot be loaded: {why}"
                ) from fault
            package = sys.modules[found.__module__].__package__
            file = inputs.keep(input_name, code, f"{package}:{found.__name__}")
        if not (file := file or inputs.results_copy(input_name)):
            return None
        if (origin := origin_of(inputs.records[input_name])).startswith(PICKLED):
            inputs.recorded_copy(input_name + _CLASS_MODULES)
            return PickledClass(kind, name, file.content)
        package, _, class_name = origin.partition(":")
        self._watch_package(input_name, file.content, package)
        return SourceFile(kind, name, file.content, class_name, package)
