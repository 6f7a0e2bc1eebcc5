"""A user's first commands, on any system. Its arguments are passed on to each launch.

`python -m tests.systems.session --workers 0` starts no Ray. It needs no test library.
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

import psutil

import uavsim
from uavsim.config.shell import shell_command
from uavsim.folders.local import LocalFolder

ROOT = Path(__file__).resolve().parents[2]
UAVSIM = [sys.executable, "-m", "uavsim"]
RESULTS = Path("results", "own_goal")
GOAL = f"mission.goal={ROOT / 'campaigns' / 'own_goal.py'}:FairRate"  # On Windows, with a drive.
TINY = ["--set", "time.horizon_s=60", "--set", GOAL]


def command(*words):
    print("uavsim", *words, flush=True)
    done = subprocess.run([*UAVSIM, *map(str, words)], capture_output=True, text=True)
    print(done.stdout, done.stderr, flush=True)
    assert done.returncode == 0 and "warning" not in done.stderr.lower()
    return done.stdout


def paste_a_printed_command():
    words = ["a b", "C:\\my runs\\", 'x="y z"', "x=[1, 2]", "a&b|c", "it's", ""]
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    assert json.loads(subprocess.check_output(shell_command(echo + words), shell=True)) == words


def replace_a_file_that_is_being_read():
    folder = LocalFolder(Path("held"))
    folder.write({"file": b"old"})
    with Path("held/file").open("rb") as reader:
        threading.Timer(1, reader.close).start()
        folder.write({"file": b"new"})
    assert folder.read("file") == b"new"


def launch_and_resume():
    launch = ["campaign", "launch", "own_goal", *TINY, *sys.argv[1:]]
    assert "Flew 6 flights" in command(*launch, "--set", "realizations=2")
    assert "Flew 3 flights" in command(*launch, "--set", "realizations=3")
    assert (RESULTS / "report" / "index.html").exists()
    assert (RESULTS / "report" / "trajectories.pdf").exists()
    print(uavsim.open_results(RESULTS / "results.zarr")["fair_rate"].values.tolist())
    assert {path.name for path in Path().iterdir()} == {"held", "results"}


def use_the_results():
    command("table", RESULTS, "--to", "rate.tex")
    command("plot", RESULTS, "--to", "rate.png")
    command("replay", RESULTS, "--scheme", "tour+planned", "--out", Path("flight.zarr").resolve())
    assert "joint" in Path("rate.tex").read_text(encoding="utf-8")


def score_plans():
    command("suite", "export", "a_to_b-v1", "--to", "plans", "--best")
    assert "not feasible" not in command("suite", "score", "a_to_b-v1", "--plans", "plans")


def ask_mlflows_ui():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    search = urllib.request.Request(
        f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/search",
        b'{"experiment_ids": ["1"]}',
        {"Content-Type": "application/json"},
    )
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    server, runs = psutil.Popen([*UAVSIM, "ui", "--port", str(port)]), None
    try:
        for _ in range(300):
            assert server.poll() is None
            with contextlib.suppress(OSError):
                runs = json.load(opener.open(search, timeout=60))["runs"]
                break
            time.sleep(1)
    finally:
        family = [server, *server.children(recursive=True)] if server.poll() is None else []
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(family, 30)
    assert runs and [run["info"]["status"] for run in runs] == ["FINISHED"] * 4


if __name__ == "__main__":
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory(prefix="my étude ") as folder, contextlib.chdir(folder):
        paste_a_printed_command()
        replace_a_file_that_is_being_read()
        launch_and_resume()
        use_the_results()
        score_plans()
        ask_mlflows_ui()
    print(f"The session has passed on {sys.platform}.")
