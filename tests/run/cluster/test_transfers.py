"""The parts of `submit` and `fetch` that need no cluster."""

import importlib.metadata
import io
import tarfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import uavsim
from tests.stores import assert_same_store, fly_into
from uavsim.folders.location import folder_at
from uavsim.run.cluster import fetching, head
from uavsim.run.cluster.submitting import pip_packages
from uavsim.run.observer import Observer
from uavsim.store import importing, layout

STUDY = {"time.horizon_s": 0.1, "schemes": ["baseline_2", "optimal"], "solver.audit_slots": 0}


def test_a_library_that_is_too_old_or_too_new_is_replaced_by_ours():
    needed = {r.name: r for r in map(Requirement, ["zarr>=3.1.6", "numba<0.69", "rich>=14", "ray"])}
    found = {
        "python": [3, 11],
        "versions": {"zarr": "2.18.2", "numba": "9", "rich": "14.0", "ray": "2.61"},
    }
    ours = [f"{name}=={importlib.metadata.version(name)}" for name in ("zarr", "numba")]
    assert pip_packages(needed, found, "there", Observer()) == ours


@pytest.mark.parametrize("sweep", [{}, {"sweep.users.count": [3, 2]}])
def test_a_fetch_resumes_and_copies_no_stored_flight_again(sweep, monkeypatch):
    Path("users.py").write_text("from uavsim.parts.mobility.static import StaticUsers")
    monkeypatch.setattr(layout, "_FLIGHTS_PER_TRACE_CHUNK", 2)
    keys = STUDY | sweep | {"users.mobility": "users.py:StaticUsers"}
    fly_into("remote", campaign := uavsim.load_campaign(keys | {"realizations": 3}))
    monkeypatch.setattr(importing, "_FLIGHTS_PER_COMMIT", 2)
    monkeypatch.delattr(tarfile.TarFile, "extractall")  # It has no filter in Python 3.11.2.
    sent = []

    def fetch(scratch, most_requests=99):
        def copy_files(request):
            if len(sent) >= most_requests:
                raise KeyboardInterrupt
            head._write_archive(Path("remote"), request, Path("a.tar"))
            with tarfile.open("a.tar") as tar:
                sent.append(tar.getnames())
            fetching.unpack(Path("a.tar"), Path(scratch))

        return fetching.copy_missing(copy_files, folder_at(scratch), folder_at("here"))

    with pytest.raises(KeyboardInterrupt):
        fetch("first", most_requests=3)
    assert [fetch("second"), fetch("third")] == [campaign.flights - 4, 0]
    assert_same_store("here", "remote")
    names = [name for batch in sent for name in batch if "position_m/c" in name or "inputs" in name]
    assert len(names) == len(set(names)) == campaign.flights // 2 + 1


@pytest.mark.parametrize("name", ["../outside", "C:/outside", "a/C:outside"])
def test_an_archive_cannot_write_outside_its_folder(name):
    with tarfile.open("a.tar", "w") as tar:
        tar.addfile(tarfile.TarInfo(name), io.BytesIO())
    with pytest.raises(uavsim.RunError, match="no file of a store"):
        fetching.unpack(Path("a.tar"), Path("inside"))
    assert not Path("outside").exists()
