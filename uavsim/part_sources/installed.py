"""Tells the code of libraries from code that a user can edit."""

import ast
from pathlib import PurePosixPath


def is_installed_file(path: str) -> bool:
    """Whether a package manager has put it there, or it is Python's or ours."""
    parts = PurePosixPath(path.replace("\\", "/")).parts
    ours = str(PurePosixPath(__file__).parents[1]), str(PurePosixPath(ast.__file__).parent)
    return bool({"site-packages", "dist-packages"} & set(parts)) or path.startswith(
        tuple(f"{folder}/" for folder in ours)
    )
