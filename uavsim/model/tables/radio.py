"""The table `[radio]`."""

from typing import Literal

from uavsim.model.tables.base import Table


class Radio(Table):
    """How UAVs and users share the spectrum."""

    band: Literal["separate", "shared"] = "separate"
    """Each UAV of a fleet has its own band, or all share one and interfere."""
    direction: Literal["downlink", "uplink"] = "downlink"
    """The uplink needs a scheduler."""
    access: Literal["time", "frequency"] = "time"
    """TDMA or FDMA, for schedulers. See docs/missions.md."""
