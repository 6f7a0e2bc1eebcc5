import os

import pytest
from hypothesis import HealthCheck, settings

from uavsim.campaign.cluster.local_ray import LOOPBACK_SETTINGS
from uavsim.campaign.tracking import OFFLINE_SETTINGS

os.environ.update(LOOPBACK_SETTINGS | OFFLINE_SETTINGS)
os.environ.pop("MLFLOW_TRACKING_URI", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    from uavsim.schemes.warm_up import ensure_compiled

    ensure_compiled(print)


@pytest.fixture(autouse=True)
def in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def launched(tmp_path_factory):
    """One real launch through `typer campaign launch`, shared by the tests that only read it."""
    from tests.commands import SMALL_CAMPAIGN, Launch, run

    folder = tmp_path_factory.mktemp("launch")
    (folder / "small.toml").write_text(SMALL_CAMPAIGN)
    process = run("typer campaign launch small.toml --workers 2", cwd=folder)
    assert process.returncode == 0, process.stderr
    return Launch(folder, folder / "small.toml", folder / "results" / "small", process)
