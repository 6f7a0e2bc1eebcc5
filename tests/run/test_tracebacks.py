"""A failed flight keeps its traceback."""

import json
from pathlib import Path

import pytest

import uavsim
from tests.commands import invoke

FILES = {
    "study.toml": 'schemes = ["mine.py:Mine+mrt"]\nrealizations = 2\ntime.horizon_s = 0.1',
    "helper.py": "class Odd(Exception):\n    def __init__(self, a, b): super().__init__(a)\n"
    "def speed():\n    raise Odd('[bold]no[/bold]', 2)",
    "mine.py": "import helper\nfrom uavsim import plugin\nclass Mine(plugin.Planner):\n"
    "    def airspeed(self, state):\n        return helper.speed(), 0",
}
ERROR = "planner mine.py:Mine, slot 0: Odd: [bold]no[/bold] (helper.py, line 4)"
CALLS = 'mine.py", line 5, in airspeed', "return helper.speed(), 0", 'helper.py", line 4, in speed'


@pytest.fixture(autouse=True)
def study(in_empty_directory):
    for name, text in FILES.items():
        Path(name).write_text(text)


def failed_launch(workers):
    with pytest.raises(uavsim.RunError, match="--traceback") as raised:
        uavsim.launch("study.toml", "out", workers, report=False, mlflow=False)
    failures = json.loads(Path("out/failures.json").read_text())
    assert [failure["error"] for failure in failures] == [ERROR] * 2
    assert all(call in failure["traceback"] for failure in failures for call in CALLS)
    return raised.value.__cause__, failures


def test_the_failures_keep_it_and_replay_prints_it_if_asked():
    cause, failures = failed_launch(workers=0)
    assert type(cause).__name__ == "Odd"
    command = failures[0]["replay"].removeprefix("uavsim ")
    short = invoke(command)
    assert (short.exit_code, len(short.stderr.splitlines())) == (1, 2)
    assert ERROR in short.stderr and "--traceback" in short.stderr
    Path("mine.py").unlink()
    Path("helper.py").unlink()
    for whole in (f"{command} --traceback", "replay out --scheme mine.py:Mine+mrt --traceback"):
        printed = invoke(whole)
        assert printed.exit_code == 1 and printed.stderr.endswith(f"error: {ERROR}\n")
        assert all(call in printed.stderr for call in CALLS)

    earlier = [{k: v for k, v in failure.items() if k != "traceback"} for failure in failures]
    Path("out/failures.json").write_text(json.dumps(earlier))
    status = invoke("campaign status out").stdout
    assert ERROR in status and "traceback" not in status


def test_a_file_that_fails_as_it_is_imported_has_one_too():
    Path("mine.py").write_text("import helper\nhelper.speed()")
    command = "replay study.toml --scheme mine.py:Mine+mrt --out x.zarr"
    assert "--traceback" in invoke(command).stderr
    printed = invoke(f"{command} --traceback")
    assert printed.exit_code == 2 and CALLS[-1] in printed.stderr


@pytest.mark.slow
def test_an_actor_sends_it_although_the_exception_cannot_be_unpickled():
    cause, _ = failed_launch(workers=1)
    assert all(call in str(cause) for call in CALLS)
