"""The table `[solver]`."""

from typing import Literal

from pydantic import Field

from uavsim.model.tables.base import Integer, Number, Table


class Solver(Table):
    """How slots are solved and checked."""

    backend: Literal["native", "cvxpy", "sdr"] = "native"
    audit_slots: Integer | None = Field(default=None, ge=0, le=10_000)
    sca_tolerance: Number = Field(default=0.01, ge=1e-9, le=1)
    sca_iterations: Integer = Field(default=50, ge=1, le=100_000)
    polyblock_tolerance: Number = Field(default=0.01, ge=1e-6, le=1)
    bisection_tolerance: Number = Field(default=0.01, ge=1e-9, le=0.5)
    polyblock_iterations: Integer = Field(default=1000, ge=1, le=100_000)
