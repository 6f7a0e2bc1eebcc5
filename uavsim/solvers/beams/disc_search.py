"""Proves that beams meet the target on the whole error disc, or finds the worst point.

The surplus  a . x_k - sqrt(target * (interference + noise))  is concave in the response a. Over
a polygon of directions it is therefore at least its value at the worst corner, less the error of
interpolating a linearly, which the aperture's curvature bounds. A fan of triangles on the ring
points settles most users; the others get a branch and bound over polar cells.
"""

import math

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.simd import (
    WIDTH,
    Lanes,
    aligned_zeros,
    fma,
    lane,
    least,
    load,
    minimum,
    sincos,
    sincos_of_small,
    spread,
    sqrt,
    store,
)
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.solvers.beams.aperture import error_turns, store_response
from uavsim.solvers.beams.cones import RING_POINTS, Cones, add_point, spread_bearing, two_amplitudes

NO_ROOM = -1
_HALF_SECTOR_RAD = math.pi / RING_POINTS
# The ring's polygon, grown by this factor, contains the disc.
_FAN_RADIUS = 1 / math.cos(_HALF_SECTOR_RAD)
# Interpolation error along the fan's outer edge, and of extrapolating to its corners.
_FAN_RIM_ERROR = (math.tan(_HALF_SECTOR_RAD) ** 2 + _FAN_RADIUS * (_FAN_RADIUS - 1)) / 2
# A point is weak when it keeps less than this share of the margin. The band lets the search end.
_WEAK_MARGIN_SHARE = 0.25
_WORST_POINT_SLACK = 1.05  # A point within 5 % of the worst one is good enough to add.
_MAX_DEPTH = 40
_LARGEST_INNER = 0.9  # A first cell keeps some depth, because each split halves it.
_INNER, _DEPTH, _BEARING, _HALF_WIDTH = range(4)


class DiscSearch(Struct):
    """Work space of the search."""

    beam_power_w: Floats  # (users,)
    corners: Floats  # (ring,): the surplus at the fan's corners
    cells: Floats  # (4, capacity): a stack of inner radius, radial depth, bearing and half width
    response: Floats  # (antennas, lanes)

    def __init__(self, cones: Cones) -> None:
        super().__init__(
            beam_power_w=np.zeros(len(cones.target)),
            corners=aligned_zeros(RING_POINTS),
            cells=np.ones((4, 4 * RING_POINTS + 4 * WIDTH * _MAX_DEPTH)),
            response=aligned_zeros(len(cones.response), WIDTH),
        )


@inline
def _fan_surplus(
    search: DiscSearch, cones: Cones, user: int, noise_w: float
) -> tuple[float, float]:
    """Fill `corners` after `evaluate_beams`. Returns the surplus at the centre, and the least."""
    amplitude, target, users, corners = (
        cones.amplitude,
        cones.target[user],
        cones.users,
        search.corners,
    )
    centre, weakest = users * RING_POINTS + user, spread(np.inf)
    for first in range(0, RING_POINTS, WIDTH):
        signal, unwanted_w = spread(0.0), spread(noise_w)
        for beam in range(users):
            on_ring = load(amplitude, (beam, user * RING_POINTS + first))
            field = fma(on_ring, _FAN_RADIUS, (1 - _FAN_RADIUS) * amplitude[beam, centre])
            if beam == user:
                signal = field
            else:
                unwanted_w = fma(field, field, unwanted_w)
        surplus = signal - sqrt(target * unwanted_w)
        store(corners, (first,), surplus)
        weakest = minimum(weakest, surplus)
    signal_centre = amplitude[user, centre]
    unwanted_centre_w = cones.received_w[centre] - signal_centre**2 + noise_w
    return signal_centre - np.sqrt(target * unwanted_centre_w), least(weakest)


@inline
def _triangle_errors(curvature: float) -> tuple[float, float]:
    """Interpolation's error at the rim, and its sag: a share t out, it costs t (1 - t) sag more."""
    return curvature * _FAN_RIM_ERROR, curvature * _FAN_RADIUS**2 / 2


@inline
def _triangle_bound(at_centre: float, at_corners: float, curvature: float) -> float:
    """A lower bound on the surplus over one triangle of the fan."""
    rim_error, sag = _triangle_errors(curvature)
    at_rim = at_corners - rim_error
    if abs(at_centre - at_rim) >= sag:
        return min(at_centre, at_rim)
    return at_centre - (sag + at_centre - at_rim) ** 2 / (4 * sag)


@inline
def _proved_radius(at_centre: float, at_corners: float, curvature: float) -> float:
    """How far from the centre the bound of an open triangle stays positive: its first root."""
    rim_error, sag = _triangle_errors(curvature)
    fall = sag + at_centre - at_corners + rim_error
    discriminant = fall**2 - 4 * sag * at_centre
    if not (at_centre > 0 and fall > 0 and discriminant >= 0):
        return 0.0
    return float(min(2 * at_centre / (fall + np.sqrt(discriminant)), _LARGEST_INNER))


