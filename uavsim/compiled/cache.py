"""Where compiled kernels are kept."""

import functools
import hashlib
import os
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

CACHE_VARIABLE = "UAVSIM_CACHE_DIR"
_PACKAGE = Path(__file__).resolve().parent.parent


@functools.cache
def cache_root() -> Path:
    """The first writable place among the user's choice, their cache and the temporary folder."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "uavsim"
    for folder in (Path(os.environ.get(CACHE_VARIABLE) or user_cache), user_cache):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder.resolve()
    # Cached code is executed, so a guessable name in a shared folder will not do.
    return Path(tempfile.mkdtemp(prefix="uavsim-kernels-"))


@functools.cache
def kernel_cache() -> Path:
    """A folder named after all kernel sources, since Numba misses edits to a callee's file."""
    digest = hashlib.sha256(f"{_PACKAGE} {sys.version} {version('numba')}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "compiled" or b"uavsim.compiled.kernel " in source:
            # Numba drops its entries when a file's time changes, as on a reinstall.
            digest.update(source + str(path.stat().st_mtime).encode())
    return cache_root() / digest.hexdigest()[:16]
