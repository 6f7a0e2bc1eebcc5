"""Calls by address, and what compiling leaves alone in the user's process."""

import os
from pathlib import Path

import pytest

import uavsim
from tests.commands import run
from uavsim.compiled.calls import Callees
from uavsim.compiled.kernel import bind
from uavsim.sim.flight import Flight
from uavsim.solvers.airspeed.safe_set import fill_region

WATCH = """
import os, sys, warnings
import llvmlite.binding, numba, numpy as np

options = []
llvmlite.binding.set_option = lambda *given: options.append(given)

def settings():
    numbas = {name: repr(value) for name, value in vars(numba.config).items() if name.isupper()}
    return dict(os.environ), numbas, list(sys.path), np.geterr(), np.get_printoptions(), options[:]

before = settings()
import uavsim
from uavsim import plugin
assert settings() == before
uavsim.replay({"time.horizon_s": 0.1}, "optimal")
assert settings() == before
assert numba.njit(lambda values: values[-1])(np.arange(3)) == 2
"""


def test_a_callee_of_another_signature_is_refused():
    flight = Flight(uavsim.load_campaign({}).draw(0), None)
    takes_a_climb = bind(fill_region, flight.briefing.safety_filter.state.safe_set, numbers=1)
    assert Callees([takes_a_climb], (float,)).addresses.all()
    with pytest.raises(TypeError, match="fill_region"):
        Callees([takes_a_climb])


def test_importing_and_flying_change_no_setting_of_the_process():
    Path("watch.py").write_text(WATCH)
    process = run("python watch.py")
    assert process.returncode == 0, process.stderr


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="`make test-bounds` runs it")
def test_a_wrong_index_is_an_error_even_behind_a_call_by_address():
    campaign = uavsim.load_campaign({"schemes": ["hold+mrt"]})
    flight = Flight(campaign.draw(0), *campaign.recipes.values())
    flight.briefing.safety_filter.state.set("uav", 1)
    with pytest.raises(IndexError):
        flight.fly(1)
