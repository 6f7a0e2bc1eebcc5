"""The table `[radio]`."""

from typing import Literal

from uavsim.model.tables.base import Table


class Radio(Table):
    """How UAVs and users share the spectrum."""

    band: Literal["separate", "shared"] = "separate"
    direction: Literal["downlink", "uplink"] = "downlink"
    access: Literal["time", "frequency"] = "time"
