import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import uavsim
from tests.commands import ROOT


def test_the_picture_shows_the_layers_of_the_import_contract():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = [re.findall(r"\w+", layer) for layer in contracts["contracts"][0]["layers"]]
    picture = (ROOT / "docs/architecture.md").read_text().split("```")[1]
    drawn = [re.findall(r"\w+", row.split("│")[1]) for row in picture.splitlines() if "│" in row]
    assert drawn == [layer for layer in layers if layer != ["__main__"]]


def test_every_public_name_exists():
    for module in (uavsim, uavsim.plugin):
        assert all(callable(getattr(module, name)) for name in module.__all__)


def test_every_imported_library_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    listed = [*project["dependencies"], *extras["gis"], *extras["gym"]]
    declared = {canonicalize_name(Requirement(line).name) for line in listed}
    imported = {
        name
        for path in (ROOT / "uavsim").rglob("*.py")
        for name in re.findall(r"^ *(?:from (?=\S+ import)|import )(\w+)", path.read_text(), re.M)
    }
    owners = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"uavsim"}:
        assert declared & set(map(canonicalize_name, owners[name])), name
