"""What Windows does differently, as far as that shows on Linux. `make test-wine` has the rest."""

import ast
import ntpath
import os
import shlex
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest

import uavsim
from tests.commands import ROOT
from uavsim.config.inputs import copy_name
from uavsim.config.shell import shell_command
from uavsim.folders.held_files import once_free
from uavsim.part_sources import installed
from uavsim.parts.names import halves, short_name
from uavsim.parts.warm_up import HEAD_STARTS
from uavsim.ray_settings import environment
from uavsim.run import replay
from uavsim.run.cluster.local_ray import home_parent, make_private_home
from uavsim.store.reader import results_directory

FORBIDDEN = set('<>:"\\|?*')


@pytest.mark.parametrize("paths", [ntpath, os.path])
def test_ray_finds_the_file_that_keeps_it_on_this_machine(paths, tmp_path):
    with environment(make_private_home(str(tmp_path))):
        assert Path(paths.expanduser("~/ray_bootstrap_config.yaml")).read_text() == "{}"


def test_rays_home_moves_to_tmp_only_where_that_exists():
    windows, mac = r"C:\Users\researcher\AppData\Local\Temp", "/var/folders/zz/" + "x" * 30 + "/T"
    assert home_parent(windows, "win32") == windows
    assert home_parent(mac, "darwin") == "/tmp"
    assert home_parent("/scratch", "linux") == "/scratch"


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\runs\mine.py:Mine+equal", r"C:\runs\mine.py:Mine+equal"),
        ("C:\\my runs\\", r'"C:\my runs\\"'),
        ('users.mobility="static"', '"users.mobility=""static"""'),
        ("uav.start_m=[0,1]", '"uav.start_m=[0,1]"'),
        ("R&D", '"R&D"'),
        ("", '""'),
    ],
)
def test_a_printed_command_has_the_quotes_of_its_system(word, quoted):
    assert shell_command(["uavsim", word], "win32") == f"uavsim {quoted}"
    assert shlex.split(shell_command(["uavsim", word], "linux")) == ["uavsim", word]


def test_a_change_waits_for_a_held_file_but_not_for_ever():
    refusals = [PermissionError()] * 3

    def rename(old, new):
        if refusals:
            raise refusals.pop()
        Path(old).rename(new)

    Path("draft").touch()
    with pytest.raises(PermissionError):
        once_free(rename, "draft", "file", tries=2)
    once_free(rename, "draft", "file", tries=2)
    assert Path("file").exists()


@pytest.mark.parametrize("store", [r"C:\runs\a\results.zarr", "C:\\runs\\a\\results.zarr\\"])
def test_a_store_after_a_backslash_means_its_directory(store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "path", ntpath)
        directory = results_directory(store)
    assert str(directory) == r"C:\runs\a"


def test_our_files_and_pythons_are_no_users_files(monkeypatch):
    monkeypatch.setattr(installed, "__file__", r"C:\src\uavsim\part_sources\installed.py")
    monkeypatch.setattr(ast, "__file__", r"C:\Python\Lib\ast.py")
    assert installed.is_installed_file(r"C:\src\uavsim\sim\flight.py")
    assert installed.is_installed_file(r"C:\Python\Lib\json\decoder.py")
    assert not installed.is_installed_file(r"C:\src\uavsim_study\mine.py")


def test_the_colon_of_a_drive_does_not_start_a_class():
    planner, scheduler = r"C:\a+b\mine.py:Mine", r"D:\turns.py:Turns"
    assert halves(planner) == (planner,)
    assert halves(f"tour+{scheduler}") == ("tour", scheduler)
    assert short_name(f"{planner}+{scheduler}") == "Mine+Turns"
    with pytest.raises(uavsim.InputError, match=r'named as "file\.py:Class"'):
        uavsim.load_campaign({"schemes": [r"C:\x\mine.py"]})


def test_a_replay_tells_an_address_from_a_drive():
    replay._check(PureWindowsPath("C:/runs/flight.zarr"))
    with pytest.raises(uavsim.InputError, match="local path"):
        replay._check(PureWindowsPath("s3://bucket/flight.zarr"))


def test_windows_allows_the_names_of_our_files():
    inputs = r"C:\x\mine.py", "planner Mine", "a.py imports b/c.py", 'what?"*.csv', "nul", "aux.csv"
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    for name in [*(copy_name(name, "0" * 64) for name in inputs), *HEAD_STARTS, *tracked]:
        assert not FORBIDDEN & set(name) and not PureWindowsPath(name).is_reserved(), name
    assert len({name.lower() for name in tracked}) == len(tracked)


def test_a_checkout_for_windows_keeps_the_line_ends():
    checkout = ["git", "-c", "core.autocrlf=true", "cat-file", "--filters", ":uavsim/version.py"]
    assert b"\r" not in subprocess.check_output(checkout, cwd=ROOT)


@pytest.mark.slow
def test_mlflows_empty_database_is_closed_before_it_is_renamed(tmp_path):
    script = (
        "import psutil; from uavsim.run.mlflow_database import _empty_database;"
        "assert str(_empty_database()) not in [f.path for f in psutil.Process().open_files()]"
    )
    variables = os.environ | {"UAVSIM_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=variables, check=True)
