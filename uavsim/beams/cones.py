"""The constraints of the cone program: directions in each user's error disc, and their responses.

With phase measured from the array's centre, antenna m and its mirror M-1-m are conjugates. Their
sum and difference make every response a real, and C2 at one direction ("point") of user k is

    a . x_k >= sqrt(design_k * (sum over j != k of (a . x_j)^2 + noise_k)).

Real beams are held as x[antenna, user], with users padded to whole lanes. Points are ordered as
each user's ring, then each user's centre, then the extra points that the search has added.
"""

import math

import numpy as np

from uavsim.beams.problem import BeamProblem
from uavsim.compiled.kernel import inline, kernel, step
from uavsim.compiled.lanes import WIDTH, Lanes, fma, load, padded, sincos, spread, store
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Flags, Floats, Indices
from uavsim.model.scenario import Scenario

RING_POINTS = 16
_EXTRA_POINTS_PER_USER = 32
# Finitely many points can only cover a disc with some margin.
_LEAST_MARGIN_DB = 0.002
_ROOT_TWO = math.sqrt(2.0)


class Aperture(Struct):
    """The array in its real form. Rows are the pairs' sums, their differences, then the centre."""

    antennas: int
    pair_phase_rad: Floats  # (pairs, 2): phase per unit of each direction cosine
    group: Indices  # (antennas,): rows that share one power limit
    group_limit_w: Floats  # (groups,)
    curvature: float  # bounds |a''| along any line in (theta, phi)
    linearized: bool

    def __init__(self, scenario: Scenario) -> None:
        (rows, columns), antennas = scenario.array.shape, scenario.array.antennas
        pairs, has_centre = divmod(antennas, 2)
        row, column = np.divmod(np.arange(pairs), columns)
        from_centre = np.stack([row - (rows - 1) / 2, column - (columns - 1) / 2], axis=1)
        phase_rad = scenario.phase_step_rad * from_centre
        linearized = scenario.channel.robustness == "linearized"
        super().__init__(
            antennas=antennas,
            pair_phase_rad=phase_rad,
            group=np.array([*range(pairs), *range(pairs + has_centre)], np.int64),
            group_limit_w=scenario.array.max_power_w * np.array([2.0] * pairs + [1.0] * has_centre),
            curvature=0.0 if linearized else _curvature_bound(phase_rad),
            linearized=linearized,
        )


def _curvature_bound(phase_rad: Floats) -> float:
    """|a''|^2 is the sum of psi'^4 + psi''^2 over the antennas' phases psi.

    The direction cosines' first and second derivatives are at most 1 long. On a symmetric array
    the quartic sum is a quadratic in the squared cosine of the direction.
    """
    x2, y2 = phase_rad.T**2
    along_x, mixed, along_y = (x2 @ x2), 6 * (x2 @ y2), (y2 @ y2)
    bend = mixed - along_x - along_y
    share = np.clip((mixed - 2 * along_y) / (2 * bend), 0, 1) if bend > 0 else 0.0
    between = along_x * share**2 + mixed * share * (1 - share) + along_y * (1 - share) ** 2
    return math.sqrt(2 * (max(along_x, along_y, between) + max(x2.sum(), y2.sum())))


