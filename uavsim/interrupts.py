"""Ctrl-C and SIGTERM stop a command, even if the code that is running catches them."""

import contextlib
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator

_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)
_ECHO = "import os; os.write(1, os.read(0, 1))"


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
    return _handled_by(_interrupt_once, [*_INTERRUPTS])


def raise_lost_interrupt() -> None:
    """A command that still works after its interrupt has lost it, as in a callback from C."""
    if signal.getsignal(signal.SIGINT) is _ignore:
        raise KeyboardInterrupt


@contextlib.contextmanager
def _watching_the_terminal(arrived: list[int]) -> Iterator[None]:
    """A solver such as SCS hides Ctrl-C from Python. But it also ends an idle second process."""
    command, pipe = [sys.executable, "-I", "-S", "-c", _ECHO], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as idle:
        try:
            yield
        finally:
            if not idle.communicate(b"?")[0]:
                arrived.append(signal.SIGINT)


@contextlib.contextmanager
def interrupts_upheld(*, has_users_code: bool) -> Iterator[None]:
    """If an interrupt was caught in the block, its end raises it again.

    A part may catch one by mistake, and go on with a fallback. Its flight must then be dropped.
    A program that handles the signals in its own way is left alone.
    """
    raise_lost_interrupt()
    raising = signal.default_int_handler, _interrupt_once
    numbers = [number for number in _INTERRUPTS if signal.getsignal(number) in raising]
    if signal.SIGINT not in numbers or threading.current_thread() is not threading.main_thread():
        yield
        return
    arrived: list[int] = []

    def note_and_raise(number: int, _: object) -> None:
        arrived.append(number)
        raise KeyboardInterrupt

    watching = _watching_the_terminal(arrived) if has_users_code else contextlib.nullcontext()
    try:
        with _handled_by(note_and_raise, numbers), watching:
            yield
    finally:
        if arrived:
            signal.raise_signal(arrived[0])
