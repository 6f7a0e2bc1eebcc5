"""The table `[mission]`."""

from typing import Literal

from uavsim.model.tables.base import Table, loaded

GOAL_METRICS = {
    "least_power": "total_power_w",
    "max_min_rate": "min_rate_bps_hz",
    "most_data": "delivered_bit",
    "least_time": "mission_time_s",
    "least_energy": "energy_j",
}
"""What each goal is measured by."""
MAXIMIZED_GOALS = "max_min_rate", "most_data"


class Mission(Table):
    """What a flight is for."""

    goal: Literal["least_power", "max_min_rate", "most_data", "least_time", "least_energy"] = (
        "least_power"
    )
    """What a flight is for. See docs/missions.md."""
    packed_waypoints: tuple[bytes, ...] = loaded(())
    """For each UAV, rows of time, east, north and altitude."""
