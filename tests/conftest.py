import gc
import os
import pickle
import shlex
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

# They start first. Otherwise one of them runs alone at the end, while the other cores are idle.
_LONG_TESTS = (
    "tests/run/cluster/test_cluster.py",
    "tests/test_install.py",
    "tests/run/test_crashes.py",
    "tests/run/cluster/",
    "tests/test_manual.py",
    "tests/analysis/",
    "tests/released/",
    "tests/run/",
    "tests/store/",
    "tests/schemes/",
)


def pytest_collection_modifyitems(items):
    def turn(item):
        turns = (turn for turn, start in enumerate(_LONG_TESTS) if item.nodeid.startswith(start))
        return next(turns, len(_LONG_TESTS))

    items.sort(key=turn)


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels(worker_id):
    """Else a command would print its progress in whichever test came first."""
    from benchmarks.all_kernels import compile_all

    compile_all(backwards=worker_id == "gw1")
    gc.collect()
    gc.freeze()  # Later collections then pass over the libraries' many objects.


@pytest.fixture(autouse=True)
def in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


_seen = set()


@pytest.fixture(autouse=True)
def checking_each_launched_campaign(in_empty_directory, tmp_path_factory):
    """After a test, `campaign check` gets every campaign that the test has launched."""
    yield
    folders = set(tmp_path_factory.getbasetemp().iterdir()) - _seen
    _seen.update(folders)
    for store in (found for folder in folders for found in folder.rglob("results.zarr")):
        file = store.with_name("campaign.toml")
        if file.is_file() and file.read_bytes() not in _seen:
            _seen.add(file.read_bytes())
            check_stored_campaign(store.parent)


def check_stored_campaign(directory):
    import uavsim
    from tests.commands import invoke
    from uavsim.run import forecast, trials

    try:
        uavsim.load_campaign(directory)
    except uavsim.InputError:
        return  # The test has damaged it.
    with pytest.MonkeyPatch.context() as patch:
        for name in ("SERVABLE_DRAWS", "_PROBED_POINTS", "_PROBED_REALIZATIONS"):
            patch.setattr(forecast, name, 1)
        patch.setattr(forecast, "_PROBE_SLOTS", (1,))
        patch.setattr(trials, "TRIAL_S", 0.0)
        checked = invoke(f"campaign check {shlex.quote(str(directory))}")
    assert checked.exit_code == 0 or (directory / "failures.json").exists(), checked.stderr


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
