"""From dotted keys to a campaign: its study, its sweep and a scenario for each point."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from uavsim.config import keys
from uavsim.config.campaign import MAX_FLIGHTS, MAX_SWEEP_POINTS, PRESETS, Campaign, Study
from uavsim.config.inputs import INPUTS_TABLE, Inputs
from uavsim.config.keys import SWEEP_PREFIX
from uavsim.config.parts import OptionModels, check_distinct, find_plugins, is_option
from uavsim.model.scenario import KeyProblemError, Scenario
from uavsim.site.loader import SiteLoader
from uavsim.site.source import Remarks

_Keys = dict[str, Any]


def resolve(given: _Keys, source: Path | str, inputs: Inputs | dict[str, str]) -> Campaign:
    """Given only the records of its inputs, the campaign is an outline that cannot be flown."""
    for key in given:
        if not is_option(key):
            keys.check_known(key)
    study = _study({key: given[key] for key in given if key in keys.STUDY_KEYS})
    sweep = _sweep(given, study)
    fixed = {
        k: given[k] for k in given if k not in keys.STUDY_KEYS and not k.startswith(SWEEP_PREFIX)
    }
    chosen = fixed.keys() | sweep.keys()
    for key in chosen & set(keys.FILE_KEYS):
        if clash := keys.rivals(key) & chosen:
            raise KeyProblemError(key, f"and {min(clash)} exclude each other; keep one")
    fixed = {k: v for k, v in PRESETS[study.preset].items() if not keys.rivals(k) & chosen} | fixed

    plugins, complete = {}, _with_options
    if isinstance(inputs, Inputs):
        plugins = find_plugins(study.schemes, inputs)
        models, site = OptionModels(study.schemes, plugins), SiteLoader(inputs.fetch)
        for key in filter(is_option, given):
            models.check_known(key)

        def complete(scenario: Scenario, options: _Keys) -> Scenario:
            return site.fill(_with_options(scenario, models.validate(options)))

    scenarios = {}
    for point in itertools.product(*(range(len(values)) for values in sweep.values())):
        swept = {key: sweep[key][index] for key, index in zip(sweep, point, strict=True)}
        scenarios[point] = _scenario(fixed, swept, complete)

    sweep, shared = _normalise(sweep, scenarios)
    stop = study.stop if study.stop.is_set else None
    own = study.model_dump(mode="json", exclude_none=True, exclude=None if stop else {"stop"})
    records = inputs.records if isinstance(inputs, Inputs) else inputs
    optional = {"sweep": sweep, INPUTS_TABLE: dict(sorted(records.items()))}
    return Campaign(
        name=study.name,
        seed=study.seed,
        realizations=study.realizations,
        schemes=study.schemes,
        sweep=sweep,
        trace_samples=study.output.trace_samples,
        scenarios=scenarios,
        resolved=own
        | keys.nest(shared)
        | {name: table for name, table in optional.items() if table},
        source=source,
        stop=stop,
        plugins=plugins,
        input_copies=inputs.copies if isinstance(inputs, Inputs) else {},
        remarks=inputs.remarks if isinstance(inputs, Inputs) else Remarks(),
    )


def _with_options(scenario: Scenario, options: _Keys) -> Scenario:
    return scenario.model_copy(update={"options": tuple(sorted(options.items()))})


def _study(given: _Keys) -> Study:
    if "realizations" in given and any(key.startswith("stop.") for key in given):
        given = {"stop.min_realizations": given["realizations"]} | given
    try:
        study = Study.model_validate(keys.nest(given))
    except ValidationError as error:
        raise keys.explain(error) from None
    check_distinct(study.schemes)
    if study.stop.is_set:
        return study.model_copy(update={"realizations": study.stop.max_realizations})
    return study


def _sweep(given: _Keys, study: Study) -> dict[str, list[Any]]:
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
            "stop.max_realizations" if study.stop.is_set else "realizations",
            f"makes {flights:,} flights, above the limit of {MAX_FLIGHTS:,}; lower it",
        )
    return sweep


def _scenario(
    fixed: _Keys, swept: _Keys, complete: Callable[[Scenario, _Keys], Scenario]
) -> Scenario:
    values = fixed | swept
    options = {key: values.pop(key) for key in list(values) if is_option(key)}
    try:
        return complete(Scenario.model_validate(keys.nest(values)), options)
    except ValidationError as error:
        problem = keys.explain(error)
    except KeyProblemError as error:
        problem = error
    if problem.key.partition("[")[0] in swept:
        raise KeyProblemError(SWEEP_PREFIX + problem.key, str(problem))
    related = [key for key in swept if key in str(problem)]
    where = "".join(f" (with {key} = {keys.show(swept[key])} from the sweep)" for key in related)
    raise KeyProblemError(problem.key, f"{problem}{where}")


def _normalise(
    sweep: dict[str, list[Any]], scenarios: dict[tuple[int, ...], Scenario]
) -> tuple[dict[str, list[Any]], _Keys]:
    """The swept values as validated (3 becomes 3.0), and the keys that all points share."""
    origin = (0,) * len(sweep)
    shared = keys.scenario_values(scenarios[origin])
    normalised: dict[str, list[Any]] = {}
    for axis, key in enumerate(sweep):
        values: dict[str, Any] = {}
        for index in range(len(sweep[key])):
            flat = keys.scenario_values(scenarios[(*origin[:axis], index, *origin[axis + 1 :])])
            if (value := flat.get(key)) is None:
                raise KeyProblemError(SWEEP_PREFIX + key, "holds an empty value; remove it")
            value = value + 0.0 if isinstance(value, float) else value  # -0.0 is 0.0.
            if repr(value) in values:
                raise KeyProblemError(
                    SWEEP_PREFIX + key, f"lists {keys.show(value)} twice; remove one"
                )
            values[repr(value)] = value
            shared = {name: shared[name] for name in shared if flat.get(name) == shared[name]}
        normalised[key] = list(values.values())
    return normalised, {k: v for k, v in shared.items() if k not in sweep and v != {}}
