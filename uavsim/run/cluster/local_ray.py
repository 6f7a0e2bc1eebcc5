"""A private Ray on this machine that talks to nothing but loopback."""

import contextlib
import logging
import os
import secrets
import signal
import site
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from uavsim.compiled.cache import CACHE_VARIABLE, cache_root
from uavsim.errors import RunError
from uavsim.ray_settings import NO_DEFAULT_RAY, environment, no_default_ray
from uavsim.threads import ONE_THREAD

LOOPBACK_SETTINGS = NO_DEFAULT_RAY | {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Despite its name, it selects loopback on Linux too.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_FOR_A_BUSY_MACHINE = {
    # With Ray's own 15, a worker gets a thirtieth of the time of any other busy process.
    "RAY_worker_niceness": "0",
    "RAY_gcs_server_port_wait_time_s": "90",
    "RAY_worker_register_timeout_seconds": "300",
}
"""The user's own values come first. Some of Ray's waits cannot be set, so a start is repeated."""
_PAUSES_BEFORE_NEW_STARTS_S = 2, 10
WITHOUT_RAY = (
    "Nothing is lost. Launch again when the machine is less busy, "
    "or with --workers 0, which needs no Ray."
)
_OBJECT_STORE_BYTES = 128 * 2**20
_LONGEST_REASON = 300
_LONGEST_SOCKET_FOLDER = 40  # Ray adds about 65 bytes, and a socket's path ends at 107.
# Ray caches a process's token, so a second launch must use the same one.
_TOKEN = secrets.token_hex(32)


@contextlib.contextmanager
def keeping_sigterm_handler() -> Iterator[None]:
    """`ray.init` replaces the handler with one that exits at once."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def is_ray_running() -> bool:
    """Whether this process is connected to a Ray. It does not import Ray."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def home_parent(temporary: str, platform: str = sys.platform) -> str:
    """The folder that holds Ray's home. On Windows, Ray's sockets are ports and have no path."""
    fits = platform == "win32" or len(temporary) + 12 <= _LONGEST_SOCKET_FOLDER
    return temporary if fits else "/tmp"


def make_private_home(home: str) -> dict[str, str]:
    """Prepare this folder, and return the variables that make it the home of Ray's processes."""
    # Without this file in its home, Ray's head asks cloud metadata addresses where it runs.
    Path(home, "ray_bootstrap_config.yaml").write_bytes(b"{}")
    # Ray finds it with `os.path.expanduser`, which ignores HOME on Windows.
    return {"HOME": home, "USERPROFILE": home}


def _end_failed_start(ray: ModuleType, error: BaseException) -> None:
    """`ray.shutdown` does not know the processes of a node that was never finished."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(node := frame.f_locals.get("self"), ray._private.node.Node):
            with contextlib.suppress(AttributeError):  # It has failed before its first process.
                node.kill_all_processes(check_alive=False, wait=True)
    ray.shutdown()


def _start(ray: ModuleType, options: dict[str, Any], note: Callable[[str], None]) -> None:
    """Raises `RunError` if the last attempt fails too."""
    for attempt, pause_s in enumerate((*_PAUSES_BEFORE_NEW_STARTS_S, None), start=1):
        try:
            ray.init(**options)
            return
        except BaseException as error:
            _end_failed_start(ray, error)
            if not isinstance(error, Exception):
                raise
            if pause_s is None:
                reason = " ".join(str(error).split())[:_LONGEST_REASON]
                failed = f"Ray did not start in {attempt} attempts. {WITHOUT_RAY}"
                raise RunError(f"{failed}\nRay says: {reason}") from error
        note(f"Ray did not start. Trying again in {pause_s} s.")
        time.sleep(pause_s)


@contextlib.contextmanager
def local_ray(
    workers: int,
    object_store_bytes: int = _OBJECT_STORE_BYTES,
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[ModuleType]:
    """Start Ray, yield the module, and end Ray. A Ray that the caller has started is used as is."""
    if is_ray_running():
        yield sys.modules["ray"]
        return
    parent = home_parent(tempfile.gettempdir())
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN", _TOKEN)}
    with (
        tempfile.TemporaryDirectory(prefix="ray", dir=parent, ignore_cleanup_errors=True) as home,
        # Ray makes `breakpoint()` its own, which would break it for a later launch without Ray.
        environment({"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT", "")}),
        no_default_ray(),
        environment(LOOPBACK_SETTINGS | token),
    ):
        import ray
        from ray._private import ray_constants

        # Ray reads the setting on import, and the caller may have imported it already.
        ray_constants.ENABLE_RAY_CLUSTER = False
        inherited = make_private_home(home) | {
            "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` lives in the real home.
            CACHE_VARIABLE: str(cache_root()),
        }
        inherited |= {
            name: os.environ.get(name, ours) for name, ours in _FOR_A_BUSY_MACHINE.items()
        }
        options = {
            "address": "local",
            "num_cpus": workers,
            "num_gpus": 0,
            "include_dashboard": False,
            "object_store_memory": object_store_bytes,
            "log_to_driver": False,
            "logging_level": logging.ERROR,
            "_temp_dir": home,
        }
        try:
            with environment(inherited | ONE_THREAD), keeping_sigterm_handler():
                _start(ray, options, note)
            yield ray
        finally:
            ray.shutdown()
