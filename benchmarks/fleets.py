"""What a fleet's slot costs, and a flight's set-up."""

from functools import partial

import numpy as np

from benchmarks.flights import scenario, slot_seconds
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns

_REALIZATIONS, _USERS_PER_UAV, _TIME = range(8), 6, {"horizon_s": 200}
_CELL_RADIUS_M, _APART_M = 600, 5000


def _groups_m(uavs: int, index: int) -> tuple[list[list[float]], list[list[float]]]:
    """Starts, and around each the same users, placed as in the default cell."""
    radius, turn = np.random.default_rng(index).random((2, _USERS_PER_UAV, 1))
    group_m = _CELL_RADIUS_M * np.sqrt(radius) * np.cos(2 * np.pi * turn - [0, np.pi / 2])
    starts_m = np.outer(np.arange(uavs, dtype=float), [_APART_M, 0.0])
    return starts_m.tolist(), (starts_m[:, None] + group_m).reshape(-1, 2).tolist()


def _in_groups_s(uavs: int, index: int) -> float:
    starts_m, users_m = _groups_m(uavs, index)
    users = {"count": len(users_m), "positions_m": users_m, "cell_radius_m": 10 * _APART_M}
    setting = scenario(uav={"count": uavs, "start_m": starts_m}, users=users, time=_TIME)
    return slot_seconds(setting, "optimal", index)


def _in_one_cell_s(uavs: int, index: int) -> float:
    setting = scenario(uav={"count": uavs}, users={"count": _USERS_PER_UAV * uavs}, time=_TIME)
    return slot_seconds(setting, "optimal", index)


def slot_rows() -> Rows:
    """An `optimal` slot of U UAVs and 6 U users, over U slots of one UAV."""
    yield "UAVs", "six users each", "all users in one cell"
    for uavs in (2, 4, 8):
        ratios = []
        for time_slot in (_in_groups_s, _in_one_cell_s):
            rivals = {"one": partial(time_slot, 1), "fleet": partial(time_slot, uavs)}
            seconds = in_turns(rivals, _REALIZATIONS)
            ratios.append(seconds["fleet"].sum() / (uavs * seconds["one"].sum()))
        yield str(uavs), *(f"{ratio:.2f}" for ratio in ratios)


def setup_rows() -> Rows:
    """A whole flight of one slot, which is nearly all set-up."""
    settings = {"set-up": scenario(time={"horizon_s": 0.02}), "slot": scenario()}
    rivals = {name: partial(slot_seconds, own, "optimal") for name, own in settings.items()}
    setup_s, slot_s = (own.mean() for own in in_turns(rivals, _REALIZATIONS, 2).values())
    yield "set-up", "in default slots"
    yield duration(setup_s), f"{setup_s / slot_s:.0f}"
