"""The setting for flights that this process flies outside a launch."""

import contextlib
from collections.abc import Callable, Iterator

from uavsim.config.campaign import Campaign
from uavsim.interrupts import interrupts_upheld
from uavsim.parts.warm_up import compiling
from uavsim.threads import one_thread


@contextlib.contextmanager
def as_in_a_launch(campaign: Campaign, say: Callable[[str], None]) -> Iterator[None]:
    """They have one thread, show the compiler's progress, and stop at an interrupt."""
    upheld = interrupts_upheld(has_users_code=campaign.has_users_code)
    with one_thread(), compiling(say, campaign), upheld:
        yield
