"""The one table of metrics. A metric is a number that is stored for each flight.

The store, the summaries, the stop rule, MLflow and the report all read these definitions.
Importing this module compiles nothing.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import Any, Literal, Self

_PRINTED_TABLES = {"main": "summary"} | {t: t for t in ("differences", "rates", "safety", "solver")}


@dataclass(frozen=True)
class MetricDefinition:
    """One row of the table."""

    name: str
    units: str
    long_name: str
    reduction: str
    """Over the slots: "mean", "sum", "min", "max", "median" or "integral" (the sum times the
    slot's length). Or "flight", from `Diagnostics`; or "outcome", from `Outcome`. A user's may
    also be "last" or "goal"."""
    value: Callable[[Any], Any] = field(default=float, compare=False, repr=False)
    """From `Slots` to what is reduced, or else to the number of each flight."""
    among: Callable[[Any], Any] | None = field(default=None, compare=False, repr=False)
    """For a mean of flags: from `Slots` to the entries that count, or to None for all."""
    summary: Literal["mean", "sum", "min", "max", "none"] = "mean"
    """Over the realizations. Only a mean has an interval, and works in the stop rule."""
    bounds: tuple[float, float] = (0.0, math.inf)
    """They decide the kind of interval: it stays within them, and with two finite ones, it has a
    width even if all values are equal."""
    is_compared: bool = False
    columns: Mapping[str, tuple[str, str]] = field(default_factory=dict, compare=False)
    """For each printed table that shows it: its heading and its number format."""
    scale: float = field(default=1.0, compare=False)
    """What those tables multiply it by."""
    alarm: str = ""
    """What to tell the user if it is above zero."""
    breaks_a_rule: bool = False
    needs: Literal["", "buildings", "stations"] = ""
    """It is NaN in a campaign without that table."""
    only_for: Literal["", "beams", "turns"] = ""
    """It is NaN for the flights of other schemes."""
    is_per_user: bool = False
    best: str = ""
    """If it is the goal: "max" or "min". It is empty if that is not known."""
    has_margins: bool = False
    source: str = ""
    """For a user's metric, how the campaign lists it."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A built-in row goes by its name, because its `value` cannot be pickled."""
        return super().__reduce_ex__(protocol) if self.source else (_built_in, (self.name,))

    @property
    def is_goal(self) -> bool:
        """Whether it is the value of a user's `Goal`."""
        return self.reduction == "goal"

    @property
    def attributes(self) -> dict[str, Any]:
        """The stored array's attributes. They are enough to summarize a user's metric."""
        attributes: dict[str, Any] = {"units": self.units, "long_name": self.long_name}
        if self.source:
            attributes |= {"metric": self.source, "reduction": self.reduction}
            attributes |= {"per_user": 1} if self.is_per_user else {}
            attributes |= {"best": self.best} if self.best else {}
            attributes |= {"margins": 1} if self.has_margins else {}
            bounds = dict(zip(("lower_bound", "upper_bound"), self.bounds, strict=True))
            attributes |= {name: bound for name, bound in bounds.items() if math.isfinite(bound)}
        return attributes

    @classmethod
    def of_user(cls, name: str, attributes: Mapping[str, Any]) -> Self:
        """The inverse of `attributes`."""
        heading = name if attributes["units"] == "1" else f"{name} {attributes['units']}"
        return cls(
            name,
            attributes["units"],
            attributes["long_name"],
            attributes["reduction"],
            bounds=(
                attributes.get("lower_bound", -math.inf),
                attributes.get("upper_bound", math.inf),
            ),
            is_compared=True,
            columns={"summary": (heading, ".4g"), "differences": (heading, "+.3g")},
            is_per_user="per_user" in attributes,
            best=attributes.get("best", ""),
            has_margins="margins" in attributes,
            source=attributes["metric"],
        )


def _built_in(name: str) -> MetricDefinition:
    return METRICS[name]


def _row(
    name: str, units: str, long_name: str, reduction: str, value: Any = None, **more: Any
) -> MetricDefinition:
    """`value` is a function or the name of an attribute; by default the metric's own name.

    A table's name in `more` gives its column: a heading and a format, or the heading of a count.
    """
    getter = value if callable(value) else attrgetter(value or name)
    given = {table: more.pop(key) for key, table in _PRINTED_TABLES.items() if key in more}
    columns = {table: (c, ",.0f") if isinstance(c, str) else c for table, c in given.items()}
    return MetricDefinition(name, units, long_name, reduction, getter, columns=columns, **more)


_compared = partial(_row, is_compared=True)


def _share(name: str, long_name: str, *reduced: Any, **more: Any) -> MetricDefinition:
    return _row(name, "1", long_name, *reduced, bounds=(0.0, 1.0), **more)


def _count(name: str, long_name: str, flags: Any = None, **more: Any) -> MetricDefinition:
    """A total over all flights: of the slots' `flags`, or else of a number in `Diagnostics`."""
    return _row(name, "1", long_name, "sum" if flags else "flight", flags, summary="sum", **more)


def _largest(name: str, units: str, long_name: str, **more: Any) -> MetricDefinition:
    return _row(name, units, long_name, "flight", summary="max", **more)


def _breach(
    name: str, long_name: str, flags: str, heading: str, alarm: str = "", **more: Any
) -> MetricDefinition:
    """The time in which a rule was broken."""
    more |= {"safety": (heading, ",.1f"), "alarm": alarm or long_name.capitalize()}
    return _row(name, "s", long_name, "integral", flags, breaks_a_rule=True, **more)


# fmt: off
_TABLE = (
    _compared("total_power_w", "W", "mean total power", "mean",
              main=("total W", ".2f"), differences=("total W", "+.3f")),
    _compared("energy_j", "J", "energy of the whole flight", "integral", "total_power_w"),
    _row("aero_power_w", "W", "mean flight power", "mean", main=("flight W", ".2f")),
    _compared("transmit_power_w", "W", "mean radiated power", "mean",
              main=("transmit W", ".3g"), differences=("transmit W", "+.4f")),
    _row("median_transmit_power_w", "W", "median radiated power", "median", "transmit_power_w"),
    _share("served_fraction", "share of user-slots whose true SINR met the target", "mean",
           "served", is_compared=True, only_for="beams",
           main=("served", ".3f"), differences=("served", "+.4f")),
    _share("served_fraction_before_reset", "served fraction before powers were reset", "mean",
           "served_before_reset", only_for="beams"),
    _share("admitted_fraction", "share of user-slots that the scheme undertook to serve", "mean",
           "admitted", summary="none", only_for="beams"),

    _breach("zone_violation_s", "time inside a no-fly zone", "in_zone", "in a zone s",
            alarm="Time inside a zone", main=("in zone s", ".1f")),
    _breach("cell_violation_s", "time outside the cell", "outside_cell", "outside cell s"),
    _row("min_clearance_m", "m", "closest approach to a no-fly zone", "min", summary="min",
         safety=("nearest zone m", ",.2f")),
    _row("min_separation_m", "m", "closest approach of two UAVs", "min", "separation_m",
         summary="min", safety=("nearest UAV m", ",.2f")),
    _breach("separation_violation_s", "time in which two UAVs were too close", "breaks_separation",
            "too close s", alarm="Time too close to another UAV"),
    _count("unsafe_slots", "slots in which the scheme found no safe velocity",
           main=("unsafe", ".0f"), safety="unsafe slots", alarm="Slots with no safe velocity"),
    _count("corrected_slots", "slots in which the safety filter changed the planner's wish",
           safety="corrected slots"),
    _largest("path_deviation_m", "m", "largest distance from the path that was planned in advance",
             safety=("off its path m", ",.1f")),
    _count("limit_violation_slots", "slots that broke a limit of acceleration, speed or altitude",
           "breaks_limit", safety="over a limit", breaks_a_rule=True,
           alarm="Slots over a speed, acceleration or altitude limit"),
    _count("antenna_violation_slots", "slots in which an antenna was over its power limit",
           "overloads_antenna", safety="antenna over", breaks_a_rule=True, only_for="beams",
           alarm="Slots over an antenna's power limit"),
    _count("missed_user_slots", "user-slots that were admitted, but missed the target",
           lambda slots: slots.admitted & ~slots.served, safety="targets missed", only_for="beams"),

    _count("fallbacks", "beam solves passed on to a slower solver",
           solver="fallbacks", only_for="beams"),
    _count("unsettled_solves", "beam solves that no solver settled",
           solver="unsettled", only_for="beams"),
    _count("audited_slots", "slots solved again with Clarabel",
           solver="audited slots", only_for="beams"),
    _largest("largest_gap", "1", "largest relative gap between beam power and its lower bound",
             solver=("largest gap", ".2%")),
    _largest("largest_velocity_gap_w", "W", "most that another velocity could have saved",
             solver=("velocity gap W", ".1e")),
    _largest("audit_disagreement", "1", "largest relative difference in power from Clarabel",
             solver=("off Clarabel by", ".2%")),
    _largest("largest_rank", "1", "largest rank of a matrix from the semidefinite backend"),
    _largest("user_count", "1", "users to serve"),
    _row("wind_estimate_mps", "m s-1", "speed of the wind estimate", "flight", summary="none"),

    _compared("sum_rate_bps_hz", "bit s-1 Hz-1", "sum of the users' mean rates", "outcome",
              rates=("sum bit/s/Hz", ".2f")),
    _compared("min_rate_bps_hz", "bit s-1 Hz-1", "least of the users' mean rates", "outcome",
              rates=("least bit/s/Hz", ".2f")),
    _share("fairness", "Jain's index of the users' mean rates", "outcome",
           rates=("fairness", ".3f")),
    _row("energy_efficiency_bit_per_j", "bit J-1", "bits sent over the total energy", "outcome",
         rates=("bit/J", ".0f")),
    _share("line_of_sight_fraction", "share of user-slots with a line of sight", "mean",
           "own_link_is_clear", rates=("line of sight", ".3f"),
           among=lambda slots: None if slots.breaks_share is None else slots.admitted),

    _share("completed", "whether all data was delivered and every UAV reached its end", "flight",
           is_compared=True),
    _compared("mission_time_s", "s", "time to completion, or else the horizon", "outcome"),
    _compared("delivered_bit", "bit", "data delivered", "outcome"),
    _share("delivered_fraction", "share of the data delivered", "outcome", is_compared=True),
    _row("goal_bound", "1", "what no scheme can pass, in the unit of the goal's metric", "flight",
         only_for="turns"),
    _share("goal_gap", "distance from the bound, as a share of the larger of the two", "outcome",
           is_compared=True, only_for="turns"),
    _share("goal_met", "whether the goal's margins were kept", "outcome",
           is_compared=True),
    _count("replans", "plans that were made again", solver="replans"),
    _count("failed_solves", "solves of a whole mission that gave no feasible plan",
           solver="failed solves", alarm="Solves that failed, and kept the last plan"),
    _largest("end_distance_m", "m", "largest distance of a UAV from its end point",
             safety=("off its end m", ",.1f")),
    _count("out_of_reach", "whether the way home could not be promised at the start",
           safety="out of reach", alarm="Flights whose way home could not be promised"),
    _row("user_energy_j", "J", "energy that all users radiated", "integral", "user_power_w",
         only_for="turns"),
    _count("share_violation_slots",
           "slots whose shares or powers were over their limits, and were scaled down",
           "breaks_share", safety="shares over", only_for="turns",
           alarm="Slots whose shares or powers were scaled down to their limits"),

    _breach("building_violation_s", "time inside a building", "in_building", "in a building s",
            needs="buildings"),
    _compared("disconnected_s", "s", "time in which a UAV had no link to a base station",
              "integral", "disconnected", needs="stations"),
    _compared("handovers", "1", "changes of the serving sector", "sum", needs="stations"),
    _count("no_connected_route", "whether the planner found no route that keeps the link",
           safety="no connected route", needs="stations",
           alarm="No connected route was found, so the UAV flew the one that loses the link least"),
)
# fmt: on
_MORE_IS_BETTER = {"sum_rate_bps_hz", "min_rate_bps_hz", "energy_efficiency_bit_per_j", "fairness"}
_MORE_IS_BETTER |= {"served_fraction", "completed", "delivered_bit", "delivered_fraction"}
_LESS_IS_BETTER = {"total_power_w", "aero_power_w", "transmit_power_w", "median_transmit_power_w"}
_LESS_IS_BETTER |= {"energy_j", "user_energy_j", "mission_time_s", "disconnected_s", "handovers"}
_BEST = dict.fromkeys(_MORE_IS_BETTER, "max") | dict.fromkeys(_LESS_IS_BETTER, "min")
METRICS = {metric.name: replace(metric, best=_BEST.get(metric.name, "")) for metric in _TABLE}
"""The built-in ones. Add a row to store another."""


def metrics_among(attributes: Mapping[Any, Mapping[str, Any]]) -> dict[str, MetricDefinition]:
    """The built-in metrics, and the users' own among stored arrays with these attributes."""
    of_users = sorted(name for name in attributes if "metric" in attributes[name])
    return METRICS | {name: MetricDefinition.of_user(name, attributes[name]) for name in of_users}
