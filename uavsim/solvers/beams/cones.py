"""The constraints of the cone program: directions in each user's error disc, and their responses.

With real responses a (see `aperture`), C2 at one direction ("point") of user k is

    a . x_k >= sqrt(design_k * (sum over j != k of (a . x_j)^2 + noise_k)).

Real beams are held as x[antenna, user], with users padded to whole lanes. Points are ordered as
each user's ring, then each user's centre, then the extra points that the search has added.
"""

import numpy as np

from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.simd import (
    WIDTH,
    Lanes,
    absolute,
    aligned_zeros,
    fma,
    least,
    load,
    minimum,
    padded,
    spread,
    store,
)
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Flags, Floats, Indices
from uavsim.solvers.beams.aperture import Aperture, Trig, error_turns, store_response
from uavsim.solvers.beams.geometry import UserGeometry, locate_users
from uavsim.solvers.beams.problem import BeamProblem

RING_POINTS = 16
_EXTRA_POINTS_PER_USER = 32
# Finitely many points can only cover a disc with some margin.
_LEAST_MARGIN_DB = 0.002


class Cones(Struct):
    """The points of one set of users, at the pose last given to `move_to`."""

    aperture: Aperture
    geometry: UserGeometry
    users: int
    target: Floats  # (users,): the SINR that must hold on the whole disc
    design: Floats  # (users,): the SINR imposed at the points
    ring: int  # points on each user's ring; 0 without angle error

    count: int
    owner: Indices  # (points,)
    offset: Floats  # (2, points): place in the unit disc
    in_use: Flags  # (points,): an extra point that is not in use may be replaced
    turn: Floats  # (4, points): see `error_turns`
    turned: int  # leading points whose `turn` is up to date
    gathered: Floats  # (4, lanes)
    response: Floats  # (antennas, points)
    amplitude: Floats  # (users, points): a . x_j
    received_w: Floats  # (points,): the sum of its squares
    headroom: Floats  # (points,): 1 where the constraint is tight, less where it is broken

    def __init__(self, problem: BeamProblem, users: tuple[int, ...]) -> None:
        scenario, size = problem.scenario, len(users)
        error_rad, error_ratio = scenario.channel.error_rad_and_ratio
        ring = RING_POINTS if error_rad or error_ratio else 0
        margin_db = max(scenario.channel.sinr_margin_db, _LEAST_MARGIN_DB if ring else 0.0)
        target = 10 ** (scenario.users.each_sinr_db[list(users)] / 10)
        fixed = size * (ring + 1)
        capacity = padded(fixed + size * _EXTRA_POINTS_PER_USER)
        owner, offset = np.zeros(capacity, np.int64), np.zeros((2, capacity))
        owner[:fixed] = np.concatenate([np.arange(size).repeat(ring), np.arange(size)])
        around_rad = np.linspace(0, 2 * np.pi, ring, endpoint=False)
        offset[:, : size * ring] = np.tile([np.cos(around_rad), np.sin(around_rad)], size)
        super().__init__(
            aperture=Aperture(scenario),
            geometry=UserGeometry(problem, users),
            users=size,
            target=target,
            design=target * 10 ** (margin_db / 10),
            ring=ring,
            count=fixed,
            owner=owner,
            offset=offset,
            in_use=np.zeros(capacity, bool),
            turn=aligned_zeros(4, capacity),
            turned=0,
            gathered=aligned_zeros(4, WIDTH),
            response=aligned_zeros(scenario.array.antennas, capacity),
            amplitude=aligned_zeros(size + size % 2, capacity),
            received_w=aligned_zeros(capacity),
            headroom=aligned_zeros(capacity),
        )

    def new_beams(self) -> Floats:
        """Zero real beams, shape (antennas, padded users)."""
        return aligned_zeros(len(self.response), padded(len(self.target)))


@kernel
def point_count(cones: Cones) -> int:
    """How many points there are now."""
    return cones.count


@inline
def _load_four(rows: Floats, at: int) -> Trig:
    return load(rows, (0, at)), load(rows, (1, at)), load(rows, (2, at)), load(rows, (3, at))


@inline
def spread_bearing(bearing: Floats, user: int) -> Trig:
    """One user's bearing in every lane."""
    sin_theta, cos_theta = spread(bearing[user, 0]), spread(bearing[user, 1])
    return sin_theta, cos_theta, spread(bearing[user, 2]), spread(bearing[user, 3])


