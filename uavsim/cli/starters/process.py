"""A process is your own state. Planners and schedulers read it in `fleet.values`."""

import numpy as np

from uavsim import plugin


class MyProcess(plugin.Process):
    """Counts the slots since each user was last served."""

    def start(self) -> dict[str, np.ndarray]:
        """The arrays before the first slot."""
        return {"waited_slots": np.zeros(len(self.briefing.user_estimate_m))}

    def advance(self, values: dict[str, np.ndarray], step: plugin.SlotRow) -> dict[str, np.ndarray]:
        """The arrays after a slot. `step` has that slot's row of a replay."""
        return {"waited_slots": np.where(step.rate_bps_hz > 0, 0, values["waited_slots"] + 1)}


class LongestWait(plugin.Metric):
    """A metric stores what you want to keep of a process."""

    name, long_name, reduction = "longest_wait_slots", "longest wait, in slots", "max"

    def per_slot(self, slots: plugin.Slots) -> np.ndarray:
        """Shape (slots,), for a block of slots."""
        return slots.waited_slots.max(axis=1)
