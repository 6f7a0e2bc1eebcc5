import json
import re
import shlex
from importlib.resources import files

import jsonschema
import kubernetes_validate
import yaml

from tests.commands import ROOT, invoke, run

CLUSTER = ROOT / "cluster"


def test_the_slurm_script_passes_shellcheck():
    process = run(f"shellcheck {CLUSTER / 'slurm.sh'}")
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
