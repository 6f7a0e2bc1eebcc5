"""Where compiled kernels are kept."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from uavsim.folders.held_files import once_free
from uavsim.folders.locks import process_lock

CACHE_VARIABLE = "UAVSIM_CACHE_DIR"
_PACKAGE = Path(__file__).resolve().parent.parent
_DEFINES_KERNEL = re.compile(r"^@(kernel|step|inline)$", re.MULTILINE)
_OUR_IMPORT = re.compile(r"^ *from uavsim\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_OUR_FOLDER = re.compile(r"(uavsim\.[\w.]+-)?[0-9a-f]{16}")
_COUNT_NAME = "files-made"  # It has a byte for each.
_KEPT_UNUSED_S = 30 * 86_400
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


@functools.cache
def _sources(package: Path) -> dict[str, str]:
    """The text of each file, by its dotted name within the package."""
    paths = {path.relative_to(package).with_suffix(""): path for path in package.rglob("*.py")}
    return {".".join(name.parts): path.read_text(encoding="utf-8") for name, path in paths.items()}


@functools.cache
def _imported_by(source: str) -> list[str]:
    found = []
    for module, names in _OUR_IMPORT.findall(source):
        found += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    return found


def _digest(modules: list[str], package: Path) -> str:
    """Of these files, and all of ours that they import, however indirectly."""
    sources, found, waiting = _sources(package), set(), list(modules)
    while waiting:
        if (module := waiting.pop()) in sources and module not in found:
            found.add(module)
            waiting += _imported_by(sources[module])
    texts = [_compiler_and_processor(), *(sources[module] for module in sorted(found))]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


def processor_name() -> str:
    """The kind of processor that kernels are compiled for."""
    from llvmlite import binding

    return os.environ.get("NUMBA_CPU_NAME") or str(binding.get_host_cpu_name())


@functools.cache
def _compiler_and_processor() -> str:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    settings = [os.environ.get(f"NUMBA_{name}") for name in _CODE_SETTINGS]
    return f"{sys.version} {version('numba')} {binding.get_host_cpu_name()} {features} {settings}"


def _in_use(folder: Path) -> Path:
    with contextlib.suppress(OSError):
        os.utime(folder)
    return folder


@functools.cache
def module_cache(module: str, package: Path = _PACKAGE) -> Path:
    """The folder for one file's kernels, named after all that their compiled code depends on.

    Numba itself misses an edit to a callee or a constant in another file. Nodes with different
    processors may share a home folder, and each needs its own code. Paths and file times are no
    part of the name, so every copy of one version finds the same folder.
    """
    modules = [module.removeprefix("uavsim."), "compiled.kernel", "compiled.struct"]
    return _in_use(cache_root() / f"{module}-{_digest(modules, package)}")


@functools.cache
def kernel_cache(package: Path = _PACKAGE) -> Path:
    """The folder that says which head starts are done. Its name changes with any of them."""
    modules = [name for name, text in _sources(package).items() if _DEFINES_KERNEL.search(text)]
    return _in_use(cache_root() / _digest(modules, package))


def remove_unused_folders() -> None:
    """Those that no process has opened for a month, such as an earlier version's."""
    for folder in cache_root().iterdir():
        with contextlib.suppress(OSError):
            is_old = time.time() - folder.stat().st_mtime > _KEPT_UNUSED_S
            if is_old and _OUR_FOLDER.fullmatch(folder.name):
                shutil.rmtree(folder)


def _stored(file: Path) -> Any:
    """None if it is missing, or was cut short by a power failure."""
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
        return pickle.loads(file.read_bytes())


def cached(file: Path, make: Callable[[], Any]) -> Any:
    """What this file of the cache holds. One process makes it if need be, and others wait."""
    if found := _stored(file):
        return found
    file.parent.mkdir(parents=True, exist_ok=True)
    with process_lock(file.with_name(f"{file.name}.lock"), wait=True):
        if not (found := _stored(file)):
            draft = file.with_name(f"{file.name}.{os.getpid()}")
            draft.write_bytes(pickle.dumps(found := make()))
            once_free(draft.replace, file)
            with (cache_root() / _COUNT_NAME).open("ab") as count:
                count.write(b".")
    return found


def files_made() -> int:
    """How many `cached` has made so far, in all processes."""
    try:
        return (cache_root() / _COUNT_NAME).stat().st_size
    except OSError:
        return 0
