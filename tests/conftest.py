import os
import pickle
import shutil

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from uavsim.run.cluster.local_ray import LOOPBACK_SETTINGS, local_ray
from uavsim.run.mlflow_client import OFFLINE_SETTINGS

os.environ.update(LOOPBACK_SETTINGS | OFFLINE_SETTINGS)
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):
    os.environ.pop(name, None)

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
def launched(tmp_path_factory, worker_id):
    """One real launch through `typer campaign launch`, shared by the tests that only read it."""
    from tests.commands import SMALL_CAMPAIGN, Launch, run

    base = tmp_path_factory.getbasetemp()
    shared = base if worker_id == "master" else base.parent
    folder, record = shared / "launch", shared / "launch.pickle"
    with FileLock(shared / "launch.lock"):
        if not record.exists():
            folder.mkdir()
            (folder / "small.toml").write_text(SMALL_CAMPAIGN)
            process = run("typer campaign launch small.toml --workers 2", cwd=folder)
            record.write_bytes(pickle.dumps(process))
    process = pickle.loads(record.read_bytes())
    assert process.returncode == 0, process.stderr
    return Launch(folder, folder / "small.toml", folder / "results" / "small", process)


@pytest.fixture(scope="module")
def shared_ray():
    """One private Ray for all of a module's launches in this process."""
    with local_ray(2) as ray:
        yield ray


@pytest.fixture
def browser():
    """Headless Chromium, which must be on the PATH."""
    from playwright.sync_api import sync_playwright

    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    assert program, "the browser tests need Chromium on the PATH"
    with sync_playwright() as playwright:
        # No name resolves, so the browser can reach nothing but loopback.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[offline, "--disable-quic"])
