"""Starts `nodes.py` with a home and a token of its own."""

import contextlib
import json
import os
import secrets
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.commands import free_port, run
from uavsim.compiled.cache import cache_root


@contextlib.contextmanager
def running_cluster(python):
    with tempfile.TemporaryDirectory(dir="/tmp") as home, pytest.MonkeyPatch.context() as patch:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
        own = {"HOME": home, "RAY_TMPDIR": home, "UAVSIM_CACHE_DIR": str(cache_root())}
        own["PATH"] = f"{Path(python).parent}:{os.environ['PATH']}"
        port = free_port()
        command = [
            python,
            Path(__file__).with_name("nodes.py"),
            str(port),
            str(free_port()),
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=os.environ | own, cwd=home, **pipes) as nodes:

            def order(word=None):
                if word:
                    print(word, file=nodes.stdin, flush=True)
                return json.loads(
                    next(line for line in nodes.stdout if line.startswith("answer"))[7:]
                )

            yield SimpleNamespace(
                gcs=order(), url=f"http://127.0.0.1:{port}", home=Path(home), order=order
            )


def succeed(command):
    process = run(command)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout
