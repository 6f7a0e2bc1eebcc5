import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.run.cluster.harness import running_cluster, succeed
from tests.stores import assert_same_store, campaign_from, fly_into

pytestmark = pytest.mark.slow


def test_a_cluster_without_the_package_is_sent_it():
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "bare"], check=True)
    # A path entry shows our dependencies, but not the editable install that stands among them.
    (packages,) = Path("bare").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    fly_into("local", campaign_from('schemes = ["optimal"]\nrealizations = 3\ntime.horizon_s = 5'))
    with running_cluster(Path.cwd() / "bare/bin/python") as cluster:
        output = succeed(f"campaign submit study.toml --wait --address {cluster.url}")
        assert "Sending the package uavsim" in output
        succeed(f"campaign fetch --address {cluster.url}")
    assert_same_store("results/study", "local")
