"""Finds the modules that a user's part imports from beside its file."""

import ast
import importlib.util
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

from uavsim.part_sources.installed import is_installed_file
from uavsim.part_sources.user_modules import OwnModule

_BY_COMPUTED_NAME = {"import_module", "__import__", "spec_from_file_location", "run_path"}


class Imports(NamedTuple):
    """What a part's file imports, however indirectly."""

    modules: tuple[OwnModule, ...]
    unrecorded: list[str]
    """What else it loads that its user can edit."""


def _origin(top_name: str) -> str | None:
    """Where Python itself would find a module."""
    try:
        spec = importlib.util.find_spec(top_name)
    except (ImportError, ValueError):
        return None
    return (
        (spec.origin or next(iter(spec.submodule_search_locations or ()), None)) if spec else None
    )


def is_installed(top_name: str) -> bool:
    """Such a module wins over a file of the same name."""
    return top_name in sys.stdlib_module_names or is_installed_file(_origin(top_name) or "")


def _imported_names(tree: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each name that may be a module, split at its dots. Imports within functions count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = (*start, *filter(None, (node.module or "").split(".")))
            yield from ((*module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "__all__":
            listed = (getattr(entry, "value", "") for entry in getattr(node.value, "elts", ()))
            yield from ((*package, str(name)) for name in listed if package)


def _computed_imports(tree: ast.AST) -> set[str]:
    calls = (node.func for node in ast.walk(tree) if isinstance(node, ast.Call))
    names = {getattr(call, "attr", getattr(call, "id", "")) for call in calls}
    return {f"what {name}() loads" for name in names & _BY_COMPUTED_NAME}


def find_imports(
    code: bytes, read: Callable[[str], bytes | None], package: tuple[str, ...] = ()
) -> Imports:
    """`read` gives the file at a place, if there is one. `package` is that of the part's file."""
    found: dict[str, bytes | None] = {}
    waiting, others, unrecorded = [(code, package)], set[str](), set[str]()
    while waiting:
        text, within = waiting.pop()
        try:
            tree = ast.parse(text)
        except (SyntaxError, ValueError, RecursionError):
            continue  # Running it gives the better message.
        unrecorded |= _computed_imports(tree)
        for name in _imported_names(tree, within):
            if name[:1] != package[:1] and is_installed(name[0]):
                continue
            others.add(name[0])
            for parts in (name[:depth] for depth in range(1, len(name) + 1)):
                stem = "/".join(parts)
                for place, parent in ((f"{stem}/__init__.py", parts), (f"{stem}.py", parts[:-1])):
                    if place not in found and all(map(str.isidentifier, parts)):
                        found[place] = read(place)
                        waiting += [(found[place] or b"", parent)] * bool(found[place])
                    if found.get(place) is not None:
                        break
    modules = tuple(OwnModule(p, text) for p, text in sorted(found.items()) if text is not None)
    others -= {module.name.partition(".")[0] for module in modules}
    return Imports(modules, sorted(unrecorded | others))


def findable(names: list[str]) -> list[str]:
    """Without the modules that do not exist, such as optional ones."""
    return [name for name in names if not name.isidentifier() or _origin(name)]
