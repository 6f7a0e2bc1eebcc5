"""`uavsim new`."""

import re
from importlib import resources
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from uavsim.cli.shared import exit_statuses
from uavsim.config.shell import shell_command
from uavsim.errors import InputError

_BLANKS = {"schemes": "", "top": "", "goal": "max_min_rate", "users": "", "uav": "", "uavs": "1"}
STARTERS = {
    "planner": {"schemes": '"$file:MyPlanner+proportional_fair", '},
    "fleet_planner": {"schemes": '"$file:MyFleetPlanner+round_robin", ', "uavs": "2"},
    "path_planner": {"schemes": '"$file:MyPathPlanner+planned", '},
    "joint_planner": {"schemes": '"$file:MyJointPlanner", '},
    "scheduler": {"schemes": '"tour+$file:MyScheduler", '},
    "beamformer": {"schemes": '"greedy+$file:MyBeamformer", '},
    "scheme": {"schemes": '"$file:MyScheme", '},
    "goal": {"goal": "$file:MyGoal"},
    "layout": {"top": 'layout = "$file:MyLayout"\n'},
    "metric": {"top": 'metrics = ["$file:MyMetric"]\n'},
    "channel": {"top": 'channel.model = "$file:MyChannel"\n'},
    "mobility": {"users": 'mobility = "$file:MyMobility"\n'},
    "flight_power": {"uav": 'power_model = "$file:MyFlightPower"\n'},
    "process": {"top": 'processes = ["$file:MyProcess"]\nmetrics = ["$file:LongestWait"]\n'},
    "none": {},
}
"""For each kind of part, what fills the blanks of the campaign file."""
_WITH_BEAMS = "beamformer", "scheme"


def _starter(name: str) -> str:
    return resources.files("uavsim.cli.starters").joinpath(name).read_text(encoding="utf-8")


def _files(name: str, kind: str) -> dict[str, str]:
    """The texts of the new files, by their names. The campaign is the first."""
    part = f"my_{kind}.py"
    blanks = {key: text.replace("$file", part) for key, text in (_BLANKS | STARTERS[kind]).items()}
    campaign = Template(_starter("beams.toml" if kind in _WITH_BEAMS else "mission.toml"))
    files = {f"{name}.toml": campaign.substitute(blanks, name=name)}
    return files if kind == "none" else files | {part: _starter(f"{kind}.py")}


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The study's new folder.")],
    part: Annotated[
        str, typer.Option(metavar="KIND", help=f"The part to write: {', '.join(STARTERS)}.")
    ] = "planner",
) -> None:
    """Write a working study to edit: a commented campaign file, and a part of your own."""
    with exit_statuses():
        folder, kind = Path(name), part.lower().replace("-", "_")
        if kind not in STARTERS:
            raise InputError(f"--part is {part!r}, but must be one of {', '.join(STARTERS)}")
        stem = folder.resolve().name
        if not re.fullmatch(r"\w[\w.-]*", stem):
            raise InputError(f"{name}: a study's name has only letters, digits, _, - and .")
        files = {folder / file: text for file, text in _files(stem, kind).items()}
        if taken := [path for path in (folder, *files) if path.exists() and not path.is_dir()]:
            raise InputError(f"{taken[0]} exists already; choose another name")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8", newline="\n")
            typer.echo(f"Wrote {path}")
        launch = shell_command(["uavsim", "campaign", "launch", str(next(iter(files)))])
        typer.echo(f"Launch it with: {launch}")
