"""A campaign's grid: its keys checked and sorted by role, and a scenario for each sweep point.

Nothing here reads a file or runs a part's code.
"""

import contextlib
import functools
import itertools
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from uavsim.config import keys
from uavsim.config.campaign import MAX_FLIGHTS, PRESETS, Campaign, Study
from uavsim.config.inputs import INPUTS_TABLE, checked_records
from uavsim.config.keys import SWEEP_PREFIX
from uavsim.config.options import is_option
from uavsim.config.sweep import (
    Axis,
    check_size,
    listed_values,
    sweep_table,
    swept_values,
)
from uavsim.errors import InputError
from uavsim.goals.catalogue import GOALS
from uavsim.model.scenario import Scenario
from uavsim.model.tables.base import KeyProblemError
from uavsim.parts.names import default_schemes, short_name
from uavsim.sim.judge.metric_table import METRICS
from uavsim.site.source import Remarks

_Keys = dict[str, Any]
_Sweep = list[Axis]
Scenarios = dict[tuple[int, ...], Scenario]


@dataclass(frozen=True)
class Grid:
    """Dotted keys that are all known. The scenarios' values are not validated yet."""

    study: Study
    sweep: _Sweep
    fixed: _Keys
    """The keys that all scenarios share, with the preset's."""

    def values_of(self, key: str) -> list[Any]:
        """The values that a scenario's key takes over the sweep. A key that is not set has None."""
        return _values_of(self.sweep).get(key, [self.fixed.get(key)])

    def points(self) -> Iterator[tuple[tuple[int, ...], _Keys]]:
        """Each sweep point, with the values of the swept keys there."""
        for point in itertools.product(*(range(len(axis)) for axis in self.sweep)):
            yield point, swept_values(self.sweep, point)

    def scenario_at(self, swept: _Keys) -> tuple[Scenario, _Keys]:
        """The validated scenario of one point, and the options that are given for its parts."""
        values = self.fixed | swept
        options = {key: values.pop(key) for key in list(values) if is_option(key)}
        return Scenario.model_validate(keys.nest(values)), options


@contextlib.contextmanager
def naming_the_point(swept: _Keys) -> Iterator[None]:
    """A problem at one sweep point then says which swept values have a part in it."""
    try:
        yield
    except ValidationError as error:
        problem = keys.explain(error)
    except KeyProblemError as error:
        problem = error
    else:
        return
    if problem.key.partition("[")[0] in swept:
        raise KeyProblemError(SWEEP_PREFIX + problem.key, str(problem)) from problem.__cause__
    related = [key for key in swept if key in str(problem)]
    where = "".join(f" (with {key} = {keys.show(swept[key])} from the sweep)" for key in related)
    raise KeyProblemError(problem.key, f"{problem}{where}") from problem.__cause__


def outline_campaign(tables: Mapping[str, Any], source: Path | str) -> Campaign:
    """The grid of a resolved campaign. It has no parts and no files, so it cannot be flown."""
    try:
        given = keys.flatten({name: tables[name] for name in tables if name != INPUTS_TABLE})
        given = {"name": Path(source).stem, "metrics": []} | given
        records = checked_records(tables.get(INPUTS_TABLE, {}))
        # Equal campaigns must give equal text. Only the order of swept keys means something.
        order = sorted(given, key=lambda key: "" if key.startswith(SWEEP_PREFIX) else key)
        text = json.dumps([{key: given[key] for key in order}, sorted(records.items())])
        return replace(_outline(text), source=source)
    except KeyProblemError as problem:
        raise InputError(f"{source}: {problem.key} {problem}") from None


@functools.lru_cache(maxsize=2)  # A store's campaign before and after it grows.
def _outline(text: str) -> Campaign:
    """The writer, the report and MLflow each ask a store for its campaign. It is expanded once."""
    given, records = json.loads(text)
    grid, scenarios = checked_grid(given), {}
    for point, swept in grid.points():
        with naming_the_point(swept):
            scenarios[point] = with_options(*grid.scenario_at(swept))
    return campaign_of(grid, scenarios, "", dict(records))


def _implied(given: _Keys) -> _Keys:
    """The study's defaults that follow from the preset and the goal."""
    preset, flat = given.get("preset"), keys.ungrouped(given)
    implied: _Keys = {"schemes": default_schemes(given)}
    if any(key.startswith("stop.") for key in given):
        goal = PRESETS.get(str(preset), {}).get("mission.goal")
        goals = flat.get(f"{SWEEP_PREFIX}mission.goal", [flat.get("mission.goal", goal)])
        first = goals[0] if goals and isinstance(goals, list) else None
        known = GOALS.get(str(first))
        implied["stop.metric"] = known.metric if known else "total_power_w"
    return implied


def checked_grid(given: _Keys) -> Grid:
    """Raises `KeyProblemError` for an unknown key, or a study or a sweep that is not valid."""
    for key in keys.ungrouped(given):
        if not is_option(key):
            keys.check_known(key)
    study = _study(_implied(given) | {key: given[key] for key in given if key in keys.STUDY_KEYS})
    sweep = _sweep(given, study)
    fixed = {
        k: given[k] for k in given if k not in keys.STUDY_KEYS and not k.startswith(SWEEP_PREFIX)
    }
    chosen = fixed.keys() | _values_of(sweep).keys()
    for key in chosen & set(keys.LEADING_KEYS):
        if clash := keys.rivals(key) & chosen:
            raise KeyProblemError(key, f"and {min(clash)} exclude each other; keep one")
    fixed = {k: v for k, v in PRESETS[study.preset].items() if not keys.rivals(k) & chosen} | fixed
    return Grid(study, sweep, fixed)


