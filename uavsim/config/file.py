"""From a TOML file and overrides to a validated campaign."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.grid import resolve
from uavsim.config.inputs import (
    INPUTS_TABLE,
    RESOLVED_NAME,
    Inputs,
    checked_records,
    read_limited,
)
from uavsim.config.keys import SWEEP_PREFIX
from uavsim.config.parts import is_option
from uavsim.errors import InputError
from uavsim.folders.folder import Folder
from uavsim.folders.local import LocalFolder
from uavsim.folders.location import Location, folder_at
from uavsim.model.scenario import KeyProblemError
from uavsim.schemes.names import options_prefix
from uavsim.site.source import Remarks, Source
from uavsim.site.text import read_text

RESULTS_ROOT = Path("results")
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


def load_campaign(path: Location, overrides: Mapping[str, Any] | None = None) -> Campaign:
    """Read and validate a campaign file, a shipped campaign of that name, or a results directory's.

    `overrides` maps dotted keys to values, as `--set` does; on a swept key it fixes that key.
    This runs the code of any plug-in that the campaign names.
    Raises `InputError` for anything that is wrong.
    """
    return read_campaign(path, overrides or {})


def read_campaign(
    path: Location,
    overrides: Mapping[str, Any],
    out: Location | None = None,
    also_scheme: str | None = None,
) -> Campaign:
    """`load_campaign`, for the commands.

    The results in `out` stand in for files that have moved. `also_scheme` need not be listed.
    """
    source, content = _read(path)
    file = Source(str(source), content)
    text = read_text(file)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}") from None
    campaign = build_campaign(tables, source, overrides, out, file.remarks)
    if also_scheme is None or also_scheme in campaign.schemes:
        return campaign
    widened = {**overrides, "schemes": [*campaign.schemes, also_scheme]}
    return build_campaign(tables, source, widened, out, file.remarks)


def _override(given: dict[str, Any], overridden: dict[str, Any]) -> dict[str, Any]:
    replaced = set()
    for key in overridden:
        plain = key.removeprefix(SWEEP_PREFIX)
        for name in {plain} | keys.rivals(plain):
            replaced |= {name, SWEEP_PREFIX + name} - {key}
    if isinstance(schemes := overridden.get("schemes"), list | tuple):
        # Choosing fewer schemes should not make the file's options for the others an error.
        kept = tuple(options_prefix(str(scheme)) for scheme in schemes)
        own = (key for key in given if is_option(key))
        replaced |= {key for key in own if not key.removeprefix(SWEEP_PREFIX).startswith(kept)}
    if "realizations" in overridden:
        replaced.add("stop.min_realizations")
    return {key: given[key] for key in given if key not in replaced} | overridden


def _split(tables: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The dotted keys, and the table `[inputs]`."""
    for table, example in (("sweep", '"wind.speed_mps" = [0, 4, 8]'), ("stop", "tolerance = 0.5")):
        if tables.get(table) == {}:
            raise KeyProblemError(table, f"is empty; remove it, or add a line such as {example}")
    given = keys.flatten({name: tables[name] for name in tables if name != INPUTS_TABLE})
    return given, checked_records(tables.get(INPUTS_TABLE, {}))


def build_campaign(
    tables: Mapping[str, Any],
    source: Path | str,
    overrides: Mapping[str, Any] | None = None,
    out: Location | None = None,
    remarks: Remarks | None = None,
) -> Campaign:
    """Validate the tables of a campaign file, and load the files that they name."""
    overridden: dict[str, Any] = {}
    try:
        given, recorded = _split(tables)
        overridden = keys.flatten(overrides or {})
        given = {"name": Path(source).stem} | _override(given, overridden)
        results = folder_at(out or RESULTS_ROOT / str(given["name"]))
        inputs = Inputs(folder_of(source), recorded, results, remarks or Remarks())
        return resolve(given, source, inputs)
    except KeyProblemError as problem:
        origin = " (overridden)" if problem.key.partition("[")[0] in overridden else ""
        raise InputError(f"{source}: {problem.key}{origin} {problem}") from None


def outline_campaign(tables: Mapping[str, Any], source: Path | str) -> Campaign:
    """The grid of a resolved campaign. It reads no file and runs no code, so it cannot be flown."""
    try:
        given, recorded = _split(tables)
        return resolve({"name": Path(source).stem} | given, source, recorded)
    except KeyProblemError as problem:
        raise InputError(f"{source}: {problem.key} {problem}") from None
