"""Flies a plug-in scheme, and trusts nothing that it returns."""

import math
import traceback
from pathlib import Path
from typing import Any

import numpy as np

from uavsim.beams.admission import Admission
from uavsim.errors import SchemeError
from uavsim.model import realization
from uavsim.model.arrays import Point
from uavsim.schemes.names import options_prefix
from uavsim.schemes.pilot import Pilot
from uavsim.sim.briefing import Briefing, Instruments, Scheme, State

# Far beyond any limit, which the evaluator counts; these only keep its sums finite.
_ABSURD_SPEED_MPS, _ABSURD_POWER_W = 1e6, 1e30
_PACKAGE = str(Path(__file__).resolve().parent.parent)


class _UnflyableError(ValueError):
    """What a scheme returned cannot be flown."""


def describe(fault: BaseException) -> str:
    """An exception, and the last line of the user's own code that led to it."""
    if isinstance(fault, _UnflyableError):
        return str(fault)
    text = f"{type(fault).__name__}: {fault}"
    frames = traceback.extract_tb(fault.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_PACKAGE)]
    own = [frame for frame in theirs if frame.filename == theirs[0].filename]
    return f"{text} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else text


class _Returned:
    """The beams that the scheme returned last."""

    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        self.beams, self.admitted = admission.beams, admission.admitted

    def take(self, returned: Any) -> None:
        beams, shape = np.asarray(returned, complex), self.beams.shape
        if beams.shape != shape:
            raise _UnflyableError(
                f"its beams have the shape {beams.shape}, but must be (users, antennas) = {shape}"
            )
        if not np.vdot(beams, beams).real < _ABSURD_POWER_W:
            raise _UnflyableError("its beams hold NaN, or are infinite")
        self.beams, self.admitted = beams, np.logical_or.reduce(beams, axis=1)

    def audit(self) -> float:
        return self._admission.audit() if self.beams is self._admission.beams else math.nan


class PluginPilot(Pilot):
    """Any fault of the scheme becomes a `SchemeError` that names it and the slot."""

    def __init__(self, name: str, kind: type[Scheme], known: realization.Knowledge) -> None:
        briefing, prefix = Briefing(known), options_prefix(name)
        self._instruments = Instruments(briefing)
        super().__init__(known.scenario.uav.start_m, self._instruments.admission)
        self.beam_source = self._returned = _Returned(self.admission)
        self._name, self._slot = name, 0
        own = {k.removeprefix(prefix): v for k, v in known.scenario.options if k.startswith(prefix)}
        try:
            self._decide = kind(briefing, kind.Options.model_validate(own)).decide
        except (Exception, SystemExit) as fault:
            raise SchemeError(f"scheme {name}, before slot 0: {describe(fault)}") from fault

    def decide(self, x_m: float, y_m: float, airspeed_x: float, airspeed_y: float) -> Point:
        """Ask the scheme, and check the form of its answer."""
        try:
            decision = self._decide(State(self._slot, (x_m, y_m), (airspeed_x, airspeed_y)))
            if not (isinstance(decision, tuple) and len(decision) == 2):
                raise _UnflyableError(f"it returned {type(decision).__name__}, not a Decision")
            airspeed_mps = _checked_airspeed(decision[0])
            self._returned.take(decision[1])
        except (Exception, SystemExit) as fault:
            raise SchemeError(
                f"scheme {self._name}, slot {self._slot}: {describe(fault)}"
            ) from fault
        self._slot += 1
        self.unsafe_slots = self._instruments.unsafe_slots
        return airspeed_mps


def _checked_airspeed(returned: Any) -> Point:
    try:
        east, north = returned
        if isinstance(east, complex | str) or isinstance(north, complex | str):
            raise TypeError
        east, north = float(east), float(north)
    except (TypeError, ValueError):
        raise _UnflyableError(
            f"its airspeed is {returned!r:.60}, but must be two numbers"
        ) from None
    if not abs(east) + abs(north) < _ABSURD_SPEED_MPS:
        raise _UnflyableError(f"its airspeed is {(east, north)}, which is NaN or infinite")
    return east, north
