"""A user of another system needs no compiler."""

import pytest

from tests.commands import ROOT, run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("system", ["windows", "aarch64-apple-darwin", "aarch64-manylinux_2_28"])
def test_every_library_has_a_wheel(system, monkeypatch):
    monkeypatch.setenv("MACOSX_DEPLOYMENT_TARGET", "14.0")
    resolved = run(
        f"uv pip compile --only-binary :all: --python-platform {system} --python-version 3.11 "
        f"--extra gis --extra gym -c {ROOT / 'constraints.txt'} {ROOT / 'pyproject.toml'}"
    )
    assert resolved.returncode == 0, resolved.stderr
    assert "\nray==" in resolved.stdout and "\nnumba==" in resolved.stdout
