"""From a TOML file or a mapping, and overrides, to a validated campaign."""

import contextlib
import os
import tomllib
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.expansion import expand, load_parts
from uavsim.config.grid import campaign_of, checked_grid
from uavsim.config.inputs import (
    INPUTS_TABLE,
    RESOLVED_NAME,
    Inputs,
    checked_records,
    read_limited,
)
from uavsim.config.keys import SWEEP_PREFIX
from uavsim.config.options import is_option
from uavsim.config.parts import PART_KEYS, PartFinder, named_parts
from uavsim.config.sizes import check_flights_fit
from uavsim.errors import InputError
from uavsim.folders.folder import Folder
from uavsim.folders.local import LocalFolder
from uavsim.folders.location import Location, folder_at
from uavsim.model.tables.base import KeyProblemError
from uavsim.part_sources.sources import options_prefix
from uavsim.parts.names import default_schemes, short_name
from uavsim.ray_settings import no_default_ray
from uavsim.site.loader import SiteLoader
from uavsim.site.source import Remarks, Source
from uavsim.site.text import read_text

RESULTS_ROOT = Path("results")
_MAPPING_SOURCE = Path("campaign")  # Names a campaign that has no file; paths start here.
_MAX_FILE_BYTES = 16 * 2**20
_PACKAGE = Path(__file__).resolve().parent.parent


def shipped_folder() -> Path:
    """The shipped campaigns: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "shipped"
    return installed if installed.is_dir() else _PACKAGE.parent / "campaigns"


def _locate(path: Path) -> Path:
    if os.path.isfile(path / RESOLVED_NAME):  # noqa: PTH113 - unlike Path's, it never raises
        return path / RESOLVED_NAME
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110
        return path
    shipped = {file.name: file for file in sorted(shipped_folder().glob("*.toml"))}
    if path.parent in (Path(), Path("campaigns")):
        for name in (path.name, f"{path.name}.toml"):
            if name in shipped:
                return shipped[name]
    raise InputError(f"{path}: no such file, here or among the shipped {', '.join(shipped)}")


def _read(location: Location) -> tuple[Path | str, bytes]:
    """Where the campaign file is, and its content. A results directory stands for its own."""
    try:
        if isinstance(folder := folder_at(location), LocalFolder):
            return (path := _locate(folder.path)), read_limited(path, _MAX_FILE_BYTES)
        parent = str(folder).removesuffix(f"/{RESOLVED_NAME}")
        if (content := folder_at(parent).read(RESOLVED_NAME)) is None:
            raise InputError(f"{parent}: holds no {RESOLVED_NAME}")
    except OSError as error:
        raise InputError(f"{location}: cannot be read: {error.strerror or error}") from None
    return f"{parent}/{RESOLVED_NAME}", content


def folder_of(source: Path | str) -> Folder:
    """The folder that holds a campaign file."""
    return folder_at(source.parent if isinstance(source, Path) else source.rpartition("/")[0])


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`--set KEY=VALUE` arguments as overrides. A value that is not TOML is taken as text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {assignment}: must be KEY=VALUE, as in wind.speed_mps=6")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text.strip()
        overrides[key.strip().replace('"', "").replace("'", "")] = value
    return overrides


def load_campaign(
    path: Location | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Campaign:
    """Read and validate a campaign.

    `path` is a campaign file, a shipped campaign's name, a results directory, or a mapping with
    the keys of a file, dotted or nested. `overrides` maps dotted keys to values, as `--set` does;
    on a swept key it fixes that key. In a mapping, a part may be given as a class.

    This runs the code of any part that the campaign names. Raises `InputError` for bad input,
    and for a flight that cannot fit in this machine's memory.
    """
    return read_campaign(path, overrides or {})


@no_default_ray()
def read_campaign(
    path: Campaign | Location | Mapping[str, Any],
    overrides: Mapping[str, Any],
    out: Location | None = None,
    replayed: Any = None,
    *,
    workers_here: int = 1,
) -> Campaign:
    """`load_campaign`, for the commands. It also changes a campaign that is loaded already.

    The results in `out` stand in for files that have moved. The scheme `replayed` need not be
    listed, and becomes the last of the schemes. A flight for each of `workers_here` must fit in
    this machine's memory, unless a results directory's campaign is taken as it is.
    """
    from uavsim.config.layouts import draw_with_layout  # It imports the compiler.

    # Read the keys.
    request, is_replay = _request_for(path), replayed is not None
    with _naming_the_file(request.source):
        given, recorded = _split(request.tables)
        overridden = keys.flatten(overrides)
    name = overridden.get("name", given.get("name", Path(request.source).stem))
    results = folder_at(out or RESULTS_ROOT / str(name))
    inputs = Inputs(folder_of(request.source), recorded, results, request.remarks)
    inputs.in_memory = request.input_copies
    finder = PartFinder(inputs)

    with _naming_the_file(request.source, overridden):
        # Merge them with the overrides.
        given = finder.with_class_names(keys.plain(given))
        overridden = finder.with_class_names(keys.plain(overridden))
        given = {"name": name} | _override(given, overridden)
        if is_replay:
            listed = given.get("schemes", default_schemes(given))
            given["schemes"] = _listed_last(finder.scheme_name(replayed, is_live=True), listed)

        # Check them, load the parts that they name, and expand the sweep.
        grid = checked_grid(given)
        parts = load_parts(grid, given, finder)
        grid = replace(grid, study=grid.study.model_copy(update={"stop": parts.stop}))
        flown = grid.study.schemes[-1:] if is_replay else grid.study.schemes
        scenarios = expand(grid, parts, SiteLoader(inputs), flown)
        without_parts = campaign_of(grid, scenarios, request.source, inputs.records)

    is_users_file = request.is_file and not recorded and not finder.has_copied_classes
    campaign = replace(
        without_parts,
        recipes=parts.recipes,
        metric_sources=parts.metric_sources,
        metrics=parts.metrics,
        input_copies=inputs.copies,
        remarks=inputs.remarks,
        drawer=draw_with_layout,
        overrides=overridden if is_users_file else None,
    )
    if overrides or is_replay or not request.is_stored:
        check_flights_fit(campaign, workers_here, is_replay=is_replay)
    return campaign


@contextlib.contextmanager
def _naming_the_file(source: Path | str, overridden: Container[str] = ()) -> Iterator[None]:
    """A key's problem becomes an `InputError` that says where the key was given."""
    try:
        yield
    except KeyProblemError as problem:
        origin = " (overridden)" if problem.key.partition("[")[0] in overridden else ""
        raise InputError(f"{source}: {problem.key}{origin} {problem}") from problem.__cause__


