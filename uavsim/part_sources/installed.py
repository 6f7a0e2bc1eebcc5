"""Tells the code of libraries from code that a user can edit."""

import ast
from pathlib import PurePosixPath


def _with_slashes(path: str) -> PurePosixPath:
    return PurePosixPath(path.replace("\\", "/"))


def is_installed_file(path: str) -> bool:
    """Whether a package manager has put it there, or it is Python's or ours."""
    parts = _with_slashes(path).parts
    ours = _with_slashes(__file__).parents[1].parts, _with_slashes(ast.__file__).parent.parts
    return bool({"site-packages", "dist-packages"} & set(parts)) or any(
        parts[: len(folder)] == folder for folder in ours
    )
