"""The table `[rotary_wing]`."""

from pydantic import Field

from uavsim.model.tables.base import Number, Table


class RotaryWing(Table):
    """The airframe of Zeng, Xu and Zhang (2019), for `uav.power_model = "rotary_wing"`."""

    weight_n: Number = Field(default=20, ge=0.01, le=1e5)
    """The aircraft's weight. Each key of this table is used as given, so keep them consistent."""
    air_density_kgpm3: Number = Field(default=1.225, ge=0.001, le=10)
    """The density of the air."""
    rotor_radius_m: Number = Field(default=0.4, ge=0.001, le=100)
    """The rotor's radius."""
    disc_area_m2: Number = Field(default=0.503, ge=1e-6, le=1e4)
    """The area that the rotor sweeps."""
    blade_speed_radps: Number = Field(default=300, ge=1, le=1e5)
    """The blades' angular speed."""
    tip_speed_mps: Number = Field(default=120, ge=1, le=1e3)
    """The speed of a blade's tip."""
    solidity: Number = Field(default=0.05, ge=1e-4, le=1)
    """The blades' area over the disc's."""
    fuselage_drag_ratio: Number = Field(default=0.6, ge=1e-4, le=100)
    """The fuselage's equivalent flat area over the blades' area."""
    induced_correction: Number = Field(default=0.1, ge=0, le=10)
    """The share by which the induced power exceeds the ideal one."""
    hover_induced_velocity_mps: Number = Field(default=4.03, ge=0.01, le=100)
    """The mean speed of the air through the rotor in a hover."""
    profile_drag: Number = Field(default=0.012, ge=0, le=1)
    """The blades' profile drag coefficient."""
