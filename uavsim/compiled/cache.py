"""Where compiled kernels are kept."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

CACHE_VARIABLE = "UAVSIM_CACHE_DIR"
_PACKAGE = Path(__file__).resolve().parent.parent
_DEFINES_KERNEL = re.compile(r"^@(kernel|step|inline)$", re.MULTILINE)
_OUR_IMPORT = re.compile(r"^ *from uavsim\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_CODE_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")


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


def _kernel_sources(package: Path) -> list[Path]:
    """The files that define kernels, and all of our files that those import, however indirectly."""
    sources = {path: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    waiting = [path for path, source in sources.items() if _DEFINES_KERNEL.search(source)]
    found = set()
    while waiting:
        if (path := waiting.pop()) in found or path not in sources:
            continue
        found.add(path)
        for module, names in _OUR_IMPORT.findall(sources[path]):
            place = package.joinpath(*module.split("."))
            waiting.append(place.with_suffix(".py"))
            waiting += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
    return sorted(found)


def _compiler_and_processor() -> str:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    settings = [os.environ.get(f"NUMBA_{name}") for name in _CODE_SETTINGS]
    return f"{sys.version} {version('numba')} {binding.get_host_cpu_name()} {features} {settings}"


@functools.cache
def kernel_cache(package: Path = _PACKAGE) -> Path:
    """A folder named after all that the compiled code depends on.

    Numba itself misses an edit to a callee or a constant in another file. Nodes with different
    processors may share a home folder, and each needs its own code.
    """
    digest = hashlib.sha256(f"{package} {_compiler_and_processor()}".encode())
    for path in _kernel_sources(package):
        # Numba drops its entries when a file's time changes, as on a reinstall.
        digest.update(path.read_bytes() + str(path.stat().st_mtime).encode())
    return cache_root() / digest.hexdigest()[:16]