class Cones(Struct):
    """The points of one set of users, at the pose last given to `aim`."""

    aperture: Aperture
    users: int
    user_index: Indices  # (users,): rows of the whole problem
    users_m: Floats
    altitude_m: float
    location_error_m: float
    noise_w_per_m2: float
    paper_angles: bool
    error_rad: float
    error_ratio: float
    target: Floats  # (users,): the SINR that must hold on the whole disc
    design: Floats  # (users,): the SINR imposed at the points
    ring: int  # points on each user's ring; 0 without angle error

    angles_rad: Floats  # (users, 3): theta, phi and the disc's radius
    noise_w: Floats  # (users,): noise over the least path gain (C2b)
    noise_slope_w_per_m: Floats  # (users, 2): its gradient by the UAV's position

    count: int
    owner: Indices  # (points,)
    offset: Floats  # (2, points): place in the unit disc
    in_use: Flags  # (points,): an extra point that is not in use may be replaced
    point_angles_rad: Floats  # (4, points): theta, phi of the centre, and the two errors
    response: Floats  # (antennas, points)
    heard: Floats  # (users, points): a . x_j
    heard_w: Floats  # (points,): the sum of its squares
    headroom: Floats  # (points,): 1 where the constraint is tight, less where it is broken

    def __init__(self, problem: BeamProblem, users: tuple[int, ...]) -> None:
        scenario, size = problem.scenario, len(users)
        error_rad, error_ratio = scenario.channel.error_rad_and_ratio
        ring = RING_POINTS if error_rad or error_ratio else 0
        margin_db = max(scenario.channel.sinr_margin_db, _LEAST_MARGIN_DB if ring else 0.0)
        target = np.full(size, 10 ** (scenario.users.sinr_db / 10))
        fixed = size * (ring + 1)
        capacity = padded(fixed + size * _EXTRA_POINTS_PER_USER)
        owner, offset = np.zeros(capacity, np.int64), np.zeros((2, capacity))
        owner[:fixed] = np.concatenate([np.arange(size).repeat(ring), np.arange(size)])
        around_rad = np.linspace(0, 2 * np.pi, ring, endpoint=False)
        offset[:, : size * ring] = np.tile([np.cos(around_rad), np.sin(around_rad)], size)
        super().__init__(
            aperture=Aperture(scenario),
            users=size,
            user_index=np.array(users, np.int64),
            users_m=problem.users_m[list(users)],
            altitude_m=scenario.uav.altitude_m,
            location_error_m=scenario.users.location_error_m,
            noise_w_per_m2=scenario.channel.noise_w_per_m2,
            paper_angles=scenario.channel.angles == "paper",
            error_rad=error_rad,
            error_ratio=error_ratio,
            target=target,
            design=target * 10 ** (margin_db / 10),
            ring=ring,
            angles_rad=np.zeros((size, 3)),
            noise_w=np.zeros(size),
            noise_slope_w_per_m=np.zeros((size, 2)),
            count=fixed,
            owner=owner,
            offset=offset,
            in_use=np.zeros(capacity, bool),
            point_angles_rad=np.zeros((4, capacity)),
            response=np.zeros((scenario.array.antennas, capacity)),
            heard=np.zeros((size, capacity)),
            heard_w=np.zeros(capacity),
            headroom=np.zeros(capacity),
        )

    def new_beams(self) -> Floats:
        """Zero real beams, shape (antennas, padded users)."""
        return np.zeros((len(self.response), padded(len(self.users_m))))


@kernel
def point_count(cones: Cones) -> int:
    """How many points there are now."""
    return cones.count


@step
def store_response(
    aperture: Aperture, angles_rad: tuple[Lanes, Lanes, Lanes, Lanes], response: Floats, at: int
) -> None:
    """Write a(theta + its error, phi + its error) to response[:, at:], by (7) or by (10)."""
    theta, phi, theta_error, phi_error = angles_rad
    linearized, phase_rad = aperture.linearized, aperture.pair_phase_rad
    if not linearized:
        theta, phi = theta + theta_error, phi + phi_error
    sin_theta, cos_theta = sincos(theta)
    sin_phi, cos_phi = sincos(phi)
    east, north = sin_theta * cos_phi, sin_theta * sin_phi
    east_error = cos_theta * cos_phi * theta_error - north * phi_error
    north_error = cos_theta * sin_phi * theta_error + east * phi_error
    pairs = len(phase_rad)
    for pair in range(pairs):
        sine, cosine = sincos(fma(east, phase_rad[pair, 0], north * phase_rad[pair, 1]))
        if linearized:
            turn = fma(east_error, phase_rad[pair, 0], north_error * phase_rad[pair, 1])
            sine, cosine = sine + turn * cosine, cosine - turn * sine
        store(response, (pair, at), _ROOT_TWO * cosine)
        store(response, (pairs + pair, at), _ROOT_TWO * sine)
    if aperture.antennas > 2 * pairs:
        store(response, (2 * pairs, at), spread(1.0))


