"""A lock between processes that ends with its holder, also on a disk without `flock`."""

import contextlib
import errno
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

_LEASE_S = 20.0
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class LockTakenError(Exception):
    """A process that is alive holds the lock."""


@contextlib.contextmanager
def process_lock(path: Path, *, wait: bool) -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether the lock is still ours.

    Lustre and some NFS mounts have no `flock`. There the holder keeps renewing a lease, and another
    process takes over a lease that it has watched stand still.
    """
    losses: list[object] = []
    lock: contextlib.AbstractContextManager[object]
    try:
        try:
            lock = filelock.FileLock(path, blocking=wait, fallback_to_soft=False).acquire()
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            lease = filelock.SoftFileLease(
                path.with_name(f"{path.name}.lease"),
                lease_duration=_LEASE_S,
                heartbeat_interval=_LEASE_S / 8,
                on_compromise=losses.append,
            )
            lock = lease.acquire(timeout=-1 if wait else 1.25 * _LEASE_S)
    except filelock.Timeout:
        raise LockTakenError from None
    with lock:
        yield lambda: not losses
