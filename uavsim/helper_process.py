"""Runs one of our modules in another process, which finds the same packages as this one."""

import os
import subprocess
import sys
from typing import Any


def start_helper(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """`options` are `Popen`'s. Its output is dropped, unless they say otherwise."""
    silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    paths = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    environment = os.environ | paths | options.pop("env", {})
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, env=environment, **silent | options)
