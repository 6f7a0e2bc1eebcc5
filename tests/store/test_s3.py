import json
import os
import subprocess
from pathlib import Path

import pytest

import uavsim
from tests.commands import command_line, invoke, serving, wait_for
from tests.stores import assert_same_store, campaign_from, fly_into
from uavsim.folders import s3
from uavsim.folders.location import folder_at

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
