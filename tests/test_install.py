import base64
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from PIL import Image

import uavsim
from tests.commands import ROOT, run

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def keeping_bytecode(monkeypatch):
    """uv installs none, so each process would otherwise compile all the libraries again."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_a_shipped_campaign(source, tmp_path):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        assert run(f"uv build --quiet --wheel --out-dir dist {ROOT}").returncode == 0
        (package,) = Path("dist").glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "venv"], check=True)
    install = f"uv pip install --python venv/bin/python -c {ROOT / 'constraints.txt'} {package}"
    assert (installed := run(install)).returncode == 0, installed.stderr

    shrunk = {"realizations": 1, "time.horizon_s": 2, "wind.speed_mps": 4}
    command = ["venv/bin/typer", "campaign", "launch", "wind_sweep.toml"]
    command += [f"--set={key}={value}" for key, value in shrunk.items()]
    # Both sources install the same kernels, so only one launch starts with an empty cache.
    starts_empty = source == "wheel"
    empty_cache = {"UAVSIM_CACHE_DIR": str(tmp_path / "cache")}
    environment = os.environ | (empty_cache if starts_empty else {})
    first, second = (
        subprocess.run(words, env=environment, capture_output=True, text=True)
        for words in (command, [*command, "--no-report", "--no-mlflow", "--workers=0", "--out=b"])
    )
    assert first.returncode == 0, first.stderr
    assert "site-packages/uavsim/shipped/wind_sweep.toml" in first.stdout
    assert "Compiling" in first.stdout or not starts_empty
    assert second.returncode == 0, second.stderr
    assert "Compiling" not in second.stdout

    # Kernels compiled apart, in another install, give the same bits.
    here = uavsim.replay(uavsim.load_campaign("wind_sweep", shrunk), "optimal")
    there = uavsim.open_results("results/wind_sweep").sel(scheme="optimal", wind_error_ratio=0.1)
    assert here["transmit_power_w"].values.mean() == there["transmit_power_w"].item()

    small = "--workers 0 --no-mlflow --set realizations=1"
    for words in (
        f"campaign launch demo {small}",
        f"campaign launch a_to_b {small} --no-report",
        "new first",
        f"campaign launch first/first.toml {small} --no-report",
    ):
        done = subprocess.run(["venv/bin/uavsim", *words.split()], capture_output=True)
        assert done.returncode == 0, done.stderr
    assert all(uavsim.open_results(f"results/{own}")["done"].all() for own in ("a_to_b", "first"))
    assert Path("results/demo/report/index.html").exists()
    assert list(Path("venv").glob("lib/*/site-packages/uavsim/shipped/own_goal.py"))

    assert run("uv pip uninstall --python venv/bin/python ray").returncode == 0
    subprocess.run(
        ["venv/bin/uavsim", *["suite", "export", "city-v1", "--best", "--to", "best"]], check=True
    )
    for words in ("city-v1 --plans best", "a_to_b-v1 --scheme tour+planned"):
        printed = subprocess.check_output(["venv/bin/uavsim", "suite", "score", *words.split()])
        assert b"Feasible plans: 16 of 16." in printed


def test_the_notebook_goes_from_pip_install_to_a_figure(tmp_path):
    """uv installs the libraries first, which saves minutes. The notebook installs uavsim itself."""
    subprocess.run(["git", "clone", "--quiet", ROOT, "checkout"], check=True)
    subprocess.run([sys.executable, "-m", "venv", "venv"], check=True)
    install = f"uv pip install --python venv/bin/python -c {ROOT / 'constraints.txt'}"
    installed = run(f"{install} -r checkout/pyproject.toml ipykernel")
    assert installed.returncode == 0, installed.stderr

    notebook = nbformat.read("checkout/examples/own_planner.ipynb", as_version=4)
    client = NotebookClient(
        notebook, timeout=900, resources={"metadata": {"path": "checkout/examples"}}
    )
    client.km = client.create_kernel_manager()
    client.km.kernel_spec.argv[0] = str(tmp_path / "venv/bin/python")
    client.execute()
    assert list(Path("venv").glob("lib/*/site-packages/uavsim/plugin.py"))
    *_, table, figure = (
        cell.outputs[-1].data
        for cell in notebook.cells
        if cell.get("outputs") and "data" in cell.outputs[-1]
    )
    assert table["text/html"].count("Orbit+robust") == 3
    Path("figure.png").write_bytes(base64.b64decode(figure["image/png"]))
    assert Image.open("figure.png").width > 500
    assert uavsim.open_results("checkout/examples/results/orbit")["done"].sum() == 96
