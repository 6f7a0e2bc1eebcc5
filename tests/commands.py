"""Runs the installed commands as a user would."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from typer.testing import CliRunner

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


def invoke(arguments):
    """`uavsim ...` in this process."""
    return CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
