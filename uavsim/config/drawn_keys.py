"""The keys that a layout may set for one realization."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from uavsim.config import keys
from uavsim.model.scenario import Scenario
from uavsim.model.tables.base import KeyProblemError

DRAWN_KEYS = (
    *("users.positions_m", "users.data_bit", "uav.start_m", "uav.end_m"),
    *("zones.polygons_m", "zones.floors_m", "zones.ceilings_m"),
    *("buildings.polygons_m", "buildings.heights_m", "stations.positions_m"),
    *("wind.speed_mps", "wind.toward_deg", "wind.error_ratio"),
)


def with_drawn_keys(scenario: Scenario, drawn: Mapping[str, Any]) -> Scenario:
    """It keeps what files have filled in. Raises `KeyProblemError` for a bad value."""
    if not drawn:
        return scenario
    # To validate the options would count as reading them, and then no flight could be copied.
    tables, options = dict(scenario), {"options": scenario.options}
    del tables["options"]
    for name, values in keys.nest(drawn).items():
        # A power in dBm has set its twin in watts, and the two exclude each other.
        in_dbm = {field: value for field, value in tables[name] if field.endswith("_dbm")}
        fields = {field: value for field, value in tables[name] if field not in in_dbm} | values
        try:
            tables[name] = type(tables[name]).model_validate(fields).model_copy(update=in_dbm)
        except ValidationError as error:
            problem = keys.explain(error)
            key = problem.key if problem.key.startswith(f"{name}.") else f"{name}.{problem.key}"
            raise KeyProblemError(key, str(problem)) from None
    try:
        return Scenario.model_validate(tables).model_copy(update=options)
    except ValidationError as error:
        raise keys.explain(error) from None
