"""Runs a user's file and the modules beside it, from the text that the campaign recorded.

They become the modules of a package that is named after all that text. So an edited file never
meets a stale module, and two parts can each have their own `helper.py`.
"""

import builtins
import functools
import hashlib
import importlib
import linecache
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

MODULE_PREFIX = "uavsim_plugin_"


@dataclass(frozen=True)
class OwnModule:
    """`place` starts at the folder of the part's file, as in "lab/helper.py"."""

    place: str
    code: bytes = field(repr=False)

    @property
    def name(self) -> str:
        """The module's name, as an import writes it."""
        return ".".join(PurePosixPath(self.place).with_suffix("").parts).removesuffix(".__init__")


def new_module(content: bytes) -> ModuleType:
    """An empty module, named after this content."""
    module = ModuleType(MODULE_PREFIX + hashlib.sha256(content).hexdigest()[:16])
    sys.modules[module.__name__] = module
    return module


def _run(code: bytes, filename: str, module: ModuleType) -> None:
    compiled = compile(code, filename, "exec")
    linecache.cache[filename] = len(code), None, decode_source(code).splitlines(True), filename
    exec(compiled, vars(module))


class _Importer:
    """Finds and loads one part's own modules."""

    def __init__(self, package: str, modules: Sequence[OwnModule], folder: Path) -> None:
        self._package, self._folder = package, folder
        self._modules = {f"{package}.{module.name}": module for module in modules}
        self._top_names = {module.name.partition(".")[0] for module in modules}
        self.builtins = vars(builtins) | {"__import__": self._import}

    def _import(
        self, name: str, scope: Any = None, _locals: Any = None, names: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self._top_names:
            return builtins.__import__(name, scope, None, names, level)
        module = builtins.__import__(f"{self._package}.{name}", scope, None, names)
        return module if names else importlib.import_module(f"{self._package}.{top}")

    def find_spec(self, name: str, path: Any, _target: Any = None) -> ModuleSpec | None:
        if not name.startswith(f"{self._package}."):
            return None
        recorded = self._modules.get(name)
        if recorded and not recorded.place.endswith("__init__.py"):
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if recorded or any(known.startswith(f"{name}.") for known in self._modules):
            spec = ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
            # For its compiled extensions, which are not recorded.
            spec.submodule_search_locations = [str(self._folder.joinpath(*name.split(".")[1:]))]
            return spec
        if (found := PathFinder.find_spec(name, path)) and str(found.origin).endswith(".py"):
            raise ImportError(f"{found.origin} is not recorded; name it in an import statement")
        return None

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if recorded := self._modules.get(module.__name__):
            module.__file__ = filename = str(self._folder / recorded.place)
            vars(module)["__builtins__"] = self.builtins
            _run(recorded.code, filename, module)


@functools.cache
def run_file(code: bytes, path: str, package: str, modules: tuple[OwnModule, ...]) -> ModuleType:
    """Runs a file once in each process. `path` is for tracebacks, and need not exist."""
    texts = [code, path.encode(), *(beside.place.encode() + beside.code for beside in modules)]
    module = new_module(b"\0".join(texts))
    module.__package__ = package or None
    if modules:
        importer = _Importer(module.__name__, modules, Path(path).parent)
        sys.meta_path.insert(0, importer)
        vars(module).update(
            __path__=[], __package__=module.__name__, __builtins__=importer.builtins
        )
    _run(code, path, module)
    return module
