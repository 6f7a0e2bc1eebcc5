"""The record of flights that kept failing, with the command that reproduces each."""

import json
from collections.abc import Mapping
from typing import Any

from uavsim.config import keys
from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.inputs import RESOLVED_NAME
from uavsim.config.shell import shell_command
from uavsim.config.wording import counted
from uavsim.folders.folder import Folder
from uavsim.part_sources.sources import SourceFile
from uavsim.store.reader import FAILURES_NAME

Failure = dict[str, Any]
_SHOWN = 10


def replay_command(
    campaign: Campaign, key: FlightKey, directory: Folder, out: str, constants: Mapping[str, Any]
) -> str:
    """The command that flies one flight of a results directory again.

    `constants` has the keys that the directory sweeps, but the campaign does not.
    """
    file, settings = [f"{directory}/{RESOLVED_NAME}"], dict(constants)
    overrides = campaign.overrides
    has_own_code = any(isinstance(part, SourceFile) for part in campaign.part_sources)
    if has_own_code and overrides is not None and keys.TOGETHER_KEY not in overrides:
        # The user's own files, so that the same command shows whether an edit has mended it.
        file = [str(campaign.source), "--results", str(directory)]
        settings = {k: v for k, v in overrides.items() if not k.startswith(keys.SWEEP_PREFIX)}
    command = ["uavsim", "replay", *file]
    command += ["--scheme", campaign.schemes[key.scheme], "--realization", str(key.realization)]
    for name, value in (settings | campaign.swept_values(key.point)).items():
        command += ["--set", f"{name}={json.dumps(value, ensure_ascii=False)}"]
    return shell_command([*command, "--out", out])


def describe_failure(
    campaign: Campaign, key: FlightKey, error: str, directory: Folder, constants: Mapping[str, Any]
) -> Failure:
    """One flight's entry in the record of failures."""
    return {
        "scheme": campaign.schemes[key.scheme],
        "realization": key.realization,
        "sweep": campaign.swept_values(key.point),
        "error": error,
        "replay": replay_command(campaign, key, directory, "failed.zarr", constants),
    }


def read_failures(directory: Folder) -> list[Failure]:
    """The failures of the last launch."""
    return json.loads(directory.read(FAILURES_NAME) or "[]")


def write_failures(directory: Folder, failures: list[Failure]) -> None:
    """Replace the record of failures."""
    if failures != read_failures(directory):
        directory.write({FAILURES_NAME: json.dumps(failures, indent=1).encode()})


def _unlike_others(failures: list[Failure]) -> list[Failure]:
    """The first of each scheme with each message."""
    firsts: dict[tuple[str, str], Failure] = {}
    for failure in failures:
        firsts.setdefault((failure["scheme"], failure["error"]), failure)
    return list(firsts.values())


def failure_text(failures: list[Failure], directory: Folder) -> str:
    """A message that lists the first few different failures."""
    lines = [
        f"{counted(len(failures), 'flight')} failed, and a new launch tries again; "
        f"see {directory}/{FAILURES_NAME}."
    ]
    for failure in _unlike_others(failures)[:_SHOWN]:
        where = "".join(f", {key} = {value}" for key, value in failure["sweep"].items())
        flight = f"{failure['scheme']}, realization {failure['realization']}{where}"
        lines += [f"  {flight}: {failure['error']}", f"    {failure['replay']}"]
    if any(failure.get("traceback") for failure in failures):  # Earlier releases kept none.
        lines.append("That file has each traceback, and `uavsim replay --traceback` prints one.")
    return "\n".join(lines)
