"""The files that a campaign names. Their contents are part of its identity, and results keep them.

A resolved campaign has a table `[inputs]` from each name to a record: the SHA-256 of the contents,
then "package:Class" for an entry point, or "class <fingerprint>" for a pickled class. The copy lies
beside that campaign.
"""

import hashlib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from uavsim.errors import InputError
from uavsim.folders.folder import Folder
from uavsim.folders.local import LocalFolder
from uavsim.model.tables.base import KeyProblemError
from uavsim.site.gis import EDITS_SUFFIX
from uavsim.site.source import Remarks, Source

INPUTS_TABLE, RESOLVED_NAME = "inputs", "campaign.toml"
_RECORD = re.compile(r"[0-9a-f]{64}( [\w.]*:\w+| class [0-9a-f]{64})?")
PICKLED = "class "
IMPORTS = " imports "
"""The input "a.py imports b.py" belongs to the input "a.py"."""


def resolved_text(resolved: Mapping[str, Any]) -> bytes:
    """The content of a results directory's campaign file."""
    return tomli_w.dumps(resolved).encode()


def read_limited(path: Path, max_bytes: int) -> bytes:
    """A file's content. Raises `OSError`, or `InputError` past the limit."""
    with path.open("rb") as file:
        size = path.stat().st_size  # A pipe says 0.
        content = b"" if size > max_bytes else file.read(size + 1 if size else max_bytes + 1)
    if max(size, len(content)) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes // 2**20} MiB")
    return content


def checked_records(table: Any) -> dict[str, str]:
    """The table `[inputs]`, if it is as uavsim writes it."""
    if isinstance(table, Mapping) and all(_RECORD.fullmatch(str(r)) for r in table.values()):
        return dict(table)
    raise KeyProblemError(INPUTS_TABLE, "is written by uavsim, and was changed; remove the table")


def origin_of(record: str) -> str:
    """What follows a record's hash."""
    return record.partition(" ")[2]


def identity_of(record: str) -> str:
    """Two inputs with the same identity give the same flights."""
    return origin_of(record) if origin_of(record).startswith(PICKLED) else record


def owner_of(name: str) -> str:
    """The input that this one belongs to, or else itself."""
    return name.partition(IMPORTS)[0].removesuffix(EDITS_SUFFIX)


def copy_name(name: str, record: str) -> str:
    """The place of an input's copy in a results directory."""
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", re.split(r"[/\\]", name)[-1])[-60:]
    return f"{INPUTS_TABLE}/{record[:16]}-{plain}"


class Inputs:
    """Fetches the files of one campaign, and remembers them."""

    def __init__(
        self, beside: Folder, recorded: dict[str, str], results: Folder, remarks: Remarks
    ) -> None:
        self._beside, self._recorded, self._results = beside, recorded, results
        self._sources: dict[str, Source] = {}
        self.paths: dict[str, Path] = {}
        """The paths of the files that were read where the user keeps them."""
        self.remarks = remarks
        self.records: dict[str, str] = {}
        self.in_memory: Mapping[str, bytes] = {}
        """The `copies` of a loaded campaign that this one is made from."""

    @property
    def copies(self) -> dict[str, bytes]:
        """What a results directory keeps."""
        return {copy_name(n, self.records[n]): s.content for n, s in self._sources.items()}

    def keep(self, name: str, content: bytes, origin: str = "") -> Source:
        """Make these bytes the input of this name."""
        self.records[name] = f"{hashlib.sha256(content).hexdigest()} {origin}".strip()
        self._sources[name] = Source(name, content, self.remarks)
        return self._sources[name]

    def _copy(self, folder: Folder, name: str, record: str | None) -> Source | None:
        if record is None:
            return None
        place = copy_name(name, record)
        if (content := self.in_memory.get(place) or folder.read(place)) is None:
            return None
        source = self.keep(name, content, origin_of(record))
        if self.records[name] != record:
            raise InputError(f"{folder}/{place}: was changed; restore it")
        return source

    def recorded_copy(self, name: str) -> Source | None:
        """The copy that a resolved campaign has beside it."""
        return self._sources.get(name) or self._copy(self._beside, name, self._recorded.get(name))

    def results_copy(self, name: str) -> Source | None:
        """The copy of an earlier launch, for an original that has gone."""
        folder = self._results
        try:
            resolved = tomllib.loads((folder.read(RESOLVED_NAME) or b"").decode())
            records = checked_records(resolved.get(INPUTS_TABLE, {}))
        except (ValueError, OSError):
            return None
        if source := self._copy(folder, name, records.get(name)):
            source.warn(f"is not there any more, so the copy in {folder} is used.")
        return source

    def companion(self, owner: str, name: str, place: str, max_bytes: int) -> Source | None:
        """A file that may lie beside a fetched one. It comes from where that one came from."""
        if owner not in self.paths:
            return self.recorded_copy(name) or (
                None if owner in self._recorded else self.results_copy(name)
            )
        path = self.paths[owner].parent / place
        try:
            content = read_limited(path, max_bytes) if path.is_file() else None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        # A program that only views a GeoPackage leaves an empty file of edits.
        is_missing = content is None or (not content and name.endswith(EDITS_SUFFIX))
        return None if is_missing else self.keep(name, content or b"")

    def knows(self, name: str) -> bool:
        """Whether an input of this name has been kept, or is recorded."""
        return name in self._sources or name in self._recorded

    def has_file(self, name: str) -> bool:
        """Whether a name is that of a file beside the campaign, or of a recorded one."""
        return name in self._recorded or self._beside.holds(name)

    def fetch(self, key: str, name: str, max_bytes: int) -> Source:
        """The file that a key names, relative to the campaign file."""
        if source := self.recorded_copy(name):
            return source
        if not isinstance(self._beside, LocalFolder):
            raise KeyProblemError(key, f"names {name}, of which {self._beside} has no copy")
        path = self._beside.path / name
        try:
            if not path.exists():  # A campaign from Windows, or a path from the home folder.
                path = self._beside.path / Path(name.replace("\\", "/")).expanduser()
            source = self.keep(name, read_limited(path, max_bytes))
            self.paths[name] = path.absolute()
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            if isinstance(error, FileNotFoundError) and (copy := self.results_copy(name)):
                return copy
            cause = getattr(error, "strerror", error)
            raise KeyProblemError(
                key,
                f"names {path}, which cannot be read: {cause}; paths start at the campaign file",
            ) from None
        if self._recorded.get(name, self.records[name]) != self.records[name]:
            raise KeyProblemError(
                key,
                f"names {name}, whose contents differ from those in [inputs]; remove that table",
            )
        return source