@dataclass(frozen=True)
class _Request:
    """A campaign's tables before they are validated."""

    tables: Mapping[str, Any]
    source: Path | str
    remarks: Remarks = field(default_factory=Remarks)
    input_copies: Mapping[str, bytes] = field(default_factory=dict)
    is_file: bool = False
    is_stored: bool = False


def _request_for(path: Campaign | Location | Mapping[str, Any]) -> _Request:
    if isinstance(path, Campaign):
        return _Request(path.resolved, path.source, path.remarks, path.input_copies)
    if isinstance(path, Mapping):
        return _Request(path, _MAPPING_SOURCE)
    if isinstance(path, str | os.PathLike):
        return _parsed(path)
    raise InputError(f"the campaign is {path!r:.60}, but must be a path or a mapping of keys")


def _parsed(path: Location) -> _Request:
    source, content = _read(path)
    file = Source(str(source), content)
    text = read_text(file)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}") from None
    is_stored = Path(source).name == RESOLVED_NAME and not Path(path).name.endswith(".toml")
    return _Request(tables, source, file.remarks, is_file=True, is_stored=is_stored)


def _override(given: dict[str, Any], overridden: dict[str, Any]) -> dict[str, Any]:
    replaced = set()
    for key in keys.ungrouped(overridden):
        plain = key.removeprefix(SWEEP_PREFIX)
        for name in {plain} | keys.rivals(plain):
            replaced |= {name, SWEEP_PREFIX + name} - ({key} & overridden.keys())
    if overridden.keys() & {
        prefix + k for k in PART_KEYS.values() for prefix in ("", SWEEP_PREFIX)
    }:
        # Choosing fewer parts should not make the file's options for the others an error.
        listed = keys.ungrouped(given)
        remaining = {k: listed[k] for k in listed if k not in replaced} | keys.ungrouped(overridden)
        kept = tuple(map(options_prefix, named_parts(remaining)))
        options = (key for key in listed if is_option(key))
        replaced |= {key for key in options if not key.removeprefix(SWEEP_PREFIX).startswith(kept)}
    if "realizations" in overridden:
        replaced.add("stop.min_realizations")
    result = {key: given[key] for key in given if key not in replaced} | overridden
    if keys.TOGETHER_KEY in given and keys.TOGETHER_KEY not in overridden:
        # A key that is fixed leaves its group, and a key with new values stays in it.
        groups = [
            {key: result.pop(key, group[key]) for key in group if key not in replaced}
            for group in keys.together_groups(given)
        ]
        result[keys.TOGETHER_KEY] = [keys.unswept(group) for group in groups if group]
    return result


def _split(tables: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The dotted keys, and the table `[inputs]`."""
    for table, example in (("sweep", '"wind.speed_mps" = [0, 4, 8]'), ("stop", "tolerance = 0.5")):
        if tables.get(table) == {}:
            raise KeyProblemError(table, f"is empty; remove it, or add a line such as {example}")
    given = keys.flatten({name: tables[name] for name in tables if name != INPUTS_TABLE})
    return given, checked_records(tables.get(INPUTS_TABLE, {}))


def _listed_last(scheme: Any, listed: Any) -> Any:
    if not isinstance(listed, list | tuple):
        return listed
    return [*(s for s in listed if short_name(str(s)) != short_name(str(scheme))), scheme]
