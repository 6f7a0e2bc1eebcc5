"""The first flights after an install: what compiles, and that the cache changes no number."""

import os
import random
from pathlib import Path

import pytest

import uavsim
from tests.commands import run
from tests.stores import assert_same_store
from uavsim.compiled.cache import CACHE_VARIABLE
from uavsim.parts.warm_up import head_starts_for

STUDY = """
preset = "mission"
realizations = 2
schemes = {}
time.horizon_s = 20
"""


def launch(schemes, out, workers):
    Path("study.toml").write_text(STUDY.format(schemes))
    command = f"uavsim campaign launch study.toml --out {out} --workers {workers}"
    cache = {CACHE_VARIABLE: str(Path("cache").absolute())}
    process = run(f"{command} --no-report --no-mlflow", env=os.environ | cache)
    assert process.returncode == 0, process.stderr
    return process.stdout


def compiled(word):
    return [file for file in Path("cache").glob("*/*.object") if word in file.parent.name]


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"schemes": ["optimal"]}, ["beam_flight"]),
        ({"preset": "mission", "schemes": ["joint"]}, ["path_optimiser"]),
        ({"preset": "mission", "schemes": ["tour+planned", "circle+equal"]}, []),
    ],
)
def test_a_head_start_is_only_for_what_the_campaign_needs(keys, names):
    assert head_starts_for(uavsim.load_campaign(keys)) == names


@pytest.mark.slow
def test_only_what_is_needed_compiles_and_no_state_of_the_cache_changes_a_number():
    assert "Compiling" in launch(["circle+round_robin"], "circle", 0)
    assert compiled("planners") + compiled("schedulers")
    assert not compiled("solvers.beams") + compiled("joint.descent") + compiled("paths.tours")

    schemes = ["joint", "tour+planned"]
    assert "Still compiling" in launch(schemes, "by_workers", 2)
    assert compiled("joint.descent") and not compiled("solvers.beams")
    assert "ompiling" not in launch(schemes, "full", 0)
    files = sorted([*Path("cache").glob("*/*.object"), *Path("cache").glob("*/*.bitcode")])
    for number, file in enumerate(random.Random(1).sample(files, len(files) // 2)):
        file.write_bytes(file.read_bytes()[:100]) if number % 2 else file.unlink()
    launch(schemes, "damaged", 0)
    uavsim.launch("study.toml", "usual", workers=0, report=False, mlflow=False)
    for out in ("by_workers", "full", "damaged"):
        assert_same_store(out, "usual")
