"""The position step."""

from typing import Any

from numba.extending import register_jitable


@register_jitable
def step_m(airspeed_mps: Any, wind_mps: Any, slot_s: float) -> Any:
    """How far one slot carries a UAV. It takes numbers in kernels, and arrays too in Python."""
    return (airspeed_mps + wind_mps) * slot_s
