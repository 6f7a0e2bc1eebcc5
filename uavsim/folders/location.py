"""From a path or an address to its folder."""

import os
from pathlib import Path

from uavsim.errors import InputError
from uavsim.folders.folder import Folder
from uavsim.folders.local import LocalFolder

Location = str | os.PathLike[str]


def folder_at(location: Location | Folder) -> Folder:
    """The folder at a path or an s3:// address."""
    if isinstance(location, Folder):
        return location
    scheme, is_url, _ = os.fspath(location).partition("://")
    if not is_url:
        return LocalFolder(Path(os.path.expanduser(location)))  # noqa: PTH111 - it never raises
    if scheme != "s3":
        raise InputError(f"{location}: must be a path or an s3:// address")
    from uavsim.folders.s3 import S3Folder

    return S3Folder(os.fspath(location))
