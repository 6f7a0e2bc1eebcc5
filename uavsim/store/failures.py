"""The record of flights that kept failing, with the command that reproduces each."""

import json
import shlex
from typing import Any

from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.inputs import RESOLVED_NAME
from uavsim.folders.folder import Folder
from uavsim.store.reader import FAILURES_NAME

Failure = dict[str, Any]
_SHOWN = 10


def describe_failure(campaign: Campaign, key: FlightKey, error: str, directory: Folder) -> Failure:
    """One entry of the record."""
    scheme, swept = campaign.schemes[key.scheme], campaign.swept_values(key.point)
    command = ["uavsim", "replay", f"{directory}/{RESOLVED_NAME}", "--scheme", scheme]
    command += ["--realization", str(key.realization)]
    for name, value in swept.items():
        command += ["--set", f"{name}={json.dumps(value, ensure_ascii=False)}"]
    return {
        "scheme": scheme,
        "realization": key.realization,
        "sweep": swept,
        "error": error,
        "replay": shlex.join([*command, "--out", "failed.zarr"]),
    }


def read_failures(directory: Folder) -> list[Failure]:
    """Those of the last launch."""
    return json.loads(directory.read(FAILURES_NAME) or "[]")


def write_failures(directory: Folder, failures: list[Failure]) -> None:
    """Replace the record."""
    if failures != read_failures(directory):
        directory.write({FAILURES_NAME: json.dumps(failures, indent=1).encode()})


def failure_text(failures: list[Failure], directory: Folder) -> str:
    """The first few, for a person."""
    lines = [
        f"{len(failures):,} flights failed, and a new launch retries them; "
        f"see {directory}/{FAILURES_NAME}."
    ]
    for failure in failures[:_SHOWN]:
        where = "".join(f", {key} = {value}" for key, value in failure["sweep"].items())
        flight = f"{failure['scheme']}, realization {failure['realization']}{where}"
        lines += [f"  {flight}: {failure['error']}", f"    {failure['replay']}"]
    return "\n".join(lines)
