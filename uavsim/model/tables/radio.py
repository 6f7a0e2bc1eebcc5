"""The table `[radio]`."""

from typing import Literal

from uavsim.model.tables.base import Table


class Radio(Table):
    """How the UAVs share the spectrum."""

    band: Literal["separate", "shared"] = "separate"
