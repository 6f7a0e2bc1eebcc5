import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import physics
from uavsim.compiled.kernel import kernel
from uavsim.model.realization import draw_realization
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.audit import disagreement
from uavsim.solvers.beams.backends import CHAINS, clarabel, scs
from uavsim.solvers.beams.cones import add_point, point_count
from uavsim.solvers.beams.native.bounds import holds_for_complex_beams
from uavsim.solvers.beams.native.solver import NativeBackend
from uavsim.solvers.beams.problem import GAP_TOLERANCE, INFEASIBLE, SOLVED, BeamProblem

REFERENCE = list(
    map(json.loads, Path(__file__).with_name("reference.jsonl").read_text().splitlines())
)
ORIGIN = (0.0, 0.0, 0.0, 0.0, 0.0)
# The native solver gets no help; the CVXPY backend is SCS with its last resort.
UNAIDED = {"native": (NativeBackend,), "cvxpy": CHAINS["cvxpy"]}


def drawn_problem(setting, index):
    return BeamProblem(setting, draw_realization(setting, 5, index).knowledge.user_estimate_m)


def for_everyone(factory, problem):
    return factory(problem, tuple(range(len(problem.users_m))))


@pytest.mark.parametrize("backend", UNAIDED)
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["note"])
def test_reference_cases(case, backend):
    setting = physics.scenario(
        array={"shape": (case["rows"], case["columns"]), "max_power_w": case["max_power_w"]},
        users={name: case[name] for name in ("sinr_db", "location_error_m")}
        | {"positions_m": case["users_m"]},
        channel={name: case[name] for name in ("angles", "aod_error_deg")},
    )
    users_m, uav_m = np.array(case["users_m"]), case["uav_m"]
    admission = Admission(BeamProblem(setting, users_m), UNAIDED[backend])
    if case["power_w"] is None:
        assert admission.serves_everyone((*uav_m, *uav_m, 0.0))[0] == INFEASIBLE
    _, power_w, *_ = admission.solve((*uav_m, *uav_m, 0.0))
    beams = admission.beams
    assert admission.unsettled == 0
    assert admission.admitted.all() == (case["power_w"] is not None)
    assert admission.admitted.any()
    assert not beams[~admission.admitted].any()
    assert power_w == pytest.approx(np.sum(np.abs(beams) ** 2), rel=1e-12)
    assert np.sum(np.abs(beams) ** 2, axis=0).max() <= case["max_power_w"] * (1 + 1e-12)
    for user in np.flatnonzero(admission.admitted):
        worst_db = physics.worst_sinr_db(setting, uav_m, uav_m, users_m, beams, user, 24, 720)
        assert worst_db >= case["sinr_db"]
    if case["power_w"] is not None:
        assert 0.998 * case["power_w"] <= power_w <= 1.002 * case["power_with_margin_w"]


@pytest.mark.parametrize("factory", [NativeBackend, scs, clarabel])
@pytest.mark.parametrize("shape", [(1, 1), (3, 3), (2, 4)])
def test_one_user_without_errors_matches_the_closed_form(factory, shape):
    setting = physics.scenario(
        array={"shape": shape},
        users={"location_error_m": 0},
        channel={"aod_error_deg": 0, "sinr_margin_db": 0},
    )
    backend = factory(BeamProblem(setting, np.array([[300.0, -400.0]])), (0,))
    status, power_w, _, slope_x, slope_y = backend.solve(ORIGIN)
    per_m2 = 10**1.4 * physics.NOISE_W / physics.PATH_GAIN / np.prod(shape)
    assert status == SOLVED
    assert power_w == pytest.approx(per_m2 * (500**2 + 100**2), rel=1e-6)
    assert (slope_x, slope_y) == pytest.approx((-600 * per_m2, 800 * per_m2), rel=1e-3)


@settings(max_examples=60)
@given(
    index=st.integers(0, 10**6),
    users=st.integers(1, 9),
    shape=st.sampled_from([(3, 3), (2, 2), (2, 3), (4, 4), (1, 5)]),
    limit_w=st.sampled_from([2.5, 1e-3]),
    channel=st.sampled_from(
        [
            {},
            {"aod_error_deg": 0},
            {"aod_error_deg": 5},
            {"aod_error_deg": 3, "sinr_margin_db": 0},
            {"aod_error_ratio": 0.02, "angles": "paper"},
        ]
    ),
)
def test_native_agrees_with_clarabel_and_holds_on_the_disc(index, users, shape, limit_w, channel):
    setting = physics.scenario(
        users={"count": users}, array={"shape": shape, "max_power_w": limit_w}, channel=channel
    )
    problem = drawn_problem(setting, index)
    native, other = for_everyone(NativeBackend, problem), for_everyone(clarabel, problem)
    status, power_w, gap, *_ = native.solve(ORIGIN)
    for point in range(point_count(other.cones), point_count(native.cones)):
        add_point(other.cones, int(native.cones.owner[point]), *native.cones.offset[:, point])
    other_status, other_power_w, *_ = other.solve(ORIGIN)
    assert status == other_status
    if status == SOLVED:
        assert power_w == pytest.approx(other_power_w, rel=GAP_TOLERANCE)
        assert power_w * (1 - gap) <= other_power_w * (1 + 1e-9)
        assert disagreement(native) == pytest.approx(abs(1 - other_power_w / power_w), abs=1e-4)
        for user in range(users):
            worst_db = physics.worst_sinr_db(
                setting, (0, 0), (0, 0), problem.users_m, native.beams, user
            )
            assert worst_db >= 14


