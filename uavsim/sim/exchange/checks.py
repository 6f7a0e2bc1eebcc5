"""Checks what a user's part returns. Any fault becomes an error that names part and slot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavsim.errors import SchemeError
from uavsim.model.arrays import Complexes, Floats, Point
from uavsim.model.scenario import Scenario
from uavsim.part_sources.tracebacks import with_users_line
from uavsim.sim.decision import Allocation, Decision

PART_FAULTS = (Exception, SystemExit)
# Far beyond any limit, which the judge counts; these only keep its sums finite.
_ABSURD_SIZE, _ABSURD_POWER_W = 1e6, 1e30
# Of a position, a channel's amplitude or a power. Its tenth power is still a finite number.
_LARGEST_ENTRY = 1e30


class BadAnswerError(ValueError):
    """What a part returned cannot be used. `row` is the first bad slot of a block, if known."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


def describe(fault: BaseException) -> str:
    """An exception, and the innermost line of the user's own code that led to it."""
    is_ours = isinstance(fault, BadAnswerError | SchemeError)
    return with_users_line(str(fault) if is_ours else f"{type(fault).__name__}: {fault}", fault)


def part_error(part: object, when: str, fault: BaseException) -> SchemeError:
    """The error to raise for a part's fault."""
    return SchemeError(f"{part}, {when}: {describe(fault)}")


def block_error(part: object, first_slot: int, count: int, fault: BaseException) -> SchemeError:
    """`part_error` for a part that was given a block of slots."""
    row = fault.row if isinstance(fault, BadAnswerError) else None
    if row is None and count > 1:
        return part_error(part, f"slot {first_slot} to slot {first_slot + count - 1}", fault)
    return part_error(part, f"slot {first_slot + (row or 0)}", fault)


def checked_numbers(returned: Any, what: str) -> Floats:
    """A real number or an array of them, of any shape. They may be infinite."""
    try:
        values = np.asarray(returned).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise BadAnswerError(f"its {what} is {returned!r:.60}, but must be real numbers") from None
    if np.isnan(values).any():
        raise BadAnswerError(f"its {what} {'holds' if values.ndim else 'is'} NaN")
    return values


def checked_pair(returned: Any, what: str) -> Point:
    """An airspeed or a position."""
    try:
        is_vector = type(returned) is np.ndarray and returned.ndim == 1  # A list unpacks faster.
        east, north = returned.tolist() if is_vector else returned
        if isinstance(east, complex | str) or isinstance(north, complex | str):
            raise TypeError
        east, north = float(east), float(north)
    except (TypeError, ValueError):
        raise BadAnswerError(f"its {what} is {returned!r:.60}, but must be two numbers") from None
    if not abs(east) + abs(north) < _ABSURD_SIZE:
        raise BadAnswerError(f"its {what} is {(east, north)}, which is NaN or infinite, or huge")
    return east, north


def checked_airspeed(returned: Any) -> tuple[float, float, float]:
    """East, north and the climb rate, which is 0 for a pair."""
    try:
        numbers = returned.tolist() if type(returned) is np.ndarray else list(returned)
    except TypeError:
        numbers = []
    if isinstance(numbers, list) and len(numbers) > 3:
        raise BadAnswerError(f"its airspeed is {numbers!r:.60}, but must be two or three numbers")
    if not isinstance(numbers, list) or len(numbers) != 3:
        return *checked_pair(numbers or returned, "airspeed"), getattr(returned, "climb_mps", 0.0)
    return *checked_pair(numbers[:2], "airspeed"), checked_pair((numbers[2], 0.0), "climb rate")[0]


def checked_beams(returned: Any, shape: tuple[int, int]) -> Complexes:
    """One slot's beams."""
    beams = np.asarray(returned, complex)
    if beams.shape != shape:
        raise BadAnswerError(
            f"its beams have the shape {beams.shape}, but must be (users, antennas) = {shape}"
        )
    if not np.vdot(beams, beams).real < _ABSURD_POWER_W:
        raise BadAnswerError("its beams hold NaN, or are infinite")
    return beams


