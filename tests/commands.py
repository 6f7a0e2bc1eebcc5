"""Runs the installed commands as a user would."""

import contextlib
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

import uavsim
from uavsim.cli.app import app

ROOT = Path(__file__).resolve().parent.parent
SMALL_CAMPAIGN = """
realizations = 3
[time]
horizon_s = 4
[zones]
random = 2
[solver]
audit_slots = 1
[output]
trace_samples = 21
[sweep]
"wind.speed_mps" = [0, 5]
"users.count" = [2, 6]
"""


class Launch(NamedTuple):
    folder: Path
    file: Path
    directory: Path
    process: subprocess.CompletedProcess


def command_line(command):
    program, *arguments = shlex.split(command)
    return [str(Path(sys.executable).with_name(program)), *arguments]


def run(command, **options):
    return subprocess.run(
        command_line(command), capture_output=True, text=True, timeout=500, **options
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if found := condition():
                return found
        except (OSError, uavsim.InputError):
            pass
        time.sleep(0.2)
    pytest.fail("timed out")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def serving(command, **options):
    """A server on loopback; `{port}` in the command is filled in. Yields its address."""
    port = free_port()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    server = subprocess.Popen(command_line(command.format(port=port)), **quiet | options)
    try:
        wait_for(lambda: socket.create_connection(("127.0.0.1", port)).close() or True)
        yield f"http://127.0.0.1:{port}"
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait(60)


def invoke(arguments):
    """`uavsim ...` in this process."""
    return CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