@step
def _receive_at(
    search: DiscSearch, cones: Cones, x: Floats, user: int, offset: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """The user's own field and the interference power at places of the unit disc."""
    aperture, response, radius_rad = (
        cones.aperture,
        search.response,
        cones.geometry.radius_rad[user],
    )
    error, start = (
        error_turns(aperture, radius_rad * offset[0], radius_rad * offset[1]),
        0,
    )
    store_response(aperture, spread_bearing(cones.geometry.bearing, user), error, response, start)
    signal, interference_w = spread(0.0), spread(0.0)
    for pair in range(0, cones.users, 2):
        fields = two_amplitudes(response, start, x, pair)
        for member in range(2):
            if pair + member == user:
                signal = fields[member]
            else:
                interference_w = fma(fields[member], fields[member], interference_w)
    return signal, interference_w


@inline
def _push_quarters(
    cells: Floats, top: int, inner: float, depth: float, bearing: float, half: float
) -> int:
    """Put a cell's four parts on the stack, and return its new height."""
    for quarter in range(4):
        cells[_INNER, top + quarter] = inner + depth / 2 * (quarter // 2)
        cells[_BEARING, top + quarter] = bearing + half / 2 * (1 - 2 * (quarter % 2))
        cells[_DEPTH, top + quarter], cells[_HALF_WIDTH, top + quarter] = depth / 2, half / 2
    return top + 4


@inline
def _push_open_sectors(search: DiscSearch, at_centre: float, curvature: float) -> int:
    """Start the stack with the outer parts of sectors, where the fan leaves them open."""
    corners, cells, top = search.corners, search.cells, 0
    for sector in range(RING_POINTS):
        at_corners = min(corners[sector], corners[(sector + 1) % RING_POINTS])
        if not _triangle_bound(at_centre, at_corners, curvature) >= 0:
            bearing = (2 * sector + 1) * _HALF_SECTOR_RAD
            inner = _proved_radius(at_centre, at_corners, curvature)
            top = _push_quarters(cells, top, inner, 1 - inner, bearing, _HALF_SECTOR_RAD)
    return top


@step
def _weakest_place(
    search: DiscSearch,
    cones: Cones,
    x: Floats,
    user: int,
    noise_w: float,
    curvature: float,
    top: int,
) -> tuple[float, float, float]:
    """Surplus and place of the weakest point; surplus 0 if the target is proved, NaN if stuck."""
    cells, target = search.cells, cones.target[user]
    weak = target + _WEAK_MARGIN_SHARE * (cones.design[user] - target)
    worst, worst_theta, worst_phi = 0.0, 0.0, 0.0
    while top > 0:
        batch = min(top, WIDTH)
        top -= batch
        inner, depth = load(cells, (_INNER, top)), load(cells, (_DEPTH, top))
        bearing, half = load(cells, (_BEARING, top)), load(cells, (_HALF_WIDTH, top))
        (sine, cosine), (half_sine, half_cosine) = sincos(bearing), sincos_of_small(half)
        outer = inner + depth

        # A trapezoid covers the cell; these are its corners along and across the bearing.
        near, wide = inner * half_cosine, outer * half_sine / half_cosine
        bound = spread(np.inf)
        for corner in range(4):
            along = near if corner < 2 else outer
            across = (inner * half_sine if corner < 2 else wide) * (1 - 2 * (corner % 2))
            place = (along * cosine - across * sine, along * sine + across * cosine)
            signal, interference_w = _receive_at(search, cones, x, user, place)
            bound = minimum(bound, signal - sqrt(target * (interference_w + noise_w)))
        bound -= (curvature / 2) * (0.25 * (outer - near) * (outer - near) + wide * wide)
        if least(bound) >= 0:
            continue

        probe_theta, probe_phi = outer * cosine, outer * sine
        signal, interference_w = _receive_at(search, cones, x, user, (probe_theta, probe_phi))
        probed = signal - sqrt(weak * (interference_w + noise_w))
        for index in range(batch):
            if lane(probed, index) < worst:
                worst = lane(probed, index)
                worst_theta, worst_phi = lane(probe_theta, index), lane(probe_phi, index)
        for index in range(batch):
            if lane(bound, index) >= _WORST_POINT_SLACK * worst:
                continue
            if top + 4 + WIDTH > cells.shape[1] or lane(depth, index) < 0.5**_MAX_DEPTH:
                return np.nan, 0.0, 0.0
            cell = lane(inner, index), lane(depth, index), lane(bearing, index), lane(half, index)
            top = _push_quarters(cells, top, *cell)
    return worst, worst_theta, worst_phi


@kernel
def add_weak_points(search: DiscSearch, cones: Cones, x: Floats, headroom: float) -> int:
    """Add each weak user's worst point, for beams x / sqrt(headroom), after `evaluate_beams`.

    Returns how many were added, so 0 proves C2 for everyone, or NO_ROOM.
    """
    if cones.ring == 0:
        return 0
    beam_power_w, all_power_w = search.beam_power_w, 0.0
    for user in range(cones.users):
        power_w = 0.0
        for antenna in range(len(x)):
            power_w += x[antenna, user] ** 2
        beam_power_w[user] = power_w
        all_power_w += power_w
    added = 0
    for user in range(cones.users):
        own_w, noise_w = beam_power_w[user], cones.geometry.noise_w[user] * headroom
        sensitivity = np.sqrt(own_w) + np.sqrt(cones.target[user] * (all_power_w - own_w))
        curvature = sensitivity * cones.aperture.curvature * cones.geometry.radius_rad[user] ** 2
        at_centre, at_corners = _fan_surplus(search, cones, user, noise_w)
        if _triangle_bound(at_centre, at_corners, curvature) >= 0:
            continue
        top = _push_open_sectors(search, at_centre, curvature)
        surplus, offset_theta, offset_phi = _weakest_place(
            search, cones, x, user, noise_w, curvature, top
        )
        if surplus == 0:
            continue
        if math.isnan(surplus) or add_point(cones, user, offset_theta, offset_phi) < 0:
            return NO_ROOM
        added += 1
    return added
