"""A flight that an interrupt has reached is never stored, whoever catches the interrupt."""

import os
import signal
import threading
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import uavsim
from tests.commands import invoke, run
from tests.stores import fly_into
from uavsim.solvers.beams.cvxpy_solving import has_answer

QUICK = "--no-report --no-mlflow"
STUDY = """
preset = "mission"
realizations = 8
schemes = ["mine.py:Mine+equal"]
time.horizon_s = 10
"""
PLANNER = """
import contextlib, os, signal, time
from uavsim import plugin

def caught(number, kill=os.kill):
    with contextlib.suppress(BaseException):
        kill(os.getpid(), number)
        time.sleep(5)

def hidden():  # As SCS does with a terminal's Ctrl-C.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.killpg(0, signal.SIGINT)
    signal.signal(signal.SIGINT, handler)

class Mine(plugin.Planner):
    def airspeed(self, state):
        if os.path.exists("armed") and self.briefing.user_estimate_m[0, 0] == {x_m}:
            os.remove("armed")
            {interrupt}
            return -20.0, 0.0
        return 1.0, 0.0
"""


def write_study(interrupt, realization=5):
    drawn = uavsim.load_campaign({"preset": "mission"}).draw(realization)
    x_m = float(drawn.knowledge.user_estimate_m[0, 0])
    Path("study.toml").write_text(STUDY)
    Path("mine.py").write_text(PLANNER.format(interrupt=interrupt, x_m=x_m))
    Path("armed").touch()


@pytest.fixture
def default_handler():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def assert_resumes_to_plain_results():
    assert not Path("armed").exists()
    assert not uavsim.open_results("out")["done"][0, 5]
    assert invoke(f"campaign launch study.toml --out out --workers 0 {QUICK}").exit_code == 0
    fly_into("plain", uavsim.load_campaign("study.toml"))
    assert uavsim.open_results("out").drop_attrs().equals(uavsim.open_results("plain").drop_attrs())


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 1), ("SIGTERM", 130)])
def test_a_part_that_catches_everything_does_not_stop_an_interrupt(name, status):
    write_study(f"caught(signal.{name})")
    stopped = invoke(f"campaign launch study.toml --out out --workers 0 {QUICK}")
    assert stopped.exit_code == status and "Interrupt" in stopped.stderr
    assert_resumes_to_plain_results()


@pytest.mark.parametrize("ctrl_c", ["hidden()", "caught(signal.SIGINT, os.killpg)"])
def test_nor_does_it_stop_ctrl_c_and_nor_does_a_solver_that_hides_that(ctrl_c):
    write_study(ctrl_c)
    process = run(f"uavsim campaign launch study.toml --out out {QUICK}", start_new_session=True)
    assert process.returncode == 130 and "in this process" in process.stdout
    assert_resumes_to_plain_results()


def test_a_launch_from_python_raises_it():
    write_study("caught(signal.SIGINT, os.killpg)")
    Path("program.py").write_text(
        "import signal, uavsim\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try: uavsim.launch('study.toml', 'out', workers=0, report=False, mlflow=False)\n"
        "except KeyboardInterrupt:\n"
        "    print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)"
    )
    assert run("python program.py", start_new_session=True).stdout == "True\n"
    assert_resumes_to_plain_results()


def test_a_launch_in_a_thread_raises_it():
    write_study("os.killpg(0, signal.SIGINT)")
    Path("program.py").write_text(
        "import concurrent.futures, signal, uavsim\n"
        "signal.signal(signal.SIGINT, lambda *_: None)\n"
        "arguments = uavsim.launch, 'study.toml', 'out', 0\n"
        "launch = concurrent.futures.ThreadPoolExecutor().submit(*arguments, mlflow=False)\n"
        "print(repr(launch.exception()))"
    )
    assert run("python program.py", start_new_session=True).stdout == "KeyboardInterrupt()\n"
    assert_resumes_to_plain_results()


@pytest.mark.slow
def test_ray_takes_over_from_a_part_with_its_own_interrupt():
    write_study("caught(signal.SIGINT)")
    process = run(f"uavsim campaign launch study.toml --out out {QUICK}")
    assert process.returncode == 0 and "Ray takes over" in process.stdout
    fly_into("plain", uavsim.load_campaign("study.toml"))
    assert uavsim.open_results("out").drop_attrs().equals(uavsim.open_results("plain").drop_attrs())


def test_a_part_that_ends_all_child_processes_is_no_interrupt():
    write_study("[child.kill() for child in __import__('psutil').Process().children()]")
    assert run(f"uavsim campaign launch study.toml --workers 0 {QUICK}").returncode == 0
    assert not Path("armed").exists()


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_process_that_a_part_has_forked_ends_at_sigterm(workers):
    child = "__import__('multiprocessing').Process(target=time.sleep, args=(20,))"
    ended = "child.start(); child.terminate(); child.join(); assert child.exitcode == -15"
    write_study(f"open('armed', 'w').close(); child = {child}; {ended}; open('ended', 'w').close()")
    process = run(f"uavsim campaign launch study.toml --workers {workers} {QUICK}")
    assert process.returncode == 0 and Path("ended").exists(), process.stderr


@pytest.mark.parametrize(
    "command",
    ["replay study.toml --scheme mine.py:Mine+equal --out out", "campaign check study.toml"],
)
def test_other_commands_stop_too(command):
    write_study("caught(signal.SIGTERM)", realization=0)
    assert invoke(command).exit_code == 130
    assert not Path("out").exists()


def test_an_interrupt_that_is_lost_before_the_flights_stops_them():
    write_study("pass")
    with Path("mine.py").open("a") as file:
        file.write("caught(signal.SIGINT)")
    assert invoke(f"campaign launch study.toml --out out --workers 0 {QUICK}").exit_code == 130
    assert not uavsim.open_results("out")["done"].any()


def test_our_own_solves_pass_on_an_interrupt_that_scs_has_taken(default_handler):
    matrix, costs = cp.Variable((60, 60), PSD=True), np.random.default_rng(0).random((60, 60))
    problem = cp.Problem(cp.Minimize(cp.trace(costs @ matrix)), [cp.diag(matrix) == 1])
    assert has_answer(problem, "SCS", max_iters=20)  # So that the next call reaches SCS at once.
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        has_answer(problem, "SCS", eps_abs=0, eps_rel=0, max_iters=100_000)
