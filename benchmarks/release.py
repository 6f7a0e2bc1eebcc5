"""The release that this version is compared with."""

import compileall
import contextlib
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

RELEASE, NOW = "ad68f5c", "now"
ROOT = Path(__file__).resolve().parents[1]


@contextlib.contextmanager
def package_roots() -> Iterator[dict[str, Path]]:
    """For each version, the folder that holds its package. Both have bytecode, as if installed."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        command = ["git", "archive", "--output", str(archive), RELEASE, "uavsim"]
        subprocess.run(command, cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        roots = {RELEASE: Path(folder), NOW: ROOT}
        for root in roots.values():
            compileall.compile_dir(root / "uavsim", quiet=1)
        yield roots
