"""The stages in which the scheme decides. `scheme/composition.py` has made their calls."""

from collections.abc import Callable
from functools import partial

from uavsim.compiled.clock import cpu_s
from uavsim.sim.scheme.composition import SchemeParts
from uavsim.sim.slot_loop import Call


def _run_timed(scheme: SchemeParts, python: Callable[[], None]) -> None:
    started = cpu_s()
    python()
    scheme.python_s += cpu_s() - started


def _timed(scheme: SchemeParts, calls: list[Call]) -> list[Call]:
    return [c._replace(python=c.python and partial(_run_timed, scheme, c.python)) for c in calls]


def plan_again(scheme: SchemeParts) -> list[Call]:
    """A scheme that follows a whole plan checks whether the flight has fallen behind it."""
    return _timed(scheme, [scheme.replanner.call()]) if scheme.replanner else []


def plan_airspeeds(scheme: SchemeParts) -> list[Call]:
    """The planners' wishes, or a whole scheme's airspeeds and beams."""
    return _timed(scheme, scheme.plan_calls)


def allocate_radio(scheme: SchemeParts) -> list[Call]:
    """The beamformers' beams, or the scheduler's shares and powers."""
    return _timed(scheme, scheme.allocation_calls)
