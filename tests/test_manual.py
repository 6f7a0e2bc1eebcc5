"""The manual against the code. `make docs` checks the links between its pages."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import uavsim
from manual.__main__ import FOLDER, pages
from tests.commands import ROOT, run
from uavsim.config import keys

DOCS = ROOT / "docs"
FIRST_TUTORIALS = "wind_sweep", "own_planner", "city_fleet"
FIRST_STUDY = ["index.md", *(f"tutorials/{name}.md" for name in FIRST_TUTORIALS)]


def blocks(page):
    """Each block of code: its language, the file that it is saved as, and its text."""
    return re.findall(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', page.read_text(), re.M | re.S)


def follow(page, skipped=(), realizations=64):
    """Save the page's files, and type its commands. `realizations` replaces the usual 64."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text.replace("realizations = 64", f"{realizations = }"))
        elif language == "sh":
            typed = "".join(line for line in text.splitlines(True) if not line.startswith(skipped))
            done = subprocess.run(
                ["bash", "-ec", typed], env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            for figure in re.findall(r"--to (\S+\.png)", typed):
                assert Image.open(figure).width == 700  # One column at 200 dpi


def test_the_reference_is_what_the_code_gives():
    assert {path: path.read_text() for path in FOLDER.iterdir()} == pages(), "run make docs"


def test_the_reference_explains_every_key_part_and_member():
    listed = re.findall(r"^\| `([\w.]+)` \|.*\| \S.* \|$", (FOLDER / "keys.md").read_text(), re.M)
    assert set(keys.SCENARIO_KEYS + keys.STUDY_KEYS) <= set(listed)
    for page in FOLDER.iterdir():
        assert not re.findall(r"^.*\|  \|$", page.read_text(), re.M)


def test_the_briefing_has_every_name_of_its_page():
    briefing = uavsim.Simulator(uavsim.load_campaign({"time.horizon_s": 1})).briefing
    cells = re.findall(r"^\| (`.*?) \|", (DOCS / "briefing.md").read_text(), re.M)
    names = re.findall(r"`(\w+)", " ".join(cells))
    assert len(names) > 20 and [name for name in names if name not in dir(briefing)] == []


def test_files_and_functions_that_the_docs_name_exist():
    for page in [ROOT / "README.md", ROOT / "cluster/README.md", *DOCS.rglob("*.md")]:
        text = page.read_text()
        for target in re.findall(r"\]\((?!http|{)([^)#]+)", text):
            assert (page.parent / target).exists(), (page, target)
        for file, name in re.findall(r"`([\w/]+/\w+\.py):(\w+)`", text):
            assert re.search(rf"(def|class) {name}\b", (ROOT / "uavsim" / file).read_text()), name
    for path in (ROOT / "uavsim").rglob("*.py"):
        assert all((ROOT / page).exists() for page in re.findall(r"docs/\S+\.md", path.read_text()))


def test_a_first_study_takes_under_3000_words():
    texts = [(ROOT / "README.md").read_text(), *((DOCS / page).read_text() for page in FIRST_STUDY)]
    prose = re.sub(r"```.*?```|\]\(.*?\)", " ", " ".join(texts), flags=re.S)
    assert 1000 < len(re.findall(r"\S*\w\S*", prose)) < 3000


@pytest.mark.slow
@pytest.mark.parametrize("tutorial", ["wind_sweep", "city_fleet"])
def test_a_tutorial_runs_as_it_is_written(tutorial):
    follow(DOCS / f"tutorials/{tutorial}.md")
    (directory,) = Path("results").glob("*/results.zarr")
    assert uavsim.open_results(directory.parent)["done"].all()


@pytest.mark.slow
def test_the_second_tutorial_and_the_figures_that_go_on_from_it():
    follow(DOCS / "tutorials/own_planner.md", realizations=8)
    rates = uavsim.open_results("results/crossing")["min_rate_bps_hz"].mean("realization")
    line, straight, joint = rates.sel(time_horizon_s=160).values
    assert straight < line < joint
    follow(DOCS / "figures.md")
    assert b"Type3" not in Path("panels.pdf").read_bytes()


@pytest.mark.slow
def test_the_sca_of_the_tutorial_rises_to_its_stored_value():
    follow(DOCS / "tutorials/own_sca.md", realizations=3)
    sca, straight, joint = uavsim.open_results("results/sca")["min_rate_bps_hz"].transpose(
        "scheme", ...
    )
    assert (straight < sca).all() and (sca < joint).all()
    logged = uavsim.open_results("results/sca", "traces")["log_objective"].sel(scheme="sca.py:Sca")
    assert not (logged.diff("iteration") < -1e-6).any()
    assert logged.max("iteration").values == pytest.approx(sca.values)


@pytest.mark.parametrize(
    ("page", "variable"),
    [("goals", "efficiency"), ("any_goal", "efficiency"), ("layouts", "target_m")],
)
def test_the_first_example_of_a_page_flies(page, variable):
    follow(DOCS / f"{page}.md")
    (campaign,) = map(uavsim.load_campaign, Path().glob("*.toml"))
    assert all(variable in uavsim.replay(campaign, scheme) for scheme in campaign.schemes)


@pytest.mark.slow
def test_the_readmes_study_is_the_demo_and_its_result_fits_one_screen():
    follow(ROOT / "README.md", skipped=("make", "source"), realizations=6)
    for name in ("own_goal.py", "own_goal.toml"):
        shipped = (ROOT / "campaigns" / name).read_text().replace("= 64", "= 6")
        assert shipped.endswith(Path(name).read_text())
    assert "launch campaigns/own_goal.toml" in (ROOT / "Makefile").read_text()
    printed = run("uavsim campaign launch own_goal --set realizations=6").stdout
    lines = printed.splitlines()[1:]
    assert len(lines) <= 40 and max(map(len, lines)) <= 100
    assert "joint is best at every sweep point." in " ".join(lines)


@pytest.mark.slow
def test_from_an_idea_to_six_figures_and_two_tables():
    page = DOCS / "tutorials/idea_to_paper.md"
    assert "matplotlib" not in page.read_text()
    follow(page, realizations=2)
    assert len([*Path().glob("*.png")]) == 6
    stored = uavsim.open_results("results/paper")["efficiency"]
    proposed, joint, straight = stored.sel(time_horizon_s=100).transpose("scheme", ...)
    assert (straight < proposed).all() and (proposed < joint).all()
    assert (
        f"\\mathbf{{{joint.mean('realization')[0] / 1000:.3f}}}" in Path("results.tex").read_text()
    )
    assert "$a_{\\max}$ & 5 m/s" in Path("settings.tex").read_text()
    logged = uavsim.open_results("results/paper", "traces")["log_objective"].max("iteration")
    assert logged.isel(scheme=0).values == pytest.approx(stored.isel(scheme=0).values)


@pytest.mark.slow
def test_from_an_export_of_openstreetmap_to_a_figure_and_a_plan():
    box_deg = np.array([(0, 0), (6, 0), (6, 3), (0, 3), (0, 0)]) * 1e-4 + (13.0131, 55.5919)
    features = [
        {
            "type": "Feature",
            "properties": {"@id": f"way/{n}", "building": "yes", "building:levels": str(2 + n)},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    (box_deg + np.array([n % 4 - 2, n // 4 - 2]) * (1e-3, 6e-4)).tolist()
                ],
            },
        }
        for n in range(16)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    Path("district.geojson").write_text(json.dumps(collection))
    follow(DOCS / "openstreetmap.md")
    results = uavsim.open_results("results/district")
    assert results["line_of_sight_fraction"].min() < 1 and not results["building_violation_s"].any()
    follow(DOCS / "flight_plans.md")
    assert json.loads(Path("flight.plan").read_text())["fileType"] == "Plan"


def test_the_first_example_of_learning_runs():
    names = {}
    exec(blocks(DOCS / "learning.md")[0][2], names)
    assert names["observations"].shape == (256, 3 * (21 + 4 * 2 + 5 * 10))