def checked_decision(returned: Any, scenario: Scenario) -> Decision:
    """One slot's airspeed and beams."""
    if not (isinstance(returned, tuple) and len(returned) == 2):
        raise BadAnswerError(f"it returned {type(returned).__name__}, not a Decision")
    airspeed_mps = checked_airspeed(returned[0])
    if airspeed_mps[2] and not scenario.uav.may_climb:
        raise BadAnswerError(
            f"its airspeed is {airspeed_mps}, but must be two numbers while the altitude is fixed; "
            "uav.min_altitude_m and uav.max_altitude_m free it"
        )
    shape = scenario.users.count, scenario.array.antennas
    return Decision(airspeed_mps, checked_beams(returned[1], shape))


def _checked_links(returned: Any, what: str, shape: tuple[int, ...]) -> Floats:
    if np.iscomplexobj(returned) or (values := np.asarray(returned, float)).shape != shape:
        raise BadAnswerError(
            f"its {what} have the shape {np.shape(returned)}, but must be real numbers of the "
            f"shape (uavs, users) = {shape}"
        )
    if not 0 <= values.min() <= values.max() < _ABSURD_POWER_W:
        raise BadAnswerError(f"its {what} hold a negative number, NaN or infinity")
    return values


def checked_allocation(returned: Any, shape: tuple[int, ...]) -> Allocation:
    """One slot's shares, and maybe powers."""
    share, power_w = returned if isinstance(returned, Allocation) else (returned, None)
    powers_w = None if power_w is None else _checked_links(power_w, "powers", shape)
    return Allocation(_checked_links(share, "shares", shape), powers_w)


def checked_path_m(returned: Any, scenario: Scenario) -> Floats:
    """A whole flight, with the altitudes."""
    rows, uavs = scenario.time.slots + 1, scenario.uav.fleet_size
    if np.iscomplexobj(returned) or np.shape(returned) not in ((rows, uavs, 2), (rows, uavs, 3)):
        raise BadAnswerError(
            f"its path has the shape {np.shape(returned)}, but must be real numbers of the shape "
            f"(slots + 1, uavs, 2 or 3) = ({rows}, {uavs}, 2 or 3)"
        )
    path_m = np.full((rows, uavs, 3), scenario.uav.altitude_m)
    path_m[..., : np.shape(returned)[2]] = returned
    if not abs(path_m).max() <= _ABSURD_SIZE:
        raise BadAnswerError("its path holds NaN or infinity, or a huge number")
    return path_m


def checked_rows(
    returned: Any, axes: dict[str, int], dtype: type, *, may_be_infinite: bool = False
) -> NDArray[Any]:
    """An array with one row a slot. `axes` has the name and the size of each dimension."""
    if dtype is float and np.iscomplexobj(returned):
        raise BadAnswerError("it returned complex numbers, but must return real ones")
    values: NDArray[Any] = np.asarray(returned, dtype, order="C")
    shape = tuple(axes.values())
    if values.shape != shape:
        names = ", ".join(axes) + "," * (len(axes) == 1)
        raise BadAnswerError(
            f"it returned the shape {values.shape}, but must return ({names}) = {shape}"
        )
    parts = values.view(float)  # The size of a complex number is slow to find, and may overflow.
    is_bad = np.isnan(parts) if may_be_infinite else ~(abs(parts) <= _LARGEST_ENTRY)
    if is_bad.any():
        what = "NaN" if may_be_infinite else "NaN or infinity"
        if np.isfinite(first := parts[is_bad][0]):
            what = f"{first:.3g}, but must stay within ±{_LARGEST_ENTRY:g}; check its units"
        raise BadAnswerError(f"it returned {what}", int(np.argwhere(is_bad)[0, 0]))
    return values
