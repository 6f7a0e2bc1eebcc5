"""Commands that a user can paste into the shell of this machine."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def _windows_word(word: str) -> str:
    """`subprocess.list2cmdline` leaves & and | bare, and PowerShell cannot read its \\"."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash escapes only before a quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def shell_command(words: Iterable[str], platform: str = sys.platform) -> str:
    """The words, quoted for this system. A command for a cluster needs `shlex.join` instead."""
    return " ".join(map(_windows_word, words)) if platform == "win32" else shlex.join(words)
