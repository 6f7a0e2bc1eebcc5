import http.server
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import uavsim
from tests.commands import ROOT, free_port, run, wait_for
from tests.run.cluster.harness import running_cluster, succeed
from tests.stores import assert_same_store, campaign_from, fly_into, mlflow_runs
from uavsim.run.cluster import head

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with running_cluster(sys.executable) as started:
        yield started


# Lets only so many of its flights start, so that the job is surely running when it is disturbed.
GATE = """
import pathlib, time, uuid
from uavsim.plugin import Decision, Scheme
class Gate(Scheme):
    def decide(self, state):
        folder = pathlib.Path({folder!r})
        if state.slot == 0:
            while len(list(folder.glob("*.passed"))) >= len(list(folder.glob("*.allowed"))):
                time.sleep(0.1)
            (folder / f"{{uuid.uuid4()}}.passed").touch()
        airspeed = state.airspeed_mps
        return Decision(airspeed, self.briefing.beam_solver.solve(state, airspeed))
"""


def allow(flights):
    for _ in range(flights):
        Path(f"{secrets.token_hex()}.allowed").touch()


def test_submit_stop_resume_and_fetch_give_the_local_bits_though_a_node_is_lost(cluster):
    shutil.copy(ROOT / "examples/parts/circle.py", ".")
    Path("gate.py").write_text(GATE.format(folder=str(Path.cwd())))
    shutil.copytree(ROOT / "campaigns/harbour", "harbour")
    schemes = 'schemes = ["optimal", "circle.py:Circle+robust", "gate.py:Gate"]'
    text = re.sub("schemes = .*", schemes, (ROOT / "campaigns/harbour.toml").read_text())
    allow(16 + 2)
    fly_into("local", campaign_from(text.replace("= 300", "= 20"), "site.toml"))
    at, remote = f"--address {cluster.url}", cluster.home / "uavsim-results/site"

    def stored():
        return uavsim.open_results(remote).attrs["flights_stored"]

    submitted = succeed(f"campaign submit site.toml {at}")
    assert "Sending the package" not in submitted and "campaign logs --follow " in submitted
    wait_for(stored, 300)
    assert "STOPPED" in succeed(f"campaign stop site {at}")
    assert "To resume" in succeed(f"campaign logs {at}")
    before = stored()
    allow(6)
    succeed(f"campaign submit site.toml {at}")
    wait_for(lambda: stored() > before, 300)
    cluster.order("remove")
    assert stored() < 48
    allow(100)
    assert f"Flew {48 - before} flights" in succeed(f"campaign logs --follow {at}")
    assert "48 of 48 flights" in succeed(f"campaign fetch {at}")
    assert "Fetched 0 new flights" in succeed(f"campaign fetch {at}")
    assert_same_store("results/site", "local")
    assert len(mlflow_runs(f"sqlite:///{Path('results/mlflow.db').resolve()}", "site")[1]) == 7
    assert not list(cluster.home.rglob("uavsim-*.tar"))


def test_a_site_file_above_the_dashboards_limit_is_submitted(cluster):
    zones = (ROOT / "campaigns/harbour/zones.geojson").read_text()
    padding = secrets.token_urlsafe(110 * 2**20)  # Over 100 MiB, even if it is compressed.
    Path("zones.json").write_text(zones.replace("{", f'{{"note": "{padding}",', 1))
    keys = 'zones.file = "zones.json"\nsite.origin_deg = { lat = 54.5, lon = 10.3 }\n'
    Path("big.toml").write_text(f'{keys}schemes = ["baseline_2"]\ntime.horizon_s = 1')
    succeed(f"campaign submit big.toml --wait --address {cluster.url}")
    (copy,) = (cluster.home / "uavsim-results/big/inputs").iterdir()
    assert copy.read_bytes() == Path("zones.json").read_bytes()


def test_an_interrupted_fetch_leaves_no_archive_on_the_head(cluster):
    fly_into(cluster.home / "some", campaign_from("realizations = 1\ntime.horizon_s = 0.02"))
    script = f"""
import os, signal
from uavsim.run.cluster import head, jobs
head.__file__ = "head.py"
server = jobs.JobServer({cluster.url!r})
with server.head_task("pack", {str(cluster.home / "some")!r}, '{{"skip": []}}'):
    os.kill(os.getpid(), signal.SIGKILL)
"""
    Path("killed.py").write_text(script)
    Path("head.py").write_text(
        Path(head.__file__).read_text().replace("_OFFER_S = 600", "_OFFER_S = 8")
    )
    run("python killed.py")
    (archive,) = cluster.home.glob("ray/session_latest/logs/uavsim-*.tar")
    wait_for(lambda: not archive.exists())


def test_launch_joins_the_cluster_and_a_new_node_gets_work(cluster):
    # Each flight waits until two nodes are flying, so the campaign can only end if both do.
    Path("both.py").write_text(f"""
import pathlib, time, ray
from uavsim.plugin import Decision, Scheme
class Both(Scheme):
    def decide(self, state):
        folder = pathlib.Path({str(Path.cwd())!r})
        if ray.is_initialized():  # `campaign check` flies without Ray.
            (folder / f"{{ray.get_runtime_context().get_node_id()}}.node").touch()
        while not (folder / "enough").exists():
            time.sleep(0.1)
        return Decision((0, 0), self.briefing.beam_solver.solve(state, (0, 0)))
""")
    Path("a.toml").write_text(
        'schemes = ["both.py:Both"]\nrealizations = 12\ntime.horizon_s = 0.02'
    )
    command = [Path(sys.executable).with_name("campaign"), "launch", "a.toml", "--no-mlflow"]
    with subprocess.Popen([*command, "--no-report", "--address", cluster.gcs]) as launch:
        try:
            wait_for(lambda: list(Path().glob("*.node")))
            nodes = cluster.order("add")
            wait_for(lambda: len(list(Path().glob("*.node"))) == nodes)
        finally:
            Path("enough").touch()
    assert launch.returncode == 0
    assert uavsim.open_results("results/a")["done"].all()


def test_a_wrong_address_or_token_says_which(cluster):
    dead, wrong = f"127.0.0.1:{free_port()}", os.environ | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    for command, environment, cause in (
        (f"submit demo --address http://{dead}", None, "no Ray dashboard answers"),
        (f"submit demo --address {cluster.gcs}", None, "no Ray dashboard answers"),
        (f"submit demo --address {cluster.url}", wrong, "refused the token"),
        (f"launch demo --address {dead}", None, "no Ray answers"),
        (f"launch demo --address {cluster.url[7:]}", None, "web server"),
        (f"launch demo --address {cluster.gcs}", wrong, "refused the token"),
        (f"logs nothing --address {cluster.url}", None, "no such job"),
    ):
        process = run(f"campaign {command}", env=environment)
        assert (process.returncode, cause in process.stderr) == (2, True), process.stderr
        assert "Traceback" not in process.stderr
    assert not list(Path().iterdir())


def test_another_ray_version_is_named(cluster):
    class OldDashboard(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'{"ray_version": "2.9.0"}')

    with http.server.HTTPServer(("127.0.0.1", 0), OldDashboard) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        process = run(f"campaign submit demo --address 127.0.0.1:{server.server_port}")
        server.shutdown()
    assert (process.returncode, "Ray version 2.9.0" in process.stderr) == (2, True)
    older = "import ray; ray.__version__ = '2.60.0'; from uavsim.cli.app import app; app()"
    process = run(f'python -c "{older}" campaign launch demo --address {cluster.gcs}')
    assert (process.returncode, "version differs" in process.stderr) == (2, True), process.stderr
