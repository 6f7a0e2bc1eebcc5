import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from llvmlite import binding

from tests.commands import ROOT
from uavsim.compiled import cache
from uavsim.compiled.cache import CACHE_VARIABLE, cache_root, kernel_cache, module_cache


def folder_for(*package):
    cache._sources.cache_clear()
    cache._compiler_and_processor.cache_clear()
    return kernel_cache.__wrapped__(*package)


@pytest.fixture(autouse=True)
def forgetting_other_processors():
    yield
    cache._compiler_and_processor.cache_clear()


@pytest.mark.parametrize(
    ("file", "matters"),
    [("solvers/beams/problem.py", True), ("model/scenario.py", True), ("report/page.py", False)],
)
def test_an_edit_to_a_file_without_kernels_counts_if_kernels_import_it(file, matters):
    package = Path(shutil.copytree(ROOT / "uavsim", "package"))
    before, times = folder_for(package), (package / file).stat()
    (package / file).write_text((package / file).read_text() + "GAP_TOLERANCE = 1\n")
    os.utime(package / file, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert (folder_for(package) != before) == matters


def test_each_processor_has_its_own_folder(monkeypatch):
    folders = [folder_for()]
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    folders.append(folder_for())
    monkeypatch.setattr(binding, "get_host_cpu_name", lambda: "another")
    assert len({*folders, folder_for()}) == 3


def test_an_unusable_cache_folder_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert cache_root.__wrapped__() == tmp_path / "home" / "uavsim"


def test_processes_that_need_one_file_at_once_make_it_once():
    script = """
import os, pathlib, time
from uavsim.compiled.cache import cached
print(cached(pathlib.Path("cache", "code"), lambda: time.sleep(1) or os.getpid()))
"""
    command = [sys.executable, "-c", script]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(3)]
    (maker,) = {int(process.communicate()[0]) for process in processes}
    assert maker in [process.pid for process in processes]


@pytest.mark.parametrize("kept_bytes", [0, 20])
def test_a_file_that_was_cut_short_is_made_again(kept_bytes):
    file = Path("code")
    cache.cached(file, lambda: "old" * 20)
    file.write_bytes(file.read_bytes()[:kept_bytes])
    assert cache.cached(file, lambda: "new") == cache.cached(file, lambda: "newer") == "new"


def test_an_edit_leaves_the_kernels_of_files_that_do_not_import_it():
    package = Path(shutil.copytree(ROOT / "uavsim", "package"))
    (edited,) = package.rglob("newton.py")
    edited.write_text(edited.read_text() + "# An edit.\n")
    folder = ".".join(("uavsim", *edited.parent.relative_to(package).parts))
    for module, matters in ((f"{folder}.solver", True), ("uavsim.model.channel", False)):
        assert (module_cache(module, package) != module_cache(module)) == matters


def test_a_copy_of_the_package_in_another_place_compiles_nothing():
    shutil.copytree(ROOT / "uavsim", "uavsim", copy_function=shutil.copy)  # With new file times.
    script = """
import pathlib, uavsim
from uavsim.compiled import steps
assert pathlib.Path(uavsim.__file__).resolve().parent.parent == pathlib.Path.cwd()
steps.translate = steps.machine_code = None
assert uavsim.Simulator(uavsim.load_campaign({})).briefing.flight_power_w(1) > 0
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_only_our_folders_that_were_not_used_for_a_month_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    used = module_cache.__wrapped__("uavsim.model.channel").name
    for name in ("0123456789abcdef", "uavsim.old-0123456789abcdef", "theirs", used):
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (0, time.time() - 40 * 86_400))
    module_cache.__wrapped__("uavsim.model.channel")
    cache.remove_unused_folders()
    assert {path.name for path in tmp_path.iterdir()} == {"theirs", used}
