"""Figures of flights that end before the horizon, and at different times."""

import numpy as np
import pytest

import uavsim
from tests.commands import invoke
from tests.stores import fly_into
from uavsim.folders.location import folder_at
from uavsim.report.altitude_figure import altitude_figure
from uavsim.report.map_data import map_data, service_lines_m

KEYS = {"preset": "mission", "realizations": 1, "mission.goal": "least_time"}
KEYS |= {"users.count": 3, "users.data_bit": 2e7}


def stored_map(keys):
    fly_into("out", campaign := uavsim.load_campaign(KEYS | keys))
    results, traces = uavsim.open_results("out"), uavsim.open_results("out", "traces")
    return map_data(campaign, results, traces, folder_at("out")), results


@pytest.mark.parametrize("fleet", [{}, {"uav.count": 2, "uav.end_m": [[0, 0], [450, 0]]}])
def test_altitudes_end_with_each_schemes_last_landing(fleet):
    keys = {"schemes": ["joint", "tour+strongest"], "uav.min_altitude_m": 30}
    shown, results = stored_map(keys | fleet)
    for axes, landed_s in zip(altitude_figure(shown).axes, results["mission_time_s"], strict=True):
        assert [line.get_xdata()[-1] for line in axes.lines] == [landed_s] * (1 + bool(fleet))
        assert landed_s < 100
    assert invoke("report out").exit_code == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_service_line_ends_where_the_user_was_at_that_time(order):
    schemes = ["hold+equal", "tour+strongest"][::order]
    shown, _ = stored_map({"schemes": schemes, "users.mobility": "gauss_markov"})
    assert len({paths_m.shape[1] for paths_m in shown.paths_m.values()}) == 2
    walked_m = np.array(shown.user_paths_m)
    for scheme in schemes:
        users, lines_m = service_lines_m(shown, scheme)
        samples = np.flatnonzero(shown.served_users[scheme][0, : walked_m.shape[1]] >= 0)
        np.testing.assert_array_equal(lines_m[:, 1], walked_m[users, samples])
