"""From a TOML file and overrides to a validated campaign."""

import itertools
import math
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from uavsim.campaign import keys
from uavsim.campaign.definition import MAX_FLIGHTS, MAX_SWEEP_POINTS, PRESETS, Campaign, Study
from uavsim.campaign.keys import RIVALS, SWEEP_PREFIX
from uavsim.campaign.text import read_text
from uavsim.errors import InputError
from uavsim.model.scenario import KeyProblemError, Scenario
from uavsim.schemes.names import DEFAULT_SCHEMES

_MAX_FILE_BYTES = 16 * 2**20
_PACKAGE = Path(__file__).resolve().parent.parent


def shipped_folder() -> Path:
    """The shipped campaigns: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "shipped"
    return installed if installed.is_dir() else _PACKAGE.parent / "campaigns"


def _locate(path: Path) -> Path:
    if os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it never raises
        return path
    shipped = {file.name: file for file in sorted(shipped_folder().glob("*.toml"))}
    if path.parent in (Path(), Path("campaigns")):
        for name in (path.name, f"{path.name}.toml"):
            if name in shipped:
                return shipped[name]
    raise InputError(f"{path}: no such file, here or among the shipped {', '.join(shipped)}")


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
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Campaign:
    """Read and validate a campaign file, or a shipped campaign of that name.

    `overrides` maps dotted keys to values, as `--set` does; on a swept key it fixes that key.
    Raises `InputError` for anything that is wrong.
    """
    source = _locate(Path(path))
    text = read_text(source, _MAX_FILE_BYTES)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}") from None
    return build_campaign(tables, source, overrides)


def build_campaign(
    tables: Mapping[str, Any], source: Path, overrides: Mapping[str, Any] | None = None
) -> Campaign:
    """Validate the tables of a campaign file."""
    overridden: dict[str, Any] = {}
    try:
        given = keys.flatten(tables)
        if tables.get("sweep") == {}:
            raise KeyProblemError(
                "sweep", 'is empty; remove it, or add a line such as "wind.speed_mps" = [0, 4, 8]'
            )
        overridden = keys.flatten(overrides or {})
        for key in overridden:
            plain = key.removeprefix(SWEEP_PREFIX)
            for replaced in {plain, RIVALS.get(plain, plain)}:
                given.pop(replaced, None)
                if SWEEP_PREFIX + replaced != key:
                    given.pop(SWEEP_PREFIX + replaced, None)
        return _resolve({"name": source.stem} | given | overridden, source)
    except KeyProblemError as problem:
        origin = " (overridden)" if problem.key.partition("[")[0] in overridden else ""
        raise InputError(f"{source}: {problem.key}{origin} {problem}") from None


def _resolve(given: dict[str, Any], source: Path) -> Campaign:
    for key in given:
        keys.check_known(key)
    study = _study({key: given[key] for key in given if key in keys.STUDY_KEYS})
    sweep = _sweep(given, study)
    fixed = {key: given[key] for key in given if key in keys.SCENARIO_KEYS}
    preset = {k: v for k, v in PRESETS[study.preset].items() if RIVALS.get(k) not in fixed | sweep}
    scenarios = {}
    for point in itertools.product(*(range(len(values)) for values in sweep.values())):
        swept = {key: sweep[key][index] for key, index in zip(sweep, point, strict=True)}
        scenarios[point] = _scenario(preset | fixed, swept)

    sweep, shared = _normalise(sweep, scenarios)
    resolved = keys.nest(keys.flatten(study.model_dump(mode="json")) | shared)
    return Campaign(
        name=study.name,
        seed=study.seed,
        realizations=study.realizations,
        schemes=study.schemes,
        sweep=sweep,
        trace_samples=study.output.trace_samples,
        scenarios=scenarios,
        resolved=resolved | ({"sweep": sweep} if sweep else {}),
        source=source,
    )


def _study(given: dict[str, Any]) -> Study:
    try:
        study = Study.model_validate(keys.nest(given))
    except ValidationError as error:
        raise keys.explain(error) from None
    for index, scheme in enumerate(study.schemes):
        if scheme not in DEFAULT_SCHEMES:
            near = keys.suggestion(scheme, DEFAULT_SCHEMES)
            raise KeyProblemError("schemes", f"names {keys.show(scheme)}, not a scheme; {near}")
        if scheme in study.schemes[:index]:
            raise KeyProblemError("schemes", f"lists {scheme} twice; remove one")
    return study


def _sweep(given: dict[str, Any], study: Study) -> dict[str, list[Any]]:
    sweep = {}
    for key, values in given.items():
        if key.startswith(SWEEP_PREFIX):
            is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
            listed = values.tolist() if hasattr(values, "tolist") else values
            if not (is_list and (listed := list(listed))):
                raise KeyProblemError(
                    key, f"is {keys.show(values)}, but must be a list of one or more values"
                )
            sweep[key.removeprefix(SWEEP_PREFIX)] = listed
    points = math.prod(map(len, sweep.values()))
    if points > MAX_SWEEP_POINTS:
        raise KeyProblemError(
            "sweep", f"has {points:,} points, above the limit of {MAX_SWEEP_POINTS:,}; split it"
        )
    if (flights := points * len(study.schemes) * study.realizations) > MAX_FLIGHTS:
        raise KeyProblemError(
            "realizations",
            f"makes {flights:,} flights, above the limit of {MAX_FLIGHTS:,}; lower it",
        )
    return sweep


def _scenario(fixed: dict[str, Any], swept: dict[str, Any]) -> Scenario:
    try:
        return Scenario.model_validate(keys.nest(fixed | swept))
    except ValidationError as error:
        problem = keys.explain(error)
    if problem.key.partition("[")[0] in swept:
        raise KeyProblemError(SWEEP_PREFIX + problem.key, str(problem))
    related = [key for key in swept if key in str(problem)]
    where = "".join(f" (with {key} = {keys.show(swept[key])} from the sweep)" for key in related)
    raise KeyProblemError(problem.key, f"{problem}{where}")


def _normalise(
    sweep: dict[str, list[Any]], scenarios: dict[tuple[int, ...], Scenario]
) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The swept values as validated (3 becomes 3.0), and the keys that all points share."""
    origin = (0,) * len(sweep)
    shared = keys.flatten(scenarios[origin].model_dump(mode="json", exclude_none=True))
    normalised: dict[str, list[Any]] = {}
    for axis, key in enumerate(sweep):
        values = normalised[key] = []
        for index in range(len(sweep[key])):
            scenario = scenarios[(*origin[:axis], index, *origin[axis + 1 :])]
            flat = keys.flatten(scenario.model_dump(mode="json"))
            if flat[key] in values:
                raise KeyProblemError(
                    SWEEP_PREFIX + key, f"lists {keys.show(flat[key])} twice; remove one"
                )
            values.append(flat[key])
            shared = {name: shared[name] for name in shared if flat[name] == shared[name]}
    return normalised, {key: value for key, value in shared.items() if key not in sweep}
