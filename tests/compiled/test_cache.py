import os
import shutil
from pathlib import Path

import pytest
from llvmlite import binding

from tests.commands import ROOT
from uavsim.compiled.cache import CACHE_VARIABLE, cache_root, kernel_cache
from uavsim.compiled.kernel import kernel

folder_for = kernel_cache.__wrapped__


@pytest.mark.parametrize(
    ("file", "matters"),
    [("beams/problem.py", True), ("model/scenario.py", True), ("report/page.py", False)],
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


def test_two_processes_that_store_at_once_do_not_swap_their_code(tmp_path):
    index = kernel(lambda: 0)._cache._cache_file
    index._cache_path, index._index_path = str(tmp_path), str(tmp_path / "index")
    index.save("first", "first code")
    first_index = (tmp_path / "index").rename(tmp_path / "not yet written")
    index.save("second", "second code")
    first_index.replace(tmp_path / "index")
    assert index.load("first") == "first code"
