import numpy as np
import pytest

import uavsim
from tests import physics
from tests.stores import campaign_from, fly_into
from uavsim.config.warnings import setting_warnings
from uavsim.model.realization import draw_realization
from uavsim.solvers.beams import sdr
from uavsim.solvers.beams.admission import Admission
from uavsim.solvers.beams.backends import CHAINS
from uavsim.solvers.beams.problem import INFEASIBLE, SOLVED, UNSETTLED, BeamProblem

ORIGIN = (0.0,) * 5


def problem(index=0, **tables):
    setting = physics.scenario(**tables)
    return BeamProblem(setting, draw_realization(setting, 1, index).knowledge.user_estimate_m)


@pytest.mark.parametrize("index", range(5))
def test_without_angle_error_it_matches_native_with_rank_one(index):
    case = problem(index, channel={"aod_error_deg": 0})
    native, relaxed = (Admission(case, CHAINS[name]) for name in ("native", "sdr"))
    ours, theirs = native.solve(ORIGIN), relaxed.solve(ORIGIN)
    assert theirs[1] == pytest.approx(ours[1], rel=0.01)
    assert theirs[3:] == pytest.approx(ours[3:], rel=0.02)
    assert case.ranks == {1}
    for user in range(6):
        heard_db = physics.worst_sinr_db(
            case.scenario, (0, 0), (0, 0), case.users_m, relaxed.beams, user
        )
        assert heard_db == pytest.approx(14.3, abs=0.02)


def test_the_lmi_is_tight_on_the_linearized_array():
    case = problem(users={"count": 3}, channel={"aod_error_deg": 3})
    backend = sdr.SdrBackend(case, (0, 1, 2), "SCS")
    assert backend.solve(ORIGIN)[0] == SOLVED
    error = np.radians(3) * np.exp(2j * np.pi * np.arange(720) / 720)
    for user, user_m in enumerate(case.users_m):
        theta, phi = physics.angles("physical", (0, 0), user_m)
        centre = physics.response((3, 3), theta, phi)
        near = physics.response((3, 3), theta + 1e-6 * error.real, phi + 1e-6 * error.imag)
        heard = abs((centre + (near - centre) / 1e-6).conj() @ backend.beams.T) ** 2
        noise = physics.NOISE_W * ((np.hypot(*user_m) + 20) ** 2 + 100**2) / physics.PATH_GAIN
        sinr = heard[:, user] / (heard.sum(axis=1) - heard[:, user] + noise)
        assert 10 * np.log10(sinr.min()) == pytest.approx(14.3, abs=0.02)


def test_infeasibility_blames_the_users_who_line_up():
    case = problem(users={"positions_m": [[-200, 100], [300, 0], [301, 0]]})
    backend = sdr.SdrBackend(case, (0, 1, 2), "SCS")
    assert backend.solve(ORIGIN)[0] == INFEASIBLE
    assert backend.infeasibility_weight.argmin() == 0


@pytest.mark.parametrize("options", [{"max_iters": 10}, {"eps_abs": 0.3, "eps_rel": 0.3}])
def test_an_inaccurate_solve_is_counted_and_never_used(options, monkeypatch):
    monkeypatch.setitem(sdr._OPTIONS, "SCS", options)
    backend = sdr.SdrBackend(problem(), tuple(range(6)), "SCS")
    assert backend.solve(ORIGIN)[0] == UNSETTLED
    assert not backend.beams.any()
    admission = Admission(problem(), CHAINS["sdr"])
    admission.solve(ORIGIN)
    assert (admission.fallbacks, admission.admitted.all()) == (1, True)


def test_a_campaign_warns_and_records_the_rank():
    study = 'schemes = ["optimal"]\nrealizations = 1\ntime.horizon_s = 0.04\nsolver.backend = "sdr"'
    campaign = campaign_from(study)
    assert "slower" in setting_warnings(campaign)[0]
    fly_into("out", campaign)
    assert uavsim.open_results("out")["largest_rank"].item() == 1
