"""A second process that writes figure files. It needs half a second to import Matplotlib."""

import contextlib
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Self

from uavsim.helper_process import start_helper


class Painter:
    """It gets pickled figures, called drafts, in a folder. `figure_files.py` is its program."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def start(self) -> None:
        """Unless it runs already."""
        if not self._process:
            self._drafts = Path(self._held.enter_context(tempfile.TemporaryDirectory()))
            process = start_helper("uavsim.report.figure_files", bufsize=0, stdin=subprocess.PIPE)
            self._process = self._held.enter_context(process)
            self._held.callback(process.kill)

    def _tell(self, message: list[str]) -> None:
        assert self._process and self._process.stdin
        with contextlib.suppress(OSError):  # It has failed, and its drafts stay.
            self._process.stdin.write(f"{json.dumps(message)}\n".encode())

    def hand_over(self, draft: bytes, file: Path) -> None:
        """Have this file written."""
        (self._drafts / file.name).write_bytes(draft)
        self._tell([str(self._drafts / file.name), str(file.parent.absolute())])

    def unwritten(self) -> list[Path]:
        """The drafts that it has not finished. Each has the name of its file."""
        return sorted(self._drafts.iterdir())

    def finish(self) -> None:
        """Wait until it has written all that it can."""
        assert self._process
        self._tell([])  # Closing the pipe would not do if a user's code has forked.
        self._process.wait()