@step
def respond(cones: Cones, first: int, stop: int) -> None:
    """Compute the responses of the points from `first` up to `stop`."""
    angles, at_point, owner, offset = (
        cones.angles_rad,
        cones.point_angles_rad,
        cones.owner,
        cones.offset,
    )
    for point in range(first, stop):
        user = owner[point]
        at_point[0, point], at_point[1, point] = angles[user, 0], angles[user, 1]
        at_point[2, point] = angles[user, 2] * offset[0, point]
        at_point[3, point] = angles[user, 2] * offset[1, point]
    aperture, response = cones.aperture, cones.response
    for at in range(first - first % WIDTH, stop, WIDTH):
        theta, phi = load(at_point, (0, at)), load(at_point, (1, at))
        lanes = (theta, phi, load(at_point, (2, at)), load(at_point, (3, at)))
        store_response(aperture, lanes, response, at)


@kernel
def aim(
    cones: Cones, view_x: float, view_y: float, end_x: float, end_y: float, slack_m: float
) -> None:
    """Move the problem to a `Pose`."""
    users_m, angles, slope = cones.users_m, cones.angles_rad, cones.noise_slope_w_per_m
    for user in range(cones.users):
        east_m, north_m = users_m[user, 0] - view_x, users_m[user, 1] - view_y
        ground_m = math.sqrt(east_m**2 + north_m**2)
        theta = math.atan2(ground_m, cones.altitude_m)
        if cones.paper_angles:
            theta, east_m, north_m = math.pi / 2 - theta, -north_m, abs(east_m)
        phi = math.atan2(north_m, east_m) if ground_m > 0 else 0.0
        angles[user, 0], angles[user, 1] = theta, phi
        angles[user, 2] = cones.error_rad + cones.error_ratio * math.sqrt(theta**2 + phi**2)

        away_x, away_y = end_x - users_m[user, 0], end_y - users_m[user, 1]
        away_m = math.sqrt(away_x**2 + away_y**2)
        farthest_m = away_m + cones.location_error_m + slack_m
        cones.noise_w[user] = cones.noise_w_per_m2 * (farthest_m**2 + cones.altitude_m**2)
        growth = 2 * cones.noise_w_per_m2 * farthest_m / away_m if away_m > 0 else 0.0
        slope[user, 0], slope[user, 1] = growth * away_x, growth * away_y

    while cones.count > cones.users * (cones.ring + 1) and not cones.in_use[cones.count - 1]:
        cones.count -= 1
    respond(cones, 0, cones.count)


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
    respond(cones, point, point + 1)
    return point


@inline
def hear(response: Floats, at: int, x: Floats, user: int) -> Lanes:
    """a . x_user for the responses in response[:, at:]."""
    field = spread(0.0)
    for antenna in range(len(x)):
        field = fma(load(response, (antenna, at)), x[antenna, user], field)
    return field


@kernel
def listen(cones: Cones, x: Floats) -> float:
    """Evaluate beams at every point. Dividing their power by the result makes the worst tight."""
    response, heard, heard_w = cones.response, cones.heard, cones.heard_w
    users, count = cones.users, cones.count
    for at in range(0, count, WIDTH):
        power_w = spread(0.0)
        for user in range(users):
            field = hear(response, at, x, user)
            store(heard, (user, at), field)
            power_w = fma(field, field, power_w)
        store(heard_w, (at,), power_w)
    owner, design, noise_w, headroom = cones.owner, cones.design, cones.noise_w, cones.headroom
    worst = np.inf
    for point in range(count):
        user = owner[point]
        own = heard[user, point]
        surplus_w = own * abs(own) - design[user] * (heard_w[point] - own * own)
        headroom[point] = surplus_w / (design[user] * noise_w[user])
        worst = min(worst, headroom[point])
    return worst


@kernel
def store_complex_beams(cones: Cones, x: Floats, gain: float, beams: Complexes) -> None:
    """Write gain * x to the users' rows of `beams`, in the antenna order of (2)."""
    antennas, user_index = len(x), cones.user_index
    pairs, pair_gain = antennas // 2, gain / _ROOT_TWO
    for user in range(cones.users):
        row = user_index[user]
        for pair in range(pairs):
            real, imaginary = pair_gain * x[pair, user], pair_gain * x[pairs + pair, user]
            beams[row, pair] = complex(real, -imaginary)
            beams[row, antennas - 1 - pair] = complex(real, imaginary)
        if antennas > 2 * pairs:
            beams[row, pairs] = gain * x[2 * pairs, user]
