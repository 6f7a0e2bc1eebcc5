"""The beamformers for channel estimates, against CVXPY and closed forms."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uavsim
from tests import physics
from uavsim.solvers.beams.on_estimate import admission
from uavsim.solvers.beams.on_estimate.downlink import Downlink
from uavsim.solvers.beams.on_estimate.max_min import MaxMin, solve_max_min
from uavsim.solvers.beams.on_estimate.sum_rate import SumRate, solve_sum_rate

TARGET = 10**1.4


@pytest.fixture(scope="module")
def channels():
    """200 faded slots, divided by the noise's amplitude."""
    found = []
    for realization in range(50):
        channel = {"rician_k_db": (0, 10, 20, 30)[realization % 4], "estimate": "perfect"}
        channel["environment"] = ("open", "open", "suburban")[realization % 3]
        sim = uavsim.Simulator(uavsim.load_campaign({"seed": 5, "channel": channel}), realization)
        state = sim.reset()
        for _ in range(4):
            step = sim.step((state.airspeed_mps, np.zeros((6, 9))))
            found.append(step.channel / np.sqrt(physics.NOISE_W))
    return found


def link_for(channel, limit_w=2.5, error_variance=0.0, sinr_db=14, **more):
    users, antennas = channel.shape
    setting = physics.scenario(
        users={"count": users, "sinr_db": sinr_db},
        array={"shape": (1, antennas), "max_power_w": float(limit_w)},
        channel={"noise_dbm": 0} | more,
    )
    variance = np.full(users, 1e-3) * error_variance
    return setting, Downlink(setting, channel * np.sqrt(1e-3), variance, np.ones(users, bool))


def solved(channel, method=admission.MIN_POWER, **more):
    setting, link = link_for(channel, **more)
    solver = admission.TargetBeams(setting, link, method)
    admission.solve_targets(solver)
    return link.beams, solver


def sinr(channel, beams):
    received = abs(channel.conj() @ beams.T) ** 2
    return received.diagonal() / (received.sum(axis=1) - received.diagonal() + 1)


def antenna_w(beams):
    return (abs(beams) ** 2).sum(axis=0)


def by_cvxpy(channel, target, objective, limit_w=None):
    """The least `objective(beams in sqrt(W))`, squared; infinite if no beams meet the target."""
    length = np.linalg.norm(channel, axis=1)
    unit = np.sqrt((target / length**2).sum())
    beams = cp.Variable(channel.shape, complex=True)
    received = (channel / length[:, None]).conj() @ beams.T
    constraints = [cp.norm(beams, axis=0) <= np.sqrt(limit_w) / unit] if limit_w else []
    for user in range(len(channel)):
        others = [received[user, beam] for beam in range(len(channel)) if beam != user]
        unwanted = cp.hstack([*others, 1 / length[user] / unit])
        constraints.append(np.sqrt(target) * cp.norm(unwanted) <= cp.real(received[user, user]))
    problem = cp.Problem(cp.Minimize(objective(beams)), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver="CLARABEL")
    return (unit * problem.value) ** 2


def peak(beams):
    return cp.max(cp.norm(beams, axis=0))


def least_power_w(channel, limit_w, target=TARGET):
    """Clarabel can fail on a problem that is barely infeasible, so the least peak decides that."""
    if by_cvxpy(channel, target, peak) > limit_w:
        return np.inf
    return by_cvxpy(channel, target, lambda beams: cp.norm(beams, "fro"), limit_w)


@pytest.mark.slow
def test_min_power_matches_cvxpy_and_agrees_on_feasibility(channels):
    rng, kinds = np.random.default_rng(0), []
    for channel in channels:
        limit_w = antenna_w(solved(channel, limit_w=1e9)[0]).max() * rng.uniform(0.4, 1.2)
        (beams, solver), expected_w = (
            solved(channel, limit_w=limit_w),
            least_power_w(channel, limit_w, TARGET * (1 + 1e-7)),  # The solver's own target.
        )
        admitted = beams.any(axis=1)
        assert admitted.all() == np.isfinite(expected_w)
        assert (sinr(channel, beams)[admitted] >= TARGET).all()
        assert antenna_w(beams).max() <= limit_w
        assert solver.unsettled == 0
        if admitted.all():
            assert antenna_w(beams).sum() == pytest.approx(expected_w, rel=1e-3)
            assert antenna_w(beams).sum() * (1 - solver.largest_gap) <= expected_w * (1 + 1e-6)
            assert solver.largest_gap <= 1e-3
        is_binding = antenna_w(beams).max() > 0.999 * limit_w
        kinds.append("infeasible" if not admitted.all() else "binding" if is_binding else "free")
    assert min(map(kinds.count, ("infeasible", "binding", "free"))) >= 30


@pytest.mark.parametrize(("users", "sinr_db"), [(4, -3), (5, 1), (4, 4.5), (4, 5), (6, 14)])
def test_more_users_than_antennas(users, sinr_db):
    channel = 100 * np.random.default_rng(users).normal(size=(users, 6)).view(complex)
    beams, solver = solved(channel, sinr_db=sinr_db)
    admitted, target = beams.any(axis=1), 10 ** (sinr_db / 10)
    assert admitted.all() == np.isfinite(least_power_w(channel, 2.5, target))
    assert (admitted.sum() >= 3, solver.unsettled) == (True, 0)
    expected_w = least_power_w(channel[admitted], 2.5, target)
    assert antenna_w(beams).sum() == pytest.approx(expected_w, rel=1e-3)


