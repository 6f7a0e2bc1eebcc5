import ctypes
import errno
import fcntl
import subprocess
import sys
from pathlib import Path

import pytest

import uavsim
from tests.commands import wait_for
from uavsim.folders import locks
from uavsim.folders.location import folder_at

# As on a node of a cluster whose shared disk has no flock.
OTHER_NODE = """
import errno, fcntl, os, socket, sys
def no_flock(*_): raise OSError({code}, "no flock")
fcntl.flock, socket.gethostname = no_flock, lambda: "another-node"
from uavsim.folders import location, locks
locks._LEASE_S = 2.0
with location.folder_at("out").claim():
    open("held", "w").close()
    sys.stdin.read()
"""


@pytest.mark.slow
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_live_launch_is_respected_and_a_killed_one_is_not(code, monkeypatch):
    def no_flock(*_):
        raise OSError(code, "no flock")

    monkeypatch.setattr(fcntl, "flock", no_flock)
    monkeypatch.setattr(locks, "_LEASE_S", 2.0)
    command = [sys.executable, "-c", OTHER_NODE.format(code=code)]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as other:
        wait_for(Path("held").exists, 30)
        with pytest.raises(uavsim.InputError, match="another launch"), folder_at("out").claim():
            pass
        other.kill()
    with (folder := folder_at("out")).claim():
        folder.write({"file": b"x"})
    assert folder.read("file") == b"x"


def test_writing_needs_no_c_library_on_windows(monkeypatch):
    def as_on_windows(name, **_):
        raise TypeError("argument of type 'NoneType' is not iterable")

    monkeypatch.setattr(ctypes, "CDLL", as_on_windows)
    monkeypatch.setattr(sys, "platform", "win32")
    folder_at("out").write({"a/b": b"x"})
    assert Path("out/a/b").read_bytes() == b"x"
