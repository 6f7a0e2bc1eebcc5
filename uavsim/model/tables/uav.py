"""The table `[uav]`."""

from typing import Literal

from pydantic import Field

from uavsim.model.tables.base import Number, Position, Table


class Uav(Table):
    """The airframe and where it starts."""

    start_m: Position = (0.0, 0.0)
    altitude_m: Number = Field(default=100, ge=1, le=1e5)
    max_acceleration_mps2: Number = Field(default=2, ge=0.01, le=1e6)
    max_airspeed_mps: Number = Field(default=15, ge=0.1, le=200)
    max_ground_speed_mps: Number = Field(default=18, ge=0.1, le=400)
    safety_margin_m: Number = Field(default=0.5, ge=0.01, le=1e4)
    power_model: Literal["paper", "rotary_wing"] = "paper"
    mass_kg: Number = Field(default=6, ge=0.01, le=1e4)
    gravity_mps2: Number = Field(default=9.8, ge=0.1, le=100)
    aero_c1: Number = Field(default=3.071, ge=0.01, le=100)
    aero_c2: Number = Field(default=0.358, ge=0, le=100)
    aero_c3: Number = Field(default=0.0439, ge=0, le=100)
    aero_c4: Number = Field(default=0.0306, ge=1e-6, le=100)