def test_zero_forcing_and_mmse_have_their_directions_and_just_meet_the_targets(channels):
    for channel in channels[::5]:
        least_w = antenna_w(solved(channel, limit_w=1e9)[0]).sum()
        for method, regularizer in ((admission.ZERO_FORCING, 0), (admission.MMSE, 6 / 0.1)):
            beams = solved(channel, method, limit_w=1e9)[0]
            if method == admission.MMSE and not beams.any(axis=1).all():
                continue  # Its directions may not reach a weak user's target.
            expected = np.linalg.solve(
                channel @ channel.conj().T + regularizer * np.eye(6), channel
            )
            lengths = np.linalg.norm(beams, axis=1) * np.linalg.norm(expected, axis=1)
            np.testing.assert_allclose(abs((beams * expected.conj()).sum(axis=1)), lengths)
            np.testing.assert_allclose(sinr(channel, beams), TARGET, rtol=1e-6)
            assert antenna_w(beams).sum() >= least_w * (1 - 1e-3)


@given(seed=st.integers(0, 10**6), users=st.integers(1, 12), antennas=st.integers(1, 10))
def test_any_channel_gives_finite_beams_within_the_limits(seed, users, antennas):
    """With users who are far apart in gain, who share one direction, or who have no channel."""
    rng = np.random.default_rng(seed)
    channel = rng.normal(size=(users, 2 * antennas)).view(complex)
    channel[-1] = channel[0] * rng.choice([0, 1]) + rng.choice([0, 1e-7, 1e-3, 1]) * channel[-1]
    channel *= 10 ** rng.uniform(0, 4, (users, 1))
    limit_w, sinr_db = 10 ** rng.uniform(-5, 1), rng.uniform(-10, 25)
    for method in range(4):
        more = {"estimate": "noisy", "error_variance": 0.003 * abs(channel[:, 0]) ** 2}
        beams = solved(channel, method, limit_w=limit_w, sinr_db=sinr_db, **more)[0]
        assert antenna_w(beams).max() <= limit_w
        assert (sinr(channel, beams)[beams.any(axis=1)] >= 10 ** (sinr_db / 10)).all()
    for solve, state in ((solve_max_min, MaxMin), (solve_sum_rate, SumRate)):
        link = link_for(channel, limit_w)[1]
        solve(state(link))
        assert antenna_w(link.beams).max() <= limit_w * (1 + 1e-12)
        assert antenna_w(link.beams).sum() <= 0.1 * (1 + 1e-12)
        assert link.beams.any() or np.linalg.norm(channel, axis=1).min() ** 2 * limit_w < 1e-6


@pytest.mark.parametrize("limit_w", [2.5, 0.013, 0.002])
def test_max_min_lies_where_a_bisection_on_cvxpy_would_end(channels, limit_w):
    for channel in channels[3::14]:
        link = link_for(channel, limit_w)[1]
        solve_max_min(MaxMin(link))
        assert antenna_w(link.beams).max() <= limit_w
        assert antenna_w(link.beams).sum() <= 0.1 * (1 + 1e-12)
        needed_w = by_cvxpy(
            channel,
            1.001 * sinr(channel, link.beams).min(),
            lambda beams: cp.maximum(cp.norm(beams, "fro"), np.sqrt(0.1 / limit_w) * peak(beams)),
        )
        assert needed_w > 0.1


def rate(channel, beams):
    return np.log1p(sinr(channel, beams)).sum()


@pytest.mark.parametrize("limit_w", [2.5, 0.013])
def test_sum_rate_never_falls_and_beats_zero_forcing_and_maximum_ratio(channels, limit_w):
    gains = []
    for channel in [*channels, *(weak / 30 for weak in channels[::2])]:
        solver = SumRate(link := link_for(channel, limit_w)[1])
        solve_sum_rate(solver)
        steps = solver.rates[~np.isnan(solver.rates)]
        assert rate(channel, link.beams) == pytest.approx(steps.max())
        assert limit_w < 0.1 or (np.diff(steps) >= -1e-9).all()
        gains.append(steps.max() / steps[0])
        for directions in (channel, np.linalg.pinv(channel.conj()).T):
            for beams in (directions, directions / np.linalg.norm(directions, axis=1)[:, None]):
                factor = min(0.1 / antenna_w(beams).sum(), limit_w / antenna_w(beams).max())
                assert steps.max() >= rate(channel, np.sqrt(factor) * beams) * (1 - 1e-9)
    assert max(gains) > 1.05


@pytest.mark.parametrize("outage", [0.01, 0.05, 0.1])
def test_each_users_outage_in_one_slot_by_brute_force(channels, outage):
    rng = np.random.default_rng(1)
    for channel in channels[::20]:
        variance = 10**-2.5 * (abs(channel) ** 2).mean(axis=1)
        more = {"estimate": "noisy", "outage": outage, "error_variance": variance}
        beams = solved(channel, admission.OUTAGE, **more)[0]
        for user in np.flatnonzero(beams.any(axis=1)):
            error = np.sqrt(variance[user] / 2) * rng.normal(size=(40_000, 18)).view(complex)
            received = abs((channel[user] + error).conj() @ beams.T) ** 2
            missed = received[:, user] < TARGET * (received.sum(axis=1) - received[:, user] + 1)
            assert 0.4 * outage < missed.mean() <= outage
