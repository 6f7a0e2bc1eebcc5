"""Loads a campaign's parts, and validates their options and the users' metrics."""

import contextlib
from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from uavsim.config import keys
from uavsim.config.parts import PART_KEYS
from uavsim.errors import SchemeError
from uavsim.model.tables.base import KeyProblemError
from uavsim.part_sources.sources import OPTIONS_PREFIX, PartSource, options_prefix, short_part_name
from uavsim.sim.judge.metric_table import METRICS, MetricDefinition

# What the summary, the store and a replay call their other columns, arrays and dimensions.
_TAKEN_NAMES = {"done", "traces", "scheme", "realization", "realizations", "reference", "pairs"}
_TAKEN_NAMES |= {"slot", "user", "antenna", "xy", "total_power_above_least_w", "stop_outcome"}
_TAKEN_NAMES |= {"units", "long_names", "dimensions", "flown_by"}
# Released campaigns may give their own metrics these names. Theirs then takes the place of ours.
_YIELDING_NAMES = {"corrected_slots", "min_separation_m", "separation_violation_s", "altitude_m"}
_YIELDING_NAMES |= {"climb_mps", "flying", "serving_uav", "separation_m", "breaks_separation"}
_YIELDING_NAMES |= {"completed", "mission_time_s", "delivered_bit", "delivered_fraction", "share"}
_YIELDING_NAMES |= {"end_distance_m", "out_of_reach", "user_energy_j", "share_violation_slots"}
_YIELDING_NAMES |= {"battery_j", "data_left_bit", "rate_bps_hz", "turn_rate_bps_hz", "breaks_share"}
_YIELDING_NAMES |= {
    "link_power_w",
    "user_power_w",
    "goal_bound",
    "goal_gap",
    "replans",
    "failed_solves",
}
_YIELDING_NAMES |= {"building_violation_s", "disconnected_s", "handovers", "no_connected_route"}
_YIELDING_NAMES |= {"in_building", "disconnected", "station_line_of_sight", "station_sector"}
_YIELDING_NAMES |= {"station_path_loss_db", "station_sinr_db", "process_values", "processes"}
_YIELDING_NAMES |= {"path_deviation_m", "goal_met", "layout_values", "layout", "mission_best"}
_TRACE_NAMES = {
    "user_rate_bps_hz",
    "sinr_quantiles_db",
    "served_user",
    "altitude_m",
    "sample",
    "uav",
}
_TRACE_NAMES |= {"quantile", "zones_m", "user_names", "user_paths_m"}
_COLUMN_SUFFIXES: tuple[str, ...] = (
    "_low",
    "_high",
    "_count",
    "_reliable",
    "_needed",
    "_units",
    "_median",
)
_COLUMN_SUFFIXES += ("_median_low", "_median_high")


def is_option(key: str) -> bool:
    """Whether a dotted key, swept or not, belongs to a part."""
    return key.removeprefix(keys.SWEEP_PREFIX).startswith(OPTIONS_PREFIX)


def _unusable(source: PartSource, error: SchemeError) -> KeyProblemError:
    return KeyProblemError(PART_KEYS[source.kind], f"names a plug-in that fails: {error}")


def _with_prefix(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(prefix): options[key] for key in options if key.startswith(prefix)}


def _named_files(model: Any, options: dict[str, Any]) -> dict[str, str]:
    """For the name of each file, the field that has it."""
    fields: dict[str, str] = {}
    with contextlib.suppress(ValidationError):  # Making the part then fails, and says why.
        model.model_validate(options, context=lambda field, name: fields.setdefault(name, field))
    return fields


class OptionModels:
    """The option classes of a campaign's parts. Making this runs the parts' files."""

    def __init__(self, sources: Iterable[PartSource]) -> None:
        from uavsim.sim.interface.loading import load_class

        self._models: dict[str, Any] = {}
        owners: dict[str, PartSource] = {}
        for source in sources:
            try:
                model, prefix = load_class(source).Options, options_prefix(source.name)
            except SchemeError as error:
                raise _unusable(source, error) from error.__cause__
            if not model.model_fields:
                continue
            if owners.setdefault(prefix, source) != source:
                raise KeyProblemError(
                    PART_KEYS[source.kind],
                    f"names {source}, whose options would mix with those of {owners[prefix]} "
                    f"under options.{short_part_name(source.name)}; rename one",
                )
            self._models[prefix] = model
        self._keys = [
            p + field for p, model in self._models.items() for field in model.model_fields
        ]

    def check_known(self, key: str) -> None:
        """Raise for an option that none of the parts has."""
        if key.removeprefix(keys.SWEEP_PREFIX) not in self._keys:
            near = keys.suggestion(key, self._keys) if self._keys else "remove it"
            raise KeyProblemError(key, f"is not an option of any of the campaign's parts; {near}")

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        """Every option of every part, by its dotted key."""
        from uavsim.sim.exchange.checks import PART_FAULTS, describe  # It imports the compiler.

        options: dict[str, Any] = {}
        for prefix, model in self._models.items():
            chosen = _with_prefix(prefix, given)
            try:
                valid = model.model_validate(chosen).model_dump(mode="json", exclude_none=True)
            except ValidationError as error:
                problem = keys.explain(error)
                raise KeyProblemError(prefix + problem.key, str(problem)) from None
            except PART_FAULTS as fault:
                problem_text = f"cannot be checked by its part's Options: {describe(fault)}"
                raise KeyProblemError(prefix.removesuffix("."), problem_text) from fault
            options |= {prefix + name: value for name, value in valid.items()}
        return options

    def files(self, options: dict[str, Any]) -> dict[str, str]:
        """For each `File` among validated options, the key that names it."""
        return {
            name: prefix + field
            for prefix, model in self._models.items()
            for name, field in _named_files(model, _with_prefix(prefix, options)).items()
        }


def metric_definitions(sources: Iterable[PartSource]) -> dict[str, MetricDefinition]:
    """The built-in metrics, then the users' own metrics and goals."""
    from uavsim.sim.exchange.slots import Slots
    from uavsim.sim.judge.user_goal import goal_definition
    from uavsim.sim.judge.user_metrics import definition_of

    definitions = {name: row for name, row in METRICS.items() if name not in _YIELDING_NAMES}
    dimensions = {key.replace(".", "_") for key in keys.SCENARIO_KEYS}
    taken = {*_TAKEN_NAMES, *dimensions, *Slots.__annotations__, *vars(Slots)} - _YIELDING_NAMES
    for source in sources:
        try:
            definition = (goal_definition if source.kind == "goal" else definition_of)(source)
        except SchemeError as error:
            raise _unusable(source, error) from error.__cause__
        name = definition.name
        is_traced = definition.is_per_user and name in _TRACE_NAMES
        stems = {name.removesuffix(suffix) for suffix in ("", *_COLUMN_SUFFIXES)}
        columns = {name + suffix for suffix in _COLUMN_SUFFIXES}
        if (
            name in taken
            or is_traced
            or (definition.is_goal and name in _YIELDING_NAMES)
            or name.startswith(("options_", "together_"))
            or (stems | columns) & definitions.keys()
        ):
            raise KeyProblemError(
                PART_KEYS[source.kind],
                f"{'names' if definition.is_goal else 'lists'} {source.name}, "
                f'whose name "{name}" is taken; choose another',
            )
        definitions[name] = definition
    return METRICS | definitions
