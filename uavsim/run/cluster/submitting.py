"""Sends a campaign to a cluster, with its files and with whatever code the cluster lacks."""

import importlib.metadata
import importlib.util
import os
import posixpath
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from uavsim.config.campaign import Campaign
from uavsim.config.inputs import RESOLVED_NAME, resolved_text
from uavsim.errors import InputError
from uavsim.folders.local import LocalFolder
from uavsim.run.cluster.head import package_digest
from uavsim.run.cluster.jobs import Job, JobServer
from uavsim.run.observer import Observer
from uavsim.sim.sources import SourceFile

_PACKAGE = Path(__file__).resolve().parents[2]
_NUMERICAL = ("numpy", "scipy", "numba", "shapely", "pyproj", "cvxpy", "scs", "clarabel")
_STOP_GRACE_S = "60"  # Ray's own 3 s may not be enough for the last commit.


def _requirements() -> list[str]:
    lines = importlib.metadata.requires("uavsim") or []
    return [re.split(r"[^\w.-]", line)[0] for line in lines if "extra ==" not in line]


def _modules_to_send(campaign: Campaign, has_our_code: bool) -> list[Path]:
    """This package, and those that entry points come from."""
    files = [source for source in campaign.part_sources if isinstance(source, SourceFile)]
    names = {source.package.partition(".")[0] for source in files} - {""}
    specs = filter(None, map(importlib.util.find_spec, sorted(names)))
    packages = [Path(spec.origin).parent for spec in specs if spec.origin]
    return packages if has_our_code else [_PACKAGE, *packages]


def _pip_packages(found: dict[str, Any], address: str, observer: Observer) -> list[str]:
    versions, ours = found["versions"], {n: importlib.metadata.version(n) for n in _requirements()}
    if tuple(found["python"]) < (3, 11) or "ray" not in versions:
        raise InputError(
            f"--address {address}: `python` on the head node is version "
            f"{'.'.join(map(str, found['python']))} "
            f"{'with' if 'ray' in versions else 'without'} Ray; "
            "start Ray from an activated environment with Python 3.11 or newer"
        )
    if other := [f"{n} {versions[n]}" for n in _NUMERICAL if versions.get(n, ours[n]) != ours[n]]:
        observer.warn(
            f"The cluster has {', '.join(other)}, so its numbers may differ from this machine's."
        )
    if missing := [f"{name}=={ours[name]}" for name in ours if name not in versions]:
        observer.note(f"Ray will install on each node: {', '.join(missing)}.")
    return missing


def submit(
    server: JobServer, campaign: Campaign, out: str | None, workers: int | None, observer: Observer
) -> Job:
    """Start the launch on the head node. A relative `out` starts at the home folder there."""
    found = server.ask_head("installed", *_requirements())
    out = (out or f"uavsim-results/{campaign.name}").removeprefix("~/")
    out = out if "://" in out else posixpath.join(found["home"], out)
    command = ["python", "-m", "uavsim", "campaign", "launch", RESOLVED_NAME, "--address", "auto"]
    command += ["--out", out, *(["--workers", str(workers)] if workers else [])]
    variables = {"RAY_JOB_STOP_WAIT_TIME_S": _STOP_GRACE_S, "PYTHONUNBUFFERED": "1"}
    if (uri := os.environ.get("MLFLOW_TRACKING_URI", "")).startswith(("http://", "https://")):
        variables["MLFLOW_TRACKING_URI"] = uri
    else:
        command.append("--no-mlflow")  # `fetch` logs it here.
    environment: dict[str, Any] = {"env_vars": variables}
    if missing := _pip_packages(found, server.address, observer):
        environment["pip"] = missing
    with tempfile.TemporaryDirectory() as staging:
        # Ray leaves out what a .gitignore names, so it is given clean copies.
        environment["working_dir"] = str(work := Path(staging, "work"))
        LocalFolder(work).write(
            {RESOLVED_NAME: resolved_text(campaign.resolved)} | campaign.input_copies
        )
        for package in _modules_to_send(campaign, found["uavsim"] == package_digest(_PACKAGE)):
            observer.note(f"Sending the package {package.name} along.")
            shutil.copytree(
                package, work / package.name, ignore=shutil.ignore_patterns("__pycache__")
            )
        return server.start(campaign.name, out, command, environment)