def campaign_of(
    grid: Grid, scenarios: Scenarios, source: Path | str, records: dict[str, str]
) -> Campaign:
    """The campaign that has these scenarios and inputs, as yet without parts."""
    study = grid.study
    sweep, shared = _normalise(grid.sweep, scenarios)
    stop = study.stop if study.stop.is_set else None
    unused = {name for name, value in (("stop", stop), ("metrics", study.metrics)) if not value}
    of_study = study.model_dump(mode="json", exclude_none=True, exclude=unused)
    optional = {"sweep": sweep_table(sweep), INPUTS_TABLE: dict(sorted(records.items()))}
    return Campaign(
        name=study.name,
        seed=study.seed,
        realizations=study.realizations,
        schemes=study.schemes,
        axes=tuple(sweep),
        trace_samples=study.output.trace_samples,
        scenarios=scenarios,
        resolved=of_study
        | keys.nest(shared)
        | {name: table for name, table in optional.items() if table},
        source=source,
        stop=stop,
        recipes={},
        metric_sources=(),
        metrics=METRICS,
        input_copies={},
        remarks=Remarks(),
    )


def with_options(scenario: Scenario, options: _Keys) -> Scenario:
    """The scenario with these options of its parts."""
    return scenario.model_copy(update={"options": tuple(sorted(options.items()))})


def _study(given: _Keys) -> Study:
    if "realizations" in given and any(key.startswith("stop.") for key in given):
        given = {"stop.min_realizations": given["realizations"]} | given
    try:
        study = Study.model_validate(keys.nest(given))
    except ValidationError as error:
        raise keys.explain(error) from None
    # Legends and tables know a scheme by its short name.
    for name, count in Counter(map(short_name, study.schemes)).items():
        if count > 1:
            raise KeyProblemError("schemes", f"lists {name} twice; remove one")
    if (against := study.stop.against) and (against not in study.schemes or not study.schemes[1:]):
        raise KeyProblemError(
            "stop.against",
            f"is {keys.show(against)}, but must be one of two or more listed schemes",
        )
    if study.stop.is_set:
        return study.model_copy(update={"realizations": study.stop.max_realizations})
    return study


def _sweep(given: _Keys, study: Study) -> _Sweep:
    plain = [
        {k: v} for k, v in given.items() if k.startswith(SWEEP_PREFIX) and k != keys.TOGETHER_KEY
    ]
    sweep = []
    for group in (*plain, *keys.together_groups(given)):
        values = {key: listed_values(key, listed) for key, listed in group.items()}
        if len({len(listed) for listed in values.values()}) > 1:
            counts = ", ".join(f"{key} has {len(v)}" for key, v in keys.unswept(values).items())
            raise KeyProblemError(
                keys.TOGETHER_KEY, f"needs as many values for each key, but {counts}"
            )
        sweep.append(Axis(keys.unswept(values)))
    points = check_size(sweep)
    if (flights := points * len(study.schemes) * study.realizations) > MAX_FLIGHTS:
        raise KeyProblemError(
            "stop.max_realizations" if study.stop.is_set else "realizations",
            f"makes {flights:,} flights, above the limit of {MAX_FLIGHTS:,}; lower it",
        )
    return sweep


def _normalise(sweep: _Sweep, scenarios: Scenarios) -> tuple[_Sweep, _Keys]:
    """The swept values as validated (3 becomes 3.0), and the keys that all points share."""
    origin = (0,) * len(sweep)
    shared = keys.scenario_values(scenarios[origin])
    normalised = []
    for number, axis in enumerate(sweep):
        rows: dict[str, list[Any]] = {}
        for index in range(len(axis)):
            flat = keys.scenario_values(scenarios[(*origin[:number], index, *origin[number + 1 :])])
            if empty := [key for key in axis.values if flat.get(key) is None]:
                raise KeyProblemError(SWEEP_PREFIX + empty[0], "holds an empty value; remove it")
            # -0.0 is 0.0.
            row = [flat[k] + 0.0 if isinstance(flat[k], float) else flat[k] for k in axis.values]
            if repr(row) in rows:
                key, shown = (
                    (keys.TOGETHER_KEY, row)
                    if row[1:]
                    else (SWEEP_PREFIX + next(iter(axis.values)), row[0])
                )
                raise KeyProblemError(key, f"lists {keys.show(shown)} twice; remove one")
            rows[repr(row)] = row
            shared = {name: shared[name] for name in shared if flat.get(name) == shared[name]}
        columns = map(list, zip(*rows.values(), strict=True))
        normalised.append(Axis(dict(zip(axis.values, columns, strict=True))))
    swept = _values_of(sweep)
    return normalised, {k: v for k, v in shared.items() if k not in swept and v != {}}


def _values_of(sweep: _Sweep) -> dict[str, list[Any]]:
    return {key: values for axis in sweep for key, values in axis.values.items()}