@step
def update_responses(cones: Cones, first: int, stop: int) -> None:
    """Compute the responses of the points from `first` up to `stop`."""
    aperture, response, owner, offset = cones.aperture, cones.response, cones.owner, cones.offset
    bearing, radius_rad, turn, gathered = (
        cones.geometry.bearing,
        cones.geometry.radius_rad,
        cones.turn,
        cones.gathered,
    )
    for at in range(first - first % WIDTH, stop, WIDTH):
        if at + WIDTH > cones.turned:
            for index in range(WIDTH):
                gathered[0, index] = radius_rad[owner[at + index]]
            radius = load(gathered, (0, 0))
            theta_error, phi_error = radius * load(offset, (0, at)), radius * load(offset, (1, at))
            errors = error_turns(aperture, theta_error, phi_error)
            for part in range(4):
                store(turn, (part, at), errors[part])
        if at < cones.users * cones.ring:
            centres = spread_bearing(bearing, owner[at])
        else:
            for index in range(WIDTH):
                for part in range(4):
                    gathered[part, index] = bearing[owner[at + index], part]
            centres = _load_four(gathered, 0)
        store_response(aperture, centres, _load_four(turn, at), response, at)
    if first <= cones.turned:
        cones.turned = max(cones.turned, stop + -stop % WIDTH)


@kernel
def move_to(
    cones: Cones, view_x: float, view_y: float, end_x: float, end_y: float, slack_m: float
) -> None:
    """Move the problem to a `Pose`."""
    locate_users(cones.geometry, view_x, view_y, end_x, end_y, slack_m)
    if cones.geometry.error_ratio > 0:
        cones.turned = 0  # The discs have changed their size.
    while cones.count > cones.users * (cones.ring + 1) and not cones.in_use[cones.count - 1]:
        cones.count -= 1
    update_responses(cones, 0, cones.count)


@kernel
def add_point(cones: Cones, user: int, offset_theta: float, offset_phi: float) -> int:
    """Constrain one more place of a user's unit disc. Returns its index, or -1 without room."""
    point = cones.users * (cones.ring + 1)
    while point < cones.count and cones.in_use[point]:
        point += 1
    if point == len(cones.owner):
        return -1
    cones.count = max(cones.count, point + 1)
    cones.owner[point], cones.in_use[point] = user, True
    cones.offset[0, point], cones.offset[1, point] = offset_theta, offset_phi
    cones.turned = min(cones.turned, point)
    update_responses(cones, point, point + 1)
    return point


@inline
def two_amplitudes(response: Floats, at: int, x: Floats, user: int) -> tuple[Lanes, Lanes]:
    """a . x_user and a . x_(user + 1), for an even user and the responses in response[:, at:]."""
    first, second = spread(0.0), spread(0.0)
    for antenna in range(len(x)):
        a = load(response, (antenna, at))
        first, second = fma(a, x[antenna, user], first), fma(a, x[antenna, user + 1], second)
    return first, second


@kernel
def evaluate_beams(cones: Cones, x: Floats) -> float:
    """Evaluate beams at every point. Dividing their power by the result makes the worst tight."""
    response, amplitude, received_w = cones.response, cones.amplitude, cones.received_w
    users, count = cones.users, cones.count
    for at in range(0, count, WIDTH):
        power_w = spread(0.0)
        for user in range(0, users, 2):
            first, second = two_amplitudes(response, at, x, user)
            store(amplitude, (user, at), first)
            store(amplitude, (user + 1, at), second)
            power_w = fma(first, first, fma(second, second, power_w))
        store(received_w, (at,), power_w)
    owner, design, noise_w, headroom = (
        cones.owner,
        cones.design,
        cones.geometry.noise_w,
        cones.headroom,
    )
    ring_end, worst_lanes = users * cones.ring, spread(np.inf)
    for at in range(0, ring_end, WIDTH):
        user = owner[at]
        signal = load(amplitude, (user, at))
        signal_w = signal * signal
        surplus_w = signal * absolute(signal) - design[user] * (load(received_w, (at,)) - signal_w)
        ratio = surplus_w * (1 / (design[user] * noise_w[user]))
        store(headroom, (at,), ratio)
        worst_lanes = minimum(worst_lanes, ratio)
    worst = least(worst_lanes)
    for point in range(ring_end, count):
        user = owner[point]
        field = amplitude[user, point]
        surplus = field * abs(field) - design[user] * (received_w[point] - field * field)
        headroom[point] = surplus / (design[user] * noise_w[user])
        worst = min(worst, headroom[point])
    return worst


@kernel
def store_complex_beams(cones: Cones, x: Floats, gain: float, beams: Complexes) -> None:
    """Write gain * x to the users' rows of `beams`, in the antenna order of (2)."""
    antennas, user_index = len(x), cones.geometry.user_index
    pairs, pair_gain = antennas // 2, gain / np.sqrt(2.0)
    for user in range(cones.users):
        row = user_index[user]
        for pair in range(pairs):
            real, imaginary = pair_gain * x[pair, user], pair_gain * x[pairs + pair, user]
            beams[row, pair] = complex(real, -imaginary)
            beams[row, antennas - 1 - pair] = complex(real, imaginary)
        if antennas > 2 * pairs:
            beams[row, pairs] = gain * x[2 * pairs, user]
