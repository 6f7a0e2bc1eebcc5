"""Runs one of our modules in another process, which finds the same packages as this one."""

import gc
import importlib
import os
import subprocess
import sys
from typing import Any


def start_helper(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """It calls the module's `main` with the arguments.

    `options` are `Popen`'s. The output is dropped, unless they say otherwise.
    """
    silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    paths = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    environment = os.environ | paths | options.pop("env", {})
    command = [sys.executable, "-P", "-m", __name__, module, *arguments]
    return subprocess.Popen(command, env=environment, **silent | options)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Collections would slow the imports down.
    try:
        importlib.import_module(sys.argv[1]).main(*sys.argv[2:])
    finally:
        os._exit(0)  # A launch may wait for it, and freeing a library's objects is slow.