def test_the_gradient_matches_differences_with_frozen_angles():
    for index in range(6):
        problem = drawn_problem(physics.scenario(users={"count": 4}), index)
        status, _, _, *slope = for_everyone(NativeBackend, problem).solve(ORIGIN)
        assert status == SOLVED
        other = for_everyone(clarabel, problem)
        power_w = [
            other.solve((0.0, 0.0, *end, 0.0))[1] for end in np.vstack([np.eye(2), -np.eye(2)])
        ]
        expected = (np.array(power_w[:2]) - power_w[2:]) / 2
        np.testing.assert_allclose(slope, expected, atol=0.005 * np.linalg.norm(expected))


def test_the_gap_bounds_complex_beams_where_it_is_not_tight():
    import cvxpy as cp

    setting = physics.scenario(users={"count": 3, "sinr_db": 0}, channel={"aod_error_deg": 25})
    gaps = []
    for index in range(40):
        problem = drawn_problem(setting, index)
        native = for_everyone(NativeBackend, problem)
        status, power_w, gap, *_ = native.solve(ORIGIN)
        if status != SOLVED:
            continue
        # The semidefinite relaxation at the same points lies between any bound and the power.
        cones, unit_w = native.cones, native.cones.geometry.noise_w.max()
        matrices = [cp.Variable((9, 9), PSD=True) for _ in range(3)]
        constraints = []
        for point in np.flatnonzero(cones.in_use):
            a, user = cones.response[:, point], cones.owner[point]
            heard = [a @ matrix @ a for matrix in matrices]
            unwanted = sum(heard) - heard[user] + cones.geometry.noise_w[user] / unit_w
            constraints.append(heard[user] >= cones.design[user] * unwanted)
        relaxed = cp.Problem(cp.Minimize(sum(map(cp.trace, matrices))), constraints)
        relaxed_w = relaxed.solve("CLARABEL") * unit_w
        assert power_w * (1 - gap) <= relaxed_w * (1 + 1e-5)
        gaps.append(1 - relaxed_w / power_w)
    assert max(gaps) > 0.02


def test_linearized_beams_hold_on_the_linearized_array_only():
    setting = physics.scenario(
        users={"count": 2}, channel={"aod_error_deg": 10, "robustness": "linearized"}
    )
    users_m = np.array([[150.0, 20.0], [-60.0, 90.0]])
    backend = NativeBackend(BeamProblem(setting, users_m), (0, 1))
    assert backend.solve(ORIGIN)[0] == SOLVED

    def centred(at):
        a = physics.response((3, 3), *at)
        return a / a[4]

    error = np.radians(10) * np.exp(2j * np.pi * np.arange(720) / 720)
    for user, user_m in enumerate(users_m):
        at = np.array(physics.angles("physical", (0, 0), user_m))
        by_theta, by_phi = ((centred(at + h) - centred(at - h)) / 2e-6 for h in 1e-6 * np.eye(2))
        a = centred(at) + np.outer(error.real, by_theta) + np.outer(error.imag, by_phi)
        received = np.abs(a.conj() @ backend.beams.T) ** 2
        noise = physics.NOISE_W * ((np.linalg.norm(user_m) + 20) ** 2 + 1e4) / physics.PATH_GAIN
        worst_db = 10 * np.log10(received[:, user] / (received[:, 1 - user] + noise)).min()
        assert 14 <= worst_db <= 14.31
    true_db = [
        physics.worst_sinr_db(setting, (0, 0), (0, 0), users_m, backend.beams, k) for k in (0, 1)
    ]
    assert min(true_db) < 14


@pytest.mark.parametrize("shape", [(3, 3), (1, 8), (2, 5), (8, 8)])
def test_the_curvature_bound_holds_and_is_not_wasteful(shape):
    from uavsim.solvers.beams.aperture import _curvature_bound

    rng, h = np.random.default_rng(0), 1e-4
    offsets = np.argwhere(np.ones(shape)) - (np.array(shape) - 1) / 2
    phase_rad = physics.scenario().phase_step_rad * offsets
    at, turn = rng.uniform(-np.pi, np.pi, (2, 20_000)), rng.uniform(0, np.pi, 20_000)
    theta, phi = at[:, None] + np.array([np.cos(turn), np.sin(turn)])[:, None] * [[-h], [0], [h]]
    a = np.exp(
        1j * np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)], -1) @ phase_rad.T
    )
    largest = np.linalg.norm(a[0] - 2 * a[1] + a[2], axis=-1).max() / h**2
    assert largest <= _curvature_bound(phase_rad[: len(phase_rad) // 2]) <= 1.1 * largest


@pytest.mark.parametrize("count", [1, 5, 12])
def test_the_complex_bound_on_a_large_array_holds_just_above_the_least_eigenvalue(count):
    holds = kernel(lambda bounds, work, shift: holds_for_complex_beams(bounds, work, shift))

    @kernel
    def set_size(work, size):
        work.size = size

    setting, random = physics.scenario(array={"shape": (6, 6)}), np.random.default_rng(count)
    backend = NativeBackend(BeamProblem(setting, random.uniform(-99, 99, (3, 2))), (0, 1, 2))
    work, weight = backend.work, backend.bounds.weight
    rows = random.normal(size=(count, 36))
    rows[1:2], rows[2:3] = rows[0], 0.0  # A point twice, and an antenna group.
    work.response[:count], work.antenna_price[:] = rows, random.uniform(1, 3, 36)
    weight[:count, :3] = random.normal(size=(count, 3)) - 1
    set_size(work, count)
    blocks = np.diag(work.antenna_price) + np.einsum("ik,im,in->kmn", weight[:count], rows, rows)
    least_shift = -np.linalg.eigvalsh(blocks).min()
    assert holds(backend.bounds, work, least_shift + 1e-9)
    assert not holds(backend.bounds, work, least_shift - 1e-9)
