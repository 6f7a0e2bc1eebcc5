"""A data file that an option of a user's part names."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import uavsim

PARTS = """
import numpy as np
from uavsim import plugin

class Listed(plugin.Layout):
    class Options(plugin.Options):
        files: list[plugin.File]

    def draw(self, random):
        rows = [np.loadtxt(file.open()) for file in self.options.files]
        return plugin.Draw(keys={"users.positions_m": rows})

class Weight(plugin.Metric):
    name = "weight"

    class Options(plugin.Options):
        file: plugin.File = "weight.txt"
        unused: plugin.File | None = None

    def of_flight(self, flight):
        return float(self.options.file.open().read()) * flight.user_true_m.sum()
"""
CAMPAIGN = """
preset = "mission"
realizations = 1
schemes = ["hold+equal"]
layout = "parts.py:Listed"
metrics = ["parts.py:Weight"]
time.horizon_s = 2
users.count = 2
options.Listed.files = ["a.txt", "b.txt"]
"""


@pytest.fixture
def study():
    files = {"parts.py": PARTS, "study.toml": CAMPAIGN, "a.txt": "1 2", "b.txt": "3 4"}
    Path("study").mkdir()
    for name, text in (files | {"weight.txt": "5", "other.txt": "7"}).items():
        Path("study", name).write_text(text)
    return Path("study/study.toml")


def weights(campaign):
    folder = uavsim.launch(campaign, workers=0, mlflow=False, report=False)
    return np.ravel(uavsim.open_results(folder)["weight"]).tolist()


def test_it_is_found_beside_the_campaign_and_the_results_keep_it(study):
    assert weights(study) == [50]
    shutil.rmtree("study")
    assert weights(uavsim.load_campaign("results/study", {"realizations": 2})) == [50, 50]


def test_it_can_be_swept(study):
    swept = {"sweep.options.Weight.file": ["weight.txt", "other.txt"]}
    assert weights(uavsim.load_campaign(study, swept)) == [50, 70]


def test_a_changed_file_is_not_mixed_with_stored_flights(study):
    weights(study)
    Path("study/b.txt").write_text("3 5")
    with pytest.raises(uavsim.InputError, match=r"options.Listed.files \(the contents of b.txt"):
        weights(study)


def test_a_missing_file_is_named_with_its_option(study):
    Path("study/weight.txt").unlink()
    with pytest.raises(uavsim.InputError, match=r"options.Weight.file names .*weight.txt, which"):
        uavsim.load_campaign(study)
