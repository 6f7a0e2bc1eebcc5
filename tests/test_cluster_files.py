import json
import os
import re
import shlex
import subprocess
import tomllib
from importlib.resources import files
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from tests.commands import ROOT, invoke, run

CLUSTER = ROOT / "cluster"


@pytest.mark.parametrize("path", ["cluster/slurm.sh", "tests/slurm/run.sh", "tests/systems/run.sh"])
def test_a_script_passes_shellcheck(path):
    process = run(f"shellcheck {ROOT / path}")
    assert process.returncode == 0, process.stdout


def test_the_autoscaler_file_fits_rays_schema():
    schema = json.loads((files("ray") / "autoscaler/ray-schema.json").read_text())
    jsonschema.validate(yaml.safe_load((CLUSTER / "autoscaler.yaml").read_text()), schema)


def test_the_ray_jobs_pods_fit_kubernetes_and_its_command_exists():
    job = yaml.safe_load((CLUSTER / "rayjob.yaml").read_text())["spec"]
    cluster = job["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "x"}} | group["template"]
        kubernetes_validate.validate(pod, "1.34", strict=True)
    assert f"ray=={cluster['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()
    # With a bad key added, all else has been parsed by the time that it is refused.
    arguments = shlex.join(shlex.split(job["entrypoint"])[1:]).replace("s3://", "")
    assert "x (overridden) is not a key" in invoke(f"{arguments} --set x=1").stderr


def test_the_dockerfile_copies_what_the_wheel_needs():
    copied = " ".join(re.findall(r"^COPY (.*) \S+$", (CLUSTER / "Dockerfile").read_text(), re.M))
    assert all((ROOT / name).exists() for name in copied.split())
    assert {"pyproject.toml", "README.md", "uavsim", "campaign.py", "campaigns"} <= {
        *copied.split()
    }


def run_slurm_script(failures):
    """With stand-ins for `ray`, whose first starts fail, and for `uavsim`."""
    ray = f"echo >>starts; (($(wc -l <starts) > {failures})) || exit 1"
    ray += '; echo "Ray runtime started"; exec sleep 60'
    for name, script in {
        "ray": ray,
        "uavsim": 'echo "launched $*"',
        "python": "echo token",
    }.items():
        Path(name).write_text(f"#!/bin/bash\n{script}")
        Path(name).chmod(0o755)
    job = {"SLURMD_NODENAME": "localhost", "SLURM_JOB_ID": "1", "SLURM_CPUS_ON_NODE": "2"}
    job |= {"SLURM_JOB_NUM_NODES": "1", "PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    return subprocess.run(
        ["bash", CLUSTER / "slurm.sh", "a.toml"],
        env=job,
        capture_output=True,
        text=True,
        timeout=40,
    )


def test_the_slurm_script_tries_the_head_again():
    process = run_slurm_script(failures=2)
    assert process.returncode == 0
    assert process.stdout == "launched campaign launch a.toml --address localhost:20005\n"


def test_the_slurm_script_stops_if_the_head_never_starts_and_outlives_a_lost_node():
    process = run_slurm_script(failures=3)
    assert (process.returncode, process.stdout) == (1, "")
    assert "head did not start" in process.stderr
    assert "\n#SBATCH --no-kill\n" in (CLUSTER / "slurm.sh").read_text()


def test_the_autoscaler_can_start_workers_keeps_rays_token_and_can_run_twice():
    assert "openssh-client" in (CLUSTER / "Dockerfile").read_text()
    text = (CLUSTER / "autoscaler.yaml").read_text()
    assert "RAY_AUTH_TOKEN" not in text
    for role in ("head", "worker"):
        assert yaml.safe_load(text)[f"{role}_start_ray_commands"][0] == "ray stop"


def test_packages_whose_private_parts_we_use_have_an_upper_bound():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounded = {re.match(r"\w+", line)[0] for line in declared if "<" in line}
    code = "".join(p.read_text() for p in [ROOT / "campaign.py", *ROOT.glob("uavsim/**/*.py")])
    private = set(re.findall(r"^ *from (\w+)\.(?:_\w+|core)\b", code, re.M))
    assert {"typer", "numba"} <= private <= bounded
