"""Small tasks that `submit` and `fetch` run on a cluster's head node.

The head may lack uavsim, so this file is sent as it is and imports the standard library alone.
"""

import hashlib
import importlib.metadata
import importlib.util
import json
import logging
import os
import sys
import tarfile
from pathlib import Path
from typing import Any

ANSWER_MARK = "uavsim-answer "
FETCHED = (".id", "campaign.toml", "failures.json", "notes.json", "inputs", "results.zarr")


def package_digest(package: Path) -> str:
    """Equal for two copies of the same code."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if "shipped" not in path.relative_to(package).parts:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def installed(*distributions: str) -> dict[str, Any]:
    """What the head has installed, and its home."""
    versions = {}
    for name in distributions:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    spec = importlib.util.find_spec("uavsim")
    return {
        "python": sys.version_info[:2],
        "versions": versions,
        "uavsim": package_digest(Path(spec.origin).parent) if spec and spec.origin else None,
        "home": str(Path.home()),
    }


def fetch_order(name: str) -> int:
    """Metadata, then `done`, then what it vouches for: so a copy of a running store is whole."""
    return (
        0 if name == "results.zarr/zarr.json" else 1 if name.startswith("results.zarr/done/") else 2
    )


def pack(directory: str, archive_name: str) -> dict[str, Any]:
    """Put a results directory among Ray's logs, which its dashboard serves."""
    import ray

    root = Path(directory)
    if not (root / "results.zarr" / "zarr.json").exists():
        return {"node": None}
    ray.init(logging_level=logging.ERROR, log_to_driver=False)
    archive = Path(ray._private.worker.global_worker.node.get_logs_dir_path(), archive_name)
    with tarfile.open(archive, "w") as tar:
        for turn in range(3):  # Listed anew each turn, since `done` may name newer files.
            for parent, _, files in os.walk(root):
                for name in (Path(parent, file).relative_to(root).as_posix() for file in files):
                    is_ours = name.partition("/")[0] in FETCHED and not name.endswith(".partial")
                    if is_ours and fetch_order(name) == turn:
                        with (root / name).open("rb") as file:
                            tar.addfile(tar.gettarinfo(arcname=name, fileobj=file), file)
    node = ray.get_runtime_context().get_node_id()
    return {"node": node, "path": str(archive), "bytes": archive.stat().st_size}


def remove(path: str) -> dict[str, Any]:
    """Delete what `pack` made."""
    Path(path).unlink(missing_ok=True)
    return {}


if __name__ == "__main__":
    tasks: dict[str, Any] = {"installed": installed, "pack": pack, "remove": remove}
    print(ANSWER_MARK + json.dumps(tasks[sys.argv[1]](*sys.argv[2:])))
