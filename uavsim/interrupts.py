"""Ctrl-C and SIGTERM stop a command, even if the code that is running catches them."""

import contextlib
import functools
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

from uavsim.errors import SchemeError

_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)
_WAIT_FOR_A_BYTE = "import os; os.read(0, 1)"
_CAUGHT = (
    "a part has caught a KeyboardInterrupt, so its flight is dropped. If that is its own time "
    "limit, launch with --workers 1 or more"
)


def _ignore(*_: object) -> None:
    """A second one would cut short the last commit, and leave Ray's processes behind."""


def _interrupt_once(*_: object) -> None:
    for number in _INTERRUPTS:
        signal.signal(number, _ignore)
    raise KeyboardInterrupt


@contextlib.contextmanager
def _handled_by(handler: "signal._HANDLER", numbers: list[signal.Signals]) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        for number in numbers:
            held.callback(signal.signal, number, signal.signal(number, handler))
        yield


def interrupted_once() -> contextlib.AbstractContextManager[None]:
    """For a whole command. The first of both signals raises `KeyboardInterrupt`, and no other."""
    let_forked_processes_end()
    return _handled_by(_interrupt_once, [*_INTERRUPTS])


def raise_lost_interrupt() -> None:
    """A command that still works after its interrupt has lost it, as in a callback from C."""
    if signal.getsignal(signal.SIGINT) is _ignore:
        raise KeyboardInterrupt


@contextlib.contextmanager
def _watching_the_terminal(on_ctrl_c: Callable[[], None]) -> Iterator[None]:
    """A solver such as SCS hides Ctrl-C from Python. But it also ends an idle second process."""
    command, nowhere = [sys.executable, "-I", "-S", "-c", _WAIT_FOR_A_BYTE], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere) as idle:
        try:
            yield
        finally:
            idle.communicate(b"?")  # Closing the pipe would not do if a part has forked.
            # Any other signal may be from a part that ends its child processes.
            if idle.returncode > 0 or idle.returncode == -signal.SIGINT:
                on_ctrl_c()


@contextlib.contextmanager
def interrupts_upheld(*, has_users_code: bool) -> Iterator[None]:
    """If an interrupt was caught in the block, its end raises it again.

    A part may catch one by mistake, and go on with a fallback. Its flight must then be dropped.
    A SIGINT that is not from the terminal may be the part's own, so that is a `SchemeError`.
    """
    raise_lost_interrupt()
    raising = signal.default_int_handler, _interrupt_once
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in _INTERRUPTS if is_main and signal.getsignal(number) in raising]
    arrived, ctrl_c = list[int](), threading.Event()

    def note_and_raise(number: int, _: object) -> None:
        arrived.append(number)
        raise KeyboardInterrupt

    watching = _watching_the_terminal(ctrl_c.set) if has_users_code else contextlib.nullcontext()
    try:
        with _handled_by(note_and_raise, numbers), watching:
            yield
        if has_users_code and {*arrived} == {signal.SIGINT} and not ctrl_c.is_set():
            arrived.clear()
            raise SchemeError(_CAUGHT)
    finally:
        if arrived or ctrl_c.is_set():
            if is_main and signal.getsignal(signal.SIGINT) is _interrupt_once:
                _interrupt_once(signal.SIGINT, None)
            raise KeyboardInterrupt


@functools.cache
def let_forked_processes_end() -> None:
    """With our handler of SIGTERM, or Ray's, a part's `multiprocessing.Pool` waits without end."""
    if sys.platform == "win32":
        return
    block, unblock = (
        functools.partial(signal.pthread_sigmask, how, {signal.SIGTERM})
        for how in (signal.SIG_BLOCK, signal.SIG_UNBLOCK)
    )

    def in_child() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        unblock()

    os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=in_child)
