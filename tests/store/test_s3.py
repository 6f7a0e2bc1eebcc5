import contextlib
import http.client
import http.server
import json
import os
import subprocess
import threading
from pathlib import Path

import pytest

import uavsim
from tests.commands import command_line, invoke, serving, wait_for
from tests.stores import assert_same_store, campaign_from, fly_into
from uavsim.folders import s3
from uavsim.folders.location import folder_at
from uavsim.run.cluster.fetching import fetch
from uavsim.run.cluster.jobs import Job

STUDY = 'schemes = ["optimal"]\nrealizations = 12\ntime.horizon_s = 200\nsolver.audit_slots = 0'


@pytest.fixture(scope="module", autouse=True)
def bucket():
    import boto3

    with (
        serving("moto_server -H 127.0.0.1 -p {port}") as address,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        settings = {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy", "REGION": "us-east-1"}
        for name, value in (
            settings | {"ENDPOINT_URL": address, "EC2_METADATA_DISABLED": "true"}
        ).items():
            patch.setenv(f"AWS_{name}", value)
        boto3.client("s3", region_name="us-east-1").create_bucket(Bucket="runs")
        yield


@pytest.mark.slow
def test_a_killed_launch_resumes_in_a_bucket_to_the_local_bits():
    fly_into("local", campaign_from(STUDY))
    command = "campaign launch study.toml --out s3://runs/a --no-mlflow --workers 1"
    first = subprocess.Popen(command_line(command))
    try:
        wait_for(lambda: uavsim.open_results("s3://runs/a")["done"].any())
    finally:
        first.kill()
        first.wait()
    stored = uavsim.open_results("s3://runs/a").attrs["flights_stored"]
    assert f"{stored} of 12 flights" in invoke("campaign status s3://runs/a").stdout
    assert f"Flew {12 - stored} flights" in invoke(command).stdout
    assert_same_store("s3://runs/a", "local")
    assert folder_at("s3://runs/a").holds("report/index.html")
    assert uavsim.load_campaign("s3://runs/a/campaign.toml") == uavsim.load_campaign("local")


def test_a_live_claim_is_honoured_and_a_silent_one_is_taken_over(monkeypatch):
    monkeypatch.setattr(s3, "_RENEWAL_S", 0.3)
    first, second = folder_at("s3://runs/b"), folder_at("s3://runs/b")
    with first.claim():
        with pytest.raises(uavsim.InputError, match="another launch"), second.claim():
            pass
        stranger = {".lock": json.dumps({"space": "elsewhere", "pid": 1}).encode()}
        second.write(stranger)
        with pytest.raises(OSError, match="taken over"):
            first.write({"late": b"x"})
    monkeypatch.setattr(s3, "_LEASE_S", 1.0)
    with second.claim():
        second.write({"file": b"x"})
    assert list(second.names()) == ["file"]


def test_a_missing_bucket_or_missing_credentials_say_so(monkeypatch):
    Path("study.toml").write_text(STUDY)
    result = invoke("campaign launch study.toml --out s3://nowhere/a")
    assert (result.exit_code, "NoSuchBucket" in result.stderr) == (2, True)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    result = invoke("campaign launch study.toml --out s3://runs/c")
    assert (result.exit_code, "no credentials" in result.stderr) == (2, True)


def test_doubled_slashes_name_the_same_folder():
    folder_at("s3://runs//d//e/").write({"file": b"x"})
    assert folder_at("s3://runs/d/e").read("file") == b"x"
    assert "cannot hold .." in invoke("campaign status s3://runs/../d").stderr


@contextlib.contextmanager
def faulty_server(monkeypatch, refuses=lambda path: False, drops=()):
    """A proxy before the real server, which refuses some paths and drops some headers."""
    behind = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://")

    class Proxy(http.server.BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, headers, content = 403, {}, b"<Error><Code>AccessDenied</Code></Error>"
            if not refuses(self.path):
                kept = {k: v for k, v in self.headers.items() if k.lower() not in drops}
                with contextlib.closing(http.client.HTTPConnection(behind)) as connection:
                    connection.request(self.command, self.path, body, kept)
                    answer = connection.getresponse()
                    status, headers, content = answer.status, dict(answer.headers), answer.read()
            self.send_response_only(status)
            for header in (headers | {"Content-Length": len(content)}).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_PUT = do_POST = do_DELETE = forward  # noqa: N815

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        yield
        server.shutdown()


@pytest.mark.parametrize("ignored", [(), ("if-match",), ("if-none-match",)])
def test_a_server_that_ignores_conditional_writes_is_noticed(ignored, monkeypatch):
    with faulty_server(monkeypatch, drops=ignored), folder_at("s3://runs/f").claim() as warnings:
        assert ["ignores conditional writes" in text for text in warnings] == [True] * len(ignored)


@pytest.mark.parametrize("refused", ["", "/done/c"])
def test_status_explains_a_refusal_at_any_stage(refused, monkeypatch):
    fly_into("s3://runs/g", campaign_from(STUDY, realizations=1, **{"time.horizon_s": 1}))
    assert "bucket does not exist" in invoke("campaign status s3://nowhere/a").stderr
    with faulty_server(monkeypatch, refuses=lambda path: refused in path):
        result = invoke("campaign status s3://runs/g")
    assert result.exit_code > 0
    assert "refused the credentials" in result.stderr
    assert result.stderr.count("\n") == 1


def test_a_job_in_a_bucket_is_fetched_once():
    fly_into("s3://runs/h", campaign_from(STUDY, realizations=3, **{"time.horizon_s": 1}))
    job = Job("id", "study", "s3://runs/h")
    assert [fetch(None, job, folder_at("here")) for _ in range(2)] == [3, 0]
    assert_same_store("here", "s3://runs/h")
